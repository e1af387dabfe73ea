"""``swanda simulate``: the wave field of a case or a SWAN deck."""

import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from swanda.cli.options import Engine, OutFolder, Overrides, Overwrite
from swanda.errors import InputError

_MOST_WARNINGS = 6


def simulate(
    model: Annotated[Path, typer.Argument(metavar="CASE|DECK", help="A case file, or a SWAN command file.")],
    out: OutFolder,
    engine: Annotated[Engine, typer.Option(help="The built-in wave model, or real SWAN.")] = Engine.jax,
    overrides: Overrides = None,
    spectra: Annotated[
        bool, typer.Option("--spectra", help="Also write the spectrum of every node.")
    ] = False,
    executable: Annotated[str | None, typer.Option(metavar="PROGRAM", help="SWAN's executable.")] = None,
    launcher: Annotated[
        str | None, typer.Option(metavar="COMMAND", help='What starts SWAN, such as "mpirun -n 4".')
    ] = None,
    time_limit: Annotated[
        str | None, typer.Option(metavar="DURATION", help="When to give up on SWAN, such as 10min.")
    ] = None,
    accuracy: Annotated[
        float | None, typer.Option(help="The relative change of Hs at which SWAN stops. By default, 0.001.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Compute the waves of a case or a SWAN deck."""
    started = time.perf_counter()
    from swanda import simulation
    from swanda.io.output import refuse_overwrite

    results = ["waves.nc", "summary.json", *(["swan"] if engine == Engine.swan else [])]
    refuse_overwrite([out / name for name in results], overwrite)
    loaded = simulation.load_model(model, overrides)
    if engine == Engine.swan:
        options: dict[str, Any] = {
            "executable": executable,
            "launcher": launcher,
            "accuracy": accuracy,
            "time_limit": _seconds(time_limit),
        }
        with simulation.swan_folder(out / "swan", loaded, overwrite) as folder:
            waves = simulation.simulate(loaded, "swan", spectra=spectra, folder=folder, **options)
    elif executable or launcher or time_limit or accuracy:
        raise InputError(
            "--executable, --launcher, --time-limit and --accuracy are for SWAN", cure="Add --engine swan."
        )
    else:
        from swanda.model import enable_compilation_cache

        enable_compilation_cache()
        waves = simulation.simulate(loaded, "jax", spectra=spectra)
    summary = simulation.save(waves, out, started, overwrite)

    for note in (*summary["mends"], *summary["cautions"], *summary["substitutions"]):
        print(f"note: {note}", file=sys.stderr)
    for warning in summary.get("swan", {}).get("warnings", [])[:_MOST_WARNINGS]:
        print(f"SWAN warns: {warning}", file=sys.stderr)
    if not summary["converged"]:
        words = f" ({summary['swan']['convergence']})" if "swan" in summary else ""
        print(
            f"warning: {summary['unconverged_times']} of {summary['times']} solutions did not converge{words}.",
            file=sys.stderr,
        )
    highest = "no node is wet" if summary["hs_max"] is None else f"Hs reaches {summary['hs_max']:.3g} m"
    grid, count = summary["grid"], summary["times"]
    print(
        f"{grid['nx']} × {grid['ny']} nodes{f', {count} times' * (count > 1)}: {highest}. Wrote {out / 'waves.nc'}"
    )


def _seconds(text: str | None) -> float | None:
    from pydantic import TypeAdapter, ValidationError

    from swanda.settings.values import Duration

    if text is None:
        return None
    try:
        return (
            TypeAdapter(Duration).validate_python(f"{text}s" if text[-1:].isdigit() else text).total_seconds()
        )
    except ValidationError:
        raise InputError(
            f"the time limit {text!r} is not a duration", cure="Write it as 90s, 10min or 2h."
        ) from None
