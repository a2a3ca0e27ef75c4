"""The slow way: maximize at one value of the target after another, and bracket the end."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ..numerics import COORDINATE_ROUNDING, Array, contained, unit_of
from ..problem import Budget, BudgetExhausted, Evaluator, Outcome, Point, Problem, Sample, Stop
from ..rvm import (
    CAN_WAIT,
    FEW_STEPS,
    ActiveSet,
    Ascended,
    Progress,
    Step,
    maximize,
    newton,
    target_step_of,
)

# A bracket this narrow, in scales of the target, holds a jump.
NARROW = 1e-8
# Each maximum is found to this share of the tolerance. One at a kink is that much less exact.
INNER = 0.1
# False position gives way to bisection when one side of the bracket has moved this often in a
# row. It keeps this share of the bracket away from its ends, or more if the far one is deep.
ONE_SIDED, MARGIN, DEEP_MARGIN = 3, 1e-3, 0.1
# On the way to a value: the steps' factors after a success and a failure, the
# tolerance at each, and how far below its prediction a guess may be and stay on the ridge.
LONGER, SHORTER, ON_THE_WAY, OFF_RIDGE = 3.0, 0.25, 1e-4, 10.0


def continue_to_end(progress: Progress) -> Outcome:
    """Walk out from the widest admissible point until the end is bracketed, then close in."""
    bracket = Bracket(progress, _settle(progress, progress.widest).point)
    while True:
        progress.budget.spend(nit=1)
        progress.visit(inner := bracket.inner, inner.value)
        if outcome := progress.short_of_threshold():
            return outcome
        if bracket.outer and bracket.is_closed:
            if bracket.is_reopened:
                stop = Stop.CONSTRAINT if bracket.outer.undefined else Stop.JUMP
                return progress.arrive(stop, inner)
            bracket.reopen()

        guess = bracket.guess()
        if progress.target @ (guess.x - inner.x) <= 0:
            if inner.active.size:
                return progress.outcome(Stop.CONSTRAINT, inner, progress.position(inner))
            return progress.give_up(Stop.PRECISION)

        trial, settled, smooth, _ = _settle(progress, guess)
        if trial.finite:
            if not trial.is_accurate:
                return progress.give_up(Stop.PRECISION)
            miss = abs(trial.value - progress.threshold) * (1.0 if smooth else INNER)
            is_end = miss <= progress.tolerance(trial)
            if not settled and (
                is_end or (bracket.is_reopened and trial.value < progress.threshold)
            ):
                return progress.give_up(Stop.STALLED)
            if is_end:
                return progress.arrive(Stop.THRESHOLD, trial)
        bracket.add(trial)


class Bracket:
    """A point of the profile above the threshold and, once there is one, a point below it."""

    def __init__(self, progress: Progress, inner: Point) -> None:
        self.progress, self.inner = progress, inner
        self.outer: Point | None = None
        self._behind: Point | None = None
        self._unit = unit_of(progress.target, inner.problem.scale)
        self._stride = max(self._unit, progress.distance(inner) / 4) / 2
        #: How often in a row the outer side has moved, or minus that for the inner one.
        self._streak = 0
        self.is_reopened = False

    @property
    def _width(self) -> float:
        position = self.progress.position
        return position(self.outer) - position(self.inner) if self.outer else math.inf

    @property
    def is_closed(self) -> bool:
        """Whether it is so narrow that the profile jumps within it."""
        return self._width <= _resolution(self._unit, self.progress.position(self.inner))

    def reopen(self) -> None:
        """Try the outer point again, which may be low only because its search began far away."""
        self.outer, self._stride, self.is_reopened = None, 2 * self._width, True

    def guess(self) -> Point:
        """A point near the profile: a stride onward, or between the two."""
        outer = self.outer
        advance = self._width * self._chord(outer) if outer else self._stride
        other = outer if outer and outer.finite else self._behind
        return _predict(self.inner, other, self.progress.target, advance)

    def add(self, point: Point) -> None:
        """Replace the point on its side."""
        if point.value >= self.progress.threshold:
            self.inner, self._behind = point, self.inner
            self._stride, self._streak = 2 * self._stride, min(self._streak, 0) - 1
            self.is_reopened &= self.outer is not None
        else:
            self.outer, self._streak = point, max(self._streak, 0) + 1

    def _chord(self, outer: Point) -> float:
        """The share of the width at which the Illinois method expects the threshold."""
        threshold, streak = self.progress.threshold, self._streak
        if not outer.finite or abs(streak) > ONE_SIDED:
            return 0.5
        above = (self.inner.value - threshold) * 2.0 ** -(streak - np.sign(streak))
        below = threshold - outer.value
        margin = MARGIN if below < 1 else DEEP_MARGIN
        return float(np.clip(above / (above + below), margin, 1 - MARGIN))


def _resolution(unit: float, value: float) -> float:
    """The scale at the estimate can be vast beside a value, if the estimate is on a plateau."""
    return NARROW * min(unit, max(abs(value), INNER**4 * unit)) + COORDINATE_ROUNDING * abs(value)


def _settle(progress: Progress, point: Point) -> Ascended:
    """Maximize at the target's value, roughly for as long as that is far from the threshold."""
    finest = INNER * progress.tolerance(progress.maximum)
    while True:
        tolerance = max(INNER * CAN_WAIT * min(abs(point.value - progress.threshold), 1.0), finest)
        found = maximize(point, progress.target, tolerance)
        point = found.point
        if tolerance <= max(CAN_WAIT * abs(point.value - progress.threshold), finest):
            return found


