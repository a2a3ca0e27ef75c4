"""State space, exponential smoothing and Markov switching models.

Outside their domains these likelihoods can be finite and far above the maximum, so most of
the work is to say where the domain ends.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ...likelihoods import Coordinates, Derivative, Predictions
from ...solver import Array
from ..predictions import NO_FORECASTS, Refused
from ..shared import Native, deep_copy
from .arima import BandedArima, has_band
from .lags import Lags

# A transformation has reached its limit at an argument of this size.
FAR = 1e9


class TimeSeries(Native):
    """The base of the families here. Their own derivatives are numerical, so none is used."""

    sandwich_argument: str | None = 'cov_type="robust"'

    def __init__(self, results: Any) -> None:
        #: Polynomials whose roots must lie outside the unit circle: for the likelihood to
        #: exist, and only because the fit demanded it.
        self.stationary: list[Lags] = []
        self.invertible: list[Lags] = []
        super().__init__(results)
        self.has_known_domain = True  # even a user's model gives it, by transform_params
        self.set_up()

    def set_up(self) -> None:
        """Describe the domain."""

    def restrict(self, lower: Array, upper: Array) -> None:
        """A fit can leave the usual limits, by fixed values or by bounds of its own."""
        super().restrict(np.minimum(lower, self.estimate), np.maximum(upper, self.estimate))

    def constrain(self, rows: Array, lower: Any, upper: Any) -> None:
        fitted = rows @ self.estimate
        super().constrain(rows, np.minimum(lower, fitted), np.maximum(upper, fitted))

    def from_optimizer(self, bounds: Array) -> Array | None:
        return None

    def private(self, model: Any) -> Any:
        return reconnected(deep_copy(model))  # loglike overwrites the system matrices

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        reconnected(self.model)

    def functions(self, results: Any) -> tuple[Callable[[Array], Any], Derivative, Derivative]:
        return self.model.loglike, None, None

    def value(self, x: Array) -> float:
        params = self.params(x)
        if any(each.largest_root(params) >= 1 - 1e-9 for each in self.stationary):
            return math.nan
        try:
            return super().value(x) or math.nan  # the filter gives 0.0 when it breaks down
        except np.linalg.LinAlgError:
            return math.nan

    def inside(self, x: Array) -> bool:
        return all(each.largest_root(self.params(x)) <= 1 + 1e-7 for each in self.invertible)

    def require(self, group: list[Lags], polynomial: Lags) -> None:
        """Keep a polynomial's roots outside the unit circle, by linear constraints if it can."""
        positions, lags, sign = polynomial = polynomial.in_own_period()
        if not len(positions) or polynomial.largest_root(self.estimate) > 1 + 1e-7:
            return
        group.append(polynomial)
        self.bound(positions[-1], -1.0, 1.0)
        if group is self.stationary:  # there is no likelihood on the unit circle itself
            self.constrain(np.eye(len(self.estimate))[positions[-1:]], -1 + 1e-6, 1 - 1e-6)
        if len(positions) > 1:
            rows = np.zeros((2, len(self.estimate)))
            rows[0, positions] = sign
            rows[1, positions] = sign * (-1.0) ** lags
            self.constrain(rows, -1.0, np.inf)

    def pointwise(self, x: Array) -> None:
        """Its terms are not independent."""

    @cached_property
    def predictions(self) -> Predictions:
        return Refused(self.model, NO_FORECASTS)


def reconnected(model: Any) -> Any:
    """A copied or unpickled model, with its compiled filter dropped so that it is rebuilt.

    The filter shares memory with the system matrices. A copy does not, and its ``loglike``
    then returns one value whatever the parameters.
    """
    ssm = getattr(model, "ssm", None)
    holders = [ssm, getattr(ssm, "initialization", None)]
    for holder in holders:
        holders.extend(getattr(holder, "blocks", {}).values())
        for cache in ("_representations", "_statespaces", "_kalman_filters", "_initializations"):
            getattr(holder, cache, {}).clear()
    return model


