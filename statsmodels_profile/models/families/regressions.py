"""Beta and Student t regression."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...likelihoods import Derivative, Predictions
from ...solver import Array
from ..predictions import BetaPredictions, Locations
from ..shared import Formula, Native, built_in


class Beta(Native):
    """BetaModel, whose ``loglike`` stays finite for a mean or precision out of range."""

    def value(self, x: Array) -> float:
        params = self.params(x)
        mean, precision = (self.model.predict(params, which=w) for w in ("mean", "precision"))
        valid = mean.min() > 0 and mean.max() < 1 and precision.min() > 0
        return super().value(x) if valid else math.nan

    @cached_property
    def predictions(self) -> Predictions:
        return BetaPredictions(self.model, ("exog_precision",))


class StudentT(Native, Formula):
    """TLinearModel, whose negative scales mirror the positive ones."""

    has_own_derivatives = False

    def __init__(self, results: Any) -> None:
        super().__init__(results)
        self.estimate[-1] = self.start[-1] = abs(self.estimate[-1])
        self.bound(slice(self.model.exog.shape[1], None), lower=0.0)

    def functions(self, results: Any) -> tuple[Callable[[Array], Any], Derivative, Derivative]:
        return (self._loglike if built_in(self.model) else self.model.loglike), None, None

    def _loglike(self, params: Array) -> float:
        """The model's own value, without its rounding noise at large degrees of freedom."""
        model = self.model
        df, scale = model.fix_df or params[-2], params[-1]
        z = (model.endog - model.exog @ params[: model.exog.shape[1]]) / scale
        constant = np.log(special.poch(df / 2, 0.5) / (scale * np.sqrt(df * np.pi)))
        return float(len(z) * constant - (df + 1) / 2 * np.log1p(z * z / df).sum())

    @cached_property
    def predictions(self) -> Predictions:
        return Locations(self.model)
