"""An ensemble drawn from a case's controls, as format 1 stores it. Never remake its files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from swanda import InputError
from swanda.ensemble import load_ensemble, open_ensemble, run_ensemble

STORED = Path(__file__).parent / "drawn_store"


def test_it_resumes_with_the_same_members_but_not_with_other_settings(swan, tmp_path):
    with open_ensemble(STORED / "store") as stored:
        hs = stored.hs.load()
    copy = shutil.copytree(STORED, tmp_path / "copy")
    (copy / "store" / "members" / "000001.nc").unlink()
    with pytest.raises(InputError, match="another definition"):
        run_ensemble(load_ensemble(copy / "ensemble.toml", ["assimilation.level.error=0.3"]), copy / "store")
    # The modes in direction come in pairs of equal variance, within which OpenBLAS's kernel picks the basis.
    # The same draw therefore takes the kernel that made the store.
    command = sys.executable, "-m", "swanda", "ensemble", "run", "ensemble.toml", "--out=store", "--workers=1"
    subprocess.run(command, cwd=copy, env=os.environ | {"OPENBLAS_CORETYPE": "Haswell"}, check=True)
    with open_ensemble(copy / "store") as resumed:
        # Format 1 let a shift of so coarse a spectrum add 0.3% to its variance.
        np.testing.assert_allclose(resumed.hs, hs, rtol=2e-3)
