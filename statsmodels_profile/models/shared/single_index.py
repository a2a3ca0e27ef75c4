"""Likelihoods that depend on the parameters only through ``design @ params + offset``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...exceptions import UnusableFitError
from ...likelihoods import weighted_gram, whiten
from ...solver import Array, Memo
from .formula import Formula
from .kernels import Kernel
from .native import coordinates_of
from .recession import PERFECT_LOSS, Cone
from .results import describe

# Numbers in one block of indices; the few arrays of this size then stay in the cache.
CACHE_BLOCK, SHORTEST = 32768, 128
# The step in an index over which curvatures are differenced. They only serve for guesses.
NUDGE = 1e-2
# Even a fit that has stopped early loses less than this, for each unit of weight, on a row that an
# infinite estimate fits perfectly.
NEARLY_PERFECT = 0.05


class SingleIndex(Formula):
    """A weighted sum of a kernel over the observations."""

    has_design = True
    dispersion: float

    def __init__(
        self, results: Any, design: Array, offset: Array | None, weights: Array, kernel: Kernel
    ) -> None:
        super().__init__(*describe(results))
        self.kernel, self.weights, self.concave = kernel, weights, kernel.concave
        self.offset, self.vectorized = offset, len(design)
        self.df_resid = results.df_resid
        self._is_weighted = bool(np.any(weights != 1))
        free = coordinates_of(results, self.estimate, list(self.names))
        if free.basis.shape[1] < len(self.estimate):
            self.offset = design @ free.origin + (0.0 if offset is None else offset)
            design = design @ free.basis
        information = kernel.information()
        typical = weights if information is None else weights * information
        coordinates, self.design = whiten(design, None if np.all(typical == 1) else typical)
        self.use_coordinates(coordinates.within(free))
        self.constant = float(np.sum(weights * kernel.constant))
        self._cone: tuple[Array, Cone] | None = None
        self._bends: tuple[Array, Array, Array] | None = None
        if limits := kernel.limits():
            self._constrain_indices(*limits)

    def _constrain_indices(self, lower: Array, upper: Array) -> None:
        shift = 0.0 if self.offset is None else self.offset
        table = np.column_stack([self.design, lower - shift, upper - shift])
        table = np.unique(table[np.isfinite(table[:, -2:]).any(axis=1)], axis=0)
        self.domain = self.domain.between(table[:, :-2], table[:, -2], table[:, -1])

    def eta(self, x: Array) -> Array:
        """The indices of all observations."""
        return self.design @ x if self.offset is None else self.design @ x + self.offset

    def squares(self, params: Array, estimator: str) -> float:
        """The deviance, or Pearson's statistic, from which a dispersion is estimated."""
        x = self.coordinates.inverse @ (params - self.coordinates.origin)
        return -2 * self.dispersion * self.value(x)

    def omitted_scale(self, results: Any) -> float:
        """The scale that the fit should have found on its own degrees of freedom, over its own."""
        return 1.0

    def rescale(self, factor: float) -> None:
        """Multiply the dispersion."""
        self.dispersion, self.constant = self.dispersion * factor, self.constant / factor
        self.weights, self._is_weighted = self.weights / factor, True

    def frequencies(self) -> Array:
        """How many rows each of the design's stands for; 0 if it has no weight."""
        return np.ones(len(self.design))

    def informative_df(self) -> float:
        """The residual degrees of freedom of the rows that have weight and a finite fit."""
        counts, tails = self.frequencies(), self.kernel.tails()
        if (
            tails.any()
            and (near := (tails != 0) & (self._losses(self.start) < NEARLY_PERFECT)).any()
        ):
            rising = self.design[near] * tails[near, None]
            counts[near] *= ~Cone(self.design[~near], rising).lifted(rising)
        if counts.all() and len(counts) == len(self.model.endog):
            return self.df_resid
        return float(counts.sum() - Cone.rank_of(self.design[counts > 0]))

    def _losses(self, x: Array) -> Array:
        """By how much each row falls short of a perfect fit, for a unit of weight."""
        return -self.kernel.terms(self.eta(x), slice(None))[0] - self.kernel.constant

    def is_valid(self, x: Array) -> bool:
        return self.concave or bool(self.kernel.is_valid(self.eta(x), slice(None)).all())

    def evaluate(self, points: Array, frame: Array | None = None) -> tuple[Array, Array]:
        values, gradients = np.full(len(points), self.constant), np.zeros(points.shape)
        for rows in row_blocks(len(self.design), len(points)):
            block, weights = self.design[rows], self.weights[rows]
            eta = points @ block.T
            if self.offset is not None:
                eta += self.offset[rows]
            value, slope = self.kernel.terms(eta, rows)
            values += value @ weights
            gradients += (slope * weights if self._is_weighted else slope) @ block
        return values, gradients

    def value(self, x: Array) -> float:
        values, gradients = self.evaluate(x[None])
        self._gradients.keep(x, gradients[0])
        return float(values[0])

    def gradient(self, x: Array) -> Array:
        return self._gradients(x)

    def _find_gradient(self, x: Array) -> Array:
        return self.evaluate(x[None])[1][0]

    @cached_property
    def _gradients(self) -> Memo:
        """That of the last value, which comes with it at no cost."""
        return Memo(self._find_gradient, 1)

    def __copy__(self) -> Any:
        """A copy may get another kernel or design, so it must not share that."""
        twin = object.__new__(type(self))
        vars(twin).update({k: v for k, v in vars(self).items() if k != "_gradients"})
        return twin

    def hessian(self, x: Array) -> Array:
        return -weighted_gram(self.design, self.weights * self.kernel.curvature(self.eta(x)))

    def higher_order(self, mle: Array, steps: Array) -> tuple[Array, Array] | None:
        if not self.concave:
            return None
        if self._bends is None or self._bends[0] is not mle:
            eta = self.eta(mle)
            below, here, above = (self.kernel.curvature(eta + k * NUDGE) for k in (-1, 0, 1))
            third, fourth = (below - above) / (2 * NUDGE), (2 * here - below - above) / NUDGE**2
            self._bends = mle, self.weights * third, self.weights * fourth
        thirds, fourths = np.zeros(steps.shape), np.zeros(len(steps))
        for rows in row_blocks(len(self.design), len(steps)):
            block, squares = self.design[rows], steps @ self.design[rows].T
            thirds += np.square(squares, out=squares) @ (block * self._bends[1][rows, None])
            fourths += np.square(squares, out=squares) @ self._bends[2][rows]
        return thirds, fourths

    def recession(self, mle: Array, target: Array) -> Array | None:
        if self._cone is None or self._cone[0] is not mle:
            tails = self.kernel.tails() * (self._losses(mle) * self.weights < PERFECT_LOSS)
            rising = self.design[tails != 0] * tails[tails != 0, None]
            self._cone = mle, Cone(self.design[tails == 0], np.vstack([rising, -self.domain.rows]))
        return self._cone[1].direction(target)


def row_blocks(rows: int, points: int) -> Iterator[slice]:
    """The rows of a design, so many at a time that their indices at some points stay in cache."""
    length = max(CACHE_BLOCK // points, SHORTEST)
    return (slice(start, start + length) for start in range(0, rows, length))


def checked_scale(scale: float) -> float:
    """A dispersion, if it can serve as one."""
    if not 0 < scale < math.inf:
        raise UnusableFitError(
            f"The fit's scale is {scale}, as for a perfect or saturated fit. Pass scale=<number>."
        )
    return float(scale)
