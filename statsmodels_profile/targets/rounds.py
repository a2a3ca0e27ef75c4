"""The search for one end of a function: penalized problems with ever smaller epsilons."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..solver import (
    EPS,
    Array,
    Counts,
    End,
    Point,
    Problem,
    Sample,
    Status,
    Surface,
    find_end,
    ridge_direction,
)
from ..solver.penalty import penalize, remembering
from .base import FIXED, Ground

if TYPE_CHECKING:
    from .nonlinear import Nonlinear

# Epsilon as a share of the width over which the function is left uncompressed. A first
# epsilon of a tenth of the function's spread keeps the ridge wide.
EPSILON = 0.03
LOOSE = 0.1
# With this share of the drop left in the penalty, a step along the ridge finishes the job.
SMALL_PENALTY = 1e-3
# Epsilon falls by at most this factor from one round to the next.
TIGHTEN = 30.0
ROUNDS = 120
# A compressed function below this has not diverged, whatever the other parameters have done.
DIVERGED = 5.0
EXTREME = "The function reaches its extreme before the likelihood falls to the threshold."
NOT_FINITE = "The function is not finite at the estimate."
LIMIT = "The data set no limit: this is the limit of the function's range."


class Round(NamedTuple):
    """The penalized problem of one round, and the solver's end for it."""

    problem: Problem
    end: End


