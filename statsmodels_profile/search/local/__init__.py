"""The stages that follow the profile out from the estimate: quick start, separation, poles, RVM."""

from .limits import is_at_limit, name_jumps, points_past_limit
from .poles import scan_for_poles
from .quick_stage import quick_slices, quick_start
from .run_rvm import find_widest, from_fit, run_rvm_stage
from .separation import prove_ends
from .starting_points import Wanted, quick_ends

__all__ = [
    "Wanted",
    "find_widest",
    "from_fit",
    "is_at_limit",
    "name_jumps",
    "points_past_limit",
    "prove_ends",
    "quick_ends",
    "quick_slices",
    "quick_start",
    "run_rvm_stage",
    "scan_for_poles",
]
