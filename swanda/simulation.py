"""The wave field of a case, a SWAN deck or a set-up, from either engine."""

import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.case import Case, load_case
from swanda.case.case import simulated_records
from swanda.case.states import States
from swanda.domain.engine import EngineName
from swanda.domain.labels import georeferenced
from swanda.domain.mesh import axis_attrs
from swanda.domain.setup import Setup
from swanda.engines import choose_engine, default_engine, read_case
from swanda.errors import InputError
from swanda.io.output import atomic, discard, write_json, write_netcdf
from swanda.io.source import DataSource
from swanda.settings.loading import Overrides
from swanda.swan import Deck, SwanError, read_deck
from swanda.swan.deck.chain import read_chain
from swanda.swan.deck.findings import Kind
from swanda.swan.engine import RealSwan
from swanda.swan.nesting import Nest, merged

if TYPE_CHECKING:
    from swanda.model.sea import Term

Model: TypeAlias = str | os.PathLike[str] | Case | Deck | Setup

FORMAT_VERSION = 1
_FIELDS = ("hs", "tm01", "tp", "dm", "dspr", "depth")
_FINDINGS: dict[str, tuple[Kind, ...]] = {
    "substitutions": ("substitution",),
    "mends": ("mend",),
    "cautions": ("caution", "unread"),
}
_SWAN_OPTIONS = {"folder", "executable", "launcher", "time_limit", "accuracy", "must_converge"}
_GRID_COMMAND = re.compile(r"\s*CGRID\b(?!\s*=)", re.IGNORECASE)
_TOML_LINE = re.compile(r"\s*(\[+[\w.]+\]+\s*(#.*)?$|[\w.]+\s*=)")


def load_model(path: str | os.PathLike[str], overrides: Overrides = None) -> Case | Deck:
    """Read a case file or a SWAN command file, whichever its content shows it to be."""
    lines = DataSource(path).lines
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


def _resolve(model: Case | Deck | Setup, engine: EngineName) -> tuple[Setup | None, RealSwan, States | None]:
    """What to solve, its decks, and any design states. Without a set-up, SWAN runs the decks as they stand."""
    if isinstance(model, Setup):
        return model, RealSwan(), None
    if isinstance(model, Case):
        if engine == "jax" and len(model.decks) > 1:
            raise InputError(
                "the built-in engine cannot take a chain of nested decks", cure="Use --engine swan."
            )
        read = read_case(model, strict=engine == "jax", read=simulated_records)
        return read.records.setup(), read.swan, read.records.states
    if engine == "jax":
        return model.setup(), RealSwan(model), None
    return None, _chain(model), None


def _chain(deck: Deck) -> RealSwan:
    """The deck as it stands, after those that feed it."""
    first, *inner = read_chain([deck], find_nests=False)
    outer = first.setup(strict=False) if inner else None
    return RealSwan(
        first, nests=tuple(Nest(each, each.setup(strict=False), outer) for each in inner if outer)
    )


def engine_for(
    model: Case | Deck | Setup, engine: EngineName | None, terms: Sequence["Term"] = ()
) -> EngineName:
    """The engine that is named, or else the default for this model."""
    if engine is not None and engine not in get_args(EngineName):
        raise InputError(f"there is no engine {engine!r}", cure='Use "jax" or "swan".')
    if engine or terms or isinstance(model, Setup) or (isinstance(model, Case) and not model.decks):
        return engine or "jax"
    if isinstance(model, Deck):
        return default_engine(_chain(model), lambda: model.setup(strict=False))
    read = read_case(model, strict=False, read=simulated_records)
    return default_engine(read.swan, lambda: read.records.base)


def _findings(decks: list[Deck], engine: EngineName) -> dict[str, str]:
    """A line for each. Those of a nest open with its file's name."""
    return {
        name: "\n".join(
            f"{deck.path.name}, " * (deck is not decks[0]) + str(found)
            for deck in decks
            for found in deck.findings
            if found.kind in kinds
        )
        for name, kinds in _FINDINGS.items()
        if engine == "jax" or name != "substitutions"
    }


