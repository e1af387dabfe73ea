"""Rebuild the packaged table "swan": python scripts/rebuild_swan_table.py STORES

Runs whichever of the ensembles the folder STORES lacks, which needs SWAN and SWANDA_DATA, and fits them.
"""

import sys
from pathlib import Path

from swanda.covariance import fit_covariance, published
from swanda.covariance.estimation import fitting
from swanda.ensemble import ensemble_status, load_ensemble, open_ensemble, run_ensemble
from swanda.io.output import write_netcdf

ROOT = Path(__file__).parents[1]
FLAT_BEDS = [f"flat_{depth:03.0f}m" for depth in published.DEPTHS]
# Members that all come from one direction say nothing about the correlation between directions.
DIRECTIONAL = ["slope_directional", "duck"]


def main(stores: Path) -> None:
    ensembles = {}
    for name in (*FLAT_BEDS, *DIRECTIONAL):
        if not (stores / name).exists() or not ensemble_status(stores / name).complete:
            # On Duck's area SWAN takes 7 s for each member, so the built-in engine runs it.
            engine = ["engine=jax"] * (name == "duck")
            run_ensemble(load_ensemble(ROOT / "ensembles" / f"{name}.toml", engine), stores / name)
        ensembles[name] = open_ensemble(stores / name)
    fit = fit_covariance(ensembles, spectra=DIRECTIONAL)
    parameters = fit.drop_dims(["node", "freq", "freq2", "dir", "dir2", "slope_depth", "slope_depth2"])
    parameters.attrs["acknowledgement"] = (
        "The waves are those of NOAA NDBC station 44014 in 2011. The survey at Duck is the USACE Field Research "
        "Facility's."
    )
    write_netcdf(
        parameters, ROOT / "swanda/covariance/tables/swan_fit.nc", fitting.KIND, fitting.VERSION, True
    )


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
