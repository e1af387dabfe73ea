"""Judging a run: whether its own evidence speaks against it, why, and what would mend it."""

from swanda.assimilation.verdict.judge import judge, judge_gauges
from swanda.assimilation.verdict.provenance import provenance

__all__ = ["judge", "judge_gauges", "provenance"]
