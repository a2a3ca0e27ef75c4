"""The likelihood of a series together with one future observation.

Given the parameters, that observation is ``mean + u * deviation`` with u standard normal. So u is
one more coordinate, and adds ``-u**2 / 2``. If the model's variance is concentrated out, it is
concentrated out of both, and u adds ``-n / 2 * log(1 + u**2 / n)``. The cut-off is that of least
squares on ``n - k`` degrees of freedom, which makes the interval exact for a linear model.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal
from statsmodels.tsa.ardl import UECM
from statsmodels.tsa.statespace.kalman_filter import MEMORY_NO_SMOOTHING

from ..exceptions import InapplicableError, UnsupportedModelError
from ..likelihoods import Coordinates, ExtraSquaresCutoff, Likelihood, NumericalWrapper
from ..solver import Array, Memo
from ..support import filtering
from .families import (
    ETS,
    Autoregression,
    BandedArima,
    Sarimax,
    Smoothing,
    StateSpace,
    Structural,
    lagged_data,
    reconnected,
)

# Our moments must be statsmodels' own at the estimate, to this share of a standard deviation.
AGREEMENT = 1e-6
# The banded formula's work grows with the square of the steps, and passes the filter's about here.
MOST_BANDED_STEPS = 100
APPLIES = (
    "profile_forecast applies to ARIMA, SARIMAX, AutoReg, ARDL, UnobservedComponents, the state "
    "space ExponentialSmoothing, and ETSModel with additive errors and components"
)
ONE_AT_A_TIME = (
    "Each future observation is profiled by itself, so they have no joint test or region. For a "
    'band that holds at all steps, use simultaneous="bonferroni".'
)


class Moments(NamedTuple):
    """Those of the observation at each step ahead, given the parameters."""

    mean: Array
    deviation: Array

    def agree_with(self, other: Moments) -> bool:
        """Whether they are the same, but for rounding and for the divisor of the variance."""
        deviation = self.deviation * other.deviation[0] / self.deviation[0]
        misses = np.subtract((self.mean, deviation), other)
        return bool(np.all(np.abs(misses) <= AGREEMENT * other.deviation))


class Forecaster(NamedTuple):
    """The moments as a function of the parameters, and the observations behind the likelihood."""

    moments: Callable[[Array], Moments]
    nobs: int
    is_concentrated: bool


class Future(NamedTuple):
    """What statsmodels forecasts with the parameters taken as known, and the steps' labels."""

    moments: Moments
    index: pd.Index


class Forecasts(NumericalWrapper):
    """The coordinates are those of the series' likelihood, and then u."""

    def __init__(
        self, inner: Likelihood, forecaster: Forecaster, future: Future, is_observation: bool
    ) -> None:
        size = len(inner.start)
        basis, exact = np.eye(size, size + 1), np.zeros(size + 1)
        super().__init__(inner, Coordinates(np.zeros(size), basis, basis.T, exact))
        self.forecaster, self.future, self._series = forecaster, future, Memo(self._of_series)
        self.is_observation = is_observation
        self.not_joint = ONE_AT_A_TIME if is_observation else None
        is_variance = inner.names.str.startswith("sigma2")
        if forecaster.is_concentrated or (is_variance & ~inner.is_held).any():
            df = forecaster.nobs - (size if forecaster.is_concentrated else size - 1)
            if df < 1:
                raise InapplicableError("The series is too short to estimate its variance.")
            self.cutoff = ExtraSquaresCutoff(float(df), nobs=forecaster.nobs)

    def _of_series(self, own: Array) -> float:
        return self.inner.reported(self.inner.value(own))

    def value(self, x: Array) -> float:
        nobs, square = self.forecaster.nobs, x[-1] ** 2
        cost = nobs * math.log1p(square / nobs) if self.forecaster.is_concentrated else square
        return self._series(x[:-1]) - cost / 2

    def reported(self, value: float) -> float:
        return value

    def information(self, x: Array, steps: Array) -> None:
        return None

    def pointwise(self, x: Array) -> None:
        return None

    def mean(self, step: int, params: Array) -> float:
        """The conditional mean at a step ahead, which counts from 0."""
        return float(self.forecaster.moments(params).mean[step])

    def forecast(self, step: int, x: Array) -> float:
        """That, or the observation, at a point. NaN where the series has no likelihood."""
        if not math.isfinite(self._series(x[:-1])):
            return math.nan
        mean, deviation = self.forecaster.moments(self.inner.params(x[:-1]))
        return float(mean[step] + self.is_observation * x[-1] * deviation[step])


