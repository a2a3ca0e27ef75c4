"""What a user asked about, as a value, gradient, Hessian and range. No search happens here."""

from .base import Source, Target, Targets
from .curves import curve_targets
from .effects import Effect
from .functions import function_targets, random_effect_targets
from .linear_rows import LinearRows
from .margins import Margins, margin_targets
from .parameters import Method, combination, parameter_targets
from .predictions import Question, prediction_targets
from .quantities import Linear, Nonlinear, Quantity
from .selection import position_of
from .variable_effects import effect_targets

__all__ = [
    "Effect",
    "Linear",
    "LinearRows",
    "Margins",
    "Method",
    "Nonlinear",
    "Quantity",
    "Question",
    "Source",
    "Target",
    "Targets",
    "combination",
    "curve_targets",
    "effect_targets",
    "function_targets",
    "margin_targets",
    "parameter_targets",
    "position_of",
    "prediction_targets",
    "random_effect_targets",
]
