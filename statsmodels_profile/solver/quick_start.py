"""Venzon-Moolgavkar steps for many ends at once, on the Hessian of the estimate.

Where the likelihood is nearly quadratic, that Hessian and a few secant updates find every
end. An end is accepted on the test that RVM uses; the others are left to RVM.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .domain import Array
from .outcome import Counts, Outcome, Sample, Stop
from .problem import Problem, Settings
from .rvm import is_converged

MAX_STEPS = 12
# Below this ratio of curvatures the estimate is too degenerate for its Hessian to be kept.
CONDITION = 1e-10
# A direction along which a search has moved less than this many standard errors is idle.
IDLE = 1e-3
# An axis is a nuisance direction if this share of its squared length is left beside the target.
DISTINCT = 0.3
# A curvature is checked over this fraction of a standard error, and to within this factor.
PROBE = 4.0
# A step that lands this many drops below the threshold shows that the Hessian is no guide.
HOPELESS = 10.0
# Up to this many parameters, a product in a fixed order costs no more than BLAS's.
SMALL = 30


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _product(rows: Array, matrix: Array) -> Array:
    """A product whose rounding does not depend on how many rows share a batch."""
    return np.einsum("ij,jk->ik", rows, matrix) if len(matrix) <= SMALL else rows @ matrix


class _Inverses:
    """One inverse Hessian for each row: the identity with BFGS updates."""

    def __init__(self) -> None:
        self.pairs: list[tuple[Array, Array, Array]] = []

    def update(self, step: Array, change: Array) -> None:
        curvature = _dots(step, change)
        self.pairs.append((step, change, np.where(curvature > 0, 1 / curvature, 0.0)))

    def keep(self, rows: Array) -> None:
        self.pairs = [(step[rows], change[rows], rho[rows]) for step, change, rho in self.pairs]

    def times(self, vectors: Array) -> Array:
        """The product with each of a stack of matrices of row vectors."""
        weights = []
        for step, change, rho in reversed(self.pairs):
            weights.append(rho * (step * vectors).sum(axis=-1))
            vectors = vectors - weights[-1][..., None] * change
        for (step, change, rho), weight in zip(self.pairs, reversed(weights), strict=True):
            vectors = vectors + (weight - rho * (change * vectors).sum(axis=-1))[..., None] * step
        return vectors


class _Batch:
    """The searches that are still going, one to a row, where the Hessian is minus the identity."""

    def __init__(self, targets: Array, drop: float, guesses: Array) -> None:
        self.rows, self.inverses = np.arange(len(targets)), _Inverses()
        self.aim = targets / np.linalg.norm(targets, axis=1)[:, None]
        wald = np.sqrt(2 * drop) * self.aim
        self.y = self.step = np.where(np.isnan(guesses), wald, guesses)
        self.slope: Array | None = None

    def observe(self, gap: Array, slope: Array) -> tuple[Array, Array]:
        """Work out the next steps. Returns the nuisance gains and the slopes of the profiles."""
        # Over the first step the secant gives the mean curvature; to third order the
        # curvature at its end differs from the estimate's by twice as much.
        change = -2 * slope - self.step if self.slope is None else self.slope - slope
        self.inverses.update(self.step, change)
        self.slope, aim = slope, self.aim
        uphill, forward = self.inverses.times(np.array([slope, aim]))
        spread, pull, rise = _dots(aim, forward), _dots(aim, uphill), _dots(slope, uphill)
        self.step = uphill + np.sqrt((2 * gap + rise) / spread)[:, None] * forward
        by_first_hessian = _dots(slope, slope) - _dots(slope, aim) ** 2
        return np.maximum(rise - pull**2 / spread, by_first_hessian) / 2, pull

    def idle_directions(self, i: int) -> Iterator[Array]:
        """The nuisance directions along which a search has next to not moved."""
        aim = self.aim[i]
        sides = np.eye(len(aim)) - np.outer(aim, aim)
        for k in np.flatnonzero((np.abs(sides @ self.y[i]) < IDLE) & (np.diag(sides) > DISTINCT)):
            yield sides[k] / np.linalg.norm(sides[k])

    def advance(self, going: Array) -> None:
        """Take the steps of the searches that go on."""
        assert self.slope is not None
        self.y = self.y + self.step
        if not going.all():
            arrays = self.rows, self.aim, self.y, self.step, self.slope
            self.rows, self.aim, self.y, self.step, self.slope = (a[going] for a in arrays)
            self.inverses.keep(going)


@dataclass(frozen=True)
class QuickStart:
    """The shared start of all ends.

    ``evaluate`` gives the values and gradients at the rows of a matrix, given ``frame``. Unless the
    likelihood is concave, each end must also show that the old Hessian still holds.
    """

    problem: Problem
    maximum: Sample
    evaluate: Callable[[Array, Array], tuple[Array, Array]]

    @cached_property
    def frame(self) -> Array | None:
        """Directions in which the Hessian is minus the identity, if the maximum is regular."""
        top, scale = self.maximum, self.problem.scale
        if top.hessian is None or not np.isfinite(top.hessian).all():
            return None
        if self.problem.domain.active(top.x, scale).size or not len(scale):
            return None
        curvature, rotation = np.linalg.eigh(-top.hessian * np.outer(scale, scale))
        if not curvature[0] > CONDITION * max(curvature[-1], 1.0):
            return None
        return scale[:, None] * rotation / np.sqrt(curvature)

    def find_ends(
        self, targets: Array, threshold: float, settings: Settings, starts: Array
    ) -> list[Outcome]:
        """One end for each row of ``targets``; ``STALLED`` where RVM has to go on.

        A row of ``starts`` that is not NaN is a guess at the end.
        """
        assert self.frame is not None
        top, frame, drop = self.maximum, self.frame, self.maximum.value - threshold
        error = self.problem.error(top.value, top.x / self.problem.scale)
        tolerance = max(settings.tolerance(drop), error)
        ends, last = {}, min(MAX_STEPS, settings.maxiter)
        with np.errstate(all="ignore"):
            batch = _Batch(targets @ frame, drop, self._whitened(starts - top.x))
            for nit in range(1, last + 1):
                x = top.x + _product(batch.y, frame.T)
                value, gradient = self._evaluate_inside(x)
                gain, pull = batch.observe(value - threshold, _product(gradient, frame))
                done = is_converged(value, gain, pull, threshold, tolerance)
                hopeful = np.isfinite(batch.step).all(axis=1) & (
                    value > threshold - HOPELESS * (drop + 1)
                )
                going = ~done & hopeful & (nit < last)
                for i in np.flatnonzero(~going).tolist():
                    point, counts = Sample(x[i], float(value[i])), Counts(nit, nit, nit)
                    found = done[i] and self._bends_down(point, batch.idle_directions(i), counts)
                    ends[batch.rows[i]] = (
                        Outcome(Stop.THRESHOLD, float(targets[batch.rows[i]] @ x[i]), point, counts)
                        if found
                        else Outcome(Stop.STALLED, np.nan, top, counts)
                    )
                if not going.any():
                    break
                batch.advance(going)
        return [ends[row] for row in range(len(targets))]

    def mirrored(self, target: Array, opposite: Array, threshold: float) -> Array:
        """A guess at an end from the one opposite: to third order both miss Wald's alike."""
        assert self.frame is not None
        aim = target @ self.frame
        half_width = np.sqrt(2 * (self.maximum.value - threshold) / (aim @ aim))
        return opposite + 2 * half_width * self.frame @ aim

    def _whitened(self, steps: Array) -> Array:
        assert self.frame is not None and self.maximum.hessian is not None
        return _product(steps, -self.maximum.hessian @ self.frame)

    def _evaluate_inside(self, x: Array) -> tuple[Array, Array]:
        assert self.frame is not None
        domain = self.problem.domain
        inside = (domain.rows @ x.T <= domain.limits[:, None]).all(axis=0)
        if inside.all():
            return self.evaluate(x, self.frame)
        value, gradient = np.full(len(x), np.nan), np.full(x.shape, np.nan)
        if inside.any():
            value[inside], gradient[inside] = self.evaluate(x[inside], self.frame)
        return value, gradient

    def _bends_down(self, point: Sample, directions: Iterator[Array], counts: Counts) -> bool:
        """Whether the likelihood still curves along some directions as it did at the estimate.

        A vanishing gradient could also mean a saddle. The iteration would have slid off one,
        except along a direction that never had a slope.
        """
        assert self.frame is not None
        problem = self.problem
        for direction in () if problem.concave else directions:
            step = self.frame @ direction / PROBE
            step = step if problem.domain.fraction(point.x, step) == 1 else -step
            counts.nfev += 1
            inside = problem.domain.fraction(point.x, step) == 1
            fall = point.value - problem.loglike(point.x + step) if inside else 0.0
            if not 1 / PROBE < 2 * PROBE**2 * fall < PROBE:
                return False
        return True
