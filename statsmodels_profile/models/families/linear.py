"""OLS, WLS, GLS and the autoregressions that are fitted by least squares."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...exceptions import UnsupportedModelError
from ...likelihoods import DispersionCutoff, Predictions, Scale
from ...solver import Array
from ..predictions import NO_FORECASTS, Locations, Refused
from ..shared import Gaussian, SingleIndex, checked_scale, fixed_scale, has_other_covariance, refuse


class LeastSquares(SingleIndex):
    """The Gaussian likelihood at a fixed scale; its t cut-off reproduces ``conf_int``."""

    has_own_derivatives = False

    def __init__(self, results: Any, y: Array, design: Array, dispersion: float, ml: bool) -> None:
        self.nobs, self.dispersion = len(y), checked_scale(dispersion)
        weights = np.full(len(y), 1 / self.dispersion)
        kernel = Gaussian(np.asarray(y, float).ravel())
        super().__init__(results, np.asarray(design, float), None, weights, kernel)
        if ml:
            self.cutoff = DispersionCutoff(self.cutoff.df, saturated=self.saturated)

    def scale_estimator(self, results: Any) -> str | None:
        return "ml" if isinstance(self.cutoff, DispersionCutoff) else "deviance"

    def saturated(self, ratio: float) -> float:
        """The log-likelihood of a perfect fit, up to a constant."""
        return -self.nobs / 2 * math.log(ratio)

    @cached_property
    def _anchor(self) -> tuple[float, float]:
        return self.value(self.start), float(self.own_model.loglike(self.estimate))

    def reported(self, value: float) -> float:
        """These models' ``loglike`` has the scale concentrated out."""
        start, loglike = self._anchor
        return float(loglike - self.model.nobs / 2 * np.log(np.float64(value) / start))

    def own_value(self, x: Array) -> float:
        """The inverse of ``reported``."""
        start, loglike = self._anchor
        return float(start * np.exp(2 * (loglike - super().own_value(x)) / self.model.nobs))


class Regression(LeastSquares):
    """OLS, WLS and GLS, on their whitened data."""

    def __init__(self, results: Any, scale: Scale = None) -> None:
        model = results.model
        if getattr(model, "offset", None) is not None:
            raise UnsupportedModelError(
                "OLS with an offset cannot be profiled: its fit ignores the offset, while its "
                "likelihood applies it. Subtract the offset from endog, or use a Gaussian GLM."
            )
        if np.size(model.wendog) != len(model.wendog):
            raise refuse(results, "it has several responses. Fit them one at a time")
        fitted = fixed_scale(results) or results.scale
        dispersion = fitted if scale is None or scale == "ml" else scale
        super().__init__(results, model.wendog, model.wexog, dispersion, scale == "ml")
        self.is_correlated = getattr(model, "sigma", None) is not None
        if np.any(getattr(model, "weights", 1) == 0):
            self.nobs = int(np.count_nonzero(model.weights))

    def frequencies(self) -> Array:
        return np.ones(len(self.design)) * (getattr(self.model, "weights", 1) != 0)

    @cached_property
    def own_model(self) -> Any:
        """``loglike`` adds the logarithms of the weights, which a weight of zero would ruin."""
        if self.nobs == len(self.design):
            return self.model
        model = copy.copy(self.model)
        model.weights = np.where(model.weights > 0, model.weights, 1.0)
        return model

    @cached_property
    def predictions(self) -> Predictions:
        return Locations(
            self.model, has_weights=bool(np.any(getattr(self.model, "weights", 1) != 1))
        )


class Autoregression(LeastSquares):
    """AutoReg, ARDL and UECM: the likelihood conditional on the first observations."""

    def __init__(self, results: Any, scale: Scale = None) -> None:
        y, design = lagged_data(results.model)
        squares = float(np.sum((y - design @ np.asarray(results.params)) ** 2))
        # results.df_resid also counts the rows that only the lags of exog use up.
        df = len(y) - np.linalg.matrix_rank(design) if design.size else len(y)
        self.fitted = fitted = squares / (df if results.use_t else len(y))
        ml = scale == "ml" or (scale is None and not results.use_t)
        super().__init__(
            results, y, design, fitted if scale is None or scale == "ml" else scale, ml
        )
        self.df_resid = df
        if results.use_t:
            self.cutoff = replace(self.cutoff, df=float(df))

    def unrecorded_robust(self, results: Any) -> str | None:
        inverse = np.linalg.pinv(lagged_data(self.model)[1])
        is_robust = has_other_covariance(results, self.fitted * inverse @ inverse.T)
        return "HC or HAC" if is_robust else None

    @cached_property
    def predictions(self) -> Predictions:
        return Refused(self.model, NO_FORECASTS)


def lagged_data(model: Any) -> tuple[Array, Array]:
    """The response and design of an autoregression, which statsmodels keeps private."""
    return np.ravel(model._y), model._x
