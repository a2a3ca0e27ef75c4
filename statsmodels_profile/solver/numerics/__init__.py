"""Numerical tools that know nothing of a search: domains, differences, noise and errors."""

from .ball_subproblem import maximize_in_ball
from .bisection import BISECTIONS, bisect
from .differences import (
    COARSE_STEP,
    FINE_STEP,
    Differences,
    first_differences,
    forward_slopes,
    second_differences,
)
from .domain import CONTACT, COORDINATE_ROUNDING, EPS, PARALLEL, Array, Domain, unit_of
from .noise import (
    LONGEST_NOISE_STEP,
    NOISE_DEVIATIONS,
    NOISE_SAFETY,
    NOISY,
    error_bound,
    irregular,
    largest_jump,
    last_place,
    noise_along,
    noise_on_ascent,
    probe_steps,
    rounding_noise,
)
from .stencils import Batched, Function, at_chosen_rows, at_rows
from .user_errors import RANGE_ERRORS, call_users, contained, exploring, is_exploring, with_reports

__all__ = [
    "BISECTIONS",
    "COARSE_STEP",
    "CONTACT",
    "COORDINATE_ROUNDING",
    "EPS",
    "FINE_STEP",
    "LONGEST_NOISE_STEP",
    "NOISE_DEVIATIONS",
    "NOISE_SAFETY",
    "NOISY",
    "PARALLEL",
    "RANGE_ERRORS",
    "Array",
    "Batched",
    "Differences",
    "Domain",
    "Function",
    "at_chosen_rows",
    "at_rows",
    "bisect",
    "call_users",
    "contained",
    "error_bound",
    "exploring",
    "first_differences",
    "forward_slopes",
    "irregular",
    "is_exploring",
    "largest_jump",
    "last_place",
    "maximize_in_ball",
    "noise_along",
    "noise_on_ascent",
    "probe_steps",
    "rounding_noise",
    "second_differences",
    "unit_of",
    "with_reports",
]
