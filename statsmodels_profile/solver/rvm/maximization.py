"""Maximizing the likelihood, over all parameters or with the target held."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..numerics import EPS, Array, contained
from ..problem import (
    STEEPEST_CURVATURE,
    Budget,
    BudgetExhausted,
    Evaluator,
    Point,
    Problem,
    Sample,
    Settings,
)
from .active_set import ActiveSet, eliminate
from .ascent import ascend, is_smooth_maximum

# Newton steps for the maximum itself, for a point of a profile, and after a search by values.
MANY_STEPS, SOME_STEPS, FEW_STEPS = 300, 40, 10
FIRST_RADIUS = 10.0
# The threshold hangs from the maximum, which is therefore held to this share of the tolerance.
TIGHTER = 1e-2
# Less than this in FEW_STEPS steps is a creep along a ridge to infinity.
CREEP = 1e-4
# If a last stage of thousands of values gains more than this, there is no maximum.
STILL_RISING = 0.1
# Beyond this size a failed prediction shows rounding error, and not a kink.
ROUNDED = 1e6
# A Newton step needs no check by a new Hessian if the least curvature is above this share of the
# coordinates' own, the gain is below CREEP, and it was predicted to within the same share.
REGULAR = 1e-3
# The search by values: its rounds, the sizes of its simplices in scales, and the most values that
# a simplex takes for each parameter.
ROUNDS, SIMPLICES, SIMPLEX_VALUES = 12, (0.3, 1e-2, 1e-3), 200


class Ascended(NamedTuple):
    """Where an ascent ended, whether it came to rest, and whether the derivatives agree."""

    point: Point
    settled: bool
    smooth: bool
    overflows: bool = False


class Maximum(NamedTuple):
    """A maximum. Searches begin at ``point``: the ``supremum``, unless derivatives fail there."""

    point: Sample
    supremum: Sample
    settled: bool
    smooth: bool


@np.errstate(all="ignore")
def find_maximum(problem: Problem, start: Sample, settings: Settings) -> Maximum:
    """Polish an estimate."""
    if not start.x.size:
        return Maximum(start, start, True, True)
    evaluator = Evaluator(problem, Budget(settings, len(start.x)), start)
    # Half the exponent range is kept for the searches that begin at the maximum.
    evaluator.allow_curvature(max(STEEPEST_CURVATURE**0.5, (ROUNDED**2 / problem.scale.min()) ** 2))
    tolerance = TIGHTER * settings.tol
    before = regular = final = Ascended(Point(evaluator, start), False, False)
    with suppress(BudgetExhausted), contained():
        # First Newton's method, within that range.
        for _ in range(MANY_STEPS // SOME_STEPS):
            before = regular
            regular = final = newton(before.point, None, tolerance, SOME_STEPS)
            if regular.settled or regular.overflows or regular.point is before.point:
                break
        # Then whatever is left: in the whole range, or without derivatives.
        if regular.overflows:
            evaluator.allow_curvature(STEEPEST_CURVATURE)
            final = newton(Point(evaluator, regular.point.sample), None, tolerance, 2 * SOME_STEPS)
        else:
            final = _finish(regular, None, tolerance)
    if EPS * abs(final.point.value) > STILL_RISING:  # only rounding has ended the ascent
        return Maximum(start, start, False, False)
    if final.settled and not regular.overflows:
        return Maximum(final.point.sample, final.point.sample, True, final.smooth)
    # The ridge has no maximum within reach. It has a height if the last stage has added little.
    last = before if final is regular else regular
    has_height = max(final.point.value, evaluator.best.value) - last.point.value < STILL_RISING
    return Maximum(regular.point.sample, final.point.sample, has_height, False)


def maximize(point: Point, target: Array | None, tolerance: float) -> Ascended:
    """Maximize by Newton's method, and without derivatives where they mislead."""
    return _finish(newton(point, target, tolerance, SOME_STEPS), target, tolerance)


