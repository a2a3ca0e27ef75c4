"""Predictions that are a monotone function of one linear predictor; and the refusals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from statsmodels.genmod import families

from ...exceptions import UnsupportedModelError
from ...likelihoods import EXP, FAILURE, IDENTITY, SURVIVAL, Index, Predictions
from ...solver import Array
from ..shared import NativePredictions, inverse_link

NO_FORECASTS = (
    "does not predict from rows of exog. Use profile_forecast for forecasts, or profile_function "
    "for a function of the parameters."
)
NO_GROUP_EFFECTS = (
    "conditions the group effects away, so it cannot predict. Use profile_function for contrasts, "
    "and exp() for their ratios."
)


class Refused(Predictions):
    """Those of a model that has none, with the reason."""

    def __init__(self, model: Any, reason: str) -> None:
        super().__init__(model)
        self.reason = reason

    def index(self, which: str) -> Index | None:
        raise UnsupportedModelError(f"{type(self.model).__name__} {self.reason}")


class Locations(Predictions):
    """The design times the first parameters, in a linear, mixed or Student t model."""

    def __init__(self, model: Any, has_weights: bool = False) -> None:
        super().__init__(model, observation_inputs=("weights",) * has_weights)

    def index(self, which: str) -> Index | None:
        if which not in ("mean", "linear"):
            raise ValueError(f"which={which!r} is not one of 'mean' and 'linear'.")
        return Index(slice(np.size(self.model.exog[0])), IDENTITY)

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        return np.asarray(self.model.predict(params, exog), float)


class Means(Predictions):
    """Those of a GLM, a Logit, a Probit or a Poisson model."""

    def __init__(self, model: Any, family: families.Family, has_weights: bool) -> None:
        is_risk = isinstance(family, families.Binomial)
        super().__init__(model, ("offset",), ("trials",) if is_risk else ("weights",) * has_weights)
        self.mean, self.limits = inverse_link(family.link), (-math.inf, math.inf)
        # Away from the data, a link that is not canonical can carry a mean out of its range.
        if self.mean is IDENTITY and not isinstance(family, families.Gaussian):
            self.limits = 0.0, 1.0 if is_risk else math.inf
        elif self.mean is EXP and is_risk:
            self.limits = -math.inf, 0.0

    def index(self, which: str) -> Index | None:
        if which == "mean":
            return Index(slice(None), self.mean, limits=self.limits)
        return Index(slice(None), IDENTITY) if which == "linear" else None


class BetaPredictions(NativePredictions):
    """The mean and the precision, each with a design and a link of its own."""

    def index(self, which: str) -> Index | None:
        model, width = self.model, self.model.exog.shape[1]
        return {
            "mean": Index(slice(width), inverse_link(model.link)),
            "linear": Index(slice(width), IDENTITY),
            "precision": Index(
                slice(width, None), inverse_link(model.link_precision), "exog_precision"
            ),
            "linear-precision": Index(slice(width, None), IDENTITY, "exog_precision"),
        }.get(which)


class Ratios(Predictions):
    """The exponential of the linear predictor, where the likelihood leaves out its level."""

    #: The names of the ratio, and then of its logarithm.
    ratios: tuple[str, ...] = ("mean",)
    logarithms: tuple[str, ...] = ("linear",)

    def index(self, which: str) -> Index | None:
        return Index(slice(None), EXP if self.is_ratio(which) else IDENTITY)

    def is_ratio(self, which: str) -> bool:
        return which in self.ratios


class GroupRatios(Ratios):
    """The odds or the rate of a conditional model, relative to a row of zeros in the same group."""

    has_reference = False

    def __init__(self, model: Any, is_odds: bool) -> None:
        super().__init__(model)
        self.is_odds = is_odds

    def ratio_name(self, which: str) -> str:
        return "odds ratio" if self.is_odds and self.is_ratio(which) else "ratio"

    def unknown_factor(self, which: str) -> str | None:
        return "the level of each group"

    def index(self, which: str) -> Index | None:
        if which not in (*self.ratios, *self.logarithms):
            raise ValueError(f"which={which!r} is not one of 'mean' and 'linear'.")
        return super().index(which)

    def mispredicts(self, which: str) -> bool:
        return True  # these models have no predict


class HazardRatios(Ratios):
    """A Cox model's hazards, relative to that of a row of zeros."""

    ratios, logarithms = ("mean", "hr"), ("linear", "lhr")

    def is_over_time(self, which: str) -> bool:
        return which in ("surv", "cumhaz", "median")

    def unknown_factor(self, which: str) -> str | None:
        return None if self.is_over_time(which) else "the baseline hazard"

    def index(self, which: str) -> Index | None:
        if self.is_over_time(which):
            return None
        if which not in (*self.ratios, *self.logarithms):
            raise UnsupportedModelError(
                f"which={which!r} is not one of 'hr', 'lhr', 'surv', 'cumhaz' and 'median'."
            )
        return super().index(which)

    def own_predict(self, params: Array, exog: Array | None, which: str, **inputs: Any) -> Array:
        kind = {"mean": "hr", "linear": "lhr"}.get(which, which)
        return self.model.predict(params, exog, pred_type=kind, **inputs).predicted_values


class Survival(Predictions):
    """Those at one time, where the log of each stratum's cumulative hazard is a parameter."""

    def index(self, which: str) -> Index | None:
        return Index(slice(None), {"cumhaz": EXP, "failure": FAILURE}.get(which, SURVIVAL))

    def mispredicts(self, which: str) -> bool:
        return True  # PHReg's own leaves out the event at that time, and Efron's ties
