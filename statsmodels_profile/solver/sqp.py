"""A quick local ascent from an arbitrary point, by SciPy's sequential quadratic programming.

It needs no Hessian and proves nothing. It only finds points, from which RVM can then start.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .domain import Array, Domain
from .noise import Function
from .outcome import Sample
from .point import Evaluator

# The ascent stops when an iteration gains less log-likelihood than this.
TOLERANCE = 1e-5
# Depths below the maximum count logarithmically beyond this, which keeps first steps short.
DEEP = 10.0
# The depth of a point without a likelihood. A line search backs away from it.
UNDEFINED = 1e4
# In standard errors: the shortest step of a forward difference, and the distance that is kept
# from the constraints, which SLSQP meets only to within its tolerance.
STEP = 1e-6


class Requirement(NamedTuple):
    """``function(x) >= 0``, or ``== 0``. It should change by about one in a standard error."""

    function: Function
    equality: bool = False


class _Enough(Exception):
    """The ascent has served its purpose."""


def sqp_ascent(
    evaluator: Evaluator,
    top: Sample,
    frame: Array,
    region: Domain,
    start: Array,
    steps: int,
    requirement: Requirement | None = None,
    is_enough: Callable[[Sample], bool] = lambda point: False,
) -> list[Sample]:
    """The iterates of an ascent within a region. It ends early at one that ``is_enough``."""
    problem, iterates = evaluator.problem, list[Sample]()
    h = max(STEP, math.sqrt(problem.error(0.0, start[:0])))
    last: dict[bytes, Sample] = {}

    def locate(w: Array) -> Array:
        return region.clip(start + frame @ w)

    def sample(w: Array) -> Sample:
        if (key := w.tobytes()) not in last:
            last.clear()
            x = locate(w)
            last[key] = (evaluator.towards(iterates[-1], x) if iterates else evaluator.at(x)).sample
        return last[key]

    def depth(w: Array) -> float:
        return min(DEEP * math.asinh((top.value - sample(w).value) / DEEP), UNDEFINED)

    def slopes(f: Function, x: Array, value: float) -> Array:
        """Forward differences, or backward ones next to a bound."""
        steps = h * frame.T
        signs = np.where(problem.domain.in_bounds(x + steps), 1.0, -1.0)
        changes = np.array([f(problem.domain.clip(x + s)) for s in steps * signs[:, None]]) - value
        return np.nan_to_num(changes * signs / h, posinf=0, neginf=0)

    def depth_slopes(w: Array) -> Array:
        point = sample(w)
        iterates.append(point)
        if not math.isfinite(point.value) or is_enough(point):
            raise _Enough
        if problem.has_score:
            evaluator.budget.spend(njev=1)
            uphill = np.nan_to_num(problem.gradient(point.x) @ frame, posinf=0, neginf=0)
        else:
            uphill = slopes(evaluator.value, point.x, point.value)
        return -uphill / math.hypot(1, (top.value - point.value) / DEEP)

    constraints: list[dict[str, Any]] = []
    if region.limits.size:
        normals = region.rows @ frame
        lengths = np.linalg.norm(normals, axis=1)
        lengths[lengths == 0] = 1.0
        normals, slack = (
            normals / lengths[:, None],
            region.slack(start) / lengths - STEP * normals.any(axis=1),
        )
        constraints.append(
            {"type": "ineq", "fun": lambda w: slack - normals @ w, "jac": lambda w: -normals}
        )
    if requirement:
        g = requirement.function
        constraints.append(
            {
                "type": "eq" if requirement.equality else "ineq",
                "fun": lambda w: np.nan_to_num(g(locate(w)), nan=-UNDEFINED),
                "jac": lambda w: slopes(g, locate(w), g(locate(w))),
            }
        )
    with suppress(_Enough):
        found = optimize.minimize(
            depth,
            np.zeros(frame.shape[1]),
            jac=depth_slopes,
            method="SLSQP",
            constraints=constraints,
            options={"maxiter": steps, "ftol": max(TOLERANCE, problem.error(0.0, start[:0]))},
        )
        iterates.append(sample(found.x))
    return [p for p in iterates if math.isfinite(p.value) and region.contains(p.x, problem.scale)]
