"""The options that all methods share: their checks, their bounds and their documentation."""

from .bounds import Bounds, read_bounds, within_bounds
from .docstrings import documented
from .options import (
    ELSEWHERE,
    OPTION_NAMES,
    MeanArguments,
    OptionArguments,
    Options,
    PredictionArguments,
    check,
    check_choice,
    checked_digits,
    checked_level,
    checked_method,
    checked_points,
    checked_question,
    hint,
    is_positive,
)

__all__ = [
    "ELSEWHERE",
    "OPTION_NAMES",
    "Bounds",
    "MeanArguments",
    "OptionArguments",
    "Options",
    "PredictionArguments",
    "check",
    "check_choice",
    "checked_digits",
    "checked_level",
    "checked_method",
    "checked_points",
    "checked_question",
    "documented",
    "hint",
    "is_positive",
    "read_bounds",
    "within_bounds",
]
