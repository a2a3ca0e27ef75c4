"""The targets of each public method: parameters, functions, predictions and effects."""

from .between import contrast_targets
from .comparisons import Effect
from .curves import as_given, as_points, curve_targets, values_of
from .forecasts import forecast_targets
from .functions import function_targets, random_effect_targets
from .margins import Margins, margin_targets
from .means import mean_targets
from .parameters import Method, combination, parameter_targets
from .predictions import MEDIANS, Question, prediction_targets
from .quantiles import quantile_targets
from .survival import Median
from .terms import Terms, is_intercept
from .transforms import NOT_MONOTONE, transformed
from .variable_effects import Relative, effect_targets

__all__ = [
    "MEDIANS",
    "NOT_MONOTONE",
    "Effect",
    "Margins",
    "Median",
    "Method",
    "Question",
    "Relative",
    "Terms",
    "as_given",
    "as_points",
    "combination",
    "contrast_targets",
    "curve_targets",
    "effect_targets",
    "forecast_targets",
    "function_targets",
    "is_intercept",
    "margin_targets",
    "mean_targets",
    "parameter_targets",
    "prediction_targets",
    "quantile_targets",
    "random_effect_targets",
    "transformed",
    "values_of",
]
