"""What a search is given and what it returns, and the points that it visits."""

from .extrapolation import extrapolate, farthest_admissible
from .memo import Memo, remembering
from .outcome import Counts, Doubt, Outcome, Sample, Stop
from .point import COARSE_ERROR, COLLAPSED, STEEPEST_CURVATURE, TOO_NOISY, Evaluator, Point
from .pole_on_step import DIVERGING, Barrier, first_barrier, geometric_shares, in_range
from .ridge_correction import correct
from .statement import MISS_SHARE, Budget, BudgetExhausted, Optimum, Problem, Settings

__all__ = [
    "COARSE_ERROR",
    "COLLAPSED",
    "DIVERGING",
    "MISS_SHARE",
    "STEEPEST_CURVATURE",
    "TOO_NOISY",
    "Barrier",
    "Budget",
    "BudgetExhausted",
    "Counts",
    "Doubt",
    "Evaluator",
    "Memo",
    "Optimum",
    "Outcome",
    "Point",
    "Problem",
    "Sample",
    "Settings",
    "Stop",
    "correct",
    "extrapolate",
    "farthest_admissible",
    "first_barrier",
    "geometric_shares",
    "in_range",
    "remembering",
]
