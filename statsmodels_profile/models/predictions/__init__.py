"""What each family of models predicts, as functions of linear predictors where that is known."""

from .categorical import Categories, OrderedCategories, OwnCategories, categories
from .counts import (
    CountPredictions,
    CountStructure,
    HurdlePredictions,
    InflatedPredictions,
    TruncatedPredictions,
)
from .regressions import (
    NO_FORECASTS,
    NO_GROUP_EFFECTS,
    BetaPredictions,
    HazardRatios,
    Locations,
    Means,
    Refused,
)

__all__ = [
    "NO_FORECASTS",
    "NO_GROUP_EFFECTS",
    "BetaPredictions",
    "Categories",
    "CountPredictions",
    "CountStructure",
    "HazardRatios",
    "HurdlePredictions",
    "InflatedPredictions",
    "Locations",
    "Means",
    "OrderedCategories",
    "OwnCategories",
    "Refused",
    "TruncatedPredictions",
    "categories",
]
