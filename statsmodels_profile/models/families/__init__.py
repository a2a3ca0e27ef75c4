"""One file for each family of statsmodels' models. ``table`` imports most of them on first use."""

from .arima import BandedArima
from .conditional import ConditionalLogit, ConditionalPoisson
from .counts import CountModel
from .cox import Cox, Hazards
from .gee import as_glm
from .glm import GLM, ExponentialFamily
from .linear import Autoregression, LeastSquares, Regression, lagged_data
from .multinomial import ConditionalMultinomial, Multinomial
from .survival import Baseline
from .time_series import ETS, Sarimax, Smoothing, StateSpace, Structural, reconnected

__all__ = [
    "ETS",
    "GLM",
    "Autoregression",
    "BandedArima",
    "Baseline",
    "ConditionalLogit",
    "ConditionalMultinomial",
    "ConditionalPoisson",
    "CountModel",
    "Cox",
    "ExponentialFamily",
    "Hazards",
    "LeastSquares",
    "Multinomial",
    "Regression",
    "Sarimax",
    "Smoothing",
    "StateSpace",
    "Structural",
    "as_glm",
    "lagged_data",
    "reconnected",
]
