"""Ensembles of real SWAN on a spherical, a curvilinear and a triangular deck."""

import numpy as np
import pytest
import xarray as xr

from swanda.case import Boundary, CurvilinearGrid, Grid, Setup, TriangularMesh
from swanda.ensemble import load_ensemble, open_accumulated, open_ensemble, run_ensemble
from swanda.spectra import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum
from swanda.swan import write_deck

X, Y = np.meshgrid(100.0 * np.arange(9), 200.0 * np.arange(5))
BENT = X, Y + 40 * np.sin(np.pi * X / 800)
# Each mesh, the nodes where waves enter, and a place near the node in row 2 and column 4.
MESHES = {
    "spherical": (Grid(9, 0.001, 5, 0.002, 179.997, 10, spherical=True), "xmin", (-179.999, 10.004)),
    "curvilinear": (CurvilinearGrid(*BENT), "xmin", (410, 430)),
    "triangular": (TriangularMesh(*BENT, CurvilinearGrid(*BENT).triangles), (36, 27, 18, 9, 0), (410, 430)),
}


@pytest.mark.parametrize("kind", MESHES)
def test_sums_and_stored_members_agree_on_any_deck(cli, swan, tmp_path, kind):
    mesh, side, (x, y) = MESHES[kind]
    spectral = SpectralGrid(0.06, 0.4, 12, 12)
    boundary = Boundary.uniform(mesh, parametric_spectrum(spectral, 1.0, 8, 270), side)
    write_deck(Setup(mesh, spectral, (10 - X / 100).reshape(1, *mesh.shape), boundary), tmp_path / "model")
    errors = 'controls = ["level", "depth"]' if kind == "triangular" else "perturb = {hs = 0.2, depth = 0.2}"
    (tmp_path / "errors.toml").write_text(
        f'members = 3\ncase.deck = "model/INPUT"\n{errors}\noutput.spectra = true\n'
        f'accumulate = {{quantity = "energy", references = [{{x = {x}, y = {y}}}]}}\n'
    )
    run_ensemble(load_ensemble(tmp_path / "errors.toml"), tmp_path / "s", workers=1)
    stored = open_ensemble(tmp_path / "s")
    assert stored.hs.dims == ("member", *mesh.dims)
    assert (stored.depth.values.reshape(3, -1).std(0) > 0).all()
    energy = stored.efth.values.reshape(3, 45, 12, 12).astype(float)
    reference = energy[:, 22].sum(-1) @ spectral.df * spectral.ddir
    # SWAN's own height counts a tail beyond the last frequency.
    np.testing.assert_allclose(4 * np.sqrt(reference), stored.hs.values.reshape(3, -1)[:, 22], rtol=0.02)
    expected = np.tensordot(reference - reference.mean(), energy, 1) / 2
    with open_accumulated(tmp_path / "s") as sums:
        np.testing.assert_allclose(sums.covariance.values.reshape(expected.shape), expected, atol=1e-9)
        assert ("face_nodes" in sums.coords) == (kind == "triangular")
    options = f"--at=x={x},y={y}", "--quantity=energy", "--no-figures"
    assert cli("covariance", "compute", tmp_path / "s", "--out", tmp_path, *options).status == 0
    found = xr.load_dataset(tmp_path / "s.nc").point_covariance.values
    np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-6 * abs(expected).max())
