"""A likelihood with Firth's penalty, and the search for its modes."""

from __future__ import annotations

import copy
import math

import numpy as np
from scipy.linalg import lapack

from ..likelihoods import Coordinates, Subspace, Wrapper
from ..models import ConditionalLogit, Cox, ExponentialFamily
from ..solver import Array, Memo, Sample, Settings, find_maximum

# Scoring ends on a step of this many standard errors, or after so many. No step changes an index
# by more than the last figure and half its size.
SETTLED, MOST_STEPS, LONGEST = 1e-8, 40, 5.0
# Each step is shorter than the last by the share of the curvature that the penalty's convex part
# takes away. Below this share the likelihood is as good as concave.
SLIGHT = 0.25
# A row could raise the determinant by about a quarter of its index's variance, if that index were
# zero. Above this variance, which is twice that of a level with one row, it can make a mode.
INFLUENTIAL = 12.0
# Modes are looked for from so many such rows, or that many if asked; and at multiples of the first.
ROWS, ALL_ROWS, MULTIPLES = 4, 40, (3.0, 8.0)
# Modes are one if they are within this many standard errors.
SAME_MODE = 1e-2


class Penalized(Wrapper):
    """A likelihood plus the penalty. A subclass gives the information and the penalty's slopes."""

    inner: ExponentialFamily | Cox | ConditionalLogit

    def __init__(self, inner: ExponentialFamily | Cox | ConditionalLogit) -> None:
        super().__init__(inner, Coordinates.holding(inner.start))
        self.refitted, self.is_as_fitted = True, False
        self._factor = Memo(self._find_factor, 1)
        self.vectorized = inner.vectorized
        #: What the penalty gains from the model's own units, which are not the coordinates.
        self.level = -np.linalg.slogdet(inner.coordinates.basis.T @ inner.coordinates.basis)[1] / 2
        self._hessian: tuple[Array | None, Array] = None, np.zeros(0)
        # From the fit, even if it is lower: there a far row has no weight, and so shows itself.
        mle, rate = self._by_scoring(self.start)
        if not rate < 1:
            mle, rate = self._by_scoring(self.safe_point())
        if rate < SLIGHT and inner.concave and not self._influential(mle, INFLUENTIAL).size:
            self.concave, self.start = True, mle
            self._hessian = mle, self._concave_hessian(mle, self._factor(mle))
            self.estimate = self.params(mle)
        else:
            self._find_modes(mle, self._influential(mle, INFLUENTIAL)[:ROWS])

    def assume_nothing(self) -> None:
        self.concave, self._hessian = False, (None, np.zeros(0))
        self._find_modes(self.start, self._influential(self.start, 0.0)[:ALL_ROWS])

    def smaller(self, rows: Array, values: Array) -> Penalized:
        """The penalty is that of the terms which are left."""
        part, inner = Subspace(self, rows, values), copy.copy(self.inner)
        shift = inner.design @ part.embedding.origin
        inner.offset = shift if inner.offset is None else inner.offset + shift
        inner.design, inner.estimate = inner.design @ part.embedding.basis, part.params(part.start)
        inner.use_coordinates(part.coordinates)
        held = type(self)(inner)
        if not self.concave:
            held.assume_nothing()
        held.domain = inner.domain = part.domain
        return held

    def _height(self, x: Array) -> float:
        return value if math.isfinite(value := self.value(x)) else -math.inf

    def _influential(self, x: Array, least: float) -> Array:
        """The distinct rows whose indices have more than some variance, the largest first."""
        design = self.inner.design
        rows = design @ self._factor(x)
        variances = np.einsum("ij,ij->i", rows, rows)
        chosen = np.flatnonzero(~(variances <= least))
        return design[chosen[np.unique(-variances[chosen], return_index=True)[1]]]

    def _find_modes(self, mle: Array, rows: Array) -> None:
        """Ascend from where each of some rows has an index of zero, and so the most weight."""
        factor = self._factor(mle)
        leads = rows @ factor @ factor.T
        starts = list(mle - leads * (rows @ mle / np.sum(rows * leads, axis=1))[:, None])
        starts += [self.inner.start, self.safe_point(), *self.other_modes]
        starts += [k * mle for k in MULTIPLES]
        modes: list[Sample] = []
        for start in (mle, *(x for x in starts if math.isfinite(self._height(x)))):
            x = self._by_scoring(start)[0]
            if all(self._distance(x, mode.x) > SAME_MODE for mode in modes):
                found = find_maximum(self.problem(), Sample(x, self.value(x)), Settings()).point
                modes += [found] * all(self._distance(found.x, m.x) > SAME_MODE for m in modes)
        best, *others = sorted(modes, key=lambda mode: -mode.value)
        self.start, self.other_modes = self._polished(best.x), [mode.x for mode in others]
        self.estimate = self.params(self.start)

    def _distance(self, x: Array, other: Array) -> float:
        return math.sqrt(abs((x - other) @ self.matrix(other) @ (x - other)))

    def _polished(self, x: Array) -> Array:
        """Values tell a maximum only to half their digits. A Newton step gives the rest."""
        step = np.linalg.lstsq(-self.hessian(x), self.gradient(x), rcond=None)[0]
        return x + step if self._distance(x + step, x) < SAME_MODE else x

    def _by_scoring(self, x: Array) -> tuple[Array, float]:
        """Newton's method on the concave part of the Hessian: its end, and its rate there."""
        lengths, value = [math.inf], self._height(x)
        for _ in range(MOST_STEPS):
            factor = self._factor(x)
            gradient = self.inner.gradient(x) + self.penalty_gradient(x, factor)
            if not np.isfinite(gradient).all():
                break
            # Near the maximum the Hessian no longer changes enough to matter.
            if lengths[-1] > SAME_MODE:
                hessian = self._concave_hessian(x, factor)
            _, step, failed = lapack.dposv(-hessian, gradient)
            if failed or not np.isfinite(step @ step):
                break
            lengths.append(math.sqrt(abs(step @ gradient)))
            if lengths[-1] < SETTLED:
                return x + step, (lengths[-1] / lengths[-2] if len(lengths) > 2 else 0.0)
            moves, indices = np.abs([self.inner.design @ step, self.inner.design @ x])
            step *= min(1.0, np.min((LONGEST + indices / 2) / moves))
            while (higher := self._height(onward := x + step)) < value - SAME_MODE**2:
                step /= 2
            x, value = onward, higher
        return x, 1.0

    def _concave_hessian(self, x: Array, factor: Array) -> Array:
        """The Hessian without the penalty's convex part, which costs far more than the rest."""
        return -self.matrix(x)

    def prepare(self) -> Array:
        is_inside = self.domain.contains(self.start, self.scale)
        return self.start if is_inside else self.inner.start

    def matrix(self, x: Array) -> Array:
        """The information, whose determinant is the penalty."""
        raise NotImplementedError

    def penalty_gradient(self, x: Array, factor: Array) -> Array:
        """The penalty's gradient, given a factor of the inverse information."""
        raise NotImplementedError

    def penalty_hessian(self, x: Array, factor: Array) -> Array:
        """The penalty's Hessian, likewise."""
        raise NotImplementedError

    def _find_factor(self, x: Array) -> Array:
        """A triangular factor of the inverse information; NaN where that has underflowed."""
        root, failed = lapack.dpotrf(self.matrix(x))
        return np.full(root.shape, np.nan) if failed else lapack.dtrtri(root)[0]

    def _penalty(self, factor: Array) -> float:
        penalty = -float(np.log(factor.diagonal()).sum())
        return -math.inf if math.isnan(penalty) else penalty

    def value(self, x: Array) -> float:
        return self.inner.value(x) + self._penalty(self._factor(x))

    def gradient(self, x: Array) -> Array:
        return self.inner.gradient(x) + self.penalty_gradient(x, self._factor(x))

    def hessian(self, x: Array) -> Array:
        if self._hessian[0] is not x:
            self._hessian = x, self.inner.hessian(x) + self.penalty_hessian(x, self._factor(x))
        return self._hessian[1]

    def evaluate(self, points: Array, frame: Array) -> tuple[Array, Array]:
        values, gradients = self.inner.evaluate(points, frame)
        for i, x in enumerate(points):
            factor = self._factor(x)
            values[i] += self._penalty(factor)
            gradients[i] += self.penalty_gradient(x, factor)
        return values, gradients

    def higher_order(self, mle: Array, steps: Array) -> tuple[Array, Array] | None:
        """The penalty adds next to nothing to these, which only serve for guesses."""
        return self.inner.higher_order(mle, steps)

    def reported(self, value: float) -> float:
        return self.inner.reported(value) + self.level

    def information(self, x: Array, steps: Array) -> Array:
        return steps.T @ self.matrix(x) @ steps
