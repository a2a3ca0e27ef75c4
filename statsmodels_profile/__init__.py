"""Profile likelihood confidence intervals for statsmodels.

Importing the package adds ``profile_conf_int``, ``profile_params``, ``profile_prediction``
and ``profile_function`` to every fitted results object.
"""

from . import mixin as _mixin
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
from .mixin import ProfileMixin, from_loglike, profile_random_effects
from .profile import Profile

__version__ = "0.1.0"

__all__ = [
    "BoundaryWarning",
    "FailedEndWarning",
    "LikelihoodWarning",
    "MaximumWarning",
    "Profile",
    "ProfileMixin",
    "ProfileWarning",
    "UnboundedWarning",
    "UnsupportedModelError",
    "UsageWarning",
    "from_loglike",
    "profile_random_effects",
]

_mixin.install()
