"""The slow way: maximize at one value of the target after another, and bracket the end."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from .active_set import ActiveSet, Step, target_step_of
from .domain import CANCELLED, Array, unit_of
from .guard import contained
from .maximize import FEW_STEPS, Ascended, maximize, newton
from .outcome import Outcome, Sample, Stop
from .point import Evaluator, Point
from .problem import Budget, BudgetExhausted, Problem
from .trace import Trace

# A bracket this narrow, in scales of the target, holds a jump.
NARROW = 1e-8
# Each maximum is found to this share of the tolerance. One at a kink is that much less exact.
INNER = 0.1
# Far from the threshold, gains below this share of the distance to it can wait.
CAN_WAIT = 1e-2
# False position gives way to bisection when one side of the bracket has moved this often in a
# row. It keeps this share of the bracket away from its ends, or more if the far one is deep.
ONE_SIDED, MARGIN, DEEP_MARGIN = 3, 1e-3, 0.1
# On the way to a value: the steps' factors after a success and a failure, the
# tolerance at each, and how far below its prediction a guess may be and stay on the ridge.
LONGER, SHORTER, ON_THE_WAY, OFF_RIDGE = 3.0, 0.25, 1e-4, 10.0


def continue_to_end(trace: Trace) -> Outcome:
    """Walk out from the widest admissible point until the end is bracketed, then close in."""
    target, threshold = trace.target, trace.threshold
    inner, outer, behind = _settle(trace, trace.widest).point, None, None
    unit = unit_of(target, inner.problem.scale)
    stride = max(unit, trace.distance(inner) / 4) / 2
    streak, retried = 0, False
    while True:
        trace.budget.spend(nit=1)
        trace.visit(inner, inner.value)
        if outcome := trace.short_of_threshold():
            return outcome
        width = math.inf if outer is None else trace.position(outer) - trace.position(inner)
        if outer is not None and width <= _resolution(unit, trace.position(inner)):
            if retried:
                return trace.arrive(Stop.CONSTRAINT if outer.undefined else Stop.JUMP, inner)
            # The outer point may be low only because its search began too far away.
            outer, stride, retried = None, 2 * width, True
        advance = stride if outer is None else width * _chord(inner, outer, threshold, streak)
        guess = _predict(inner, outer if outer and outer.finite else behind, target, advance)
        if target @ (guess.x - inner.x) <= 0:
            if not inner.active.size:
                return trace.give_up(Stop.PRECISION)
            return trace.outcome(Stop.CONSTRAINT, inner, trace.position(inner))
        trial, settled, smooth, _ = _settle(trace, guess)
        if trial.finite and not trial.is_accurate:
            return trace.give_up(Stop.PRECISION)
        miss = abs(trial.value - threshold) * (1.0 if smooth else INNER)
        if trial.finite and miss <= trace.tolerance(trial):
            return trace.arrive(Stop.THRESHOLD, trial) if settled else trace.give_up(Stop.STALLED)
        if trial.value >= threshold:
            inner, behind, stride, streak = trial, inner, 2 * stride, min(streak, 0) - 1
            retried = retried and outer is not None
        elif retried and not settled and trial.finite:
            return trace.give_up(Stop.STALLED)
        else:
            outer, streak = trial, max(streak, 0) + 1


def _resolution(unit: float, value: float) -> float:
    """The scale at the estimate can be vast beside a value, if the estimate is on a plateau."""
    return NARROW * min(unit, max(abs(value), INNER**4 * unit)) + CANCELLED * abs(value)


def _settle(trace: Trace, point: Point) -> Ascended:
    """Maximize at the target's value, roughly for as long as that is far from the threshold."""
    finest = INNER * trace.tolerance(trace.maximum)
    while True:
        tolerance = max(INNER * CAN_WAIT * min(abs(point.value - trace.threshold), 1.0), finest)
        found = maximize(point, trace.target, tolerance)
        point = found.point
        if tolerance <= max(CAN_WAIT * abs(point.value - trace.threshold), finest):
            return found


def _chord(inner: Point, outer: Point, threshold: float, streak: int) -> float:
    """The Illinois method. ``streak`` counts the moves of the outer side, or minus the inner's."""
    if not outer.finite or abs(streak) > ONE_SIDED:
        return 0.5
    above = (inner.value - threshold) * 2.0 ** -(streak - np.sign(streak))
    below = threshold - outer.value
    return float(np.clip(above / (above + below), MARGIN if below < 1 else DEEP_MARGIN, 1 - MARGIN))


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
