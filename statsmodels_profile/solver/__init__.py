"""The Robust Venzon-Moolgavkar algorithm (RVM) on plain callables.

The solver knows nothing of statsmodels. It finds the largest value of a linear target
``target @ x`` at which the log-likelihood still reaches a threshold. A lower end is the
largest value of ``-target @ x``.
"""

from .active_set import eliminate
from .continuation import profile_at, ridge_direction
from .domain import EPS, Array, Domain
from .irrelevance import Switches
from .maximum import Maximum, find_maximum
from .outcome import APPROXIMATE, Counts, End, Sample, Status
from .problem import Point, Problem, Settings, Surface
from .quick_start import QuickStart
from .ridges import cross_over
from .rvm import find_end

__all__ = [
    "APPROXIMATE",
    "EPS",
    "Array",
    "Counts",
    "Domain",
    "End",
    "Maximum",
    "Point",
    "Problem",
    "QuickStart",
    "Sample",
    "Settings",
    "Status",
    "Surface",
    "Switches",
    "cross_over",
    "eliminate",
    "find_end",
    "find_maximum",
    "profile_at",
    "ridge_direction",
]
