"""Weak-constraint 4D-Var by the representer method."""

from swanda.assimilation.analysis import Analysis, open_analysis
from swanda.assimilation.problem import Problem
from swanda.assimilation.variational.checks import check
from swanda.assimilation.variational.posterior import Posterior
from swanda.observations.gauge import Gauge

__all__ = ["Analysis", "Gauge", "Posterior", "Problem", "check", "open_analysis"]
