"""A parameter, contrast, prediction or function becomes a problem for the solver."""

from .base import Ground, Quantity, Target
from .functions import function_targets, random_effect_targets
from .linear import Linear
from .nonlinear import Nonlinear
from .parameters import Method, parameter_targets, position_of
from .predictions import prediction_targets

__all__ = [
    "Ground",
    "Linear",
    "Method",
    "Nonlinear",
    "Quantity",
    "Target",
    "function_targets",
    "parameter_targets",
    "position_of",
    "prediction_targets",
    "random_effect_targets",
]
