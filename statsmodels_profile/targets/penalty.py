"""The general route: rounds of the penalized likelihood, each with a smaller epsilon."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..likelihoods import Likelihood
from ..solver import (
    EPS,
    Array,
    Counts,
    End,
    Problem,
    Sample,
    Status,
    Surface,
    Point,
    find_end,
    profile_at,
    ridge_direction,
)
from .base import FIXED, Ground, Quantity
from .penalized import penalize, remembering
from .smooth import Compressed, OfParams, Smooth

# Epsilon as a share of the width over which the function is left uncompressed. A first
# epsilon of a tenth of the function's spread keeps the ridge wide.
EPSILON = 0.03
LOOSE = 0.1
# With this share of the drop left in the penalty, a step along the ridge finishes the job.
SMALL_PENALTY = 1e-3
# Epsilon falls by at most this factor from one round to the next.
TIGHTEN = 30.0
ROUNDS = 120
EXTREME = "The function reaches its extreme before the likelihood falls to the threshold."
LIMIT = "The data set no limit: this is the limit of the function's range."


class Nonlinear(Quantity):
    """Any smooth function of the coordinates.

    ``used`` marks the parameters whose ends are good places to look for other branches.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        smooth: Smooth,
        used: Array,
        of_params: OfParams | None,
        limits: tuple[float, float] = (-math.inf, math.inf),
        monotone: bool = False,
    ) -> None:
        self.likelihood, self.smooth, self.used = likelihood, smooth, used
        self.of_params, self.limits, self.key = of_params, limits, id(self)
        #: Whether the function is known to have no other branches.
        self.monotone = monotone

    def at(self, x: Array) -> float:
        return self.smooth.value(x[: len(self.likelihood.scale)])

    def gradient(self, x: Array) -> Array:
        return self.smooth.gradient(x[: len(self.likelihood.scale)])

    def spread(self, ground: Ground, x: Array) -> float:
        """How much the function changes within a standard error of a point."""
        return float(np.linalg.norm(self.gradient(x) @ ground.spread))

    def first_spread(self, ground: Ground, x: Array) -> float:
        """The spread, from finite steps where the gradient says too little."""
        domain, linear, size = self.likelihood.domain, self.spread(ground, x), len(ground.spread)
        diagonal = ground.spread.sum(axis=1) / math.sqrt(size or 1)
        for length in (1.0, -1.0, 10.0, -10.0, 1e3, -1e3):
            points = [
                domain.clip(x[:size] + length * step) for step in (diagonal, *ground.spread.T[:20])
            ]
            changes = np.abs(np.array([self.at(point) for point in points]) - self.at(x))
            if actual := changes[np.isfinite(changes)].max(initial=0):
                return linear if 1e-3 * actual < linear < 1e3 * actual else float(actual)
        return linear if math.isfinite(linear) else 0.0

    def compressed(self, side: int, centre: float, epsilon: float) -> Compressed:
        """The function in the units in which ``epsilon`` becomes ``EPSILON``."""
        return Compressed(self.smooth, len(self.likelihood.scale), side, centre, epsilon / EPSILON)

    def find(self, ground: Ground, side: int, threshold: float, start: Sample | None) -> End:
        end = Rounds(self, ground, side, threshold).run(start or ground.top)
        # A function that is even about the estimate, like a square, has a second branch.
        mirror = ground.problem.domain.clip(2 * ground.top.x - end.point.x)
        centre = self.at(ground.top.x)
        if (
            end.status is Status.CONVERGED
            and side * (self.at(mirror) - centre) > abs(end.value - centre) / 50
        ):
            other = Rounds(self, ground, side, threshold).run(
                _admissible(ground, mirror, threshold)
            )
            wider = other if not side * other.value <= side * end.value else end
            return replace(wider, counts=end.counts + other.counts)
        return end

    def pin(self, ground: Ground, value: float, start: Sample) -> Ground | None:
        problem, x = remembering(ground.problem, start), start.x
        epsilon = LOOSE * min(self.first_spread(ground, x), abs(self.at(x) - value) or math.inf)
        if not 0 < epsilon < math.inf:
            return ground._replace(top=start if self.at(x) == value else Sample(x, math.nan))
        last, aim, rises = math.inf, np.r_[np.zeros(len(x)), 1.0], 0
        for _ in range(40):
            f = self.compressed(1, value, epsilon)
            pinned = penalize(problem, f, EPSILON, 2.0)
            begin = Sample(np.r_[x, f.value(x)], problem.loglike(x))
            top = profile_at(pinned, begin, aim, 0.0, ground.settings)
            if top is None or math.isnan(top.value):
                return top and ground._replace(top=Sample(x, math.nan))
            x = top.x[:-1]
            penalty = problem.loglike(x) - top.value
            if penalty <= 1e-4 * max(1.0, ground.top.value - top.value):
                # To first order the rest of the way costs the likelihood twice the penalty.
                top = top._replace(value=top.value - penalty)
                return ground._replace(problem=replace(pinned, fixed=(*pinned.fixed, aim)), top=top)
            rises = rises + 1 if penalty > 5 * last else 0
            epsilon, last = epsilon / min(TIGHTEN, math.sqrt(penalty / 1e-5)), penalty
            if (
                rises >= 3
                or epsilon < 1e3 * EPS * abs(value)
                or ground.top.value - top.value > 1e4 * (1 + penalty)
            ):
                break
        return ground._replace(top=Sample(x, math.nan))


