"""What a user asked about, as a value, gradient, Hessian and range. No search happens here."""

from .base import Target
from .functions import function_targets, random_effect_targets
from .parameters import Method, combination, parameter_targets, position_of
from .predictions import prediction_targets
from .quantities import Linear, Nonlinear, Quantity

__all__ = [
    "Linear",
    "Method",
    "Nonlinear",
    "Quantity",
    "Target",
    "combination",
    "function_targets",
    "parameter_targets",
    "position_of",
    "prediction_targets",
    "random_effect_targets",
]
