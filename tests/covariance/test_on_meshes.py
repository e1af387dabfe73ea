"""Stores and covariance spectra on every kind of mesh, against NumPy on the members themselves."""

import numpy as np
import pytest
import xarray as xr

from swanda.case import CurvilinearGrid, Grid, TriangularMesh
from swanda.covariance import SampleCovariance, covariance_spectra
from swanda.covariance.estimation import sample_blocks
from swanda.covariance.estimation.transect import cross_shore_line
from swanda.ensemble import open_ensemble
from swanda.ensemble.perturbation import random_field
from swanda.ensemble.store import Store
from swanda.errors import InputError
from swanda.spectra import SpectralGrid

LON, LAT = np.meshgrid(179.5 + 0.1 * np.arange(11), 60 + 0.05 * np.arange(5))
BENT = LON, LAT + 0.01 * np.sin(np.pi * (LON - 179.5))
MESHES = {
    "spherical": Grid(11, 0.1, 5, 0.05, 179.5, 60, spherical=True),
    "curvilinear": CurvilinearGrid(*BENT, spherical=True),
    "triangular": TriangularMesh(*BENT, CurvilinearGrid(*BENT).triangles, spherical=True),
}
SPECTRAL = SpectralGrid(n_freq=5, n_dir=8)
# Row 2 and column 7, east of the dateline.
NODE, PLACE = 29, {"lon": -179.8, "lat": 60.105}
DEPTH = np.where(LON > 180.45, np.nan, 20 * (180.5 - LON))


def store_of(mesh, folder, members=12):
    """A store of members that share five random patterns, and their energy ``(member, node, bin)``."""
    random = np.random.default_rng(1)
    energy = (random.random((members, 5)) @ random.random((5, 55 * 40))).reshape(members, 55, 40).astype("f4")
    energy[:, np.isnan(DEPTH).ravel()] = np.nan
    inputs = xr.Dataset(coords={"member": np.arange(members)})
    store = Store(folder)
    store.prepare(inputs.assign_attrs(identity="{}", fingerprint="f", streams=0, shore_normal=270.0))
    for member, values in enumerate(energy):
        efth = SPECTRAL.label(np.zeros((*mesh.shape, 5, 8)), ("y", "x")).copy(
            data=values.reshape(*mesh.shape, 5, 8)
        )
        waves = mesh.label(xr.Dataset({"efth": efth, "depth": (("y", "x"), DEPTH.reshape(mesh.shape))}))
        store.write_member(member, waves.assign_attrs(fingerprint="f", engine_version="none"), folder)
    return np.nan_to_num(energy).astype(float)


@pytest.mark.parametrize("kind", MESHES)
def test_the_command_takes_a_position_on_any_mesh(cli, tmp_path, kind):
    energy = store_of(MESHES[kind], tmp_path / "s")
    at = "--at=lon={lon},lat={lat}".format(**PLACE)
    assert (
        cli("covariance", "compute", tmp_path / "s", "--out", tmp_path, at, "--quantity=energy").status == 0
    )
    found = xr.load_dataset(tmp_path / "s.nc")
    totals = energy @ np.repeat(SPECTRAL.df * 45, 8)
    np.testing.assert_allclose(found.total_covariance.values.ravel(), np.cov(totals.T)[NODE], rtol=1e-5)
    np.testing.assert_allclose(found.variance.values.reshape(55, 40), energy.var(0, ddof=1), rtol=1e-5)
    row = np.cov(energy[:, 22:33].reshape(12, -1).T).reshape(11, 40, 11, 40).max((1, 3))
    np.testing.assert_allclose(found.maximum_covariance, row, rtol=1e-5)
    assert found.total_covariance.dims == MESHES[kind].dims
    assert ("face_nodes" in found.variables) == (kind == "triangular")
    assert len(list(tmp_path.glob("*.png"))) == 8

    ensemble = open_ensemble(tmp_path / "s")
    lazy = SampleCovariance(ensemble.efth, "energy").integrate("freq", "dir")
    np.testing.assert_allclose(lazy.covariance(**PLACE).values.ravel(), np.cov(totals.T)[NODE], rtol=1e-9)
    with pytest.raises(InputError, match="outside the ensemble"):
        lazy.sel(lon=170, lat=60)
    line = cross_shore_line(ensemble, "s")
    np.testing.assert_allclose(line.depth, DEPTH[2, :10], rtol=1e-6)
    # A tenth of a degree along the parallel of 60.1° is 5.54 km.
    np.testing.assert_allclose(line.node, 5540 * np.arange(10), rtol=0.01)


def test_many_members_in_small_blocks_give_the_modes_of_the_whole_matrix(tmp_path, monkeypatch):
    energy = store_of(MESHES["spherical"], tmp_path, members=20)
    for name, value in {"_EXACT": 10, "_PROBES": 8, "_BATCH": 7, "_BLOCK_VALUES": 1000}.items():
        monkeypatch.setattr(sample_blocks, name, value)
    ensemble = open_ensemble(tmp_path)
    found = covariance_spectra(ensemble, quantity="energy").compute()
    _, sizes, modes = np.linalg.svd((energy - energy.mean(0)).reshape(20, -1), full_matrices=False)
    np.testing.assert_allclose(found.mode_eigenvalue, sizes[:3] ** 2 / 19, rtol=1e-5)
    np.testing.assert_allclose(found.mode_explained, sizes[:3] ** 2 / (sizes**2).sum(), rtol=1e-5)
    np.testing.assert_allclose(
        abs(found.mode_pattern.values.reshape(3, -1) @ modes[:3].T), np.eye(3), atol=1e-4
    )
    exact = SampleCovariance(ensemble.efth, "energy").convergence()
    np.testing.assert_allclose(found.sampling_error, exact, rtol=1e-4)
    doubled = covariance_spectra(
        ensemble.assign(efth=ensemble.efth.copy(data=2 * ensemble.efth.data)), quantity="energy"
    )
    np.testing.assert_allclose(doubled.variance, 4 * found.variance, rtol=1e-5)


def test_a_random_seabed_on_the_sphere_has_the_correlation_that_is_asked_for():
    random = np.random.default_rng(0)
    fields = np.array([random_field(MESHES["triangular"], 11_080, random)[0] for _ in range(600)])
    assert fields.var(0).mean() == pytest.approx(1, abs=0.08)
    np.testing.assert_allclose(np.corrcoef(fields.T)[22, [24, 26]], np.exp([-0.5, -2]), atol=0.08)
