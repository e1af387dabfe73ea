"""Error covariances: kernels, operators, the published functions, their fitting, and look-up tables."""

from swanda.covariance import published
from swanda.covariance.estimation.fitting import fit_covariance
from swanda.covariance.estimation.sample import SampleCovariance, normalise
from swanda.covariance.estimation.sample_summary import covariance_spectra
from swanda.covariance.estimation.time_scales import correlation_times
from swanda.covariance.factorise import from_kernel, from_matrix, from_members
from swanda.covariance.kernels import (
    Constant,
    Exponential,
    Gaussian,
    Kernel,
    Matern,
    PoweredExponential,
    ShiftedGaussian,
    Stationary,
    Triangular,
)
from swanda.covariance.operators import Covariance, Modes
from swanda.covariance.priors import Priors, build_priors
from swanda.covariance.tables.files import load_table, write_table
from swanda.covariance.tables.table import CovarianceTable
from swanda.covariance.tables.tabulate import make_table

__all__ = [
    "Constant",
    "Covariance",
    "CovarianceTable",
    "Exponential",
    "Gaussian",
    "Kernel",
    "Matern",
    "Modes",
    "PoweredExponential",
    "Priors",
    "SampleCovariance",
    "ShiftedGaussian",
    "Stationary",
    "Triangular",
    "build_priors",
    "correlation_times",
    "covariance_spectra",
    "fit_covariance",
    "from_kernel",
    "from_matrix",
    "from_members",
    "load_table",
    "make_table",
    "normalise",
    "published",
    "write_table",
]
