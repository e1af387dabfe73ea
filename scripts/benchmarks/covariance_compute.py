"""How the time of `swanda covariance compute` grows with the members: covariance_compute [STORE [MEMBERS...]].

Without a STORE, ensembles/duck.toml is run first. Its members are taken in turn to make smaller and
larger ones. Times are CPU seconds, and include writing the result.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from swanda.covariance import covariance_spectra
from swanda.ensemble import load_ensemble, run_ensemble
from swanda.io.ensembles.store import EnsembleBackend
from swanda.io.output import write_netcdf


def main(store, sizes):
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "swanda", "covariance", "compute", store, "--out", scratch]
        subprocess.run(command, check=True, capture_output=True)
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        print(
            f"The command, with figures: {used.ru_utime + used.ru_stime:.1f} s, peak {used.ru_maxrss / 1e6:.2f} GB"
        )
        with xr.open_dataset(store, engine=EnsembleBackend) as ensemble:
            for size in sizes:
                members = ensemble.isel(member=np.arange(size) % ensemble.sizes["member"])
                start = time.process_time()
                write_netcdf(
                    covariance_spectra(members.drop_vars("member")), Path(scratch, f"{size}.nc"), "test", 1
                )
                seconds = time.process_time() - start
                print(
                    f"{size:5} members: {seconds:6.1f} s, {1000 * seconds / size:.0f} ms a member", flush=True
                )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) < 2:
            run_ensemble(load_ensemble(Path(__file__).parents[2] / "ensembles/duck.toml"), folder)
        main(
            sys.argv[1] if len(sys.argv) > 1 else folder,
            [int(size) for size in sys.argv[2:]] or [50, 200, 800],
        )
