"""Steps on a model that is unbounded in the nuisance parameters (the paper's section 2.4)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics import EPS, NOISE_SAFETY, maximize_in_ball
from ..problem import Point, correct
from .acceptance import rises
from .active_set import ActiveSet, Step
from .quadratic import FLAT_RUN, Quadratic

# The radius grows and shrinks by this factor, and a step must deliver its reciprocal of the
# predicted gain (Nocedal and Wright, algorithm 4.1).
RADIUS_FACTOR = 4.0
# A step is worth trying if it is predicted to gain this multiple of what is sought.
WORTHWHILE = RADIUS_FACTOR**2
MOST_EXPANSIONS = 8
# Newton's step has fallen short if it gains this multiple of the prediction.
TOO_SHORT = 1.1
# If no step gains although the model predicts this much within one scale, the likelihood
# has a kink here. Below it, the prediction is error in a nearly flat direction.
NOT_SMOOTH = 1e-4
# Corrections along flat directions are kept within FLAT_RUN scales, and stop this close.
LEAST_DAMPING, CORRECTED = FLAT_RUN**-2, 1e-2
# In scales: a step this long may have run out onto a plateau. Rounding error grows by up to
# this many units in the last place for each scale.
LONG = 100.0


class Ascent(NamedTuple):
    """The best point found, the radius to try next, and the last step that was tried."""

    point: Point
    radius: float
    step: Step


def _step_within(constraints: ActiveSet, radius: float, advance: float = 0.0) -> Step:
    """The model's best step in a ball, with the advance cut until the model still rises."""

    def propose(model: Quadratic) -> Step:
        cuts = (advance, advance / RADIUS_FACTOR, advance / WORTHWHILE) if advance else ()
        for forward in (*cuts, 0.0):
            slope = model.slope + model.coupling * forward
            nuisance, damping = maximize_in_ball(slope, model.curvature, radius)
            delta = forward * model.target_step + model.axes @ nuisance
            if model.predict(delta) > model.point.value:
                break
        return Step(delta, model, damping)

    return constraints.step(propose)


def _predicted_gain(step: Step) -> float:
    return step.model.predict(step.delta) - step.model.point.value


def is_smooth_maximum(constraints: ActiveSet) -> bool:
    """Whether a point from which no step gains is a maximum by its derivatives as well."""
    limit = max(NOT_SMOOTH, WORTHWHILE * constraints.point.error)
    return _predicted_gain(_step_within(constraints, 1.0)) <= limit


def along_flat_axes(constraints: ActiveSet, goal: float) -> Point | None:
    """A point that is higher by ``goal``, up the slope of the axes that have no known curvature.

    Their computed curvature is rounding error, which over a long step outweighs the slope and
    misleads `ascend`. But far out, a slope of 1e-10 can hide a large gain. So only values decide.
    """
    model, start = constraints.model, constraints.point
    is_flat = np.abs(model.curvature) <= model.floor
    if not (slope := float(np.linalg.norm(model.slope[is_flat]))):
        return None
    direction = model.axes[:, is_flat] @ model.slope[is_flat] / slope
    length = max(FLAT_RUN, start.size)
    while (length := length / 2) * slope > goal:
        trial = start.moved(length * direction)
        if _gains(start, trial, goal) and start.reaches(trial):
            return trial
    return None


def ascend(constraints: ActiveSet, radius: float, goal: float, advance: float = 0.0) -> Ascent:
    """Raise the likelihood, adjusting the radius. Gains below ``goal`` are not sought."""
    start = constraints.point
    longest = max(FLAT_RUN, RADIUS_FACTOR * start.size)
    radius = min(radius, longest)
    while (
        _predicted_gain(_step_within(constraints, radius)) < WORTHWHILE * goal and radius < longest
    ):
        radius *= RADIUS_FACTOR
    while True:
        step = _step_within(constraints, radius, advance)
        trial = _take(step, goal)
        if _gains(start, trial, min(goal, _predicted_gain(step) / RADIUS_FACTOR)):
            best = _lengthen(constraints, Ascent(trial, radius, step), goal, longest)
            if start.reaches(point := _shorten(start, best.point, goal)):
                return best._replace(point=point)
        radius = min(radius, float(np.linalg.norm(step.delta / start.scale))) / RADIUS_FACTOR
        advance = 0.0
        if not _predicted_gain(_step_within(constraints, radius)) > goal:
            return Ascent(start, radius, step)


def _take(step: Step, goal: float) -> Point:
    """Take a step, and correct it if it falls well short of the prediction."""
    start, predicted = step.model.point, _predicted_gain(step)
    trial = start.moved(start.curved(step.delta))
    if trial.value - start.value < predicted / 2 and predicted > goal:
        basis = step.model.whitened(max(step.damping, LEAST_DAMPING))
        basis = start.factors(trial.x)[:, None] * basis
        trial = correct(trial, basis, CORRECTED * predicted, start.value, start.error)
    return trial


def _gains(start: Point, trial: Point, least: float) -> bool:
    """Whether a step gains enough, and more than the error that it takes on."""
    gain = trial.value - start.value
    rounding = LONG * EPS * (start.length(trial.x) - start.length(start.x))
    return (
        rises(start, trial)
        and gain > max(least, rounding)
        and gain - least > NOISE_SAFETY * start.added_noise(trial.x)
    )


def _shorten(start: Point, best: Point, goal: float) -> Point:
    """Go no farther out on a plateau than the gain requires; there is no way back from far out."""
    point = best
    while start.length(point.x - start.x) > LONG:
        nearer = start.moved((point.x - start.x) / RADIUS_FACTOR)
        if not nearer.value > max(best.value - goal / RADIUS_FACTOR, start.value):
            break
        point = nearer
    return point


def _lengthen(constraints: ActiveSet, best: Ascent, goal: float, longest: float) -> Ascent:
    """Go on with longer steps while they do better, which costs no new Hessian."""
    start = constraints.point
    for _ in range(MOST_EXPANSIONS):
        gain, predicted = best.point.value - start.value, _predicted_gain(best.step)
        radius, step = best.radius, best.step
        if step.damping and gain >= predicted / 2 and radius <= longest:
            radius *= RADIUS_FACTOR
            step = _step_within(constraints, radius)
            trial = _take(step, goal)
        elif not step.damping and gain >= TOO_SHORT * predicted:  # as on an exponential tail
            trial = start.moved(2 * (best.point.x - start.x))
        else:
            break
        if not _gains(start, trial, gain + goal / WORTHWHILE):
            break
        best = Ascent(trial, radius, step)
    return best