def check_forecasts(results: Any, likelihood: Likelihood) -> None:
    """Refuse a model without a normal forecast that we know."""
    family, model = likelihood.innermost, getattr(results, "model", None)
    if model is None:
        raise UnsupportedModelError(f"{APPLIES}; not to a bare log-likelihood.")
    is_known = isinstance(family, Sarimax | Structural | Smoothing | ETS | Autoregression)
    if not is_known or isinstance(model, UECM):
        raise UnsupportedModelError(f"{APPLIES}; not to {type(model).__name__}.")
    if isinstance(family, ETS) and "mul" in (model.error, model.trend, model.seasonal):
        raise UnsupportedModelError(
            f"{APPLIES}; not to ETS({model.short_name}), whose future observations are not normal. "
            "Fit an additive model to the logarithms, and take exp() of its forecasts."
        )


def with_future(
    results: Any, likelihood: Likelihood, steps: Any, is_observation: bool, **regressors: Any
) -> Forecasts:
    """The likelihood for forecasts. ``regressors`` are the future ``exog`` and ``fixed``."""
    family = likelihood.innermost
    given = {name: value for name, value in regressors.items() if value is not None}
    takes = [name for name in regressors if np.size(getattr(results.model, name, 0)) > 1]
    if idle := [name for name in given if name not in takes]:
        raise TypeError(f"The model was fitted without {idle[0]}, so its forecasts take none.")
    if isinstance(family, StateSpace):
        prediction = results.get_forecast(steps, **given)
        future = Future(_moments_of(prediction), _labels(results, prediction.row_labels, steps))
        forecaster = _of_state_space(results, family, future, given)
    else:
        future, forecaster = _of_least_squares(results, family, steps, given)
    if not np.isfinite(future.moments).all():
        raise ValueError("The fit's own forecasts are not finite. Check the future regressors.")
    if not forecaster.moments(family.estimate).agree_with(future.moments):
        raise UnsupportedModelError(
            f"The forecasts of this {type(results.model).__name__} do not follow from its "
            "parameters and data in the usual way. If the data have changed, fit again."
        )
    return Forecasts(likelihood, forecaster, future, is_observation)


def _moments_of(prediction: Any) -> Moments:
    mean, variance = np.ravel(prediction.predicted_mean), np.ravel(prediction.var_pred_mean)
    return Moments(mean, np.sqrt(variance))


def _labels(results: Any, labels: Any, steps: Any) -> pd.Index:
    """Those that statsmodels has given the steps; for a plain array, their positions."""
    start = len(results.model.endog)
    return pd.RangeIndex(start, start + steps) if labels is None else pd.Index(labels)


def _of_least_squares(
    results: Any, family: Likelihood, steps: Any, given: dict[str, Any]
) -> tuple[Future, Forecaster]:
    """Their ``get_prediction`` fails on some indices, so its deviations come from our formula."""
    mean, is_ets = results.forecast(steps, **given), isinstance(family, ETS)
    index = _labels(results, getattr(mean, "index", None), len(mean))
    forecaster = (
        _of_ets(family, len(mean)) if is_ets else _of_autoregression(family, len(mean), given)
    )
    # ARDL's variance also counts the rows that only the lags of exog use up.
    shrinkage = math.sqrt(forecaster.nobs / results.nobs)
    deviation = shrinkage * forecaster.moments(family.estimate).deviation
    return Future(Moments(np.ravel(mean), deviation), index), forecaster


class OnePass:
    """The filter over the series and some missing values gives the likelihood and the moments."""

    def __init__(self, family: StateSpace, extended: Any, steps: int) -> None:
        self.family, self.extended, self.steps = family, extended, steps
        self._filtered = Memo(self._filter)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        reconnected(self.extended)

    def _filter(self, params: Array) -> tuple[Array, Moments]:
        """The public results of the filter take twice as long to build as the filter to run."""
        ssm, past, ahead = self.extended.ssm, slice(-self.steps), slice(-self.steps, None)
        kept = MEMORY_NO_SMOOTHING
        terms = self.extended.loglikeobs(params, includes_fixed=True, conserve_memory=kept)[past]
        compiled, future = ssm._kalman_filter, slice(-self.steps - 1, -1)
        states = np.asarray(compiled.predicted_state)[:, future]
        covariances = np.asarray(compiled.predicted_state_cov)[..., future]
        # A matrix that does not vary over time has one entry along its last axis.
        design = np.broadcast_to(ssm.design[0, :, ahead], states.shape)
        mean = ssm.obs_intercept[0, ahead] + np.sum(design * states, axis=0)
        variances = (
            np.einsum("it,ijt,jt->t", design, covariances, design) + ssm.obs_cov[0, 0, ahead]
        )
        if ssm.filter_concentrated:
            first = max(ssm.loglikelihood_burn, compiled.nobs_diffuse)
            variances *= np.sum(compiled.scale[first:]) / np.count_nonzero(terms[first:])
        return terms, Moments(mean, np.sqrt(variances))

    def loglike(self, params: Array) -> float:
        """That of the series."""
        return self.family.total(self._filtered(params)[0])

    def moments(self, params: Array) -> Moments:
        """Those of the missing values."""
        return self._filtered(params)[1]


