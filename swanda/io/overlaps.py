"""Files that overlap in time, such as successive forecasts or a revised record: the latest issue wins."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from swanda.errors import InputError
from swanda.io.quantities import POSITIONS
from swanda.io.records import in_order, join, moves
from swanda.io.source import DataSource

# An issue speaks for all the time between two of its records that are no further apart than this.
_LONGEST_STEP = np.timedelta64(6, "h")
_NEVER = np.datetime64("NaT", "ns")
_STAMP = re.compile(r"(?<!\d)((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?:[-_T./]?t?(\d\d)(?:\d\d){0,2})?(?!\d)")
_MEMBER = re.compile(
    r"(?<![a-z])(?:(?:mem(?:ber)?|mbr?|ens(?:emble)?|reali[sz]ation|pert|ge[cp])[-_.]?\d{1,3}|[cemp]\d{1,3})(?!\d)"
)
_VERSION = re.compile(r"(?<![a-z])(v|r|ver|rev|version|revision|issue|run|t)[-_.]?$")


class NotIssued(InputError):
    """At the time asked for, none of the files had been issued."""


@dataclass(frozen=True)
class Issue:
    """The span of one issue's records, and when it was issued: NaT if nothing says so."""

    first: np.datetime64
    last: np.datetime64
    time: np.datetime64


@dataclass(frozen=True)
class Issues:
    """The issues in some files, which a first reading lists so that a later one can go back in time.

    Attributes:
        by: read the files as they stood at this time.
        span: the first and last time that is wanted. Files that lie outside it are not read again.
        listed: the issues in each file.
        are_measured: the files are an instrument's, so that many of the same times are revisions and no ensemble.
        member: which member of an ensemble to read, where 0 is the control. With None, an ensemble is refused.
        members: those in each file that belongs to an ensemble.
        since: runs that were issued before this time are not read again.
    """

    by: np.datetime64 | None = None
    span: tuple[np.datetime64, np.datetime64] | None = None
    listed: dict[Path, list[Issue]] = field(default_factory=dict)
    are_measured: bool = False
    member: int | None = None
    members: dict[Path, frozenset[int]] = field(default_factory=dict)
    since: np.datetime64 = _NEVER

    def any_after(self, time: np.datetime64) -> bool:
        """Whether the files may have stood otherwise at ``time``."""
        issues = [issue for each in self.listed.values() for issue in each]
        return any(issue.time > time for issue in issues) or _overlap(issues)

    def times_by(self, time: np.datetime64) -> np.ndarray:
        """When the runs that were known at ``time`` were issued, in order, as far as they say so."""
        times = np.array([issue.time for each in self.listed.values() for issue in each], "M8[ns]")
        return np.unique(times[times <= time])

    def _bears(self, path: Path) -> bool:
        """Whether a file holds any of the span, of the member and of the runs that are wanted."""
        if self.span is None or path not in self.listed:
            return True
        (start, end), by = self.span, _NEVER if self.by is None else self.by
        return self.member in self.members.get(path, [self.member]) and any(
            each.first <= end and each.last >= start and not (each.time > by or each.time < self.since)
            for each in self.listed[path]
        )

    def needed(self, paths: Sequence[Path]) -> list[Path]:
        """The ``paths`` that bear on the span, or else the first, which then covers nothing of it."""
        return list(filter(self._bears, paths)) or list(paths[:1])

    def of_members(self, time: np.datetime64, last: np.datetime64) -> dict[int, "Issues"]:
        """What reads each member beside the control, from ``time`` to ``last``, as the files stood at ``time``."""
        known = replace(self, by=time, span=(time, last))
        issues = [each for own in self.listed.values() for each in own]
        reaching = [each.time for each in issues if each.time <= time and each.last >= last]
        known = replace(known, since=max(reaching, default=_NEVER))
        wanted = (
            replace(known, member=number) for number in sorted(set().union(*self.members.values()) - {0})
        )
        return {each.member or 0: each for each in wanted if any(map(each._bears, self.members))}


@dataclass(frozen=True)
class _Run:
    """The records of one file that were issued together. ``stated`` is their reference time, or NaT.

    The files that were ``merged`` into it gave it further variables.
    """

    records: xr.Dataset
    source: DataSource
    stated: np.datetime64
    merged: tuple[DataSource, ...] = ()

    @property
    def times(self) -> np.ndarray:
        return self.records.time.values


def _main(records: xr.Dataset) -> xr.DataArray:
    names = (name for name in ("hs", "water_level", "u") if name in records)
    return records.get(next(names, ""), records.time.where(False))


def _runs(records: xr.Dataset, source: DataSource) -> Iterator[_Run]:
    if "issued" not in records.coords:
        yield _Run(in_order(records, source), source, _NEVER)
        return
    stated = np.broadcast_to(records.issued.values, records.time.shape)
    records = records.drop_vars("issued")
    if np.isnat(stated).any() or (stated >= records.time.values).all():
        # Analyses are no forecast: each is issued at its own time, or all of them long after.
        yield _Run(in_order(records, source), source, stated.max())
        return
    for time in np.unique(stated):
        yield _Run(in_order(records.isel(time=stated == time), source), source, time)