def _at_deck_points(waves: xr.Dataset, deck: Deck) -> xr.Dataset:
    """The fields at the deck's POINTS and CURVEs, from the wet nodes around each, weighted by their variance."""
    east, north = np.concatenate(list(deck.points.values())).T
    sample, leading = deck.grid.sample(east, north), ("time",) * ("time" in waves.dims)
    around = {
        name: waves[name].values.reshape(*waves[name].shape[: len(leading)], -1)[..., sample.nodes]
        for name in _FIELDS
    }
    wet = np.isfinite(around["hs"]) & deck.grid.contains(east, north)[:, None]
    wet = sample.wet_weights(wet) * sample.is_wet(wet)[..., None]
    variance = wet * np.nan_to_num(around["hs"]) ** 2

    def mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        total = weight.sum(-1)
        return (weight * np.nan_to_num(values)).sum(-1) / np.where(total > 0, total, np.nan)

    values = {name: mean(around[name], variance) for name in ("tm01", "tp", "dspr")}
    values |= {"hs": np.sqrt(mean(around["hs"] ** 2, wet)), "depth": mean(around["depth"], wet)}
    heading = np.deg2rad(around["dm"])
    values["dm"] = (
        np.rad2deg(np.arctan2(mean(np.sin(heading), variance), mean(np.cos(heading), variance))) % 360
    )
    units = [axis_attrs(axis, deck.grid.spherical)["units"] for axis in "xy"]
    sets = np.repeat(list(deck.points), [len(places) for places in deck.points.values()])
    return xr.Dataset(
        {f"point_{name}": ((*leading, "point"), values[name], waves[name].attrs) for name in _FIELDS},
        {
            "point_set": ("point", sets, {"long_name": "name of the set of points in the deck"}),
            "point_x": ("point", east, {"long_name": "x of the point", "units": units[0]}),
            "point_y": ("point", north, {"long_name": "y of the point", "units": units[1]}),
        },
    )


def checked_options(engine: EngineName, terms: Sequence["Term"], options: dict[str, Any]) -> dict[str, Any]:
    """SWAN's ``options`` that have a value. Raises for anything that the engine would pass over."""
    for name in options.keys() - _SWAN_OPTIONS:
        raise TypeError(f"unexpected keyword argument {name!r}")
    given = {name: value for name, value in options.items() if value is not None}
    if engine == "swan" and terms:
        raise InputError("real SWAN cannot take source terms of your own", cure='Use engine="jax".')
    if engine != "swan" and given:
        raise InputError(f"only real SWAN takes {', '.join(given)}", cure='Use engine="swan".')
    return given


def simulate(
    model: Model,
    engine: EngineName | None = None,
    *,
    points: ArrayLike | None = None,
    spectra: bool = False,
    overrides: Overrides = None,
    terms: Sequence["Term"] = (),
    **swan_options: Any,
) -> xr.Dataset:
    """Compute the waves, without assimilation.

    Args:
        model: a case, a deck or a set-up, or the path of a case file or SWAN command file.
        engine: the built-in one, or real SWAN. By default the first, unless it departs from what a deck says.
        points: ``(n, 2)`` places at which to give spectra.
        spectra: give the spectra at every node instead.
        overrides: changes to a case file, as ``"key=value"`` strings or a mapping.
        terms: source terms of your own, for the built-in engine.
        swan_options: ``folder``, ``executable``, ``launcher``, ``time_limit`` and, without a deck,
            ``accuracy`` (0.001), as for ``swanda.swan.run``.

    Returns:
        ``hs``, ``tm01``, ``tp``, ``dm``, ``dspr`` and ``depth`` on ``([time,] y, x)``, or on triangles
        ``([time,] node)``, NaN where dry, and ``converged``. For a deck, the attributes ``substitutions``,
        ``mends`` and ``cautions`` hold its findings, a line each, and ``point_hs`` and the like hold the values
        at its output points. The fields of nested grids are ``nest_1_hs`` and so on. A table of design states
        gives ``state`` in place of ``time``.

    >>> simulate("case.toml", overrides=["water_level.offset=2"]).hs.dims
    ('time', 'y', 'x')
    """
    if isinstance(model, str | os.PathLike):
        model = load_model(model, overrides)
    elif overrides:
        raise InputError("overrides change a case file", cure="Give its path, or pass them to load_case.")
    engine = engine_for(model, engine, terms)
    swan_options = checked_options(engine, terms, swan_options)
    setup, real, states = _resolve(model, engine)
    decks = [real.deck, *(nest.deck for nest in real.nests)] if real.deck else []
    # Read before the long work, in case a file of points is missing.
    places = [deck.points for deck in decks]
    real = replace(real, options=real.options | swan_options, own_output=True)
    sites = None if points is None else np.asarray(points, float)
    if setup is None:
        outcome = real.run(None, sites=sites, spectra=spectra)
    else:
        outcome = choose_engine(engine, real, terms).run(setup, sites=sites, spectra=spectra)
    grids = [outcome.waves, *outcome.nests]
    for index in (index for index, found in enumerate(places[: len(grids)]) if any(map(len, found.values()))):
        grids[index] = grids[index].merge(
            _at_deck_points(grids[index], decks[index]), combine_attrs="override"
        )
    waves = merged(grids[0], grids[1:])
    if decks:
        # Only a run knows which mends its version of SWAN needed.
        applied = {"mends": waves.attrs["mends"]} if engine == "swan" and len(decks) == 1 else {}
        waves.attrs |= _findings(decks, engine) | applied
    if engine == "jax" and isinstance(model, Deck) and model.output_times is not None:
        waves = waves.sel(time=model.output_times)
    return (states.label(waves) if states else waves).assign_attrs(engine=engine, title=model.name)


