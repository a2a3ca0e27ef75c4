"""The exact likelihood of a SARIMAX model, from one banded Cholesky factor (Ansley, 1979).

Let ``r`` be the series less its regression, and let ``delta``, ``phi`` and ``theta`` be the
polynomials of its differences, autoregression and moving average, seasons multiplied out. With
zeros before the first observation,

    e = phi(B) delta(B) r - intercept

is the moving average ``theta(B) error``, but for its first few entries. So its covariance is a band
matrix ``L L'``. The filter is unit lower triangular, so ``L^-1 e`` holds the Kalman filter's
standardized innovations and the diagonal of ``L`` their deviations.

The first entries depend on how the filter is initialized, which we follow: the ARMA part starts
from its stationary law if the fit enforces that, and all other states with a large variance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, signal
from scipy.linalg import blas, lapack

from ...solver import Array
from ..shared import built_in
from .lags import Lags

LOG_2PI = math.log(2 * math.pi)


class Factored(NamedTuple):
    """A series at some parameters. ``band[h, t]`` is ``L[t + h, t]``."""

    phi: Array
    band: Array
    innovations: Array
    #: The means of the series from its regression, and of ``e`` from the trend.
    regression: Array
    intercept: Array


def has_band(model: Any) -> bool:
    """Whether a model is of the kind described above, as far as its settings show."""
    has_extras = model.measurement_error or model.state_regression or model.use_exact_diffuse
    is_complete = not np.isnan(model.endog).any()
    return built_in(model) and is_complete and model.state_error and not has_extras


class BandedArima:
    """A model's likelihood; and its forecasts, if its last ``ahead`` observations are missing."""

    def __init__(self, model: Any, ahead: int = 0) -> None:
        names, self.length = model.param_names, len(model.endog)
        self.series = np.array(model.endog[: self.length - ahead, 0])
        self.ar, self.ma = (
            [lags for season in ("", ".S") if (lags := Lags.named(names, p + season, sign)).degree]
            for p, sign in (("ar", -1), ("ma", 1))
        )
        powers = np.flatnonzero(model.polynomial_trend)
        self.trend = (np.arange(self.length) + float(model.trend_offset))[:, None] ** powers
        self.exog = np.zeros((self.length, 0)) if model.exog is None else np.array(model.exog)
        self.is_stationary, self.is_concentrated = (
            model.enforce_stationarity,
            model.concentrate_scale,
        )
        self.burn, self.large_variance = model.loglikelihood_burn, model.ssm.initial_variance
        self.delta, self.integrated = _differencing(model)
        p, q = (sum(lags.degree for lags in each) for each in (self.ar, self.ma))
        #: How many entries of ``e`` the start of the ARMA part reaches, and the start of any part.
        self.first = max(p, q) + 1 if self.is_stationary else max(p, q + 1)
        self.corner = max(self.first, len(self.integrated) + p)
        self._index_corner()

    def _index_corner(self) -> None:
        """Indices into a polynomial that is padded with zeros, and from the corner to its band."""
        size, zero = self.corner, self.corner + 1
        rows, columns = np.indices((size, size))
        self._lower = np.where(rows >= columns, rows - columns, zero)
        self._hankel = np.where((rows + columns < size) & (columns > 0), rows + columns, zero)
        self._apart = np.abs(rows - columns)
        is_held = (rows + columns < size) & (rows + columns < self.length)
        self._in_band = rows[is_held], columns[is_held]
        self._in_corner = (rows + columns)[is_held], columns[is_held]

    def loglike(self, params: Array) -> float:
        """The model's ``loglike``."""
        if (factored := self._factor(params)) is None:
            return math.nan
        innovations = factored.innovations[self.burn :]
        count, squares = len(innovations), float(innovations @ innovations)
        logs = float(np.log(factored.band[0, self.burn : len(self.series)]).sum())
        fit = count * (float(np.log(squares / count)) + 1) if self.is_concentrated else squares
        return -logs - (count * LOG_2PI + fit) / 2

    def forecasts(self, params: Array) -> tuple[Array, Array]:
        """The means and the standard deviations of the missing observations."""
        past, ahead = len(self.series), self.length - len(self.series)
        if (factored := self._factor(params)) is None:
            return np.full(ahead, np.nan), np.full(ahead, np.nan)
        phi, band, innovations, regression, intercept = factored
        whole, future = np.convolve(phi, self.delta), np.zeros(ahead)
        known = np.convolve(np.append(self.series - regression[:past], future), whole)
        expected = blas.dtbmv(len(band) - 1, band, np.append(innovations, future), lower=1)
        # Column j of L, from the first missing row on, is what the j-th new innovation adds to e.
        rows, columns = np.indices((ahead, ahead))
        is_in_band = (rows >= columns) & (rows - columns < len(band))
        effects = np.where(is_in_band, band[(rows - columns) * is_in_band, past + columns], 0.0)
        drift = (expected + intercept - known[: self.length])[past:]
        summed = signal.lfilter([1.0], whole, np.vstack([drift, effects.T]))
        scale = np.mean(innovations[self.burn :] ** 2) if self.is_concentrated else 1.0
        return regression[past:] + summed[0], np.sqrt(scale * (summed[1:] ** 2).sum(axis=0))

    def _factor(self, params: Array) -> Factored | None:
        """None where the covariance is not positive definite."""
        phi, theta = _product(self.ar, params), _product(self.ma, params)
        variance, past = 1.0 if self.is_concentrated else params[-1], len(self.series)
        band = np.zeros((self.corner, self.length), order="F")
        band[: len(theta)] = variance * np.correlate(theta, theta, "full")[len(theta) - 1 :, None]
        self._put_corner(band, phi, theta, variance)
        band, failure = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        if failure:
            return None
        trends, columns = self.trend.shape[1], self.exog.shape[1]
        regression = self.exog @ params[trends : trends + columns]
        whole = np.convolve(phi, self.delta) if len(self.delta) > 1 else phi
        e = np.convolve(self.series - regression[:past], whole)[:past]
        intercept = self._intercept(params[:trends], phi)
        innovations = blas.dtbsv(len(band) - 1, band[:, :past], e - intercept[:past], lower=1)
        return Factored(phi, band, innovations, regression, intercept)

    def _intercept(self, coefficients: Array, phi: Array) -> Array:
        """The trend enters the state one step late. A stationary start has its first mean."""
        intercept = np.zeros(self.length)
        if coefficients.size:
            trend = self.trend @ coefficients
            intercept[1:] = trend[:-1]
            if self.is_stationary:
                lead = np.cumsum(phi)[: self.length] * trend[0] / phi.sum()
                intercept[: len(lead)] += lead - trend[0] * (np.arange(len(lead)) > 0)
        return intercept

    def _put_corner(self, band: Array, phi: Array, theta: Array, variance: float) -> None:
        """The covariance of the first entries of ``e``, from the two filters as matrices."""
        padded, size = np.zeros((2, self.corner + 2)), self.corner
        padded[0, : len(phi)], padded[1, : len(theta)] = phi, theta
        ar, ma = padded[:, self._lower]
        if self.is_stationary:
            # The autocovariances solve sum_i phi[i] gamma[|h - i|] = sum_j theta[h + j] psi[j],
            # where psi = theta / phi (Brockwell and Davis, Time Series, equation 3.3.8).
            psi = blas.dtrsv(ar, ma[:, 0], lower=1)
            right = np.correlate(ma[:, 0], psi, "full")[size - 1 :]
            *_, gamma, is_singular = lapack.dgesv(ar + padded[0, self._hankel], right)
            corner = ar @ gamma[self._apart] @ ar.T * (math.nan if is_singular else variance)
        else:
            corner = variance * ma[:, 1:] @ ma[:, 1:].T
            corner[range(self.first), range(self.first)] += self.large_variance
        if len(self.integrated):
            loadings = ar[:, : len(self.integrated)] @ self.integrated
            corner += self.large_variance * loadings @ loadings.T
        band[self._in_band] = corner[self._in_corner]


def _product(factors: Sequence[Lags], params: Array) -> Array:
    polynomials = [lags.coefficients(params) for lags in factors] or [np.ones(1)]
    return reduce(np.convolve, polynomials)


def _differencing(model: Any) -> tuple[Array, Array]:
    """``delta``, and what each state that undoes it adds to the first entries of ``delta(B) r``."""
    delta, seasons = np.ones(1), [model.seasonal_periods] * model.k_seasonal_diff
    for lag in () if model.simple_differencing else [1] * model.k_diff + seasons:
        delta = np.convolve(delta, np.r_[1.0, np.zeros(lag - 1), -1.0])
    if not (count := len(delta) - 1):
        return delta, np.zeros((0, 0))
    seen, transition = [model.ssm["design"][0, :count]], model.ssm["transition"][:count, :count]
    for _ in range(count - 1):
        seen.append(seen[-1] @ transition)
    return delta, np.tril(linalg.toeplitz(delta[:count])) @ np.array(seen)
