"""The ratio of a quantity's robust variance to its variance under the model.

For a quantity with the gradient ``g`` it is ``g' V g / g' M g``, where ``V`` is the fit's robust
covariance and ``M`` the inverse of the information, both at the estimate. The gradient of a
nonlinear quantity is taken at the point that is tested.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ..likelihoods import CheckedMaximum
from ..search import USUAL_ALPHA, Engine
from ..solver import Array, dots
from ..support import quietly
from ..targets import Linear, Quantity

# Below this share of the largest, a curvature in scales, or a ratio of variances, is zero.
ZERO_SHARE = 1e-11
# Gradients that differ in direction by less than this may differ only by numerical error.
SAME_DIRECTION = 1e-4


class VarianceRatios:
    """The two covariances of one fit, carried to any quantity."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine

    @property
    def _known(self) -> dict[Hashable, Any]:
        return self.engine.study_of(self.engine.likelihood).derived("variance ratios")

    @property
    def fit(self) -> CheckedMaximum:
        """The maximum at which both are taken."""
        return self.engine.study_of(self.engine.likelihood).fit

    @property
    def _model_factor(self) -> Array:
        """A square root of the model's covariance, in the coordinates."""
        if "factor" not in self._known:
            self._known["factor"] = self._computed_factor()
        return self._known["factor"]

    def _computed_factor(self) -> Array:
        fit = self.fit
        if fit.reduction and fit.frame is not None:
            return fit.frame
        scale = fit.likelihood.scale
        with quietly():
            information = -fit.problem().hessian(fit.mle.x) * np.outer(scale, scale)
        if not np.isfinite(information).all():
            return np.full(information.shape, np.nan)
        sizes, axes = np.linalg.eigh(information)
        kept = sizes > ZERO_SHARE * sizes.max(initial=0)
        return scale[:, None] * axes[:, kept] / np.sqrt(sizes[kept])

    def _on_params(self, gradients: Array) -> tuple[Array, Array]:
        """Gradients in the parameters that they use, and the robust covariance of those.

        The sandwich as a whole may be indefinite, or rounding error where estimates diverge.
        """
        likelihood = self.engine.likelihood
        inverse = likelihood.coordinates.inverse
        rows, sizes = gradients @ inverse, np.abs(gradients) @ np.abs(inverse)
        rows = np.where(np.abs(rows) > ZERO_SHARE * sizes, rows, 0.0)
        used = rows.any(axis=0)
        return rows[:, used], likelihood.fit_settings.covariance[np.ix_(used, used)]

    def covariances(self, gradients: Array) -> tuple[Array, Array]:
        """Those of quantities with some gradients, by the model and by the sandwich."""
        with quietly():
            modelled, (rows, sandwich) = gradients @ self._model_factor, self._on_params(gradients)
            return modelled @ modelled.T, rows @ sandwich @ rows.T

    def of_gradients(self, gradients: Array) -> Array:
        """The ratio for each row of a matrix; NaN where the robust variance is not positive."""
        with quietly():
            modelled, (rows, sandwich) = gradients @ self._model_factor, self._on_params(gradients)
            variances = dots(modelled, modelled)
            ratios = np.where(variances > 0, dots(rows @ sandwich, rows) / variances, 1.0)
        return np.where((ratios > ZERO_SHARE) & (ratios < np.inf), ratios, np.nan)

    def gradients(self, quantities: Sequence[Quantity], x: Array | None = None) -> Array:
        """Those at a point. The estimate's stand in for any that have no variance there."""
        fit = self.fit
        # A slice of a function has a last coordinate of its own.
        at = fit.mle.x if x is None else x[: len(fit.mle.x)]
        with quietly():
            there = np.array([quantity.gradient(at) for quantity in quantities])
            is_usable = np.isfinite(there).all() and there.any(axis=1).all()
            if x is None or (is_usable and (not fit.reduction or fit.determines(there))):
                return there
        return self.gradients(quantities)

    def at_estimate(self, quantity: Quantity) -> float | None:
        """The ratio there; None if it means nothing."""
        if quantity.key not in self._known:
            (ratio,) = self.of_gradients(self.gradients([quantity])).tolist()
            is_sound = ratio > 0 and not self._diverges(quantity)
            self._known[quantity.key] = ratio if is_sound else None
        return self._known[quantity.key]

    def at(self, quantity: Quantity, x: Array) -> float:
        """The ratio at a point of the profile, of a quantity that has one at the estimate."""
        usual = self.at_estimate(quantity)
        assert usual is not None
        if isinstance(quantity, Linear):
            return usual
        if (key := (quantity.key, x.tobytes())) not in self._known:
            (ratio,) = self.of_gradients(self.gradients([quantity], x)).tolist()
            self._known[key] = ratio if ratio > 0 else None
        return self._known[key] or usual

    def extremes(self, quantity: Quantity, points: Sequence[Array]) -> Array:
        """The least and the largest ratio of any combination of the gradients at some points."""
        gradients = np.vstack([self.gradients([quantity], x) for x in (self.fit.mle.x, *points)])
        lengths = np.linalg.norm(gradients @ self._model_factor, axis=1)
        gradients = gradients[lengths > 0] / lengths[lengths > 0, None]
        left, singular, _ = np.linalg.svd(gradients @ self._model_factor, full_matrices=False)
        kept = singular > SAME_DIRECTION
        # The model's covariance of these combinations is the identity.
        robust = self.covariances((left[:, kept] / singular[kept]).T @ gradients)[1]
        is_known = robust.size and np.isfinite(robust).all()
        usual = self.at(quantity, self.fit.mle.x)
        return np.linalg.eigvalsh(robust)[[0, -1]] if is_known else np.full(2, usual)

    def _diverges(self, quantity: Quantity) -> bool:
        """Whether the estimate is at infinity, where the residuals and the sandwich vanish."""
        fit = self.fit
        with quietly():
            if fit.likelihood.vectorized and fit.determines(quantity.gradient(fit.mle.x)):
                return False
        usual = fit.likelihood.cutoff.critical(USUAL_ALPHA)
        return self.engine.diverges(quantity, self.engine.pair(quantity, usual))