@contextmanager
def swan_folder(destination: Path, model: Case | Deck, overwrite: bool = False) -> Iterator[Path]:
    """A folder for SWAN to run in. It becomes ``destination``, or after a failure ``swan-failed`` beside it."""
    decks = [model.path] if isinstance(model, Deck) else model.decks
    failed = destination.with_name("swan-failed")
    for folder in (destination, failed):
        if any(deck.resolve().is_relative_to(folder.resolve()) for deck in decks):
            raise InputError(
                "SWAN's results would replace the deck itself", path=folder, cure="Choose another --out."
            )
    with atomic(destination, overwrite) as scratch:
        try:
            yield scratch
        except SwanError as error:
            discard(failed)
            with atomic(failed, overwrite=True) as kept:
                scratch.rename(kept)
            raise type(error)(error.problem, failed / error.folder.relative_to(scratch.absolute())) from None


def summarise(waves: xr.Dataset) -> dict[str, Any]:
    """What ``summary.json`` says of a simulation."""
    wet = waves.hs.values[np.isfinite(waves.hs.values)]
    times = waves.time.values if "time" in waves.dims else None
    nx, ny = (waves.sizes["node"], 1) if "node" in waves.hs.dims else (waves.sizes["x"], waves.sizes["y"])
    summary = {
        "name": waves.attrs["title"],
        "engine": waves.attrs["engine"],
        "grid": {"nx": nx, "ny": ny, "nodes": nx * ny},
        "nests": sum(bool(re.fullmatch(r"nest_\d+_hs", str(name))) for name in waves),
        "times": waves.sizes.get("state", 1) if times is None else len(times),
        "time_start": None if times is None else times[0],
        "time_end": None if times is None else times[-1],
        "converged": bool(waves.converged.all()),
        "unconverged_times": int((~waves.converged).sum()),
        "wet_share": wet.size / waves.hs.size,
        "hs_mean": wet.mean() if wet.size else None,
        "hs_max": wet.max() if wet.size else None,
        "timing": {name: waves.attrs.get(name, 0.0) for name in ("compile_seconds", "solve_seconds")},
        **{name: waves.attrs.get(name, "").splitlines() for name in _FINDINGS},
    }
    if waves.attrs["engine"] == "swan":
        summary["swan"] = {
            "version": waves.attrs["swan_version"],
            "convergence": waves.attrs["swan_convergence"],
            "warnings": waves.attrs["swan_warnings"].splitlines(),
        }
    return summary


def save(waves: xr.Dataset, folder: Path, started: float, overwrite: bool, crs: str | None) -> dict[str, Any]:
    """Write ``waves.nc`` and ``summary.json``. ``started`` is the ``time.perf_counter()`` of the start."""
    summary = summarise(waves)
    summary["timing"]["total_seconds"] = time.perf_counter() - started
    stored = waves.assign({name: waves[name].astype("f4") for name in waves if waves[name].dtype.kind == "f"})
    write_netcdf(georeferenced(stored, crs), folder / "waves.nc", "waves", FORMAT_VERSION, overwrite)
    write_json(summary, folder / "summary.json", "simulation summary", FORMAT_VERSION, overwrite)
    return summary
