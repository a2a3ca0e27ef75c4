"""Wald's intervals for any target, to set beside the profile's."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..likelihoods import Cutoff, Likelihood
from ..search import Engine, aliased_directions, is_estimable
from ..solver import Array
from ..targets import Quantity, Target

# The relative step of a difference in a parameter that is not linear in the coordinates.
STEP = 1e-6


class Wald:
    """The fit's own estimate and covariance, carried to a quantity by the delta method.

    Without a fit of the likelihood that is profiled, its maximum and curvature serve.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.is_fitted = engine.results is not None and engine.likelihood.is_as_fitted
        settings, own = engine.likelihood.fit_settings, Cutoff(engine.likelihood.cutoff.df)
        self.cutoff = settings.wald_cutoff if self.is_fitted else own
        self.covariance = settings.covariance
        self._aliased: dict[Likelihood, Array] = {}

    def _is_of_fit(self, quantity: Quantity) -> bool:
        return self.is_fitted and quantity.likelihood.is_as_fitted

    def centre(self, quantity: Quantity) -> float:
        """The quantity at the fit's estimate; NaN if that is an accident of the coding."""
        fit = self.engine.study(quantity).fit
        if not self._is_estimable(quantity):
            return math.nan
        if not self._is_of_fit(quantity):
            return quantity.value(fit.supremum.x)
        if quantity.of_params is None:
            return quantity.value(fit.likelihood.start)
        return quantity.at(fit.likelihood.estimate)

    def estimate(self, quantity: Quantity) -> float:
        """The same, unless a materially higher maximum was found, or the fit left the domain."""
        study = self.engine.study(quantity)
        has_moved = self.engine.has_moved(study) or math.isnan(study.fit.fitted_value)
        if has_moved and self._is_estimable(quantity):
            return quantity.value(study.fit.supremum.x)
        return self.centre(quantity)

    def _is_estimable(self, quantity: Quantity) -> bool:
        fit = self.engine.study(quantity).fit
        if getattr(fit.likelihood.model, "exog", None) is None or not fit.settled:
            return True
        if fit.likelihood not in self._aliased:
            self._aliased[fit.likelihood] = aliased_directions(fit)
        return is_estimable(fit, quantity, self._aliased[fit.likelihood])

    def joint(self, quantities: Sequence[Quantity]) -> Array:
        """The covariance matrix of some quantities."""
        if not all(self._is_of_fit(q) and q.of_params is not None for q in quantities):
            return self._from_curvature(quantities)
        rows = np.array([self._slopes(quantity) for quantity in quantities])
        used = rows.any(axis=0)
        return rows[:, used] @ self.covariance[np.ix_(used, used)] @ rows[:, used].T

    def error(self, target: Target) -> float:
        """The standard error of a target's quantity."""
        assert target.quantity is not None
        if target.error is not None and self.is_fitted:
            return target.error * math.sqrt(self.engine.likelihood.fit_settings.covariance_factor)
        variance = self.joint([target.quantity])[0, 0]
        return math.sqrt(variance) if variance >= 0 else math.nan

    def cutoff_for(self, target: Target) -> Cutoff:
        """The distribution that goes with that error."""
        return self.cutoff if target.error is None else Cutoff()

    def _slopes(self, quantity: Quantity) -> Array:
        likelihood, f = quantity.likelihood, quantity.of_params
        if not callable(f):
            # The variance of a fixed parameter may be NaN, which only its own row should show.
            row = np.asarray(f)
            return row if np.count_nonzero(row) == 1 else row * ~likelihood.is_held
        if likelihood.linear.all():
            self.engine.study(quantity)
            return quantity.gradient(likelihood.start) @ likelihood.coordinates.inverse
        steps, at = STEP * (np.abs(likelihood.estimate) + STEP), likelihood.estimate
        return np.array([f(at + step) - f(at - step) for step in np.diag(steps)]) / (2 * steps)

    def _from_curvature(self, quantities: Sequence[Quantity]) -> Array:
        fit = self.engine.study(quantities[0]).fit
        gradients = np.array([quantity.gradient(fit.mle.x) for quantity in quantities])
        if fit.frame is None or (fit.reduction and not fit.determines(gradients)):
            return np.full((len(quantities),) * 2, np.nan)
        rows, flat = gradients @ fit.frame, fit.quick.flat
        return fit.likelihood.cutoff.ratio * rows @ fit.relative_covariance[flat:, flat:] @ rows.T
