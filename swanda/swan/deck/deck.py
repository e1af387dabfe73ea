"""A user's SWAN command file, to run on either engine."""

from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.domain.setup import Setup, require_memory
from swanda.errors import InputError
from swanda.execution.fingerprint import file_digest
from swanda.execution.memory import require_bytes
from swanda.io.output import atomic
from swanda.io.source import DataSource
from swanda.io.swan.text import LineCursor, read_numbers
from swanda.swan.deck.assemble import assemble, settings
from swanda.swan.deck.change_physics import fixed_physics
from swanda.swan.deck.description import FIELD_NAMES, Description
from swanda.swan.deck.files import input_files
from swanda.swan.deck.findings import Finding, Kind
from swanda.swan.deck.guard import check_inputs
from swanda.swan.deck.interpret import interpret
from swanda.swan.deck.running import fill, guest_requests, output_times, run_deck
from swanda.swan.process import Launcher
from swanda.swan.runner import Folder, Launch, run_in_parts
from swanda.swan.write import is_empty

_MOST_LISTED = 12


def read_deck(path: Folder) -> "Deck":
    """Read the commands and the mesh of a SWAN deck. Its other files are opened when they are needed.

    >>> from pathlib import Path
    >>> commands = ["CGRID 0 0 0 900 600 6 4 CIRCLE 24 0.05 0.4 14", "OFF QUAD", "MUD", "COMPUTE"]
    >>> _ = Path("my.swn").write_text("\\n".join(commands))
    >>> deck = read_deck("my.swn")
    >>> print(deck.grid, *deck.left_out, sep="; ")
    7 × 5 nodes; line 3, MUD: fluid mud
    """
    return Deck(interpret(Path(path)))


class Deck:
    """A SWAN command file.

    Attributes:
        grid: its mesh, of any kind.
        times: every time at which it has a solution, or None.
        reading: what its commands say.
    """

    def __init__(self, description: Description) -> None:
        assert description.grid is not None and description.spectral is not None
        self.reading = description
        self.path, self.name = description.path, description.name
        self.grid, self.spectral = description.grid, description.spectral
        self.times = description.times

    @property
    def findings(self) -> list[Finding]:
        """All that there is to say about it, by line. Making a set-up may add to them."""
        return sorted(self.reading.findings, key=lambda found: (found.line, found.command, found.remark))

    def _of_kind(self, kind: Kind) -> list[Finding]:
        return [found for found in self.findings if found.kind == kind]

    @property
    def left_out(self) -> list[Finding]:
        """What would change the answer and the built-in engine lacks. Real SWAN gets it untouched."""
        return [found for found in self.findings if found.kind in ("left out", "unread")]

    @property
    def substitutions(self) -> list[Finding]:
        """Where the built-in engine does the nearest thing that it has."""
        return self._of_kind("substitution")

    @property
    def mends(self) -> list[Finding]:
        """Commands of other versions and builds that SWAN 41.51 rejects, and how they are read."""
        return self._of_kind("mend")

    @property
    def cautions(self) -> list[Finding]:
        """Traps, such as a default that has changed between versions. Both engines follow 41.51."""
        return self._of_kind("caution")

    @property
    def fixed(self) -> frozenset[str]:
        """The inputs of ``Setup`` and the fields of ``Physics`` that cannot be changed in this deck."""
        unread = {name for quantity, name in FIELD_NAMES.items() if self.reading.unread(quantity)}
        return frozenset(unread | fixed_physics(self.reading, settings(self.reading)[0]))

    @cached_property
    def output_times(self) -> np.ndarray | None:
        """The stationary times, and the time steps at the shortest interval of the deck's own output."""
        return output_times(self.reading)

    @cached_property
    def points(self) -> dict[str, np.ndarray]:
        """The ``(n, 2)`` places of each POINTS and CURVE command, by its name."""
        found = {}
        for name, (command, places) in self.reading.locations.items():
            if isinstance(places, str):
                lines, rows = LineCursor(DataSource(self.reading.locate(places, command))), []
                while lines.peek():
                    words = lines.take("a point").replace(",", " ").split()
                    rows.append([*read_numbers(" ".join(words[:2]), lines.path, lines.number), 0.0, 0.0][:2])
                places = np.array(rows).reshape(-1, 2)
            found[name] = places
        return found

    def description(self) -> list[str]:
        """Its text and the digests of the files that it reads, which tell this deck from any other."""
        return [self.reading.text, *map(file_digest, input_files(self.reading))]

    def setup(self, strict: bool = True, times: ArrayLike | None = None) -> Setup:
        """The run as numbers, for either engine.

        Args:
            strict: refuse a deck that has anything in ``left_out``. Otherwise go on without it, and without
                any input that cannot be turned into numbers, which ``findings`` then holds as "unread".
            times: evaluate the deck's boundary and fields at these times instead of its own.
        """
        if strict and (lacking := self._of_kind("left out")):
            first, *others = lacking
            listed = "".join(f"\n  and at {finding}" for finding in others[:_MOST_LISTED])
            more = f"\n  and {len(others) - _MOST_LISTED} more" if len(others) > _MOST_LISTED else ""
            refusal = InputError(
                f"{first.command}: the built-in engine cannot take {first.remark}{listed}{more}",
                path=self.path,
                line=first.line,
                cure="Use --engine swan, which takes any deck.",
            )
            raise next((fault for fault in self.reading.faults if fault.line != first.line), refusal)
        if strict and self.reading.faults:
            raise self.reading.faults[0]
        check_inputs(self.reading)
        when = self.reading.dated_times if times is None else np.asarray(times, "datetime64[ns]")
        count = 1 if when is None else len(when)
        if strict:
            require_memory(self.grid, self.spectral, count)
        else:
            fields = (field for each in self.reading.computations for field in each.fields.values())
            count = count if any(field.period for field in fields) else 1
            cure = "Use fewer nodes in CGRID, or a shorter period in COMPUTE."
            require_bytes(48 * self.grid.size * count, f"the fields of {self.grid} at {count:,} times", cure)
        return assemble(self.reading, when, strict)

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
            fill(self.reading, scratch, setup, guest_requests(self.reading, points))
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
        launch = Launch.of(executable, time_limit, launcher, must_converge)
        requests, kept = guest_requests(self.reading, points, spectra), folder is not None
        return run_in_parts(
            setup, folder, lambda part, place: run_deck(self.reading, part, requests, launch, place, kept)
        ).waves
