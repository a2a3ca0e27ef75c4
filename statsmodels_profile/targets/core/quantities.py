"""Scalar functions of a likelihood's coordinates, with their derivatives and ranges."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable

import numpy as np

from ...likelihoods import Likelihood
from ...solver import Array, Smooth, forward_slopes
from .smooth import Differenced, at_each_row

Limits = tuple[float, float]
OfParams = Callable[[Array], float]
ANYWHERE: Limits = (-math.inf, math.inf)


class Quantity:
    """A function with values in ``limits``.

    A point may have more coordinates than the likelihood, as it has where a function is held fixed.
    """

    likelihood: Likelihood
    limits: Limits
    #: Equal for quantities that have the same ends.
    key: Hashable
    #: The same quantity as a function of the parameters, or its weights on them.
    of_params: Array | OfParams | None
    #: Whether the profile is known to have one mode, so that a local search is enough.
    is_unimodal = False
    #: Whether it may be infinite at a finite point.
    has_poles = False
    #: Whether it lies between others that are much like it, so that what refutes its ends will be
    #: met in the search from theirs.
    is_intermediate = False

    def value(self, x: Array) -> float:
        """The value at a point."""
        raise NotImplementedError

    def values(self, points: Array) -> Array:
        """The values at the rows of a matrix."""
        return np.array([self.value(x) for x in points])

    def at(self, params: Array) -> float:
        """The value at some parameters, if there is ``of_params``."""
        assert callable(self.of_params)
        return self.of_params(params)

    def gradient(self, x: Array) -> Array:
        """The gradient at a point."""
        raise NotImplementedError

    def slopes(self, x: Array, frame: Array) -> Array:
        """The gradient along some columns, which may be rough if that is cheaper."""
        return self.gradient(x) @ frame

    def hessian(self, x: Array) -> Array:
        """The Hessian at a point."""
        raise NotImplementedError


class Linear(Quantity):
    """``row @ params + constant``, or ``weights @ x + constant`` without a row."""

    def __init__(
        self,
        likelihood: Likelihood,
        weights: Array,
        constant: float = 0.0,
        limits: Limits = ANYWHERE,
        row: Array | None = None,
    ) -> None:
        self.likelihood, self.weights = likelihood, weights
        self.limits, self.of_params = limits, row
        self.shift, self.is_unimodal = constant, likelihood.concave
        self.constant = (
            constant if row is None else constant + float(row @ likelihood.coordinates.origin)
        )
        self.key = weights.tobytes(), self.constant, limits

    def value(self, x: Array) -> float:
        return float(self.weights.dot(x[: len(self.weights)]) + self.constant)

    def at(self, params: Array) -> float:
        return float(params @ np.asarray(self.of_params) + self.shift)

    def gradient(self, x: Array) -> Array:
        return _padded(self.weights, len(x))

    def hessian(self, x: Array) -> Array:
        return np.zeros((len(x), len(x)))


class Nonlinear(Quantity):
    """Any smooth function of the coordinates."""

    def __init__(
        self,
        likelihood: Likelihood,
        smooth: Smooth,
        of_params: OfParams | None,
        limits: Limits = ANYWHERE,
        has_poles: bool = True,
    ) -> None:
        self.has_poles = has_poles
        self.likelihood, self.smooth, self._size = likelihood, smooth, len(likelihood.start)
        # The caches keep the key and not the quantity, whose id a later one could get.
        self.of_params, self.limits, self.key = of_params, limits, object()

    def value(self, x: Array) -> float:
        return self.smooth.value(x[: self._size])

    def values(self, points: Array) -> Array:
        return at_each_row(self.smooth, points[:, : self._size]) if len(points) else np.zeros(0)

    def gradient(self, x: Array) -> Array:
        return _padded(self.smooth.gradient(x[: self._size]), len(x))

    def slopes(self, x: Array, frame: Array) -> Array:
        if not isinstance(self.smooth, Differenced):
            return super().slopes(x, frame)
        return forward_slopes(self.value, x, self.value(x), frame.T, self.likelihood.domain, 0.0)

    def hessian(self, x: Array) -> Array:
        return _padded(self.smooth.hessian(x[: self._size]), len(x))


def _padded(derivative: Array, size: int) -> Array:
    return (
        derivative if len(derivative) == size else np.pad(derivative, (0, size - len(derivative)))
    )