def _measured(run: _Run) -> set[Hashable]:
    return set(run.records.data_vars) - {*POSITIONS, "quality_flag"}


def _with_all_variables(runs: Sequence[_Run]) -> list[_Run]:
    """Runs in which files of the same times and of other variables, such as u and v, are one."""
    alike: dict[tuple, list[_Run]] = defaultdict(list)
    for run in runs:
        others = alike[str(run.stated), run.times.tobytes()]
        at = next((at for at, other in enumerate(others) if not _measured(run) & _measured(other)), None)
        if at is None:
            others.append(run)
        else:
            records = others[at].records.merge(run.records, compat="override", join="outer")
            others[at] = replace(others[at], records=records, merged=(*others[at].merged, run.source))
    # One component may have arrived before the other.
    whole = [run for each in alike.values() for run in each if ("u" in run.records) == ("v" in run.records)]
    if not whole:
        raise _one_component(runs[0].source)
    return whole


def _one_component(source: DataSource) -> InputError:
    problem = "this file has one component of a vector, and no file has the other for the same times"
    return source.error(problem, cure="Name the files of both, or set `columns`.")


def _overlap(issues: Sequence[Issue]) -> bool:
    """Whether two issues share more than an end."""
    return any(b.first < a.last for a, b in pairwise(sorted(issues, key=lambda issue: issue.first)))


def _name_order(path: Path) -> tuple:
    """Dated folders count first, then the file's name, with 9 before 10."""
    words = re.split(r"(\d+)", path.name.lower())
    name = [int(word) if index % 2 else word for index, word in enumerate(words)]
    return [int(number) for number in re.findall(r"\d+", str(path.parent))], name, path


def _time_in_name(path: Path) -> np.datetime64:
    """The hour that a file's name or its folders give, or else the day."""
    found = []
    for match in (m for count in (1, 2, 3) for m in _STAMP.finditer("/".join(path.parts[-count:]))):
        # NOAA gives the day in the folder's name and the hour in the file's, as in gfs.t06z.
        hour = match[4] or next(iter(re.findall(r"(?<![a-z])t(\d\d)z", path.name)), "")
        with suppress(ValueError):
            found.append((not hour, np.datetime64("-".join(match.groups()[:3]) + (hour and f"T{hour}"))))
    return min(found, key=lambda each: each[0], default=(True, _NEVER))[1]


def _list(runs: Sequence[_Run], issues: Issues) -> None:
    """Note when each run was issued. A time in a name is that only for files that overlap, and reach beyond it."""
    spans = [Issue(run.times[0], run.times[-1], run.stated) for run in runs]
    named = [_time_in_name(run.source.shown) for run in runs]
    are_forecasts = any(each.last > each.time for each in spans)
    are_named = _overlap(spans) and any(each.last > time + 1 for each, time in zip(spans, named, strict=True))
    listed = defaultdict(list)
    for run, span, name in zip(runs, spans, named, strict=True):
        time, counts = (name, are_named) if np.isnat(run.stated) else (run.stated, are_forecasts)
        listed[run.source.shown].append(replace(span, time=time.astype("M8[ns]") if counts else _NEVER))
    for path, found in listed.items():
        issues.listed.setdefault(path, found)


def _are_members(runs: Sequence[_Run]) -> bool:
    """Whether runs of the same times and the same issue say that they are the members of an ensemble."""
    paths = [str(run.source.shown).lower() for run in runs]
    are_numbered = len({run.records.attrs.get("member") for run in runs} - {None}) > 1
    return are_numbered or len({_MEMBER.sub("*", path) for path in paths}) < len(set(paths))


def _are_counted(runs: Sequence[_Run]) -> bool:
    """Whether their names differ by a plain count, perhaps beside a control. Two are rather a revision."""
    counted = Counter(
        (path[: count.start()], path[count.end() :])
        for path in {str(run.source.shown).lower() for run in runs}
        for count in re.finditer(r"(?<!\d)\d{1,3}(?!\d)", path)
        if not _VERSION.search(path[: count.start()])
    )
    return max(counted.values(), default=0) >= (3 if np.isnat(runs[0].stated) else 2)


def _one_member(runs: Sequence[_Run], issues: Issues) -> Iterator[_Run]:
    """The runs without those of an ensemble's other members, which are noted in ``issues``."""
    alike = defaultdict(list)
    for run in runs:
        alike[str(run.stated), run.times[0], run.times[-1]].append(run)
    for own in alike.values():
        differ = any(not own[0].records.equals(other.records) for other in own[1:])
        if not differ or not (_are_members(own) or _are_counted(own)):
            yield from own
            continue
        if issues.member is None or not _are_members(own):
            raise own[0].source.error(
                f"this file and {len(own) - 1} more, such as {own[1].source.shown.name}, hold the same times: "
                "they are members of an ensemble, and no series",
                cure="Name the files of one member, such as the control. `swanda cycle` takes all those of a wind "
                "or a boundary, if they are named like mem01.",
            )
        own.sort(key=lambda run: (run.records.attrs.get("member", 0), _name_order(run.source.shown)))
        for number, run in enumerate(own):
            for source in (run.source, *run.merged):
                issues.members.setdefault(source.shown, frozenset([number]))
        yield own[min(issues.member, len(own) - 1)]


