"""Steps on a model that is unbounded in the nuisance parameters (the paper's section 2.4)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .acceptance import rises
from .active_set import Faces, Step
from .correction import correct
from .domain import EPS
from .problem import Point
from .quadratic import FLAT_RUN, Quadratic
from .subproblem import maximize_in_ball

RADIUS_FACTOR = 4.0
# If no step gains although the model promises this much within one scale, the likelihood
# has a kink or a wall here. Below it, the promise is error in a nearly flat direction.
BROKEN_PROMISE = 1e-4


class Ascent(NamedTuple):
    """The best point found, the radius to try next, and the last step that was tried."""

    point: Point
    radius: float
    step: Step


def step_within(faces: Faces, radius: float, advance: float = 0.0) -> Step:
    """The model's best step in a ball, with the advance cut until the model still rises."""

    def propose(model: Quadratic) -> Step:
        for forward in (advance, advance / 4, advance / 16, 0.0) if advance else (0.0,):
            slope = model.slope + model.coupling * forward
            nuisance, damping = maximize_in_ball(slope, model.curvature, radius)
            delta = forward * model.lead + model.axes @ nuisance
            if model.predict(delta) > model.point.value:
                break
        return Step(delta, model, damping)

    return faces.step(propose)


def _promise(step: Step) -> float:
    return step.model.predict(step.delta) - step.model.point.value


def is_smooth_top(faces: Faces) -> bool:
    """Whether a point from which no step gains is a maximum by its derivatives as well."""
    limit = max(BROKEN_PROMISE, 10 * faces.point.noise)
    return _promise(step_within(faces, 1.0)) <= limit


def ascend(faces: Faces, radius: float, goal: float, advance: float = 0.0) -> Ascent:
    """Raise the likelihood, adjusting the radius. Gains below ``goal`` are not sought."""
    start = faces.point
    longest = max(FLAT_RUN, 4 * start.size)
    radius = min(radius, longest)
    while _promise(step_within(faces, radius)) < 16 * goal and radius < longest:
        radius *= RADIUS_FACTOR
    while True:
        step = step_within(faces, radius, advance)
        trial = _take(step, goal)
        if (
            _is_resolved(start, trial)
            and rises(start, trial)
            and trial.value - start.value > min(goal, _promise(step) / 4)
        ):
            return _shorten(
                start, _lengthen(faces, Ascent(trial, radius, step), goal, longest), goal
            )
        radius = min(radius, float(np.linalg.norm(step.delta / start.scale))) / RADIUS_FACTOR
        advance = 0.0
        if not _promise(step_within(faces, radius)) > goal:
            return Ascent(start, radius, step)


def _take(step: Step, goal: float) -> Point:
    """Take a step, and correct it if it falls well short of its promise."""
    start, promise = step.model.point, _promise(step)
    trial = start.moved(step.delta)
    if trial.value - start.value < promise / 2 and promise > goal:
        basis = step.model.whitened(max(step.damping, 1e-6))
        trial = correct(trial, basis, promise / 100, needed=start.value)
    return trial


def _is_resolved(start: Point, trial: Point) -> bool:
    """Whether a step gains more than the rounding error that it takes on."""
    farther = np.linalg.norm(trial.x / start.yardstick) - np.linalg.norm(start.x / start.yardstick)
    return bool(trial.value - start.value > 100 * EPS * farther)


def _shorten(start: Point, best: Ascent, goal: float) -> Ascent:
    """Go no farther out on a plateau than the gain requires; there is no way back from far out."""
    point = best.point
    while np.linalg.norm((point.x - start.x) / start.yardstick) > 100:
        nearer = start.moved((point.x - start.x) / RADIUS_FACTOR)
        if not nearer.value > max(best.point.value - goal / 4, start.value):
            break
        point = nearer
    return best._replace(point=point)


def _lengthen(faces: Faces, best: Ascent, goal: float, longest: float) -> Ascent:
    """Go on with longer steps while they do better, which costs no new Hessian."""
    start = faces.point
    for _ in range(8):
        share = (best.point.value - start.value) / max(_promise(best.step), 1e-300)
        radius = best.radius * (RADIUS_FACTOR if best.step.damping else 1)
        if share < (0.5 if best.step.damping else 1.1) or radius > RADIUS_FACTOR * longest:
            break
        if best.step.damping:
            step = step_within(faces, radius)
            trial = _take(step, goal)
        else:  # Newton's step fell short, as it does on an exponential tail
            step = best.step
            trial = start.moved(2 * (best.point.x - start.x))
        if not (trial.value > best.point.value + goal / 16 and _is_resolved(start, trial)):
            break
        best = Ascent(trial, radius, step)
    return best
