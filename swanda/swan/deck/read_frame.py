"""The commands that set up a run, its grid, its output and its times."""

import numpy as np

from swanda.domain.grid import Grid
from swanda.errors import InputError
from swanda.io import limits
from swanda.io.swan.syntax import Command
from swanda.spectra.grid import SpectralGrid
from swanda.swan.deck.description import Computation, Description
from swanda.swan.deck.read_physics import fixed
from swanda.swan.wording import quoted

_TEXT_LENGTHS = {"name": 16, "nr": 4, "title1": 72, "title2": 72, "title3": 72}
_MOST_BINS = 10_000
# The resolution in frequency for which the DIA was made, and which SWAN takes if one number is left out.
_FREQUENCY_RATIO = 1.1


def project(deck: Description, command: Command) -> None:
    texts = {name: command.text(name, "") for name in _TEXT_LENGTHS}
    deck.name = texts["name"] or deck.name
    if any(len(texts[name].encode()) > length for name, length in _TEXT_LENGTHS.items()):
        shortened = " &\n".join(quoted(texts[name], length) for name, length in _TEXT_LENGTHS.items())
        deck.mend(command, f"PROJECT {shortened}", "text that is too long for SWAN was shortened")


def settings(deck: Description, command: Command) -> None:
    deck.level, deck.north = command.real("level", deck.level), command.real("nor", deck.north)
    physics = deck.physics
    physics["min_depth"] = max(command.real("depmin", physics["min_depth"]), 1e-6)
    command.real("maxmes", None)
    deck.tolerated_errors = command.integer("maxerr", deck.tolerated_errors)
    physics["gravity"] = command.positive("grav", physics["gravity"])
    physics["water_density"] = command.positive("rho", physics["water_density"])
    for cap in ("cdcap", "uscap"):
        if (value := command.real(cap, 99999.0)) < 99:
            deck.lacks(command, f"{cap} = {value:g}", "wind_growth")
    command.real("inrhog", None), command.real("hsrerr", None)
    if convention := command.keyword("NAUT", "CART"):
        deck.nautical = convention == "NAUT"
    fixed(deck, command, None, pwtail=4)
    fixed(deck, command, "current", froudmax=0.8)
    for name in ("printf", "prtest", "icewind"):
        command.real(name, None)


def mode(deck: Description, command: Command) -> None:
    deck.choices["mode"] = command
    deck.timed = command.keyword("STA", "NONST", "DYN") in ("NONST", "DYN")
    deck.one_dimensional = command.keyword("ONED", "TWOD") == "ONED"


def coordinates(deck: Description, command: Command) -> None:
    deck.spherical = command.keyword("CART", "SPHE") == "SPHE"
    if deck.spherical:
        command.keyword("CCM", "QC")
        deck.lacks(command, "spherical coordinates")
    if command.keyword("REP"):
        deck.lacks(command, "a grid that repeats")


def _frequencies(command: Command) -> tuple[float, float, int]:
    low, high = command.real("flow", None), command.real("fhigh", None)
    meshes = command.integer("msc", 0)
    if sum(map(bool, (low, high, meshes))) < 2 or meshes > 1000:
        raise command.error(
            "the frequencies are not defined", "Give two of [flow], [fhigh] and [msc] ≤ 1000."
        )
    low = low or (high or 0) / _FREQUENCY_RATIO**meshes
    high = high or low * _FREQUENCY_RATIO**meshes
    if not 0 < low < high:
        raise command.error(f"the frequency range {low:g}–{high:g} Hz is empty")
    return low, high, (meshes or round(np.log(high / low) / np.log(_FREQUENCY_RATIO))) + 1


def _spectral_grid(deck: Description, command: Command, grid: Grid) -> SpectralGrid:
    if command.keyword("CIR", "SEC") != "SEC":
        count, sector = command.integer("mdc", least=1), None
    else:
        ends = [deck.cartesian(command.real(name)) - grid.rotation for name in ("dir1", "dir2")]
        # Nautical directions run the other way round.
        first, last = ends[::-1] if deck.nautical else ends
        count, sector = command.integer("mdc", least=1) + 1, (first, first + ((last - first) % 360 or 360))
    low, high, n_freq = _frequencies(command)
    limits.check(count * n_freq, _MOST_BINS * 10, "spectral bins", deck.path, f"Check line {command.line}.")
    try:
        return SpectralGrid(low, high, n_freq, count, grid.x_bearing, sector)
    except InputError as error:
        raise command.error(error.problem) from None


