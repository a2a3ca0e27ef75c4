"""The targets of each public method: parameters, functions, predictions and effects."""

from .comparisons import Effect
from .curves import as_given, as_points, curve_targets, values_of
from .forecasts import forecast_targets
from .functions import function_targets, random_effect_targets
from .margins import Margins, margin_targets
from .parameters import Method, combination, parameter_targets
from .predictions import Question, prediction_targets
from .survival import Median
from .variable_effects import effect_targets

__all__ = [
    "Effect",
    "Margins",
    "Median",
    "Method",
    "Question",
    "as_given",
    "as_points",
    "combination",
    "curve_targets",
    "effect_targets",
    "forecast_targets",
    "function_targets",
    "margin_targets",
    "parameter_targets",
    "prediction_targets",
    "random_effect_targets",
    "values_of",
]
