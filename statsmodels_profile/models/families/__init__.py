"""One file for each family of statsmodels' models. ``table`` imports most of them on first use."""

from .conditional import ConditionalLogit, ConditionalPoisson
from .counts import CountModel
from .cox import Cox, Hazards
from .gee import as_glm
from .glm import GLM, ExponentialFamily
from .linear import Regression
from .multinomial import ConditionalMultinomial, Multinomial
from .survival import Baseline

__all__ = [
    "GLM",
    "Baseline",
    "ConditionalLogit",
    "ConditionalMultinomial",
    "ConditionalPoisson",
    "CountModel",
    "Cox",
    "ExponentialFamily",
    "Hazards",
    "Multinomial",
    "Regression",
    "as_glm",
]