class StateSpace(TimeSeries):
    """Any ``MLEModel``. Its domain is the range of its ``transform_params``."""

    #: Parameters that the transformation constrains jointly.
    coupled = np.zeros(0, int)
    #: How many observations add nothing to the likelihood at the estimate.
    _skipped: int | None = None

    def set_up(self) -> None:
        self.coupled = self.bound_by_transform()

    def bound_by_transform(self) -> Array:
        """Bound the parameters that are transformed one by one, and return the others."""
        size = len(self.estimate)
        centre, transform = np.linspace(0.3, 0.6, size), self.model.transform_params
        alone = _is_alone(transform, centre)
        for j in np.flatnonzero(alone).tolist():
            values = [_transformed(transform, centre, j, u) for u in (0, 1e2, -1e2, FAR, -FAR)]
            near, far = values[:3], [value for value in values if not math.isnan(value)]
            # A side is bounded if the value has all but stopped moving by 100.
            lower, upper = (
                pick(far)
                if math.isclose(pick(far), pick(near), rel_tol=0.05, abs_tol=0.05)
                else end
                for pick, end in ((min, -np.inf), (max, np.inf))
            )
            self.bound(j, lower, upper)
        return np.flatnonzero(~alone)

    def from_optimizer(self, bounds: Array) -> Array | None:
        """The optimizer works on the free parameters, before ``transform_params``."""
        size, transform = len(self.estimate), self.model.transform_params
        centre, free = np.linspace(0.3, 0.6, size), np.flatnonzero(~self.is_held)
        if len(bounds) != len(free):
            return None
        found = np.tile([-np.inf, np.inf], (size, 1))
        for j, pair in zip(free.tolist(), bounds, strict=True):
            if not np.isfinite(pair).any():
                continue
            if not _is_alone(transform, centre)[j]:
                return None
            # A variance is a square, and so least at zero.
            ends = np.clip([*pair, np.clip(0, *pair)], -FAR, FAR)
            values = np.array([_transformed(transform, centre, j, end) for end in ends])
            values = np.where(np.abs(values) < FAR, values, values * np.inf)
            found[j] = np.nanmin(values), np.nanmax(values)
        return found

    def functions(self, results: Any) -> tuple[Callable[[Array], Any], Derivative, Derivative]:
        is_filtered = type(self.model).loglike is MLEModel.loglike
        return (self._unless_skipping if is_filtered else self.model.loglike), None, None

    def _unless_skipping(self, params: Array) -> float:
        return self.total(self.model.loglikeobs(params, includes_fixed=True))

    def total(self, terms: Array) -> float:
        """The filter skips observations whose variance vanishes, which raises its likelihood.

        That happens next to a unit root, and at a variance of zero.
        """
        skipped = int(np.count_nonzero(terms == 0))
        if self._skipped is None:  # the first value is the estimate's
            self._skipped = skipped
        return float(terms.sum()) if skipped <= self._skipped else math.nan

    def value(self, x: Array) -> float:
        return super().value(x) if self._round_trips(self.params(x)) else math.nan

    def _round_trips(self, params: Array) -> bool:
        if not self.coupled.size:
            return True
        inner = params + 1e-9 * (self.estimate - params)
        try:
            back = self.model.transform_params(self.model.untransform_params(inner))
        except (np.linalg.LinAlgError, ValueError):
            return False
        return np.allclose(back[self.coupled], inner[self.coupled], rtol=1e-5, atol=1e-8)


def _is_alone(transform: Callable[[Array], Array], centre: Array) -> Array:
    """Which parameters are transformed one by one."""
    reference = transform(centre)
    moves = np.array([transform(centre + 0.1 * unit) != reference for unit in np.eye(len(centre))])
    return (moves.sum(axis=0) == 1) & (moves.sum(axis=1) == 1) & np.diag(moves)


def _transformed(transform: Callable[[Array], Array], centre: Array, j: int, value: float) -> float:
    try:
        return float(transform(np.where(np.arange(len(centre)) == j, value, centre))[j])
    except (np.linalg.LinAlgError, ValueError):
        return math.nan


