"""Making a deck compute other times: a part of its own computations if that will do, or else new ones."""

from dataclasses import replace
from math import gcd

import numpy as np

from swanda.domain.setup import Setup
from swanda.io.swan.syntax import Command
from swanda.io.swan.time import format_time
from swanda.swan.deck.description import Computation, Description
from swanda.swan.deck.read_frame import output_start
from swanda.swan.deck.rewrite import Rewrite
from swanda.swan.requests import Requests
from swanda.swan.schedule import RunTimes
from swanda.swan.wording import number
from swanda.swan.write import computation_commands


def own_computations(deck: Description, base: Setup, changed: Setup) -> list[Computation] | None:
    """The deck's computations, cut to the set-up's times. None if they do not give those times."""
    own, times = deck.times, changed.times
    if times is None:
        return deck.computations[-1:]
    if (
        own is None
        or changed.numerics.time_step != base.numerics.time_step
        or not np.isin(times, own).all()
        # Fields at uneven times are read anew before each computation.
        or RunTimes.of(changed).lattice() is None
        or (len(times) == 1 and changed.numerics.time_step is not None)
    ):
        return None
    wanted = times if changed.numerics.time_step is None else own[(own >= times[0]) & (own <= times[-1])]
    kept = []
    for each in deck.computations:
        within = wanted[:0] if each.times is None else each.times[np.isin(each.times, wanted)]
        if len(within) > (each.step is not None):
            kept.append(replace(each, times=within))
    if changed.initial is not None and changed.steps_in_time:
        # The state stands in for a stationary solution at the start.
        kept = [each for each in kept if each.step or each.times is None or each.times[0] != times[0]]
    return kept


def _time_output(rewrite: Rewrite, request: Command, start: np.datetime64, seconds: float) -> None:
    timing = f" &\n    OUTPUT {format_time(start)} {number(seconds)} SEC"
    rewrite.edit(request, (request.tokens[: output_start(request)][-1].end, request.span[1]), timing)


def _feeding_interval(deck: Description, request: Command, schedule: RunTimes) -> int:
    """A nest needs its boundary at each of the run's times, and as often as the user gave it."""
    return gcd(schedule.interval, max(round(deck.output_intervals.get(request, schedule.interval)), 1))


def _drop_computations(rewrite: Rewrite, kept: list[Command]) -> None:
    """With each go the start that it is given after an earlier one, and its hotfile unless that is the last."""
    commands = rewrite.deck.commands
    places = [at for at, command in enumerate(commands) if command.role == "compute"]
    for before, at, after in zip([places[0], *places], places, [*places[1:], places[-1]], strict=False):
        if commands[at] not in kept:
            rewrite.drop([commands[at]])
            rewrite.drop(one for one in commands[before:at] if one.role == "initial")
            rewrite.drop(one for one in commands[at:after] if one.role == "hotfile")


def cut_computations(rewrite: Rewrite, kept: list[Computation], changed: Setup, schedule: RunTimes) -> None:
    """Keep only these of the deck's computations. What stands between them stays, and so do its output times."""
    deck, times, own = rewrite.deck, schedule.times, rewrite.deck.times
    if times is None or own is None:
        return
    is_cut = len(kept) < len(deck.computations) or (own[[0, -1]] != times[[0, -1]]).any()
    _drop_computations(rewrite, [each.command for each in kept])
    if kept[0].step is not None and changed.initial is None:
        rewrite.insert([f"COMPUTE STATIONARY {format_time(times[0])}"])
    for each in kept if is_cut else []:
        assert each.times is not None
        period = f"NONSTATIONARY {format_time(each.times[0])} {number(each.step or 0)} SEC"
        text = f"COMPUTE {period if each.step else 'STATIONARY'} {format_time(each.times[-1])}"
        rewrite.edit(each.command, each.command.span, text)
    for request, seconds in deck.output_intervals.items():
        start, interval = deck.output_starts[request], np.timedelta64(max(round(1000 * seconds), 1), "ms")
        if request in deck.feeds and is_cut:
            _time_output(rewrite, request, times[0], _feeding_interval(deck, request, schedule))
        elif start is not None and start < times[0]:
            _time_output(rewrite, request, min(times[0] + (start - times[0]) % interval, times[-1]), seconds)


def replace_computations(
    rewrite: Rewrite, changed: Setup, schedule: RunTimes, inputs: list[list[list[str]]]
) -> None:
    """Compute the set-up's times, with the physics that the deck ends with, and write its output at each."""
    deck = rewrite.deck
    assert schedule.times is not None
    if not deck.timed:
        rewrite.drop(rewrite.having("mode"))
        dimensions = "ONEDIMENSIONAL" if deck.one_dimensional else "TWODIMENSIONAL"
        rewrite.insert([f"MODE NONSTATIONARY {dimensions}"], deck.choices.get("mode", deck.choices["grid"]))
    for request in rewrite.having("output"):
        interval = _feeding_interval(deck, request, schedule) if request in deck.feeds else schedule.interval
        _time_output(rewrite, request, schedule.times[0], interval)
    if schedule.time_step is not None and "time_step" not in deck.numerics:
        # SWAN's own scheme for time stepping is unstable over long steps, and it iterates only once.
        rewrite.insert(["PROP BSBT", f"NUMERIC STOPC NONSTAT mxitns={changed.numerics.max_iterations}"])
    _drop_computations(rewrite, [])
    rewrite.insert(computation_commands(changed, schedule, inputs, Requests()))
