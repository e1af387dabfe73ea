"""The text files of WAVEWATCH III's spectra at points, which SWAN's BOUNDNEST3 reads."""

import re

import numpy as np

from swanda.io.source import DataSource
from swanda.io.swan.spectral_file import SpectralFile
from swanda.io.swan.text import read_numbers, require_whole
from swanda.io.swan.time import parse_time

_HEADING = re.compile(r"\s*'WAVEWATCH III SPECTRA'\s+(\d+)\s+(\d+)\s+(\d+)")
_STAMP = re.compile(r"\s*(\d{8}) +(\d{6})\s*$")
# A wide longitude touches the latitude before it.
_PLACE = re.compile(r"\s*'([^']*)'\s*(-?\d*\.\d\d(?:\d+(?![\d.]))?)\s*(-?\d*\.\d+)")


def is_wavewatch(source: DataSource) -> bool:
    return bool(source.head) and _HEADING.match(source.head[0]) is not None


def parse_wavewatch(source: DataSource) -> SpectralFile:
    """The spectra in m²/Hz/deg, over the nautical directions that they come from."""
    lines = source.lines
    heading = _HEADING.match(lines[0])
    if heading is None:
        raise source.error("this is not a file of WAVEWATCH III spectra", 1, "Write it with ww3_outp.")
    n_freq, n_dir, sites = map(int, heading.groups())
    marks = [at for at, line in enumerate(lines) if at and ("'" in line or _STAMP.match(line))] + [len(lines)]

    def values(after: int, end: int, count: int) -> np.ndarray:
        found = read_numbers("\n".join(lines[after + 1 : end]), source.path, after + 2)
        if len(found) != count:
            raise source.error(
                f"{len(found)} values stand in place of {count}", end, "Is the file cut short?"
            )
        return found

    freq, heading_to = np.split(values(0, marks[0], n_freq + n_dir), [n_freq])
    times, places, spectra = [], [], []
    for count, (at, end) in enumerate(zip(marks, marks[1:], strict=False)):  # noqa: RUF007
        found = (_PLACE if count % (sites + 1) else _STAMP).match(lines[at])
        if found and count % (sites + 1):
            places.append((found[1].strip(), float(found[3]), float(found[2])))
            spectra.append(values(at, end, n_freq * n_dir).reshape(n_dir, n_freq).T)
        elif found and (time := parse_time(f"{found[1]}.{found[2]}")) is not None:
            times.append(time)
        else:
            raise source.error(f"each time needs a date and {sites} points", at + 1, "Check the heading.")
    if not spectra or len(spectra) != sites * len(times):
        raise source.error("the file ends before its last spectrum", len(lines), "It is probably cut short.")
    require_whole(source)
    return SpectralFile(
        times=np.array(times),
        locations=np.array([place[1:] for place in places[:sites]]),
        names=[place[0] for place in places[:sites]],
        spherical=True,
        freq=freq,
        relative=True,
        directions=(np.rad2deg(heading_to) + 180) % 360,
        nautical=True,
        quantities=["VADENS"],
        exceptions=[0.0],
        values=np.deg2rad(np.reshape(spectra, (len(times), sites, n_freq, n_dir))),
    )