class Sarimax(StateSpace):
    """SARIMAX and ARIMA, whose transformation ignores gaps between the lags."""

    def set_up(self) -> None:
        self.bound_by_transform()
        names = list(self.names)
        for season in ("", ".S"):
            if self.model.enforce_stationarity:
                self.require(self.stationary, Lags.named(names, "ar" + season, -1))
            if self.model.enforce_invertibility:
                self.require(self.invertible, Lags.named(names, "ma" + season, 1))

    def cheaper_loglike(self) -> Callable[[Array], float] | None:
        return BandedArima(self.model).loglike if has_band(self.model) else None


class Structural(StateSpace):
    """UnobservedComponents, whose autoregressive component is stationary."""

    def set_up(self) -> None:
        self.bound_by_transform()
        self.require(self.stationary, Lags.named(list(self.names), "ar", -1))


class Smoothing(StateSpace):
    """The state space ExponentialSmoothing."""

    def set_up(self) -> None:
        self.bound_by_transform()
        for name, limits in zip(SMOOTHING, self.model.bounds, strict=True):
            self.bound(self.names == name, *limits)
        _share_of_level(self, "smoothing_trend", 0.0, 1.0)
        _share_of_level(self, "smoothing_seasonal", 0.0, 1.0)


SMOOTHING = ("smoothing_level", "smoothing_trend", "smoothing_seasonal", "damping_trend")


def _share_of_level(likelihood: TimeSeries, name: str, low: float, high: float) -> None:
    """Keep the trend's rate a share of the level's, or the season's of one minus it."""
    level, own = (1.0 * (likelihood.names == each) for each in (SMOOTHING[0], name))
    if own.any():
        whole, base = (level, 0.0) if name == "smoothing_trend" else (-level, 1.0)
        rows = np.array([own - low * whole, high * whole - own])
        likelihood.constrain(rows, np.array([low, -high]) * base, np.inf)


class ETS(TimeSeries):
    """ETSModel, within the limits that its fit keeps to."""

    sandwich_argument = None

    def set_up(self) -> None:
        model, free = self.model, np.array(self.coordinates.basis.any(axis=1))
        if model.has_seasonal and model.initialization_method == "estimated":
            free[-1] = False  # the fit pins the last seasonal, which the level would absorb
        # A fit records what it fixes as equal bounds, which then bind later fits as well.
        for name, (low, high) in model.bounds.items():
            free &= ~((self.names == name) & (self.estimate == low) & (low == high))
        self.use_coordinates(Coordinates.holding(self.estimate, list(np.flatnonzero(~free))))
        given = {name: pair for name, pair in model.bounds.items() if pair[0] < pair[1]}
        defaults = {"smoothing_level": (1e-4, 1 - 1e-4), "damping_trend": (0.8, 0.98)}
        for name, pair in (defaults | given).items():
            self.bound(free & (self.names == name), *pair)
        for name in SMOOTHING[1:3]:
            if name not in given and free[self.names == name].any():
                self.bound(self.names == name, 0.0, 1.0)
                _share_of_level(self, name, 1e-4, 1 - 1e-4)


class Markov(TimeSeries):
    """MarkovRegression and MarkovAutoregression."""

    def set_up(self) -> None:
        model, positions = self.model, np.arange(len(self.estimate))
        self.bound(positions[model.parameters["variance"]], lower=0.0)
        for regime in range(model.k_regimes):
            leaving = positions[model.parameters[regime, "regime_transition"]]
            if not model.tvtp:
                self.bound(leaving, 0.0, 1.0)
                if len(leaving) > 1:
                    self.constrain(1.0 * np.isin(positions, leaving)[None], -np.inf, 1.0)
            if getattr(model, "switching_ar", None) and (regime == 0 or any(model.switching_ar)):
                own = positions[model.parameters[regime, "autoregressive"]]
                self.require(self.invertible, Lags(own, np.arange(1, len(own) + 1), -1))
        self.caveats.append(
            "A Markov switching likelihood has several modes, one for each labelling of the "
            "regimes at least. The intervals describe the mode of this fit."
        )
