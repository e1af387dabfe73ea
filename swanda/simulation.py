"""The wave field of a case, a SWAN deck or a set-up, from either engine."""

import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda import swan
from swanda.case import Case, load_case
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.io.output import atomic, write_json, write_netcdf
from swanda.io.source import Source
from swanda.settings.loading import Overrides
from swanda.swan import Deck, read_deck

Model: TypeAlias = str | os.PathLike[str] | Case | Deck | Setup
Engine: TypeAlias = Literal["jax", "swan"]

FORMAT_VERSION = 1
# SWAN's own stopping rule, 0.01, leaves single nodes of a surf zone 10% from the converged answer.
CONVERGED = 1e-3
_FIELDS = ("hs", "tm01", "tp", "dm", "dspr", "depth")
_GRID_COMMAND = re.compile(r"\s*CGRID\b(?!\s*=)", re.IGNORECASE)
_TOML_LINE = re.compile(r"\s*(\[+[\w.]+\]+\s*(#.*)?$|[\w.]+\s*=)")


def load_model(path: str | os.PathLike[str], overrides: Overrides = None) -> Case | Deck:
    """Read a case file or a SWAN command file, whichever its content shows it to be."""
    lines = Source(path).lines
    if not any(map(_GRID_COMMAND.match, lines)) and (
        Path(path).suffix.lower() == ".toml" or any(map(_TOML_LINE.match, lines))
    ):
        return load_case(path, overrides)
    if overrides:
        raise InputError(
            "--set changes a case file, and this is a SWAN deck",
            path=path,
            cure=f'Write a case that holds deck = "{Path(path).name}", and change that.',
        )
    return read_deck(path)


@dataclass(frozen=True)
class _Run:
    """A deck runs as it stands if there is no ``setup``; with both, ``setup`` holds the changes to it."""

    setup: Setup | None
    deck: Deck | None
    swan_options: dict[str, Any]


def _resolve(model: Case | Deck | Setup, engine: Engine) -> _Run:
    if isinstance(model, Setup):
        return _Run(model, None, {})
    if isinstance(model, Deck):
        return _Run(model.setup() if engine == "jax" else None, model, {})
    options = {name: getattr(model.swan, name) for name in model.swan.model_fields_set}
    if "time_limit" in options:
        options["time_limit"] = options["time_limit"].total_seconds()
    if model.deck is None:
        return _Run(model.setup(), None, options)
    deck = read_deck(model.deck)
    return _Run(model.setup(deck.setup(strict=engine == "jax")), deck, options)


def _at_deck_points(waves: xr.Dataset, deck: Deck) -> xr.Dataset:
    """The fields at the deck's POINTS and CURVEs, from the wet nodes around each, weighted by their variance."""
    east, north = np.concatenate(list(deck.points.values())).T
    rows, columns, weights = deck.grid.stencil(east, north)
    around = {name: waves[name].values[..., rows, columns] for name in _FIELDS}
    wet = weights * np.isfinite(around["hs"]) * deck.grid.contains(east, north)[:, None]
    variance = wet * np.nan_to_num(around["hs"]) ** 2

    def mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        total = np.where(wet.sum(-1) >= 0.5, weight.sum(-1), 0)
        return (weight * np.nan_to_num(values)).sum(-1) / np.where(total > 0, total, np.nan)

    values = {name: mean(around[name], variance) for name in ("tm01", "tp", "dspr")}
    values |= {"hs": np.sqrt(mean(around["hs"] ** 2, wet)), "depth": mean(around["depth"], wet)}
    heading = np.deg2rad(around["dm"])
    values["dm"] = (
        np.rad2deg(np.arctan2(mean(np.sin(heading), variance), mean(np.cos(heading), variance))) % 360
    )
    sets = np.repeat(list(deck.points), [len(places) for places in deck.points.values()])
    return xr.Dataset(
        {
            f"point_{name}": ((*waves.hs.dims[:-2], "point"), values[name], waves[name].attrs)
            for name in _FIELDS
        },
        {
            "point_set": ("point", sets, {"long_name": "name of the set of points in the deck"}),
            "point_x": ("point", east, {"long_name": "x of the point", "units": "m"}),
            "point_y": ("point", north, {"long_name": "y of the point", "units": "m"}),
        },
    )


