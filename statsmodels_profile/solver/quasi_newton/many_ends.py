"""Venzon-Moolgavkar steps for many targets at once, on the Hessian of the estimate.

Where the likelihood is nearly quadratic, that Hessian and a few secant updates find every
end, and every other point of a profile. An end is accepted on the test that RVM uses; the
others are left to RVM.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..ends import Smooth
from ..numerics import Array
from ..problem import MISS_SHARE, Problem, Sample, Settings
from ..rvm import is_converged
from .secant import Batch, dots

MAX_STEPS = 12
# Below this ratio of curvatures the estimate is too degenerate for its Hessian to be kept.
CONDITION = 1e-10
# In scales, about the curvature at the finite end of a coefficient that diverges.
LENT = 0.1
# A first secant that does not run from the maximum covers this share of the way from there.
FIRST_SECANT_SHARE = 1e-3
# A curvature is checked over this fraction of a standard error, and to within this factor.
PROBE = 4.0
# A step that lands this many drops below the threshold shows that the Hessian is no guide.
HOPELESS = 10.0
# On a concave likelihood a last step needs no value of its own if the curvature would have to be
# this many times the estimate's to make it miss the tolerance.
STIFFEST = 1e3
# Up to this many parameters, a product in a fixed order costs no more than BLAS's.
SMALL = 30

Plan = Callable[[Batch, Array, Array], tuple[Array, Array]]


class Aims(NamedTuple):
    """Targets by their gradients at the maximum. They are linear unless functions are given."""

    gradients: Array
    functions: Sequence[Smooth] = ()

    def take(self, rows: Array) -> Aims:
        """Some of the targets."""
        return Aims(self.gradients[rows], self.functions and [self.functions[i] for i in rows])

    def values(self, rows: Array, x: Array) -> Array:
        """The values of some targets, each at its row of a matrix."""
        if not self.functions:
            return dots(self.gradients[rows], x)
        return np.array([self.functions[i].value(at) for i, at in zip(rows, x, strict=True)])


class Found(NamedTuple):
    """For each target: the last point, the likelihood there, whether it stands, and its cost."""

    x: Array
    value: Array
    is_converged: Array
    nit: Array
    nfev: Array

    @classmethod
    def nothing(cls, count: int, size: int) -> Found:
        """Room for some results."""
        work = np.zeros((2, count), int)
        return cls(np.zeros((count, size)), np.zeros(count), np.zeros(count, bool), *work)

    def put(self, rows: Array, *parts: Array | int) -> None:
        """Fill in some of them."""
        for whole, part in zip(self, parts, strict=True):
            whole[rows] = part


def _product(rows: Array, matrix: Array) -> Array:
    """A product whose rounding does not depend on how many rows share a batch."""
    return np.einsum("ij,jk->ik", rows, matrix) if len(matrix) <= SMALL else rows @ matrix


@dataclass(frozen=True)
class QuickStart:
    """The shared start of all searches.

    ``evaluate`` gives the values and gradients at the rows of a matrix, given ``frame``. Unless the
    likelihood is concave, each point must also show that the old Hessian still holds. The first
    ``flat`` directions of the frame have no curvature at the maximum, and are lent some.
    """

    problem: Problem
    maximum: Sample
    evaluate: Callable[[Array, Array], tuple[Array, Array]]
    flat: int = 0

    @cached_property
    def frame(self) -> Array | None:
        """Directions in which the Hessian is minus the identity, if the maximum is regular."""
        mle, scale = self.maximum, self.problem.scale
        if mle.hessian is None or not np.isfinite(mle.hessian * np.outer(scale, scale)).all():
            return None
        if self.problem.domain.active(mle.x, scale).size or not len(scale):
            return None
        curvature, rotation = np.linalg.eigh(-mle.hessian * np.outer(scale, scale))
        curvature[: self.flat] = LENT
        if not curvature[0] > CONDITION * max(curvature[-1], 1.0):
            return None
        return scale[:, None] * rotation / np.sqrt(curvature)

    @cached_property
    def _inverse(self) -> Array:
        """Turns steps, as rows, into multiples of the frame."""
        assert self.frame is not None
        in_scales = self.frame / self.problem.scale[:, None]
        return in_scales / self.problem.scale[:, None] / np.sum(in_scales**2, axis=0)

    def find_ends(
        self,
        aims: Aims,
        thresholds: Array,
        settings: Settings,
        starts: Array,
        before: Array | None = None,
    ) -> Found:
        """The largest admissible value of each target, from a guess at its point.

        The first secant runs from the maximum, or from the rows of ``before``.
        """
        drops = self.maximum.value - thresholds
        is_resolved = self.problem.resolves(self.maximum, drops)
        tolerances = np.clip(self._error, settings.tol * np.minimum(drops, 1.0), MISS_SHARE * drops)

        def plan(batch: Batch, x: Array, value: Array) -> tuple[Array, Array]:
            threshold, tolerance = thresholds[batch.rows], tolerances[batch.rows]
            batch.head_for_threshold(value - threshold)
            if self.problem.concave and not aims.functions:
                self._close_gaps(batch, x, value, threshold, tolerance)
            done = is_converged(value, batch.gain, batch.pull, threshold, tolerance)
            done &= is_resolved[batch.rows]
            return done, value > threshold - HOPELESS * (drops[batch.rows] + 1)

        return self._run(aims, starts, plan, settings, before)

    def find_slices(self, aims: Aims, values: Array, settings: Settings, starts: Array) -> Found:
        """The highest point with each target at a value, from a guess at it."""
        lengths = self._lengths(aims)

        def plan(batch: Batch, x: Array, value: Array) -> tuple[Array, Array]:
            miss = (values[batch.rows] - aims.values(batch.rows, x)) / lengths[batch.rows]
            batch.head_for_value(miss)
            tolerance = max(settings.tol, self._error)
            on_the_way = np.abs(miss * batch.pull / batch.spread) + miss**2
            return (batch.gain <= tolerance) & (on_the_way <= tolerance), np.isfinite(value)

        # Over a long way in a flat direction, a secant says nothing of the curvature at its end.
        before = starts - FIRST_SECANT_SHARE * (starts - self.maximum.x) if self.flat else None
        return self._run(aims, starts, plan, settings, before)

    def wald_steps(self, gradients: Array) -> tuple[Array, Array]:
        """The step that raises each target by its standard error, and that error."""
        assert self.frame is not None
        errors = self._lengths(Aims(gradients))
        return _product(_product(gradients, self.frame) / errors[:, None], self.frame.T), errors

    def _lengths(self, aims: Aims) -> Array:
        assert self.frame is not None
        return np.linalg.norm(_product(aims.gradients, self.frame), axis=1)

    @cached_property
    def _error(self) -> float:
        return self.problem.error(self.maximum)

    @np.errstate(all="ignore")
    def _run(
        self, aims: Aims, starts: Array, plan: Plan, settings: Settings, before: Array | None = None
    ) -> Found:
        mle, frame, last = self.maximum, self.frame, min(MAX_STEPS, settings.maxiter)
        assert frame is not None
        found, lengths = Found.nothing(*starts.shape), self._lengths(aims)[:, None]
        whitened = _product(starts - mle.x, self._inverse)
        batch = Batch(_product(aims.gradients, frame) / lengths, whitened, self.flat)
        if before is not None:
            earlier = _product(self._evaluate_inside(before)[1], frame)
            batch.come_from(_product(starts - before, self._inverse), earlier)
            last = min(2 * MAX_STEPS, settings.maxiter)  # the Hessian at the maximum knows less
        for nit in range(1, last + 1):
            x, aim = mle.x + _product(batch.y, frame.T), batch.aim
            value, gradient = self._evaluate_inside(x)
            if aims.functions:
                x[~np.isfinite(value)] = mle.x  # where a function is safe to call
                slopes = [
                    aims.functions[i].gradient(x[k]) for k, i in enumerate(batch.rows.tolist())
                ]
                aim = _product(np.array(slopes), frame) / lengths[batch.rows]
            batch.observe(_product(gradient, frame), aim)
            done, hopeful = plan(batch, x, value)
            going = ~done & hopeful & np.isfinite(batch.step).all(axis=1)
            found.put(batch.rows, x, value, done, nit, nit)
            for i in () if self.problem.concave else np.flatnonzero(done).tolist():
                self._check_curvature(found, batch.rows[i], batch.idle_directions(i))
            if not going.any():
                break
            batch.advance(going)
        return found

    def _close_gaps(
        self, batch: Batch, x: Array, value: Array, threshold: Array, tolerance: Array
    ) -> None:
        """Move the points that are all but on the threshold onto it, along their profiles."""
        assert self.frame is not None
        steps = batch.forward * ((threshold - value) / batch.pull)[:, None]
        moved = x + _product(steps, self.frame.T)
        is_near = (STIFFEST * dots(steps, steps) < tolerance) & self._is_inside(moved)
        x[is_near], value[is_near] = moved[is_near], threshold[is_near]

    def _is_inside(self, x: Array) -> Array:
        domain = self.problem.domain
        return (domain.rows @ x.T <= domain.limits[:, None]).all(axis=0) & np.isfinite(dots(x, x))

    def _evaluate_inside(self, x: Array) -> tuple[Array, Array]:
        assert self.frame is not None
        if (inside := self._is_inside(x)).all():
            return self.evaluate(x, self.frame)
        value, gradient = np.full(len(x), np.nan), np.full(x.shape, np.nan)
        if inside.any():
            value[inside], gradient[inside] = self.evaluate(x[inside], self.frame)
        return value, gradient

    def _check_curvature(self, found: Found, row: int, directions: Iterator[Array]) -> None:
        """Withdraw a point unless the likelihood curves along some directions as at the estimate.

        A vanishing gradient could also mean a saddle. The iteration would have slid off one,
        except along a direction that never had a slope.
        """
        assert self.frame is not None
        problem, x = self.problem, found.x[row]
        for direction in directions:
            step = self.frame @ direction / PROBE
            step = step if problem.domain.fraction(x, step) == 1 else -step
            found.nfev[row] += 1
            inside = problem.domain.fraction(x, step) == 1
            fall = found.value[row] - problem.loglike(x + step) if inside else 0.0
            if not 1 / PROBE < 2 * PROBE**2 * fall < PROBE:
                found.is_converged[row] = False
                return