def _of_state_space(
    results: Any, family: StateSpace, future: Future, given: dict[str, Any]
) -> Forecaster:
    model, steps, estimate = family.model, len(future.index), family.estimate
    terms = model.loglikeobs(estimate, includes_fixed=True)
    nobs = int(np.count_nonzero(terms)) - results.nobs_diffuse
    exog = {name: np.reshape(np.asarray(v, float), (steps, -1)) for name, v in given.items()}
    with filtering("ignore"):  # of the index, which the user has heard already
        extended = copy.copy(results).append(np.full(steps, np.nan), **exog).model
    is_concentrated = bool(model.ssm.filter_concentrated)
    if family.has_formula and steps <= MOST_BANDED_STEPS:
        moments = Memo(partial(_banded_moments, BandedArima(extended, steps)))
        if moments(estimate).agree_with(future.moments):
            return Forecaster(moments, nobs, is_concentrated)
    one = OnePass(family, extended, steps)
    # Appending makes a new model, which forgets an initialization that was changed.
    if abs(one.loglike(estimate) - family.loglike(estimate)) < AGREEMENT:
        family.loglike = one.loglike
        return Forecaster(one.moments, nobs, is_concentrated)
    return Forecaster(Memo(partial(_by_get_forecast, model, steps, exog)), nobs, is_concentrated)


def _banded_moments(extended: BandedArima, params: Array) -> Moments:
    return Moments(*extended.forecasts(params))


def _by_get_forecast(model: Any, steps: int, exog: dict[str, Array], params: Array) -> Moments:
    with filtering("ignore"):
        filtered = model.filter(params, includes_fixed=True, cov_type="none")
        return _moments_of(filtered.get_forecast(steps, **exog))


def _of_ets(family: Likelihood, steps: int) -> Forecaster:
    model = copy.copy(family.model)
    model.use_pandas = False  # which would take most of the time
    return Forecaster(Memo(partial(_ets_moments, model, steps)), int(model.nobs), True)


def _ets_moments(model: Any, steps: int, params: Array) -> Moments:
    """An error moves the forecast j steps later by ``alpha + beta * damped[j] + gamma``.

    The last term counts only at whole seasons (Hyndman, Koehler, Ord and Snyder 2008, chapter 6).
    """
    fitted, states = model.smooth(params, return_raw=True)
    named, ahead = dict(zip(model.param_names, params, strict=True)), np.arange(1, steps + 1)
    mean, effects = np.full(steps, states[-1, 0]), np.full(steps, named["smoothing_level"])
    if model.has_trend:
        damped = np.cumsum(named.get("damping_trend", 1.0) ** ahead)
        mean, effects = mean + damped * states[-1, 1], effects + damped * named["smoothing_trend"]
    if model.has_seasonal:
        mean = mean + np.resize(states[-model.seasonal_periods :, -1], steps)
        effects = effects + named["smoothing_seasonal"] * (ahead % model.seasonal_periods == 0)
    variance = np.mean((model.endog - fitted) ** 2)
    return Moments(mean, np.sqrt(variance * np.cumsum(np.r_[1.0, effects[:-1] ** 2])))


def _of_autoregression(family: Likelihood, steps: int, given: dict[str, Any]) -> Forecaster:
    """Without the lags of the response, a forecast is linear in the other coefficients."""
    model, size = family.model, len(family.estimate)
    lags = np.array(model.ar_lags or [], int)
    own = family.names.get_indexer(pd.Index([f"{model.endog_names}.L{lag}" for lag in lags]))
    others = np.eye(size) * ~np.isin(np.arange(size), own)
    period = {"start": len(model.endog), "end": len(model.endog) + steps - 1}
    period |= {f"{name}_oos": values for name, values in given.items()}
    with filtering("ignore"):
        ahead = np.transpose([np.ravel(model.predict(unit, **period)) for unit in others])
    moments = partial(
        _ar_moments, lagged_data(model), np.array(model.endog).ravel(), lags, own, ahead
    )
    return Forecaster(Memo(moments), len(lagged_data(model)[0]), True)


def _ar_moments(
    data: tuple[Array, Array], series: Array, lags: Array, own: Array, ahead: Array, params: Array
) -> Moments:
    polynomial = np.zeros(lags.max(initial=0) + 1)
    polynomial[0], polynomial[lags] = 1.0, -params[own]
    state = signal.lfiltic([1.0], polynomial, series[::-1][: len(polynomial) - 1])
    mean = signal.lfilter([1.0], polynomial, ahead @ params, zi=state)[0]
    effects = signal.lfilter([1.0], polynomial, np.eye(1, len(ahead))[0])
    variance = np.mean((data[0] - data[1] @ params) ** 2)
    return Moments(mean, np.sqrt(variance * np.cumsum(effects**2)))