def _predict(start: Point, other: Point | None, target: Array, advance: float) -> Point:
    """The best of some guesses at the point of the profile an advance away."""
    problem = start.problem
    steps = [advance * target_step_of(target, problem)]
    if other is not None and (span := target @ (other.x - start.x)):
        steps.append((other.x - start.x) * advance / span)
    if start.differentiable:
        along = ActiveSet(start, target).step(lambda model: Step(advance * model.tangent, model))
        steps.append(along.delta)
    steps = [step * problem.domain.fraction(start.x, step) for step in steps]
    farthest = max(target @ step for step in steps)
    guesses = [start.moved(step) for step in steps if target @ step >= farthest / 2]
    best = max(guesses or [start], key=lambda point: point.value)
    return best if start.reaches(best) else Point(start.evaluator, Sample(best.x, math.nan))


@np.errstate(all="ignore")
def profile_at(
    problem: Problem, start: Sample, target: Array, value: float, budget: Budget
) -> Sample | None:
    """The highest point with ``target @ x == value``, reached by following the ridge.

    Its value is NaN if the domain ends first. None if the maximum there is not found.
    """
    origin = Point(Evaluator(problem, budget, start, target), start)
    target, value = (target, value) if value >= target @ start.x else (-target, -value)
    near = _resolution(unit_of(target, problem.scale), value)
    with suppress(BudgetExhausted), contained():
        point = _follow_ridge(origin, target, value, near)
        if value - target @ point.x > near:
            # The ridge may run off to infinity on the way, as it does when an amplitude
            # goes to zero, and yet the value itself be an ordinary place.
            point = origin.moved(target_step_of(target, problem) * (value - target @ start.x))
            if value - target @ point.x > near or not (point.finite and origin.reaches(point)):
                return Sample(point.x, math.nan)
        if np.count_nonzero(target) == 1 and target @ point.x != value:
            # Next to zero is not zero, for an amplitude whose term can grow without limit.
            point = point.evaluator.at(np.where(target != 0, value / target, point.x))
            if not point.finite:
                return Sample(point.x, math.nan)
        mle = maximize(point, target, INNER * budget.settings.tol)
        return mle.point.sample if mle.settled and mle.point.is_accurate else None
    return None


def _follow_ridge(point: Point, target: Array, value: float, near: float) -> Point:
    """The last point of the ridge that is reached on the way to a value of the target."""
    behind, stride = None, math.inf
    while True:
        point.evaluator.budget.spend(nit=1)
        left = float(value - target @ point.x)
        stride = min(stride, left)
        if left <= near or stride <= near / 2:
            break
        guess = _predict(point, behind, target, stride)
        if target @ (guess.x - point.x) <= 0:
            break
        if not guess.finite or _is_off_ridge(point, guess, target):
            stride *= SHORTER
        else:
            point, behind = newton(guess, target, ON_THE_WAY, FEW_STEPS).point, point
            stride *= LONGER
    return point


def _is_off_ridge(start: Point, guess: Point, target: Array) -> bool:
    """Whether a guess is so far below the model that it may lead to another ridge."""
    if not start.differentiable:
        return False
    predicted = ActiveSet(start, target).model.predict(guess.x - start.x)
    lost = abs(predicted - start.value) + abs(start.gradient @ (guess.x - start.x))
    return predicted - guess.value > OFF_RIDGE + lost
