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
    GroupRatios,
    HazardRatios,
    Locations,
    Means,
    Refused,
    Survival,
)

__all__ = [
    "NO_FORECASTS",
    "NO_GROUP_EFFECTS",
    "BetaPredictions",
    "Categories",
    "CountPredictions",
    "CountStructure",
    "GroupRatios",
    "HazardRatios",
    "HurdlePredictions",
    "InflatedPredictions",
    "Locations",
    "Means",
    "OrderedCategories",
    "OwnCategories",
    "Refused",
    "Survival",
    "TruncatedPredictions",
    "categories",
]
