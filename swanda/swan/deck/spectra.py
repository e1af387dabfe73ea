"""The spectra that a deck's boundary commands give, at the times of a computation."""

from itertools import groupby

import numpy as np
import xarray as xr

from swanda.io.source import DataSource
from swanda.io.swan.spectral_file import SpectralFile, parse_spectral_file
from swanda.io.swan.tpar import is_tpar
from swanda.io.swan.wavewatch import is_wavewatch, parse_wavewatch
from swanda.swan.deck.description import (
    BoundaryCommand,
    Description,
    FromFile,
    Parameters,
    SpectralShape,
)
from swanda.swan.deck.mends import sound_tpar
from swanda.swan.deck.shapes import between, cosine_power, frequency_shape, rebin_frequencies, spreading
from swanda.swan.frame import rotation_of

# SWAN does not interpolate spectra by less than this.
_LEAST_SHARE = 0.01


def spectra_in(source: DataSource) -> SpectralFile:
    return source.once(parse_wavewatch if is_wavewatch(source) else parse_spectral_file)


def from_parameters(deck: Description, shape: SpectralShape, given: Parameters) -> np.ndarray:
    assert deck.grid is not None and deck.spectral is not None
    density = frequency_shape(shape, deck.spectral, given.hs, given.period, deck.physics["gravity"])
    heading = np.deg2rad(deck.cartesian(given.direction) - rotation_of(deck.grid))
    power = cosine_power(given.spread) if shape.spread_in_degrees else given.spread
    return density[:, None] * spreading(deck.spectral.theta, heading, power)


def from_spectral_file(
    deck: Description, file: SpectralFile, source: DataSource, sites: list[int]
) -> np.ndarray:
    """``(time, site, n_freq, n_dir)`` on the deck's bins. The file's convention holds, not the deck's."""
    assert deck.grid is not None and deck.spectral is not None
    if not file.holds_density or len(file.freq) < 2:
        raise source.error(f"{file.quantities[0]} at {len(file.freq)} frequencies is no wave spectrum")
    weight = deck.physics["water_density"] * deck.physics["gravity"]
    density = np.nan_to_num(file.variance(weight)[:, sites], posinf=0).clip(0)
    if file.directions is not None:
        compass = file.directions if file.nautical else 180 + deck.north - file.directions
        coords = {"freq": deck.spectral.freq, "dir": compass % 360}
        rebinned = rebin_frequencies(density, file.freq, deck.spectral)
        return deck.spectral.regrid(xr.DataArray(rebinned, coords, ("time", "site", "freq", "dir")))
    mean, spread = file.column("NDIR", "CDIR"), file.column("DSPR", "DEGR", "POWER")
    if mean is None or spread is None:
        raise source.error("a 1-D boundary spectrum needs a direction and a spread for each frequency")
    mean, spread = np.nan_to_num(mean[:, sites]), np.nan_to_num(spread[:, sites], nan=30)
    heading = np.deg2rad((180 + deck.north - mean if file.nautical else mean) - rotation_of(deck.grid))
    power = cosine_power(spread) if file.column("DSPRP", "POWER") is None else spread.clip(0)
    return rebin_frequencies(
        density * spreading(deck.spectral.theta, heading, power), file.freq, deck.spectral
    )


