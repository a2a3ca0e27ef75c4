"""The slow way: maximize at one value of the target after another, and bracket the end."""

from __future__ import annotations

import math

import numpy as np

from .active_set import Faces, Step, lead_of
from .domain import EPS, Array, unit_of
from .maximum import Summit, climb, maximize
from .outcome import End, Sample, Status
from .problem import Point, Problem, Settings, Surface
from .progress import Progress

# A bracket this narrow, in scales of the target, holds a jump.
NARROW = 1e-8
RIDGE_STEPS = 150
STUCK = (
    "The maximum over the other parameters was not found. "
    "Try bounds, exact derivatives or a smoother parametrization."
)


def continue_to_end(progress: Progress) -> End:
    """Walk out from the widest admissible point until the end is bracketed, then close in."""
    target, threshold = progress.target, progress.threshold
    inner, outer, behind = _settle(progress, progress.widest).point, None, None
    unit = unit_of(target, inner.problem.scale)
    stride = max(unit, (progress.position(inner) - progress.position(progress.maximum)) / 4) / 2
    weight, retried = 1.0, False
    while progress.spend():
        progress.visit(inner, inner.value)
        if progress.trail.levels_off():
            return progress.unbounded()
        width = math.inf if outer is None else progress.position(outer) - progress.position(inner)
        if outer is not None and width <= NARROW * unit + 8 * EPS * abs(progress.position(inner)):
            if retried:
                return progress.finite(
                    Status.BOUNDARY if outer.undefined else Status.DISCONTINUITY, inner
                )
            # The outer point may be low only because its search began too far away.
            outer, stride, retried = None, 2 * width, True
        advance = (
            stride if outer is None else width * _false_position(inner, outer, threshold, weight)
        )
        guess = _predict(inner, outer if outer and outer.finite else behind, target, advance)
        if target @ (guess.x - inner.x) <= 0:
            if not inner.problem.domain.touching(inner.x, inner.problem.scale).size:
                return progress.overflowed()
            return progress.end(Status.BOUNDARY, inner, progress.position(inner))
        trial, settled, smooth, _ = _settle(progress, guess)
        if trial.finite and abs(trial.value - threshold) <= progress.tolerance(trial) * (
            1 if smooth else 10
        ):
            return progress.finite(Status.CONVERGED, trial) if settled else progress.failed(STUCK)
        if trial.value >= threshold:
            inner, behind, stride, weight = trial, inner, 2 * stride, min(weight, 1.0) / 2
            retried = retried and outer is not None
        elif retried and not settled and trial.finite:
            return progress.failed(STUCK)
        else:
            outer, weight = trial, max(weight, 1.0) * 2
    return progress.failed()


def _settle(progress: Progress, point: Point) -> Summit:
    return maximize(point, progress.target, progress.tolerance(progress.maximum) / 10)


def _false_position(inner: Point, outer: Point, threshold: float, weight: float) -> float:
    """Where the chord meets the threshold, leaning away from a side that keeps moving."""
    if not outer.finite or not 1 / 8 <= weight <= 8:
        return 0.5
    lean = max(weight / 2, 1.0) * min(2 * weight, 1.0)
    above, below = (inner.value - threshold) * lean, threshold - outer.value
    return float(np.clip(above / (above + below), 1e-3 if below < 1 else 0.1, 0.999))


def _predict(start: Point, other: Point | None, target: Array, advance: float) -> Point:
    """The best of some guesses at the point of the profile an advance away."""
    problem = start.problem
    steps = [advance * lead_of(target, problem)]
    if other is not None and (span := target @ (other.x - start.x)):
        steps.append((other.x - start.x) * advance / span)
    if start.differentiable:
        along = Faces(start, target).step(lambda model: Step(advance * model.tangent, model))
        steps.append(along.delta)
    steps = [step * problem.domain.fraction(start.x, step) for step in steps]
    farthest = max(target @ step for step in steps)
    guesses = [start.moved(step) for step in steps if target @ step >= farthest / 2]
    return max(guesses or [start], key=lambda point: point.value)


def profile_at(
    problem: Problem, start: Sample, target: Array, value: float, settings: Settings
) -> Sample | None:
    """The highest point with ``target @ x == value``, reached by following the ridge.

    Its value is NaN if the domain ends first. None if the maximum there is not found.
    """
    origin = Point(Surface(problem, settings), start)
    target, value = (target, value) if value >= target @ start.x else (-target, -value)
    near = NARROW * unit_of(target, problem.scale) + 8 * EPS * abs(value)
    with np.errstate(all="ignore"):
        point = _follow_ridge(origin, target, value, near)
        if value - target @ point.x > near:
            # The ridge may run off to infinity on the way, as it does when an amplitude
            # goes to zero, and yet the value itself be an ordinary place.
            lead = lead_of(target, problem)
            point = origin.moved(lead * (value - target @ start.x))
            if value - target @ point.x > near or not point.finite:
                return Sample(point.x, math.nan)
        top = maximize(point, target, settings.tol / 10)
    return top.point.sample if top.settled else None


def _follow_ridge(point: Point, target: Array, value: float, near: float) -> Point:
    """The last point of the ridge that is reached on the way to a value of the target."""
    behind, stride = None, math.inf
    for _ in range(RIDGE_STEPS):
        left = float(value - target @ point.x)
        stride = min(stride, left)
        if left <= near or stride <= near / 2:
            break
        guess = _predict(point, behind, target, stride)
        if target @ (guess.x - point.x) <= 0:
            break
        if not guess.finite or _is_a_leap(point, guess, target):
            stride /= 4
        else:
            point, behind = climb(guess, target, 1e-4, 10).point, point
            stride *= 3
    return point


def _is_a_leap(start: Point, guess: Point, target: Array) -> bool:
    """Whether a guess is so far below the model that it may lead to another ridge."""
    if not start.differentiable:
        return False
    predicted = Faces(start, target).model.predict(guess.x - start.x)
    lost = abs(predicted - start.value) + abs(start.gradient @ (guess.x - start.x))
    return predicted - guess.value > 10 + lost


def ridge_direction(problem: Problem, point: Sample, target: Array) -> Array | None:
    """The tangent of the profile's ridge at a point, per unit of the target."""
    here = Point(Surface(problem, Settings()), point)
    return Faces(here, target).model.tangent if here.differentiable else None
