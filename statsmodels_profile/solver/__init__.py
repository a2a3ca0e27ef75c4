"""The Robust Venzon-Moolgavkar algorithm (RVM) on plain callables.

The solver knows nothing of statsmodels. It finds the largest value of a target at which the
log-likelihood still reaches a threshold. A lower end is the largest value of minus the target.
"""

from .active_set import eliminate, target_step_of
from .barrier import Barrier, first_barrier
from .batch import Aims, Found, QuickStart
from .continuation import profile_at
from .domain import EPS, Array, Domain
from .function_end import find_function_end
from .function_slice import hold_function
from .guard import OUT_OF_RANGE, call_users, contained, exploring, is_exploring
from .linear import find_end
from .maximize import Maximum, find_maximum
from .noise import Function, irregular
from .outcome import Counts, Doubt, Outcome, Sample, Stop
from .penalty import Smooth
from .point import Evaluator, Point
from .poles import pole_between
from .problem import Budget, BudgetExhausted, Optimum, Problem, Settings
from .spread import spread_of
from .sqp import Requirement, SqpAscent, Stopping

__all__ = [
    "EPS",
    "OUT_OF_RANGE",
    "Aims",
    "Array",
    "Barrier",
    "Budget",
    "BudgetExhausted",
    "Counts",
    "Domain",
    "Doubt",
    "Evaluator",
    "Found",
    "Function",
    "Maximum",
    "Optimum",
    "Outcome",
    "Point",
    "Problem",
    "QuickStart",
    "Requirement",
    "Sample",
    "Settings",
    "Smooth",
    "SqpAscent",
    "Stop",
    "Stopping",
    "call_users",
    "contained",
    "eliminate",
    "exploring",
    "find_end",
    "find_function_end",
    "find_maximum",
    "first_barrier",
    "hold_function",
    "irregular",
    "is_exploring",
    "pole_between",
    "profile_at",
    "spread_of",
    "target_step_of",
]