def _finish(mle: Ascended, target: Array | None, tolerance: float) -> Ascended:
    if (mle.settled and mle.smooth) or mle.overflows:
        return mle
    rough, settled = _search_by_values(mle.point, target, tolerance)
    if not rough.is_accurate:
        return mle._replace(settled=True)  # it has gained rounding error only
    return Ascended(rough, settled, False)


def newton(point: Point, target: Array | None, tolerance: float, steps: int) -> Ascended:
    """Newton's method in a trust region."""
    if not point.differentiable:
        return Ascended(point, False, False, bool(point.overflowing.size))
    radius, values = max(point.size, FIRST_RADIUS), [point.value]
    for _ in range(steps):
        constraints, goal = ActiveSet(point, target), max(tolerance, point.error)
        if constraints.model.is_bounded(goal) and constraints.model.gain <= goal:
            return Ascended(point, True, True)
        higher, radius, _ = ascend(constraints, radius, goal)
        if higher.value - point.value <= goal and not constraints.is_extended_by(higher):
            return Ascended(point, True, point.size > ROUNDED or is_smooth_maximum(constraints))
        if target is None and _is_last_step(constraints, higher):
            last = higher.sample._replace(hessian=point.hessian)
            return Ascended(Point(point.evaluator, last), True, True)
        if not (higher.differentiable and higher.is_accurate):
            return Ascended(point, False, False, bool(higher.overflowing.size))
        point, radius = higher, 2 * radius
        values.append(point.value)
        is_creeping = len(values) > 2 * FEW_STEPS and point.value - values[-FEW_STEPS - 1] < CREEP
        if is_creeping and is_smooth_maximum(constraints):
            return Ascended(point, True, True)
    return Ascended(point, False, False)


def _is_last_step(constraints: ActiveSet, higher: Point) -> bool:
    """Whether a tiny Newton step did just what was predicted, so that no new Hessian is needed."""
    model, start = constraints.model, constraints.point
    return bool(
        not constraints.active.size
        and model.curvature.min() > REGULAR
        and model.gain < CREEP
        and abs(higher.value - start.value - model.gain) < REGULAR * model.gain + start.error
    )


def _search_by_values(point: Point, target: Array | None, tolerance: float) -> tuple[Point, bool]:
    """Simplex searches of several sizes, until a round gains nothing."""
    problem = point.problem
    rows = [*problem.fixed] if target is None else [target, *problem.fixed]
    basis = eliminate(np.reshape(rows, (-1, len(point.x))), problem.scale)[1]
    if not basis.size:
        return point, True
    goal = max(10 * tolerance, point.error)
    for turn in range(ROUNDS):
        before = point.value
        higher = _simplex_search(point, SIMPLICES[turn % len(SIMPLICES)] * basis, goal)
        point = higher if point.reaches(higher) else point
        if turn >= (goal < CREEP) and not point.value - before > max(goal, point.error):
            return point, True
    return point, point.value - before < max(CREEP, goal)


def _simplex_search(start: Point, basis: Array, tolerance: float) -> Point:
    """Nelder and Mead's search, from the best of the neighbours along the basis."""
    problem, size = start.problem, basis.shape[1]

    def depth(w: Array) -> float:
        x = start.x + basis @ w
        inside = problem.domain.contains(x, problem.scale)
        return -start.evaluator.at(x).value if inside else np.inf

    corners = [min((w, -w), key=depth) for w in np.eye(size)]
    if not start.finite and min(map(depth, corners)) == np.inf:
        return start
    options = {
        "initial_simplex": np.array([np.zeros(size), *corners]),
        "xatol": np.inf,
        "fatol": tolerance / 10,
        "adaptive": size > 2,
        "maxfev": SIMPLEX_VALUES * size,
    }
    found = optimize.minimize(depth, np.zeros(size), method="Nelder-Mead", options=options)
    return start.evaluator.at(start.x + basis @ found.x) if -found.fun > start.value else start
