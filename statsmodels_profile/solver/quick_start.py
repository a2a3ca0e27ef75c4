"""Venzon-Moolgavkar steps for many ends at once, on the Hessian of the estimate.

Where the likelihood is nearly quadratic, that Hessian and a few secant updates find every
end. An end is accepted on the test that RVM uses; the others are left to RVM.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .domain import EPS, Array
from .outcome import Counts, End, Sample, Status
from .problem import Problem, Settings
from .rvm import is_converged

MAX_STEPS = 12
# Below this ratio of curvatures the estimate is too degenerate for its Hessian to be kept.
CONDITION = 1e-10


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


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
        if self.problem.domain.touching(top.x, scale).size or not len(scale):
            return None
        curvature, rotation = np.linalg.eigh(-top.hessian * np.outer(scale, scale))
        if not curvature[0] > CONDITION * max(curvature[-1], 1.0):
            return None
        return scale[:, None] * rotation / np.sqrt(curvature)

    def find_ends(
        self, targets: Array, threshold: float, settings: Settings, starts: Array | None = None
    ) -> list[End]:
        """One end for each row of ``targets``; ``failed`` where RVM has to go on.

        A row of ``starts`` that is not NaN is a guess at the end.
        """
        ends = [End(Status.FAILED, np.nan, self.maximum)] * len(targets)
        if self.frame is not None and len(targets):
            with np.errstate(all="ignore"):
                self._iterate(self.frame, targets, threshold, settings, starts, ends)
        return ends

    def _iterate(
        self,
        frame: Array,
        targets: Array,
        threshold: float,
        settings: Settings,
        starts: Array | None,
        ends: list[End],
    ) -> None:
        top, problem = self.maximum, self.problem
        drop = top.value - threshold
        noise = 4 * problem.noise + 8 * EPS * (
            abs(top.value) + np.linalg.norm(top.x / problem.scale)
        )
        tolerance = max(settings.tol * min(1.0, drop), float(noise))
        aim = targets @ frame
        aim /= np.linalg.norm(aim, axis=1)[:, None]
        y = step = np.sqrt(2 * drop) * aim
        if starts is not None:
            guesses = np.linalg.solve(frame, (np.nan_to_num(starts) - top.x).T).T
            y = step = np.where(np.isnan(starts), y, guesses)
        rows, inverses, slope = np.arange(len(targets)), _Inverses(), None
        for nit in range(1, min(MAX_STEPS, settings.maxiter) + 1):
            x = top.x + y @ frame.T
            value, gradient = self._evaluate_inside(x, frame)
            old, slope = slope, gradient @ frame
            # Over the first step the secant gives the mean curvature; to third order the
            # curvature at its end differs from the estimate's by twice as much.
            inverses.update(step, -2 * slope - step if old is None else old - slope)
            uphill, forward = inverses.times(np.array([slope, aim]))
            spread, pull = _dots(aim, forward), _dots(aim, uphill)
            climb = _dots(slope, uphill) / 2
            gain = np.maximum(
                climb - pull**2 / spread / 2, (_dots(slope, slope) - _dots(slope, aim) ** 2) / 2
            )
            done = is_converged(value, gain, pull, threshold, tolerance)
            multiplier = np.sqrt(2 * (value + climb - threshold) / spread)
            step = uphill + multiplier[:, None] * forward
            going = ~done & np.isfinite(step).all(axis=1) & (value > threshold - 10 * (drop + 1))
            going &= nit < min(MAX_STEPS, settings.maxiter)
            for i in np.flatnonzero(~going):
                point = Sample(x[i], float(value[i]), gradient[i])
                ends[rows[i]] = self._verdict(
                    bool(done[i]), point, targets[rows[i]], aim[i], frame, nit
                )
            if not going.any():
                return
            rows, aim, y, step, slope = (a[going] for a in (rows, aim, y + step, step, slope))
            inverses.keep(going)

    def _evaluate_inside(self, x: Array, frame: Array) -> tuple[Array, Array]:
        domain, scale = self.problem.domain, self.problem.scale
        if not domain.limits.size:
            return self.evaluate(x, frame)
        inside = np.array([domain.contains(row, scale) for row in x])
        value, gradient = np.full(len(x), np.nan), np.full(x.shape, np.nan)
        if inside.any():
            value[inside], gradient[inside] = self.evaluate(domain.clip(x[inside]), frame)
        return value, gradient

    def _verdict(
        self, done: bool, point: Sample, target: Array, aim: Array, frame: Array, nit: int
    ) -> End:
        counts = Counts(nit, nit, nit)
        if done and (self.problem.concave or self._bends_down(point, aim, frame, counts)):
            return End(Status.CONVERGED, float(target @ point.x), point, counts)
        return End(Status.FAILED, np.nan, self.maximum, counts)

    def _bends_down(self, point: Sample, aim: Array, frame: Array, counts: Counts) -> bool:
        """Whether each nuisance direction still curves about as it did at the estimate.

        A vanishing gradient alone could also mean a saddle, which only a Hessian or a step
        to the side reveals.
        """
        problem = self.problem
        for side in np.delete(np.eye(len(aim)) - np.outer(aim, aim), np.abs(aim).argmax(), axis=0):
            step = frame @ side / np.linalg.norm(side) / 4
            step = step if problem.domain.fraction(point.x, step) == 1 else -step
            if problem.domain.fraction(point.x, step) < 1:
                return False
            counts.nfev += 1
            if not 1 / 4 < 32 * (point.value - problem.loglike(point.x + step)) < 4:
                return False
        return True