def _spoken_for(run: _Run, times: np.ndarray) -> np.ndarray:
    """Which of ``times`` lie at a run's records, or between two that follow closely."""
    own = run.times
    after, before = np.searchsorted(own, times), np.searchsorted(own, times, "right") - 1
    step = own[after.clip(max=len(own) - 1)] - own[before]
    # Another platform may pass between two passes of a moving one.
    longest = np.timedelta64(0, "s") if moves(run.records) else _LONGEST_STEP
    return (before >= 0) & (after < len(own)) & (step <= longest)


def _without_blanks(run: _Run) -> _Run:
    """A blank in a revised record withdraws a value, but one in a model's run leaves it to the run before."""
    main = _main(run.records)
    known = main.notnull().any([dim for dim in main.dims if dim != "time"]).values
    if np.isnat(run.stated) or known.all() or not known.any():
        return run
    return replace(run, records=run.records.isel(time=known))


def _unreplaced(runs: Sequence[_Run]) -> list[_Run]:
    """What is left of each run where those after it in the list take its place."""
    firsts, lasts = (np.array([run.times[end] for run in runs]) for end in (0, -1))
    kept = []
    for rank, run in enumerate(runs):
        stays = np.ones(len(run.times), bool)
        for later in np.flatnonzero((firsts <= lasts[rank]) & (lasts >= firsts[rank])).tolist():
            if later > rank and stays.any():
                stays &= ~_spoken_for(runs[later], run.times)
        if not stays.all():
            runs[-1].source.note("where the records overlap in time, those of the latest issue are used")
        if stays.any():
            kept.append(run if stays.all() else replace(run, records=run.records.isel(time=stays)))
    return kept


def _whole(files: Sequence[_Run]) -> _Run:
    """One run that comes in several files, such as one for each step."""
    if len(files) == 1:
        return files[0]
    kept = _unreplaced(files)[::-1]
    return replace(kept[0], records=join([run.records for run in kept], [run.source for run in kept]))


def latest(
    parts: list[xr.Dataset], sources: list[DataSource], issues: Issues
) -> tuple[list[xr.Dataset], list[DataSource]]:
    """The records of each file that no later issue replaces, with their files.

    The later issue is that with the later reference time, the coordinate ``issued``. Unless all files give
    one, it is that with the later name. ``issues`` is filled in, and may hide what came after some time.
    """
    if any("time" not in part.dims for part in parts):
        if ("u" in parts[0]) != ("v" in parts[0]):
            raise _one_component(sources[0])
        return [part.drop_vars("issued", errors="ignore") for part in parts], sources
    runs = [run for part, source in zip(parts, sources, strict=True) for run in _runs(part, source)]
    runs = [run for run in runs if len(run.times)] or runs[:1]
    if not len(runs[0].times):
        return [runs[0].records], sources[:1]
    _list(runs, issues)
    runs = _with_all_variables(runs)
    issues.members.update({source.shown: source.members for source in sources if source.members})
    if not issues.are_measured:
        runs = list(_one_member(runs, issues))
    runs.sort(key=lambda run: _name_order(run.source.shown))
    if not any(np.isnat(run.stated) for run in runs):
        runs.sort(key=lambda run: run.stated)
    if (by := issues.by) is not None:
        known = [run for run in runs if not _issued(run, issues) > by]
        if not known:
            raise NotIssued(f"nothing had been issued by {by}", path=sources[0].path)
        # What begins later, and does not say when it was issued, serves only where nothing else does.
        late = [np.isnat(_issued(run, issues)) and run.times[0] > by for run in known]
        runs = [run for run, is_late in zip(known, late, strict=True) if is_late][::-1]
        runs += [run for run, is_late in zip(known, late, strict=True) if not is_late]
    if len(runs) > 1:
        runs = sorted(map(_without_blanks, runs), key=lambda run: bool(_main(run.records).notnull().any()))
    issued = groupby(runs, lambda run: id(run) if np.isnat(run.stated) else str(run.stated))
    runs = _unreplaced([_whole(list(files)) for _, files in issued])[::-1]
    return [run.records for run in runs], [run.source for run in runs]


def latest_points(points: xr.Dataset, sources: Sequence[DataSource], counts: Sequence[int]) -> xr.Dataset:
    """The pooled soundings of files with these ``counts``, less those that a later name gives again."""
    if len(sources) == 1:
        return points
    order = sorted(range(len(sources)), key=lambda index: _name_order(sources[index].shown))
    rank = pd.Series(np.repeat(np.argsort(order), counts))
    keys = [points[name].values for name in ("x", "y", "time") if name in points]
    stays = (rank == rank.groupby(keys, dropna=False, sort=False).transform("max")).to_numpy()
    if not stays.all():
        sources[0].note("where files give the same place and time, the later name is used")
    return points.isel(point=stays)


def _issued(run: _Run, issues: Issues) -> np.datetime64:
    listed = issues.listed[run.source.shown]
    return listed[0].time if len(listed) == 1 else run.stated
