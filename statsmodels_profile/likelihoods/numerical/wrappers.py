"""Likelihoods that stand in for another one, such as that one with some parameters held."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from ...solver import Array, Domain
from ..base import Component, Likelihood
from ..coordinates import Coordinates
from .by_values import Numerical


class Wrapper(Likelihood):
    """Takes the labels, bounds and predictions from an inner likelihood.

    ``embedding`` carries this one's coordinates to those of the inner one.
    """

    def __init__(self, inner: Likelihood, embedding: Coordinates) -> None:
        super().__init__(inner.model, inner.estimate, inner.names, inner.cutoff)
        self.inner, self.embedding = inner, embedding
        self.sides, self.refitted = inner.sides, inner.refitted
        self.linear, self.caveats, self.probe = inner.linear, inner.caveats, inner.probe
        self.has_known_domain = inner.has_known_domain
        self.incomparable, self.fit_settings = inner.incomparable, inner.fit_settings
        self.is_as_fitted, self.predictions = inner.is_as_fitted, inner.predictions
        self.use_coordinates(embedding.within(inner.coordinates))
        self.start = embedding.inverse @ (inner.start - embedding.origin)
        self.lower, self.upper, self._is_bounded = inner.lower, inner.upper, True
        rows, limits = inner.domain.rows, inner.domain.limits
        self.domain = Domain.whole(len(self.start)).between(
            embedding.weights(rows), -math.inf, limits - rows @ embedding.origin
        )

    @property
    def innermost(self) -> Likelihood:
        return self.inner.innermost

    def assume_nothing(self) -> None:
        self.inner.assume_nothing()
        self.concave &= self.inner.concave

    def snapshot(self) -> Likelihood:
        twin = copy.copy(self)
        twin.inner = self.inner.snapshot()
        return twin

    def embedded(self, x: Array) -> Array:
        """A point in the inner likelihood's coordinates."""
        return self.embedding.origin + self.embedding.basis @ x

    def restrict(self, lower: Array, upper: Array) -> None:
        self.inner.restrict(lower, upper)
        super().restrict(lower, upper)

    def unclipped(self, x: Array) -> Array:
        return np.where(self.linear, super().unclipped(x), self.inner.unclipped(self.embedded(x)))

    def reported_params(self, x: Array) -> Array:
        return np.where(self.is_held, self.params(x), self.inner.reported_params(self.embedded(x)))

    def inside(self, x: Array) -> bool:
        return self.inner.inside(self.embedded(x))

    def reported(self, value: float) -> float:
        return self.inner.reported(value)

    def caveats_at(self, maximum: Array, ends: Iterable[Array]) -> list[str]:
        return self.inner.caveats_at(self.embedded(maximum), map(self.embedded, ends))

    def safe_point(self) -> Array:
        return self.embedding.inverse @ (self.inner.safe_point() - self.embedding.origin)

    def information(self, x: Array, steps: Array) -> Array | None:
        return self.inner.information(self.embedded(x), self.embedding.basis @ steps)

    def pointwise(self, x: Array) -> Array | None:
        return self.inner.pointwise(self.embedded(x))

    def components(self) -> list[Component]:
        return [
            each._replace(function=partial(_composed, each.function, self.embedded))
            for each in self.inner.components()
        ]


def _composed(outer: Callable[[Array], float], inner: Callable[[Array], Array], x: Array) -> float:
    return outer(inner(x))


class NumericalWrapper(Wrapper, Numerical):
    """A wrapper whose derivatives still need checking."""

    def prepare(self) -> Array:
        if math.isfinite(self.value(self.domain.clip(self.start))):
            return super().prepare()
        fitted, self.start = self.start, self.best_start(self.safe_point())
        begin, self.start = super().prepare(), fitted
        return begin


class Subspace(NumericalWrapper):
    """A likelihood with ``rows @ params`` held at some values."""

    def __init__(self, inner: Likelihood, rows: Array, values: Array) -> None:
        if not inner.linear[rows.any(axis=0)].all():
            raise ValueError(
                "A correlated random effect, or a fixed effect under REML, cannot be held. "
                "Refit with free=, or with reml=False."
            )
        weights, gaps = inner.coordinates.weights(rows), values - rows @ inner.estimate
        moves = weights.any(axis=1)
        point = inner.start + np.linalg.lstsq(weights, gaps, rcond=None)[0]
        super().__init__(inner, Coordinates.constrained(point, weights[moves], inner.scale))
        self.concave, self.has_design = inner.concave, inner.has_design
        self.has_score = self.has_hessian = True
        if isinstance(inner, Numerical):
            self.has_score, self.has_hessian = inner.has_score, inner.has_hessian
            self.handed_in = inner.handed_in
        # Rounding in the change of coordinates must not move a parameter that is held by itself.
        for row, value in zip(rows[moves], values[moves], strict=True):
            if np.count_nonzero(row) == 1:
                self.coordinates.origin[row != 0] = value / row.sum()
        if inner.substitute:
            self.substitute = Subspace(inner.substitute, rows, values)

    def value(self, x: Array) -> float:
        return self.inner.value(self.embedded(x))

    def gradient(self, x: Array) -> Array:
        return self.inner.gradient(self.embedded(x)) @ self.embedding.basis

    def hessian(self, x: Array) -> Array:
        basis = self.embedding.basis
        return basis.T @ self.inner.hessian(self.embedded(x)) @ basis
