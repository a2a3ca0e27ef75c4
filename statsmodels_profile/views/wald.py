"""Wald's intervals for any target, to set beside the profile's."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..alerts import quietly
from ..likelihoods.cutoff import Cutoff
from ..search import Engine
from ..solver import Array
from ..targets import Linear, Quantity


class Wald:
    """The fit's own estimate and covariance, carried to a quantity by the delta method.

    Without a covariance from the fit, the inverse of the Hessian at the maximum serves.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.covariance: Array | None = None
        self.cutoff = Cutoff(engine.likelihood.cutoff.df)
        if (results := engine.results) is not None:
            size = len(engine.likelihood.estimate)
            if getattr(results, "use_t", False):
                df = getattr(results, "df_resid", math.inf)
                self.cutoff = Cutoff(float(getattr(results, "df_resid_inference", df)))
            try:
                with quietly():
                    self.covariance = np.reshape(
                        np.asarray(results.cov_params(), float), (size, size)
                    )
            except (ValueError, KeyError, AttributeError):  # the fit has none
                self.covariance = np.full((size, size), np.nan)

    def centre(self, quantity: Quantity) -> float:
        """The quantity at the fit's estimate."""
        estimate, of_params = quantity.likelihood.estimate, quantity.of_params
        study = self.engine.study(quantity)
        with quietly():
            if of_params is None:
                return quantity.value(study.likelihood.start)
            if isinstance(quantity, Linear):
                return float(estimate @ np.asarray(of_params) + quantity.shift)
            assert callable(of_params)
            return of_params(estimate)

    def estimate(self, quantity: Quantity) -> float:
        """The same, unless a materially higher maximum was found."""
        study = self.engine.study(quantity)
        with quietly():
            return (
                quantity.value(study.fit.peak.x)
                if self.engine.has_moved(study)
                else self.centre(quantity)
            )

    def joint(self, quantities: Sequence[Quantity]) -> Array:
        """The covariance matrix of some quantities."""
        with quietly():
            if self.covariance is None or any(q.of_params is None for q in quantities):
                return self._from_hessian(quantities)
            rows = np.array([self._slopes(quantity) for quantity in quantities])
        used = rows.any(axis=0)
        return rows[:, used] @ self.covariance[np.ix_(used, used)] @ rows[:, used].T

    def error(self, quantity: Quantity) -> float:
        """The standard error."""
        variance = self.joint([quantity])[0, 0]
        return math.sqrt(variance) if variance >= 0 else math.nan

    def _slopes(self, quantity: Quantity) -> Array:
        likelihood, f = quantity.likelihood, quantity.of_params
        if not callable(f):
            # The variance of a fixed parameter may be NaN, which only its own row should show.
            row = np.asarray(f)
            return row if np.count_nonzero(row) == 1 else row * ~likelihood.is_held
        if likelihood.linear.all():
            self.engine.study(quantity)
            return quantity.gradient(likelihood.start) @ likelihood.chart.inverse
        steps, at = 1e-6 * (np.abs(likelihood.estimate) + 1e-6), likelihood.estimate
        return np.array([f(at + step) - f(at - step) for step in np.diag(steps)]) / (2 * steps)

    def _from_hessian(self, quantities: Sequence[Quantity]) -> Array:
        fit = self.engine.study(quantities[0]).fit
        frame = fit.quick.frame
        if frame is None:
            return np.full((len(quantities),) * 2, np.nan)
        rows = np.array([quantity.gradient(fit.top.x) for quantity in quantities]) @ frame
        return rows @ rows.T
