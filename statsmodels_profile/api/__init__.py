"""What users call: the methods of a fit, `from_loglike`, `from_curve_fit` and `from_scipy`."""

from .curve_fit import CurveFitResults, from_curve_fit
from .laws import LawResults, from_scipy
from .loglike import LoglikeResults, from_loglike
from .pooling import pool
from .results_methods import ProfileMixin, install, profile_random_effects
from .tables import plot_forest, summary_col

__all__ = [
    "CurveFitResults",
    "LawResults",
    "LoglikeResults",
    "ProfileMixin",
    "from_curve_fit",
    "from_loglike",
    "from_scipy",
    "install",
    "plot_forest",
    "pool",
    "profile_random_effects",
    "summary_col",
]
