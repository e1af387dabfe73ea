"""An ensemble on triangles, as format 1 stores it. Never remake its files."""

import shutil
from pathlib import Path

import numpy as np

from swanda.ensemble import load_ensemble, open_ensemble, run_ensemble

STORED = Path(__file__).parent / "mesh_store"


def test_a_store_on_triangles_opens_and_resumes(swan, tmp_path):
    with open_ensemble(STORED / "store") as stored:
        hs = stored.hs.load()
    assert hs.dims == ("member", "node") and hs.node_x.values.tolist() == [0, 100, 200] * 3
    np.testing.assert_allclose(hs[:, 0], [1.0744, 0.75957], rtol=1e-5)
    copy = shutil.copytree(STORED, tmp_path / "copy")
    (copy / "store" / "members" / "000001.nc").unlink()
    assert run_ensemble(load_ensemble(copy / "ensemble.toml"), copy / "store", workers=1).complete
    with open_ensemble(copy / "store") as resumed:
        np.testing.assert_allclose(resumed.hs, hs, rtol=1e-4)