@dataclass
class Rounds:
    """The search for one end of a function."""

    quantity: Nonlinear
    ground: Ground
    side: int
    threshold: float

    def __post_init__(self) -> None:
        self.counts, self.path = Counts(), list[Sample]()
        self.drop = self.ground.top.value - self.threshold
        self.centre = self.quantity.at(self.ground.top.x)
        self.highest = self.ground.top

    def run(self, point: Sample) -> End:
        """Tighten epsilon until the likelihood itself is at the threshold, or cannot get there."""
        self.problem, at = remembering(self.ground.problem, point), self.quantity.at
        if self.side * at(point.x) == math.inf:
            return self._end(Status.UNBOUNDED, point, at(point.x))
        if not math.isfinite(at(point.x)):
            return self._end(Status.FAILED, point, math.nan, NOT_FINITE)
        epsilon = LOOSE * math.sqrt(2 * self.drop) * self._spread_at(point.x)
        if epsilon == 0 and point is self.ground.top:
            return self._saturated(point, point, FIXED)
        before, moves, has_run_off = point, [0.0], False
        for _ in range(ROUNDS):
            if not epsilon > max(1e4 * EPS * abs(at(point.x)), 1e-290):
                return self._saturated(point, before)
            before, (penalized, end) = point, self._solve(point, epsilon)
            point = self._unpenalized(end.point)
            has_run_off |= end.status is Status.UNBOUNDED and end.point.x[-1] > DIVERGED
            if has_run_off and (end.status is Status.FAILED or self._is_vast(point)):
                return self._end(Status.UNBOUNDED, point, self.side * math.inf)
            if end.status is Status.FAILED:
                return self._end(end.status, point, math.nan, end.reason)
            excess = (point.value - self.threshold) / self.drop
            is_tight = excess <= (SMALL_PENALTY / 10 if end.reason else SMALL_PENALTY)
            if is_tight and (final := self._finish(penalized, end, point)):
                return self._end(Status.CONVERGED, final, at(final.x), end.reason)
            moves.append(float(np.linalg.norm((point.x - before.x) / self.problem.scale)))
            has_stopped = len(moves) > 2 and moves[-1] <= min(1e-5, moves[-2])
            if has_stopped or (not has_run_off and self._runs_off(before, point)):
                return self._saturated(point, before)
            tighten = np.clip(math.sqrt(max(excess, 0) / 1e-4), 3, TIGHTEN)
            epsilon *= np.cosh(end.point.x[-1]) / tighten
            has_run_off &= end.status is Status.UNBOUNDED
        return self._end(Status.FAILED, point, math.nan)

    def _is_vast(self, point: Sample) -> bool:
        """Whether the function has truly grown, and not merely from 1e-20 to 1e-10."""
        natural = self.quantity.natural_change(self.ground, self.centre)
        return abs(self.quantity.at(point.x) - self.centre) >= 100 * natural

    def _spread_at(self, x: Array) -> float:
        spread, top = self.quantity.first_spread(self.ground, x), self.ground.top.x
        if x is top:
            return spread
        # Near a pole the slope is far larger than any distance that matters.
        distance = max(
            abs(self.quantity.at(x) - self.centre), self.quantity.spread(self.ground, top)
        )
        return min(spread, distance or spread)

    def _solve(self, point: Sample, epsilon: float) -> Round:
        top, settings, value = self.ground.top, self.ground.settings, self.quantity.at(point.x)
        f = self.quantity.compressed(self.side, value, epsilon)
        penalized = penalize(self.problem, f, EPSILON, self.drop, EPS * abs(value) / epsilon)
        origin = Sample(np.r_[top.x, np.nan_to_num(f.value(top.x), nan=0, neginf=-700)], top.value)
        start = Sample(np.r_[point.x, 0.0], point.value)
        settings = replace(settings, maxiter=settings.maxiter - self.counts.nit)
        aim = np.r_[np.zeros(len(point.x)), 1.0]
        end = find_end(penalized, origin, aim, self.threshold, settings, start)
        self.counts += end.counts
        if end.highest is not None and end.highest.value > self.highest.value:
            self.highest = self._unpenalized(end.highest)
        return Round(penalized, end)

    def _unpenalized(self, point: Sample) -> Sample:
        self.path.append(Sample(point.x[:-1], self.problem.loglike(point.x[:-1])))
        return self.path[-1]

    def _finish(self, penalized: Problem, end: End, point: Sample) -> Sample | None:
        """Give up the penalty's share of the drop by a secant search along the ridge."""
        here = Point(Surface(self.problem, self.ground.settings), point)
        tolerance = max(self.ground.settings.tol * min(1.0, self.drop), 4 * penalized.noise)
        if abs(point.value - self.threshold) <= tolerance:
            return point
        tangent = ridge_direction(penalized, end.point, np.r_[np.zeros(len(point.x)), 1.0])
        direction = point.x - self.ground.top.x if tangent is None else tangent[:-1]
        slope, length = float(here.gradient @ direction), 0.0
        trial = here
        for _ in range(8):
            length -= (trial.value - self.threshold) / slope if slope < 0 else math.nan
            if not math.isfinite(length):
                break
            trial = here.moved(length * direction)
            self.counts.nfev += 1
            if abs(trial.value - self.threshold) <= tolerance:
                return Sample(trial.x, trial.value)
            slope = (trial.value - here.value) / length
        return None

    def _runs_off(self, before: Sample, point: Sample) -> bool:
        """Whether the parameters diverge on a level likelihood while the function settles."""
        if abs(point.value - before.value) > 1e-4 * (point.value - self.threshold):
            return False
        if self._limit(point, before) is not None:
            return True
        sizes = [np.linalg.norm(p.x / self.problem.scale) for p in (before, point)]
        return bool(sizes[1] > max(1e6, 3 * sizes[0]))

    def _limit(self, point: Sample, before: Sample, admissible: bool = True) -> float | None:
        """The function's limit along a ray on which neither it nor the likelihood turns back.

        A curved ridge leaves every ray, and then only a limit that is all but reached counts.
        """
        problem, value = self.problem, self.quantity.at(point.x)
        slack = 1e-6 * self.quantity.distance(self.ground, value) + 1e3 * EPS * abs(value)
        for ray in (point.x - before.x, point.x - self.ground.top.x, point.x):
            length = np.linalg.norm(ray / problem.scale)
            far = point.x + np.outer([0, 1e1, 1e3, 1e5, 1e7], ray) / max(length, 1e-3)
            if length < 1e-3 or not problem.domain.contains(far[-1], problem.scale):
                continue
            values = np.array([self.quantity.tentatively(x) for x in far])
            values = values[: np.argmin(np.r_[np.isfinite(values), False])]
            settled = np.flatnonzero(np.abs(values - values[-1]) <= 100 * slack)
            if len(values) < 3 or len(settled) < 2 or np.any(self.side * np.diff(values) < -slack):
                continue
            proof = far[max(settled[0], 2)]
            if problem.loglike(proof) >= self.threshold or not (admissible or settled[0]):
                return float(values[-1])
        return None

    def _is_singular(self, point: Sample) -> bool:
        """Whether the function still grows at the resolution of floating point, as a log does."""
        back = self.ground.top.x - point.x
        values = [
            self.quantity.tentatively(point.x + share * back) for share in (1e-5, 1e-8, 1e-11)
        ]
        farther, nearer = self.side * np.diff(values)
        return bool(nearer > farther / 2 > 1e-6 * self.quantity.distance(self.ground, values[0]))

    def _saturated(self, point: Sample, before: Sample, reason: str = EXTREME) -> End:
        """The function goes no further, though the likelihood would allow it."""
        value = self.quantity.at(point.x)
        if self._is_singular(point):
            return self._end(Status.UNBOUNDED, point, self.side * math.inf)
        ran_off = np.linalg.norm(point.x / self.problem.scale) > 1e6
        limit = self._limit(point, before, admissible=not ran_off)
        status = Status.BOUNDARY if limit is None else Status.UNBOUNDED
        value = value if limit is None else limit
        for edge in (*self.quantity.limits, 0.0):
            if abs(value - edge) <= 1e-7 * self.quantity.distance(self.ground, value):
                value = edge
        return self._end(status, point, value, reason if limit is None else LIMIT)

    def _end(self, status: Status, point: Sample, value: float, reason: str = "") -> End:
        return End(status, value, point, self.counts, reason, (*self.path,), self.highest)
