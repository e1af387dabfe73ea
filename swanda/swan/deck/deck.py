"""A user's SWAN command file, to run on either engine."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.domain.setup import Setup, require_memory
from swanda.errors import InputError
from swanda.io.output import atomic
from swanda.io.source import Source
from swanda.io.swan.text import Lines, read_numbers
from swanda.swan.deck.assemble import assemble, deck_times, settings
from swanda.swan.deck.changes import apply_changes, same
from swanda.swan.deck.description import Description, Finding
from swanda.swan.deck.interpret import interpret
from swanda.swan.deck.rewrite import Rewrite
from swanda.swan.process import Launcher, command_line
from swanda.swan.requests import Requests
from swanda.swan.results import Layout
from swanda.swan.runner import Job, run_in_parts
from swanda.swan.schedule import Schedule
from swanda.swan.version import takes_old_commands
from swanda.swan.write import is_empty

Folder = str | os.PathLike[str]
_MOST_LISTED = 12


def read_deck(path: Folder) -> "Deck":
    """Read the commands of a SWAN deck on a regular grid. Its data files are opened when they are needed."""
    return Deck(interpret(Path(path)))


class Deck:
    """A SWAN command file.

    Attributes:
        times: every time at which it has a solution, or None.
        left_out: what would change the answer and the JAX engine lacks. Real SWAN gets it untouched.
        substitutions: where the JAX engine does the nearest thing that it has.
        mends: commands of older versions that SWAN 41.51 rejects, and how they are read.
        cautions: where it rests on a default that has changed between versions. Both engines follow 41.51.
    """

    def __init__(self, description: Description) -> None:
        assert description.grid is not None and description.spectral is not None
        self._deck = description
        self.path, self.name = description.path, description.name
        self.grid, self.spectral = description.grid, description.spectral
        self.times = deck_times(description)
        self.left_out: list[Finding] = description.left_out
        self.substitutions: list[Finding] = description.substitutions
        self.mends: list[Finding] = description.mended
        self.cautions: list[Finding] = description.cautions

    @cached_property
    def output_times(self) -> np.ndarray | None:
        """The stationary times, and the time steps at the shortest interval of the deck's own output."""
        if self.times is None:
            return None
        interval = np.timedelta64(round(1000 * max(min(self._deck.output_intervals, default=1), 1)), "ms")
        stationary = [
            one.times[0] for one in self._deck.computations if one.step is None and one.times is not None
        ]
        due = (self.times - self.times[0]) % interval == np.timedelta64(0, "s")
        return self.times[due | np.isin(self.times, np.array(stationary, self.times.dtype))]

    @cached_property
    def points(self) -> dict[str, np.ndarray]:
        """The ``(n, 2)`` places of each POINTS and CURVE command, by its name."""
        found = {}
        for name, (command, places) in self._deck.locations.items():
            if isinstance(places, str):
                lines, rows = Lines(Source(self._deck.locate(places, command))), []
                while lines.peek():
                    words = lines.take("a point").replace(",", " ").split()
                    rows.append([*read_numbers(" ".join(words[:2]), lines.path, lines.number), 0.0, 0.0][:2])
                places = np.array(rows).reshape(-1, 2)
            found[name] = places
        return found

    def setup(self, strict: bool = True, times: ArrayLike | None = None) -> Setup:
        """The run as numbers, for either engine.

        Args:
            strict: refuse a deck that has anything in ``left_out``. Otherwise go on without it.
            times: evaluate the deck's boundary and fields at these times instead of its own.
        """
        if self._deck.faults:
            raise self._deck.faults[0]
        # Degrees cannot pass for metres, however lenient the reading.
        if self.left_out and (strict or self._deck.spherical):
            first, *others = self.left_out
            listed = "".join(f"\n  and at {finding}" for finding in others[:_MOST_LISTED])
            more = f"\n  and {len(others) - _MOST_LISTED} more" if len(others) > _MOST_LISTED else ""
            raise InputError(
                f"{first.command}: the JAX engine cannot take {first.remark}{listed}{more}",
                path=self.path,
                line=first.line,
                cure="Change the deck, or use --engine swan.",
            )
        when = self.times if times is None else np.asarray(times, "datetime64[ns]")
        require_memory(self.grid, self.spectral, 1 if when is None else len(when))
        return assemble(self._deck, when)

    def _fill(self, folder: Path, setup: Setup | None, requests: Requests, mend: bool) -> None:
        rewrite = Rewrite(self._deck, mend)
        if setup is None:
            timing = Schedule(
                None if self.output_times is None else self.output_times.astype("datetime64[s]")
            )
            rewrite.insert(requests.commands(folder, None, timing.output()))
        else:
            if (setup.grid, setup.spectral) != (self.grid, self.spectral):
                raise InputError("the set-up has another grid than the deck", path=self.path)
            if setup.times is None and self.times is not None:
                raise InputError("the deck has times, and the set-up has none", path=self.path)
            base = self.setup(strict=False, times=setup.times)
            retimed = not same(self.times, setup.times) or setup.numerics.time_step != base.numerics.time_step
            apply_changes(rewrite, base, setup, retimed and setup.times is not None, folder, requests)
        rewrite.write(folder)

    def _requests(self, points: ArrayLike | None, spectra: bool) -> Requests:
        return replace(Requests.on(self.grid, points, spectra), guest=True)

    def write(
        self,
        folder: Folder,
        setup: Setup | None = None,
        points: ArrayLike | None = None,
        overwrite: bool = False,
    ) -> Path:
        """Copy the deck, mended, and all that it reads into a folder where ``swan.exe`` runs as it stands.

        Args:
            setup: a changed ``self.setup(strict=False)``. Only what differs is replaced in the user's
                commands: boundary, times, water level, bottom, wind, current, initial state, coefficients.
            points: where SWAN also writes parameters and spectra.

        Returns:
            The path of ``INPUT``.
        """
        with atomic(folder, overwrite or is_empty(Path(folder))) as scratch:
            scratch.mkdir()
            self._fill(scratch, setup, self._requests(points, False), mend=True)
        return Path(folder, "INPUT")

    def run(
        self,
        setup: Setup | None = None,
        points: ArrayLike | None = None,
        spectra: bool = False,
        folder: Folder | None = None,
        executable: Folder | None = None,
        time_limit: float | None = None,
        *,
        launcher: Launcher = None,
        must_converge: bool = False,
    ) -> xr.Dataset:
        """Run the user's own commands on real SWAN. Their output files appear in ``folder``.

        ``setup`` is as for ``write``; the other arguments and the result are as for ``swanda.swan.run``.
        The result holds ``output_times``, or the times of ``setup``.
        """
        arguments = command_line(executable, launcher)
        requests = self._requests(points, spectra)
        mend = bool(self.mends) and not takes_old_commands(arguments[-1])

        def run_part(part: Setup | None, place: Folder | None) -> xr.Dataset:
            times = self.output_times if part is None else part.times
            physics = settings(self._deck)[0] if part is None else part.physics
            layout = Layout(self.grid, self.spectral, times, physics, self._deck.nautical)
            steps = self.times if part is None else Schedule.of(part).steps()
            work = (1 if steps is None else len(steps)) * max(self._deck.most_iterations, 50)
            job = Job(lambda inside: self._fill(inside, part, requests, mend), requests, layout, work)
            return job.run(arguments, place, time_limit, must_converge)

        result = run_part(None, folder) if setup is None else run_in_parts(setup, folder, run_part)
        if self._deck.spherical:
            result.x.attrs = {"standard_name": "longitude", "units": "degrees_east"}
            result.y.attrs = {"standard_name": "latitude", "units": "degrees_north"}
        return result.assign_attrs(mends="\n".join(map(str, self.mends if mend else [])))