class BoundarySpectra:
    """Evaluates boundary commands, reading each file once."""

    def __init__(self, deck: Description) -> None:
        assert deck.spectral is not None
        self.deck, self.spectral = deck, deck.spectral
        self._times = deck.times
        self._sources: dict[str, DataSource] = {}

    def source(self, boundary: BoundaryCommand, name: str) -> DataSource:
        if name not in self._sources:
            self._sources[name] = DataSource(self.deck.locate(name, boundary.command))
        return self._sources[name]

    def _records(
        self, boundary: BoundaryCommand, name: str, sites: list[int]
    ) -> tuple[np.ndarray | None, np.ndarray]:
        """The file's times, and its spectra ``(time, site, n_freq, n_dir)``."""
        source = self.source(boundary, name)
        file = None if is_tpar(source) else spectra_in(source)
        if max(sites) > (count := 1 if file is None else len(file.names)):
            raise boundary.command.error(f"[seq] is {max(sites)}, but {name} has {count} locations")
        if file is not None:
            return file.times, from_spectral_file(self.deck, file, source, [site - 1 for site in sites])
        times, rows = sound_tpar(source, boundary.shape)
        spectra = np.array([from_parameters(self.deck, boundary.shape, Parameters(*row)) for row in rows])
        return times, spectra[:, None].repeat(len(sites), 1)

    def _from_file(
        self, boundary: BoundaryCommand, name: str, sites: list[int], times: np.ndarray | None
    ) -> np.ndarray:
        recorded, records = self._records(boundary, name, sites)
        if recorded is None or times is None or len(recorded) == 1:
            return records[:1]
        if (np.diff(recorded) <= np.timedelta64(0, "s")).any():
            raise boundary.command.error(f"the times in {name} do not increase")
        if len(beyond := times[(times < recorded[0]) | (times > recorded[-1])]):
            self.deck.held(boundary.command, f"{name} covers {recorded[0]} to {recorded[-1]}", beyond)
        wanted = np.clip(times, recorded[0], recorded[-1])
        # SWAN goes on from the spectrum of its last step, unless it has passed a record since. So the deck's
        # steps towards a wanted time are taken too.
        own = wanted[:0] if self._times is None else self._times
        following = wanted[np.searchsorted(wanted, own).clip(max=len(wanted) - 1)]
        towards = (own < following) & (
            np.searchsorted(recorded, own, "right") == np.searchsorted(recorded, following, "right")
        )
        steps = np.union1d(wanted, own[towards & (own > recorded[0])])
        after = np.searchsorted(recorded, steps)
        spectra, since, latest = records[after], recorded[:-1].copy(), records[:-1].copy()
        rank = np.where(recorded[after] == steps, -1, np.arange(len(steps)) - np.searchsorted(after, after))
        # The first step after every record is taken at once, then the second, and so on.
        for chosen in (np.flatnonzero(rank == each) for each in range(rank.max() + 1)):
            gap = after[chosen] - 1
            share = (steps[chosen] - since[gap]) / (recorded[gap + 1] - since[gap])
            moves = share >= _LEAST_SHARE - 1e-9
            if (~moves & (since[gap] > recorded[gap])).any():
                self._lags(boundary)
            ends = np.concatenate([latest[gap[moves]], records[gap[moves] + 1]]).reshape(
                -1, *self.spectral.shape
            )
            moved = between(
                ends, np.arange(len(ends)).reshape(2, -1), share[moves].repeat(len(sites)), self.spectral
            )
            latest[gap[moves]] = moved.reshape(-1, *records.shape[1:])
            spectra[chosen], since[gap] = latest[gap], steps[chosen]
        return spectra[np.searchsorted(steps, wanted)]

    def _lags(self, boundary: BoundaryCommand) -> None:
        remark = "SWAN holds a boundary's record until the next is within 100 time steps, so this one lags"
        if not any(found.remark == remark for found in self.deck.findings):
            self.deck.note("caution", boundary.command, remark)

    def at_supports(self, boundary: BoundaryCommand, times: np.ndarray | None) -> np.ndarray:
        """``(time, support, n_freq, n_dir)``, with one time if it is steady."""
        parts = []
        given = [one for _, one in boundary.supports]
        for name, group in groupby(given, lambda one: one.name if isinstance(one, FromFile) else None):
            if name is None:
                parts.append(np.array([[from_parameters(self.deck, boundary.shape, one) for one in group]]))  # type: ignore[arg-type]
            else:
                parts.append(self._from_file(boundary, name, [one.site for one in group], times))  # type: ignore[union-attr]
        count = max(map(len, parts))
        return np.concatenate([np.broadcast_to(part, (count, *part.shape[1:])) for part in parts], 1)

    def along(self, supports: np.ndarray, places: np.ndarray) -> np.ndarray:
        """The spectra of one time at fractional places among those of the ``supports``."""
        before, share = places.astype(int), places % 1
        inner, spectra = share > 1e-9, supports[before]
        spectra[inner] = between(supports, before[inner] + [[0], [1]], share[inner], self.spectral)
        return spectra