def computational_grid(deck: Description, command: Command) -> None:
    deck.choices["grid"] = command
    if command.keyword("CURV", "UNSTRUC"):
        raise command.error("the grid is not regular", "swanda takes decks on regular grids only.")
    command.keyword("REG")
    x0, y0, rotation = (command.real(name, 0.0) for name in ("xpc", "ypc", "alpc"))
    length, width = command.positive("xlenc"), command.real("ylenc", 0.0)
    columns, rows = command.integer("mxc", least=1), command.integer("myc", 0)
    if deck.one_dimensional:
        rows = 0
    elif not rows or width <= 0:
        raise command.error(
            "the grid has no width", "Give [ylenc] and [myc], or MODE ONEDIMENSIONAL before it."
        )
    limits.check(
        (columns + 1) * (rows + 1), limits.GRID_POINTS, "nodes", deck.path, f"Check line {command.line}."
    )
    deck.grid = Grid(
        columns + 1, length / columns, rows + 1, width / rows if rows else 1.0, x0, y0, rotation, deck.north
    )
    deck.spectral = _spectral_grid(deck, command, deck.grid)


def points(deck: Description, command: Command) -> None:
    name = command.text("sname")
    if command.keyword("FILE"):
        deck.locations[name] = command, command.text("fname")
        return
    places = []
    while command.has("number", "xp"):
        places.append((command.real("xp"), command.real("yp", 0.0)))
    deck.locations[name] = command, np.array(places).reshape(-1, 2)


def curve(deck: Description, command: Command) -> None:
    name = command.text("sname")
    legs = [np.array([[command.real("xp1"), command.real("yp1", 0.0)]])]
    while command.has("number", "int"):
        count = command.integer("int", least=1)
        limits.check(count, limits.RECORDS, "points on a curve", deck.path, f"Check line {command.line}.")
        legs.append(np.linspace(legs[-1][-1], (command.real("xp"), command.real("yp", 0.0)), count + 1)[1:])
    deck.locations[name] = command, np.concatenate(legs)


def quantity(deck: Description, command: Command) -> None:
    """SWAN adds no tail to a parameter whose range of frequencies is given."""
    about_height = any(token.kind == "word" and token.value.startswith("HS") for token in command.tokens)
    limits_given = {}
    while command.peek():
        if name := command.keyword("FMIN", "FMAX"):
            limits_given[name] = command.real(name)
        else:
            command.at += 1
    if about_height and limits_given and deck.spectral is not None:
        low, high = limits_given.get("FMIN", 0), limits_given.get("FMAX", np.inf)
        deck.numerics["diagnostic_tail"] = high > 1.5 * deck.spectral.freq_max
        if low > 1.01 * deck.spectral.freq_min or high < 0.99 * deck.spectral.freq_max:
            deck.substitutes(command, "Hs and periods cover all frequencies, not only this band")


def output_start(command: Command) -> int | None:
    """Where the timing of an output request begins among its tokens."""
    words = enumerate(command.tokens)
    return next(
        (at for at, token in words if at and token.kind == "word" and token.value.startswith("OUT")), None
    )


def output_request(deck: Description, command: Command) -> None:
    start = output_start(command)
    if start is not None and deck.timed:
        command.at = start + 1
        command.keyword("TBEG")
        command.time("tbeg")
        command.keyword("DELT")
        if command.has("number"):
            deck.output_intervals.append(command.duration("delt"))
    command.skip_rest()


def _step_times(command: Command, start: np.datetime64 | None) -> tuple[np.ndarray, float]:
    given = command.time("tbegc")
    start = start if given is None else given
    step, end = command.duration("deltc"), command.time("tendc")
    if start is None or end is None or end <= start:
        raise command.error("the computation has no period", "Give [tbegc], [deltc] and a later [tendc].")
    count = max(round(float((end - start) / np.timedelta64(1, "s")) / step), 1)
    limits.check(count, limits.RECORDS, "time steps", command.path, f"Check line {command.line}.")
    return start + np.rint(1000 * step * np.arange(count + 1)).astype("timedelta64[ms]"), step


def compute(deck: Description, command: Command) -> None:
    earlier = deck.computations[-1].times if deck.computations else None
    now = None if earlier is None else earlier[-1]
    kind = command.keyword("STAT", "NONST")
    times, step = None, None
    if deck.timed and kind == "STAT":
        time = command.time("time")
        times = (
            None
            if time is None and now is None
            else np.array([now if time is None else time], "datetime64[ms]")
        )
    elif deck.timed:
        times, step = _step_times(command, now)
    elif kind == "NONST":
        raise command.error("time stepping in a stationary deck", "Give MODE NONSTATIONARY first.")
    else:
        command.time("time")
    if times is not None and now is not None and times[0] < now:
        raise command.error("it begins before the end of the computation before it")
    forcing = deck.level, deck.wind, dict(deck.fields), list(deck.boundaries)
    deck.computations.append(Computation(command, times, step, *forcing))