def _admissible(ground: Ground, x: Array, threshold: float) -> Sample:
    """The first admissible point on the way from ``x`` back to the maximum."""
    problem, top = ground.problem, ground.top
    for share in 0.7 ** np.arange(20):
        point = top.x + share * (x - top.x)
        if (
            problem.domain.contains(point, problem.scale)
            and (value := problem.loglike(point)) >= threshold
        ):
            return Sample(point, value)
    return top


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
        if not math.isfinite(at(point.x)):
            if self.side * at(point.x) > 0:
                return self._end(Status.UNBOUNDED, point, at(point.x))
            return self._end(
                Status.FAILED, point, math.nan, "The function is not finite at the estimate."
            )
        epsilon = LOOSE * math.sqrt(2 * self.drop) * self._spread_at(point.x)
        if epsilon == 0 and point is self.ground.top:
            return self._saturated(point, point, FIXED)
        moved = math.inf
        for _ in range(ROUNDS):
            if not epsilon > max(1e4 * EPS * abs(at(point.x)), 1e-290):
                return self._saturated(point, self.path[-2] if len(self.path) > 1 else point)
            before, (penalized, end) = point, self._solve(point, epsilon)
            point = self._unpenalized(end.point)
            if end.status in (Status.FAILED, Status.UNBOUNDED):
                return self._end(end.status, point, self.side * end.value, end.reason)
            excess = point.value - self.threshold
            if excess <= SMALL_PENALTY * self.drop and (
                final := self._finish(penalized, end, point)
            ):
                return self._end(Status.CONVERGED, final, at(final.x))
            moved, earlier = float(np.linalg.norm((point.x - before.x) / self.problem.scale)), moved
            if moved <= min(1e-5, earlier) and earlier < math.inf or self._runs_off(before, point):
                return self._saturated(point, before)
            epsilon *= math.cosh(end.value) / np.clip(
                math.sqrt(max(excess, 0) / self.drop / 1e-4), 3, TIGHTEN
            )
        return self._end(Status.FAILED, point, math.nan)

    def _spread_at(self, x: Array) -> float:
        spread = self.quantity.first_spread(self.ground, x)
        # Near a pole the slope is far larger than any distance that matters.
        return (
            spread
            if x is self.ground.top.x
            else min(spread, abs(self.quantity.at(x) - self.centre) or spread)
        )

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
        """The function's limit along a ray on which neither it nor the likelihood turns back."""
        problem, at, value = self.problem, self.quantity.at, self.quantity.at(point.x)
        slack = 1e-6 * abs(value - self.centre) + 1e3 * EPS * abs(value)
        for ray in (point.x - before.x, point.x - self.ground.top.x, point.x):
            length = np.linalg.norm(ray / problem.scale)
            far = (
                [point.x + t * ray / length for t in (1e1, 1e3, 1e5, 1e7)] if length > 1e-3 else []
            )
            if far and problem.domain.contains(far[-1], problem.scale):
                values = np.array([value, *map(at, far)])
                values = values[: np.argmin(np.r_[np.isfinite(values), False])]
                settles = len(values) > 2 and abs(values[-1] - values[-2]) <= 100 * slack
                onward = np.all(self.side * np.diff(values) >= -slack)
                if (
                    settles
                    and onward
                    and (not admissible or problem.loglike(far[1]) >= self.threshold)
                ):
                    return float(values[-1])
        return None

    def _saturated(self, point: Sample, before: Sample, reason: str = EXTREME) -> End:
        """The function goes no further, though the likelihood would allow it."""
        value = self.quantity.at(point.x)
        ran_off = np.linalg.norm(point.x / self.problem.scale) > 1e6
        limit = self._limit(point, before, admissible=not ran_off)
        status = Status.BOUNDARY if limit is None else Status.UNBOUNDED
        value = value if limit is None else limit
        for edge in (*self.quantity.limits, 0.0):
            if abs(value - edge) <= 1e-7 * abs(value - self.centre):
                value = edge
        return self._end(status, point, value, reason if limit is None else LIMIT)

    def _end(self, status: Status, point: Sample, value: float, reason: str = "") -> End:
        return End(status, value, point, self.counts, reason, (*self.path,), self.highest)