def simulate(
    model: Model,
    engine: Engine = "jax",
    *,
    points: ArrayLike | None = None,
    spectra: bool = False,
    overrides: Overrides = None,
    **swan_options: Any,
) -> xr.Dataset:
    """Compute the waves, without assimilation.

    Args:
        model: a case, a deck or a set-up, or the path of a case file or SWAN command file.
        engine: the built-in one, or real SWAN.
        points: ``(n, 2)`` places at which to give spectra.
        spectra: give the spectra at every node instead.
        overrides: changes to a case file, as ``"key=value"`` strings or a mapping.
        swan_options: ``folder``, ``executable``, ``launcher``, ``time_limit`` and, without a deck,
            ``accuracy`` (0.001), as for ``swanda.swan.run``.

    Returns:
        ``hs``, ``tm01``, ``tp``, ``dm``, ``dspr`` and ``depth`` on ``([time,] y, x)``, NaN where dry, and
        ``converged``. For a deck, the attributes ``substitutions`` and ``mends`` say, a line each, where it
        was not followed to the letter, and ``point_hs`` and the like hold the values at its output points.
    """
    if engine not in ("jax", "swan"):
        raise InputError(f"there is no engine {engine!r}", cure='Use "jax" or "swan".')
    if isinstance(model, str | os.PathLike):
        model = load_model(model, overrides)
    elif overrides:
        raise InputError("overrides change a case file", cure="Give its path, or pass them to load_case.")
    job = _resolve(model, engine)
    # Read before the long work, in case a file of points is missing.
    places = job.deck.points if job.deck else {}
    options = job.swan_options | {name: value for name, value in swan_options.items() if value is not None}
    if engine == "swan" and job.deck is not None:
        if "accuracy" in options:
            raise InputError(
                "a deck has its own stopping rule", path=job.deck.path, cure="Change its NUMERIC STOPC."
            )
        waves = job.deck.run(job.setup, points, spectra, **options)
    elif engine == "swan":
        assert job.setup is not None
        options.setdefault("accuracy", CONVERGED)
        waves = swan.run(job.setup, points, spectra, **options)
    else:
        from swanda.model import run

        assert job.setup is not None
        waves = run(job.setup, points, spectra)
        if job.deck is not None:
            notes = {"substitutions": job.deck.substitutions, "mends": job.deck.mends}
            waves.attrs |= {name: "\n".join(map(str, findings)) for name, findings in notes.items()}
        if isinstance(model, Deck) and model.output_times is not None:
            waves = waves.sel(time=model.output_times)
    if job.deck is not None:
        waves.attrs["cautions"] = "\n".join(map(str, job.deck.cautions))
    if job.deck is not None and places:
        waves = waves.merge(_at_deck_points(waves, job.deck), combine_attrs="override")
    return waves.assign_attrs(engine=engine, title=model.name)


@contextmanager
def swan_folder(destination: Path, model: Case | Deck, overwrite: bool = False) -> Iterator[Path]:
    """A folder for SWAN to run in. It becomes ``destination``, or after a failure ``swan-failed`` beside it."""
    deck = model.path if isinstance(model, Deck) else model.deck
    failed = destination.with_name("swan-failed")
    for folder in (destination, failed):
        if deck is not None and deck.resolve().is_relative_to(folder.resolve()):
            raise InputError(
                "SWAN's results would replace the deck itself", path=folder, cure="Choose another --out."
            )
    with atomic(destination, overwrite) as scratch:
        try:
            yield scratch
        except swan.SwanError as error:
            shutil.rmtree(failed, ignore_errors=True)
            scratch.rename(failed)
            raise type(error)(error.problem, failed / error.folder.relative_to(scratch.absolute())) from None


def summarise(waves: xr.Dataset) -> dict[str, Any]:
    """What ``summary.json`` says of a simulation."""
    wet = waves.hs.values[np.isfinite(waves.hs.values)]
    times = waves.time.values if "time" in waves.dims else None
    summary = {
        "name": waves.attrs["title"],
        "engine": waves.attrs["engine"],
        "grid": {"nx": waves.sizes["x"], "ny": waves.sizes["y"]},
        "times": 1 if times is None else len(times),
        "time_start": None if times is None else times[0],
        "time_end": None if times is None else times[-1],
        "converged": bool(waves.converged.all()),
        "unconverged_times": int((~waves.converged).sum()),
        "wet_share": wet.size / waves.hs.size,
        "hs_mean": wet.mean() if wet.size else None,
        "hs_max": wet.max() if wet.size else None,
        "timing": {name: waves.attrs.get(name, 0.0) for name in ("compile_seconds", "solve_seconds")},
        **{name: waves.attrs.get(name, "").splitlines() for name in ("substitutions", "mends", "cautions")},
    }
    if waves.attrs["engine"] == "swan":
        summary["swan"] = {
            "version": waves.attrs["swan_version"],
            "convergence": waves.attrs["swan_convergence"],
            "warnings": waves.attrs["swan_warnings"].splitlines(),
        }
    return summary


def save(waves: xr.Dataset, folder: Path, started: float, overwrite: bool = False) -> dict[str, Any]:
    """Write ``waves.nc`` and ``summary.json``. ``started`` is the ``time.perf_counter()`` of the start."""
    summary = summarise(waves)
    summary["timing"]["total_seconds"] = time.perf_counter() - started
    stored = waves.assign({name: waves[name].astype("f4") for name in waves if waves[name].dtype.kind == "f"})
    write_netcdf(stored, folder / "waves.nc", "waves", FORMAT_VERSION, overwrite)
    write_json(summary, folder / "summary.json", "simulation summary", FORMAT_VERSION, overwrite)
    return summary
