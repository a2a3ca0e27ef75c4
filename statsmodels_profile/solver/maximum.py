"""Maximizing the likelihood, over all parameters or with the target held."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .active_set import Faces, eliminate
from .ascent import ascend, is_smooth_top
from .correction import correct
from .domain import Array
from .outcome import Sample
from .problem import Point, Problem, Settings, Surface
from .ridges import escape

# A climb that gains less than this in ten steps is creeping along a ridge to infinity.
CREEP = 1e-4
# If thousands more values gain less than this, the ridge has a height, if not a top.
LEVEL = 1e-2
# Beyond this size a model that breaks its promise shows rounding error, and not a kink.
ROUNDED = 1e6


class Summit(NamedTuple):
    """Where a climb ended, whether it came to rest, and whether the derivatives agree."""

    point: Point
    settled: bool
    smooth: bool
    overflows: bool = False


class Maximum(NamedTuple):
    """A maximum. Searches begin at ``point``, which is ``peak`` unless derivatives fail there."""

    point: Sample
    peak: Sample
    settled: bool
    smooth: bool


def find_maximum(problem: Problem, start: Sample, settings: Settings) -> Maximum:
    """Polish an estimate. The threshold hangs from it, so it is held to a tighter limit."""
    with np.errstate(all="ignore"):
        # Half the exponent range is kept for the searches that begin at the maximum.
        steepest = max(1e140, 1e20 / problem.scale.min(initial=1.0) ** 2)
        first, tolerance = Point(Surface(problem, settings, steepest), start), settings.tol / 100
        if not start.x.size:
            return Maximum(first.sample, first.sample, True, True)
        anchor = climb(first, None, tolerance, steps=300)
        if anchor.overflows:
            unlimited = Point(Surface(problem, settings), anchor.point.sample)
            top = climb(unlimited, None, tolerance, steps=100)
            settled = top.point.value < anchor.point.value + 0.1
            return Maximum(anchor.point.sample, top.point.sample, settled, False)
        top = _finish(anchor, None, tolerance)
        if not top.settled and top.point.value < anchor.point.value + LEVEL:
            return Maximum(anchor.point.sample, top.point.sample, True, False)
        smooth = top.point.differentiable and top.smooth
        return Maximum(top.point.sample, top.point.sample, top.settled, smooth)


def maximize(point: Point, target: Array | None, tolerance: float) -> Summit:
    """Maximize by Newton's method, and without derivatives where they mislead."""
    return _finish(climb(point, target, tolerance, steps=40), target, tolerance)


def _finish(top: Summit, target: Array | None, tolerance: float) -> Summit:
    if (top.settled and top.smooth) or top.overflows:
        return top
    rough, settled = _climb_rough(top.point, target, tolerance)
    if rough.value - top.point.value > 1e-3:
        again = climb(rough, target, tolerance, steps=10)
        if again.smooth:
            return again
    return Summit(rough, settled, False)


def climb(point: Point, target: Array | None, tolerance: float, steps: int) -> Summit:
    """Newton's method in a trust region."""
    if not point.differentiable:
        return Summit(point, False, False, bool(point.overflowing.size))
    radius, values = max(point.size, 10.0), [point.value]
    for _ in range(steps):
        faces, goal = Faces(point, target), max(tolerance, point.noise)
        higher = point
        if not (at_top := faces.model.is_bounded(goal) and faces.model.gain <= goal):
            higher, radius, _ = ascend(faces, radius, goal)
        if higher.value - point.value <= goal and not _reaches_wall(faces, higher):
            if point.problem.concave or not (escaped := escape(faces, goal)):
                return Summit(point, True, at_top or point.size > ROUNDED or is_smooth_top(faces))
            higher = escaped
        if target is None and _is_last_step(faces, higher):
            return Summit(
                Point(point.surface, higher.sample._replace(hessian=point.hessian)), True, True
            )
        if not higher.differentiable:
            return Summit(point, False, False, bool(higher.overflowing.size))
        point, radius = higher, 2 * radius
        values.append(point.value)
        if len(values) > 20 and point.value - values[-11] < CREEP and is_smooth_top(faces):
            return Summit(point, True, True)
    return Summit(point, False, False)


def _is_last_step(faces: Faces, higher: Point) -> bool:
    """Whether a tiny Newton step did just what it promised, so that no new Hessian is needed."""
    model, gained = faces.model, higher.value - faces.point.value
    regular = not faces.touching.size and model.curvature.min() > 1e-3
    return bool(
        regular
        and model.gain < 1e-4
        and abs(gained - model.gain) < 1e-3 * model.gain + higher.problem.noise + 1e-12
    )


def _reaches_wall(faces: Faces, point: Point) -> bool:
    """Whether a step gained little only because a wall cut it short."""
    return len(faces.domain.touching(point.x, point.problem.scale)) > len(faces.touching)


def _climb_rough(point: Point, target: Array | None, tolerance: float) -> tuple[Point, bool]:
    """Alternate BFGS with simplex searches of several sizes until a round gains nothing."""
    problem = point.problem
    rows = [*problem.fixed] if target is None else [target, *problem.fixed]
    basis = eliminate(np.reshape(rows, (-1, len(point.x))), problem.scale)[1]
    if not basis.size:
        return point, True
    goal = max(10 * tolerance, 4 * problem.noise)
    for _ in range(6):
        before = point.value
        point = correct(point, basis, tolerance / 100, steps=50 * basis.shape[1], trials=30)
        for size in (1.0, 1e-2):
            point = _simplex_search(point, size * basis, goal)
        if not point.value - before > goal:
            return point, True
    return point, point.value - before < CREEP


def _simplex_search(start: Point, basis: Array, tolerance: float) -> Point:
    """Nelder and Mead's search, from the best of the neighbours along the basis."""
    problem, size = start.problem, basis.shape[1]

    def depth(w: Array) -> float:
        x = start.x + basis @ w
        inside = problem.domain.contains(x, problem.scale)
        return -start.surface.at(x).value if inside else np.inf

    corners = [min((w, -w), key=depth) for w in np.eye(size)]
    if not start.finite and min(map(depth, corners)) == np.inf:
        return start
    options = {
        "initial_simplex": np.array([np.zeros(size), *corners]),
        "xatol": 1e-3,
        "fatol": tolerance / 10,
        "adaptive": size > 2,
        "maxfev": 400 * size,
    }
    found = optimize.minimize(depth, np.zeros(size), method="Nelder-Mead", options=options)
    return start.surface.at(start.x + basis @ found.x) if -found.fun > start.value else start
