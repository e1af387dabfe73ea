"""The grammar of SWAN's spectral files (User Manual, appendix D). Nothing is converted here."""

from dataclasses import dataclass

import numpy as np

from swanda.io import limits
from swanda.io.source import DataSource
from swanda.io.swan.text import LineCursor, fortran_number, require_whole
from swanda.io.swan.time import TIME_CODINGS, parse_time


@dataclass(frozen=True, eq=False)
class SpectralFile:
    """A spectral file as it stands.

    Attributes:
        locations: ``(site, 2)``, or None if the file gives none.
        directions: of a 2-D file, in its own convention and order.
        quantities: their names in capitals.
        values: ``(time, site, n_freq, n_dir or quantity)``. NODATA is NaN; exception values are kept.
        iterations: whether the records are the iterations of a stationary run, in test output.
    """

    times: np.ndarray | None
    locations: np.ndarray | None
    names: list[str]
    spherical: bool
    freq: np.ndarray
    relative: bool
    directions: np.ndarray | None
    nautical: bool
    quantities: list[str]
    exceptions: list[float]
    values: np.ndarray
    iterations: bool = False

    @property
    def holds_density(self) -> bool:
        return self.quantities[0].startswith(("VADENS", "ENDENS", "ACDENS"))

    def variance(self, water_weight: float = 1025 * 9.81) -> np.ndarray:
        """The first quantity in m²/Hz/deg, or in m²/Hz with a last axis of length 1. Gaps are NaN.

        Args:
            water_weight: ρg in N/m³, which turns energy into variance.
        """
        values = self.values if self.directions is not None else self.values[..., :1]
        if self.exceptions[0] != 0:
            # In a 1-D spectrum SWAN writes the exception value where a frequency has no energy.
            exceptional = np.isclose(values, self.exceptions[0], rtol=1e-4, atol=0)
            values = np.where(exceptional, 0.0 if self.directions is None else np.nan, values)
        if self.quantities[0].startswith("ACDENS"):
            return values * 2 * np.pi * self.freq[:, None]
        return values / water_weight if self.quantities[0].startswith("ENDENS") else values

    def column(self, *stems: str) -> np.ndarray | None:
        """Another quantity of a 1-D file, ``(time, site, n_freq)``, with NaN for its exception value."""
        for index, name in enumerate(self.quantities):
            if name.startswith(stems) and self.directions is None:
                values = self.values[..., index]
                return np.where(np.isclose(values, self.exceptions[index], rtol=1e-4, atol=0), np.nan, values)
        return None


def _keyword(lines: LineCursor, *choices: str) -> str | None:
    found = next((choice for choice in choices if lines.peek().startswith(choice)), None)
    if found:
        lines.take(found)
    return found


def _required(lines: LineCursor, *choices: str) -> str:
    found = _keyword(lines, *choices)
    if found is None:
        word = lines.take(" or ".join(choices)).split()[0]
        raise lines.error(f"found {word[:30]!r} in place of {' or '.join(choices)}")
    return found


def _locations(lines: LineCursor) -> tuple[np.ndarray, list[str]]:
    places, names = [], []
    for _ in range(lines.count("the number of locations")):
        words = lines.take("the last location").replace(",", " ").split()
        place = [fortran_number(word) for word in words[:2]]
        if len(place) < 2 or None in place:
            raise lines.error("a location needs two coordinates", "Check the number of locations.")
        places.append(place)
        names.append(" ".join(words[2:]).strip("'\""))
    return np.array(places, dtype=float), names


def _axis(lines: LineCursor, name: str, least: int = 1) -> np.ndarray:
    count = lines.count(f"the number of {name}", least)
    values = np.array([lines.value(f"one of the {name}") for _ in range(count)])
    if not np.isfinite(values).all():
        raise lines.error(f"the {name} are not all finite")
    return values


def _spectrum_2d(lines: LineCursor, shape: tuple[int, int]) -> np.ndarray | float:
    keyword = _required(lines, "FAC", "ZERO", "NODATA")
    if keyword != "FAC":
        return 0.0 if keyword == "ZERO" else np.nan
    factor = lines.value("the factor")
    counts = lines.table(*shape, "a spectrum")
    with np.errstate(all="ignore"):
        return factor * counts


def _spectrum_1d(lines: LineCursor, shape: tuple[int, int]) -> np.ndarray | float:
    keyword = _required(lines, "LOC", "ZERO", "NODATA")
    if keyword != "LOC":
        return 0.0 if keyword == "ZERO" else np.nan
    return lines.table(*shape, "a spectrum")


def parse_spectral_file(source: DataSource) -> SpectralFile:
    lines = LineCursor(source)
    if not _keyword(lines, "SWAN"):
        raise lines.error("this is not a SWAN spectral file: it does not begin with SWAN")
    coding = int(np.nan_to_num(lines.value("the time coding"), posinf=0)) if _keyword(lines, "TIME") else None
    if coding is not None and coding not in TIME_CODINGS:
        raise lines.error(f"the time coding is {coding}", "SWAN has codings 1 to 6.")
    iterations = bool(_keyword(lines, "ITER"))
    if iterations and fortran_number(lines.peek()) is not None:
        lines.take("")
    place = _keyword(lines, "LOC", "LONLAT")
    locations, names = _locations(lines) if place else (None, [""])
    relative = _required(lines, "AFREQ", "RFREQ") == "RFREQ"
    freq = _axis(lines, "frequencies")
    if freq[0] < 0 or (np.diff(freq) <= 0).any():
        raise lines.error("the frequencies do not increase")
    convention = _keyword(lines, "NDIR", "CDIR")
    directions = _axis(lines, "directions", least=0) if convention else None
    if directions is not None and not len(directions):
        # Old 1-D files keep the heading.
        convention = directions = None
    _required(lines, "QUANT")
    quantities, exceptions = [], []
    for _ in range(lines.count("the number of quantities")):
        quantities.append(lines.take("the name of a quantity").split()[0].upper())
        lines.take("its unit")
        exceptions.append(lines.value("its exception value"))

    times = []
    records: list[np.ndarray] = []
    shape = len(freq), len(quantities if directions is None else directions)
    while lines.peek() or not records:
        if coding is not None or iterations:
            stamp = lines.take("the first record")
            times.append(parse_time(stamp, coding) if coding else np.datetime64("NaT"))
            if times[-1] is None:
                raise lines.error(f"{stamp[:30]!r} is not a time in SWAN's coding {coding}")
        elif records:
            lines.take("")
            raise lines.error("there are more spectra than locations", "Is the TIME heading missing?")
        # ZERO and NODATA let a small file claim any size.
        size = (len(records) + 1) * len(names) * shape[0] * shape[1]
        limits.check(size, limits.ARRAY_VALUES, "spectral values", source.path, "Split the file.")
        record = np.empty((len(names), *shape))
        for site in range(len(names)):
            if directions is None:
                record[site] = _spectrum_1d(lines, shape)
            else:
                # Test output follows each spectrum with its source terms.
                record[site] = [_spectrum_2d(lines, shape) for _ in quantities][0]  # noqa: RUF015
        records.append(record)
    require_whole(source)
    return SpectralFile(
        times=np.array(times) if coding else None,
        locations=locations,
        names=names,
        spherical=place == "LONLAT",
        freq=freq,
        relative=relative,
        directions=directions,
        nautical=convention == "NDIR" or (convention is None and "NDIR" in quantities),
        quantities=quantities,
        exceptions=exceptions,
        values=np.stack(records),
        iterations=iterations,
    )
