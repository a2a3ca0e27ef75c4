"""Maximizing the likelihood, over all parameters or with the target held."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .ascent import ascend, is_smooth_top
from .correction import correct
from .domain import Array
from .faces import Faces, eliminate
from .outcome import Sample
from .problem import Point, Problem, Settings, Surface


class Maximum(NamedTuple):
    """A maximum, whether the climb to it came to rest, and whether it is smooth."""

    point: Sample
    settled: bool
    smooth: bool
    start_value: float


class Summit(NamedTuple):
    """Where a climb ended, and how."""

    point: Point
    settled: bool
    smooth: bool


def find_maximum(problem: Problem, start: Array, settings: Settings) -> Maximum:
    """Polish an estimate. The threshold hangs from it, so it is held to a tighter limit."""
    with np.errstate(all="ignore"):
        first = Surface(problem, settings).at(start)
        if not start.size:
            return Maximum(first.sample, True, True, first.value)
        top, settled, smooth = maximize(first, None, settings.tol / 100, steps=200)
        smooth = top.differentiable and smooth
    return Maximum(top.sample, settled, smooth, first.value)


def maximize(point: Point, target: Array | None, tolerance: float, steps: int = 40) -> Summit:
    """Maximize by Newton's method, and without derivatives where they mislead."""
    top = climb(point, target, tolerance, steps)
    if top.settled and top.smooth:
        return top
    rough, settled = _climb_rough(top.point, target, tolerance)
    if (
        rough.value - top.point.value > 1e-3
        and (again := climb(rough, target, tolerance, 10)).smooth
    ):
        return again
    return Summit(rough, settled, False)


def climb(point: Point, target: Array | None, tolerance: float, steps: int) -> Summit:
    """Newton's method in a trust region."""
    radius = max(point.size, 10.0) if point.differentiable else 0.0
    for _ in range(steps):
        if not point.differentiable:
            return Summit(point, False, False)
        faces, goal = Faces(point, target), max(tolerance, point.noise)
        if faces.model.is_bounded(goal) and faces.model.gain <= goal:
            return Summit(point, True, True)
        higher, radius, _ = ascend(faces, radius, goal)
        if higher.value - point.value <= goal and not _reaches_wall(faces, higher):
            return Summit(point, True, is_smooth_top(faces))
        point, radius = higher, 2 * radius
    return Summit(point, False, False)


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
    for _ in range(8):
        before = point.value
        point = correct(point, basis, tolerance / 100, steps=50 * basis.shape[1], trials=30)
        for size in (1.0, 1e-2):
            point = _simplex_search(point, size * basis, goal)
        if not point.value - before > goal:
            return point, True
    return point, False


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
