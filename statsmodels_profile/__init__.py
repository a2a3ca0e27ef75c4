"""Profile likelihood confidence intervals for statsmodels.

Importing the package adds ``profile_conf_int``, ``profile_params``, ``profile_prediction``,
``profile_effects``, ``profile_means``, ``profile_forecast``, ``profile_function`` and
``profile_margeff`` to every fitted results object.
"""

from .api import (
    CurveFitResults,
    LawResults,
    LoglikeResults,
    ProfileMixin,
    from_curve_fit,
    from_loglike,
    from_scipy,
    plot_forest,
    pool,
    profile_random_effects,
    summary_col,
)
from .api import install as _install
from .exceptions import (
    BoundaryWarning,
    FailedEndWarning,
    LikelihoodWarning,
    MaximumWarning,
    ProfileWarning,
    UnboundedWarning,
    UnsupportedModelError,
    UsageWarning,
)
from .profile import Profile

__version__ = "0.4.1"

__all__ = [
    "BoundaryWarning",
    "CurveFitResults",
    "FailedEndWarning",
    "LawResults",
    "LikelihoodWarning",
    "LoglikeResults",
    "MaximumWarning",
    "Profile",
    "ProfileMixin",
    "ProfileWarning",
    "UnboundedWarning",
    "UnsupportedModelError",
    "UsageWarning",
    "from_curve_fit",
    "from_loglike",
    "from_scipy",
    "plot_forest",
    "pool",
    "profile_random_effects",
    "summary_col",
]

_install()
