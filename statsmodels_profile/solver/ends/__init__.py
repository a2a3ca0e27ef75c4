"""RVM put to work: the end of a linear target, and that of a function (the paper's section 2.9)."""

from .bracketing import profile_at
from .function_end import find_function_end
from .function_slice import hold_function
from .linear import find_end
from .penalty import Smooth
from .poles import pole_between
from .spread import spread_of

__all__ = [
    "Smooth",
    "find_end",
    "find_function_end",
    "hold_function",
    "pole_between",
    "profile_at",
    "spread_of",
]
