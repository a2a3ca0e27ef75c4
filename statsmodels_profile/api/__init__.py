"""What users call: the methods of a fit, `from_loglike` and `from_curve_fit`."""

from .curve_fit import CurveFitResults, from_curve_fit
from .loglike import LoglikeResults, from_loglike
from .pooling import pool
from .results_methods import ProfileMixin, install, profile_random_effects
from .tables import plot_forest, summary_col

__all__ = [
    "CurveFitResults",
    "LoglikeResults",
    "ProfileMixin",
    "from_curve_fit",
    "from_loglike",
    "install",
    "plot_forest",
    "pool",
    "profile_random_effects",
    "summary_col",
]
