"""OLS, WLS, GLS and the autoregressions that are fitted by least squares."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..exceptions import UnsupportedModelError
from ..likelihoods.base import Index, Scale
from ..likelihoods.cutoff import DispersionCutoff
from ..solver import Array
from .kernels import Gaussian
from .single_index import SingleIndex, checked_scale


class LeastSquares(SingleIndex):
    """The Gaussian likelihood at a fixed scale; its t cut-off reproduces ``conf_int``."""

    def __init__(self, results: Any, y: Array, design: Array, dispersion: float, ml: bool) -> None:
        self.nobs = len(y)
        weights = np.full(len(y), 1 / checked_scale(dispersion))
        kernel = Gaussian(np.asarray(y, float).ravel())
        super().__init__(results, np.asarray(design, float), None, weights, kernel)
        if ml:
            self.cutoff = DispersionCutoff(self.cutoff.df, saturated=self.saturated)

    def saturated(self, ratio: float) -> float:
        """The log-likelihood of a perfect fit, up to a constant."""
        return -self.nobs / 2 * math.log(ratio)

    @cached_property
    def _anchor(self) -> tuple[float, float]:
        loglike, value = float(self.model.loglike(self.estimate)), self.value(self.start)
        return value, loglike if math.isfinite(loglike) else value  # none with a weight of 0

    def reported(self, value: float) -> float:
        """These models' ``loglike`` has the scale concentrated out."""
        start, loglike = self._anchor
        return float(loglike - self.nobs / 2 * np.log(np.float64(value) / start))


class Regression(LeastSquares):
    """OLS, WLS, GLS and GLSAR, on their whitened data."""

    def __init__(self, results: Any, scale: Scale = None) -> None:
        model = results.model
        if getattr(model, "offset", None) is not None:
            raise UnsupportedModelError(
                "OLS with an offset cannot be profiled: its fit ignores the offset, while its "
                "likelihood applies it. Subtract the offset from endog, or use a Gaussian GLM."
            )
        fitted = results.cov_kwds["scale"] if "fixed" in results.cov_type else results.scale
        dispersion = fitted if scale is None or scale == "ml" else scale
        super().__init__(results, model.wendog, model.wexog, dispersion, scale == "ml")
        if hasattr(model, "rho"):
            self.caveats.append("The intervals treat GLSAR's rho as known; ARIMA would not.")
        if np.any(getattr(model, "weights", 1) == 0):
            self.nobs = int(np.count_nonzero(model.weights))


class Autoregression(LeastSquares):
    """AutoReg, ARDL and UECM: the likelihood conditional on the first observations."""

    def __init__(self, results: Any, scale: Scale = None) -> None:
        y, design = lagged_data(results.model)
        squares = float(np.sum((y - design @ np.asarray(results.params)) ** 2))
        fitted = squares / (results.df_resid if results.use_t else len(y))
        ml = scale == "ml" or (scale is None and not results.use_t)
        super().__init__(
            results, y, design, fitted if scale is None or scale == "ml" else scale, ml
        )

    def index(self, which: str) -> Index | None:
        raise no_forecasts(self.model)


def lagged_data(model: Any) -> tuple[Array, Array]:
    """The response and design of an autoregression, which statsmodels keeps private."""
    return np.ravel(model._y), model._x


def no_forecasts(model: Any) -> UnsupportedModelError:
    """The refusal to predict from a time series model."""
    return UnsupportedModelError(
        f"{type(model).__name__} does not predict from rows of exog. Use get_forecast for "
        "forecasts, or profile_function for a function of the parameters."
    )
