"""Formulas of our own, and the model's methods that can take their place."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import integrate

from ...likelihoods import Coordinates, Likelihood, NumericalWrapper, shaped
from ...solver import EPS, Array
from .native import own_method, users_derivatives

# The error allowed in an integral of the score: well below the default tolerance of an end. A
# smooth integrand needs fewer pieces than this.
INTEGRAL_ERROR, MOST_PIECES = 1e-10, 8
# A badly scaled design costs the model's methods up to this many roundings times its condition.
ROUNDINGS = 100
# A relative error above this in the model's methods can show in an end's fourth digit.
NOTABLE_ERROR = 1e-4


class Formula(Likelihood):
    """A likelihood that is faster or more stable than the model's, once it has been verified."""

    #: Whether the fit is a root of ``score``, which need not be the slope of ``loglike``.
    solves_score = False
    #: Whether the model's ``score`` and ``hessian`` are meant as derivatives of ``own_value``.
    has_own_derivatives = True

    @property
    def own_model(self) -> Any:
        """What has the model's methods: the model, or a copy in the state that they need."""
        return self.model

    @property
    def own_level(self) -> float:
        """By how much ``own_value`` exceeds ``value``."""
        return 0.0

    @property
    def own_error(self) -> float:
        """The relative error of the model's own methods, which see only the parameters."""
        return ROUNDINGS * EPS * self.coordinates.condition

    def own_value(self, x: Array) -> float:
        """The log-likelihood by the model's own ``loglike``."""
        return float(self.own_model.loglike(self.reported_params(x)))

    def is_valid(self, x: Array) -> bool:
        """Whether a point is in the model's domain, outside of which its methods stay finite."""
        return True

    def quasi(self) -> Formula | None:
        """A formula for the integral of the score, in case that is not ``loglike``."""
        return None


class OwnMethods(NumericalWrapper):
    """The model's own methods, in the coordinates and the domain of a formula."""

    inner: Formula

    def __init__(self, formula: Formula) -> None:
        super().__init__(formula, Coordinates.holding(formula.start))
        self.has_score, self.has_hessian = (
            formula.has_own_derivatives and own_method(formula.model, name) is not None
            for name in ("score", "hessian")
        )
        self.handed_in = users_derivatives(formula.model)
        if formula.own_error > NOTABLE_ERROR:
            self.caveats = [
                *self.caveats,
                "The model's own methods lose most of their digits on this design, so the limits "
                "may be inexact. Centre and scale the covariates.",
            ]

    def value(self, x: Array) -> float:
        return self.loglike(x) - self.inner.own_level

    def loglike(self, x: Array) -> float:
        """The model's ``loglike``; NaN where that means nothing."""
        if not self.inner.is_valid(x):
            return math.nan
        value = self.guarded(lambda _: self.inner.own_value(x), self.params(x))
        return float(value) if value < math.inf else math.nan

    def _derivative(self, name: str, x: Array, order: int) -> Array:
        method, params = getattr(self.inner.own_model, name), self.inner.reported_params(x)
        shape = (len(params),) * order
        return shaped(self.guarded(method, params, shape), shape)

    def gradient(self, x: Array) -> Array:
        return self._derivative("score", x, 1) @ self.coordinates.basis

    def hessian(self, x: Array) -> Array:
        return self.coordinates.basis.T @ self._derivative("hessian", x, 2) @ self.coordinates.basis


class QuasiLikelihood(OwnMethods):
    """The integral of the model's ``score`` from the estimate (Wedderburn, 1974)."""

    def __init__(self, formula: Formula) -> None:
        super().__init__(formula)
        self.anchor = self.start if formula.is_valid(self.start) else formula.safe_point()

    def value(self, x: Array) -> float:
        length = float(np.linalg.norm(x - self.anchor))
        if not (math.isfinite(length) and self.inner.is_valid(x)):
            return math.nan
        direction = (x - self.anchor) / (length or 1.0)

        # The distance is sinh(t), so that a long way has as many nodes near the estimate.
        def slope(t: float) -> float:
            return self.gradient(self.anchor + math.sinh(t) * direction) @ direction * math.cosh(t)

        tolerances = {"epsabs": INTEGRAL_ERROR, "epsrel": INTEGRAL_ERROR, "limit": MOST_PIECES}
        value, error = integrate.quad(slope, 0, math.asinh(length), **tolerances)
        return float(value) if error < math.sqrt(INTEGRAL_ERROR) * (1 + abs(value)) else math.nan

    def reported(self, value: float) -> float:
        return value
