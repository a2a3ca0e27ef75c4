"""A quick local ascent from an arbitrary point, by SciPy's sequential quadratic programming.

It needs no Hessian and proves nothing. It only finds points, from which RVM can then start.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import optimize

from ..numerics import Array, Domain, error_bound
from ..problem import Evaluator, Memo, Point, Sample

# Depths count logarithmically beyond this, which keeps first steps short.
DEEP = 10.0
# The depth of a point without a likelihood. A line search backs away from it.
UNDEFINED = 1e4
# In standard errors: the distance that is kept from the constraints, which SLSQP meets only to
# within its tolerance.
STEP = 1e-6
# An ascent takes this many steps, this many more for each coordinate, and stops on this gain.
STEPS, STEPS_EACH, SLSQP_TOLERANCE = 15, 3, 1e-4


class Sloped(Protocol):
    """A function with its slopes along some columns, which need only be rough."""

    def value(self, x: Array) -> float: ...
    def slopes(self, x: Array, frame: Array) -> Array: ...


class Requirement(NamedTuple):
    """That a function be at least a value, or equal to it. ``unit`` is about its standard error."""

    function: Sloped
    value: float
    unit: float
    equality: bool = False

    def excess(self, x: Array) -> float:
        """By how many units the function is above the value."""
        return (self.function.value(x) - self.value) / self.unit


class Stopping(NamedTuple):
    """An ascent ends after some steps, on a small gain, or at a point that is good enough."""

    steps: int
    tolerance: float
    is_enough: Callable[[Sample], bool] = lambda point: False

    @classmethod
    def quick(
        cls,
        size: int,
        tolerance: float = SLSQP_TOLERANCE,
        is_enough: Callable[[Sample], bool] = lambda point: False,
    ) -> Stopping:
        """The usual limits for so many coordinates."""
        return cls(STEPS + STEPS_EACH * size, tolerance, is_enough)


class _Enough(Exception):
    """The ascent has served its purpose."""


class SqpAscent:
    """One ascent within a region, over the steps ``frame @ w`` from a start."""

    def __init__(self, evaluator: Evaluator, region: Domain, start: Array, frame: Array) -> None:
        self.evaluator, self.problem, self.region = evaluator, evaluator.problem, region
        self.start, self.frame, self.iterates = start, frame, list[Sample]()
        self.has_converged = False
        self._error = error_bound(self.problem.noise)
        self._locate: Callable[[Array], Array] = Memo(self._point_at, 1)
        self._sample: Callable[[Array], Sample] = Memo(self._evaluate, 1)

    def run(self, stopping: Stopping, requirement: Requirement | None = None) -> Sample | None:
        """The point at which the ascent ends, if it has found any with a likelihood."""
        depth = {"fun": self._depth, "jac": partial(self._depth_slopes, stopping)}
        return self._minimize(
            depth, [self._constraint(requirement)] if requirement else [], stopping
        )

    def widen(self, stopping: Stopping, target: Requirement, threshold: float) -> Sample | None:
        """The same for the largest excess of a target at which the likelihood reaches a value."""
        excess, most = self._constraint(target), self._compressed(threshold)
        admissible = {
            "type": "ineq",
            "fun": lambda w: most - self._depth(w),
            "jac": lambda w: -self._depth_slopes(stopping, w),
        }
        lack = {"fun": lambda w: -excess["fun"](w), "jac": lambda w: -excess["jac"](w)}
        return self._minimize(lack, [admissible], stopping)

    def _minimize(
        self, objective: dict[str, Any], constraints: list[dict[str, Any]], stopping: Stopping
    ) -> Sample | None:
        with suppress(_Enough):
            found = optimize.minimize(
                x0=np.zeros(self.frame.shape[1]),
                method="SLSQP",
                constraints=[*self._linear_constraints(), *constraints],
                options={"maxiter": stopping.steps, "ftol": max(stopping.tolerance, self._error)},
                **objective,
            )
            self.iterates.append(self._sample(found.x))
            self.has_converged = bool(found.success)
        valid = (p for p in reversed(self.iterates) if math.isfinite(p.value))
        return next((p for p in valid if self.region.contains(p.x, self.problem.scale)), None)

    def _point_at(self, w: Array) -> Array:
        return self.region.clip(self.start + self.frame.dot(w))

    def _evaluate(self, w: Array) -> Sample:
        x, evaluator = self._locate(w), self.evaluator
        point = evaluator.towards(self.iterates[-1], x) if self.iterates else evaluator.at(x)
        return point.sample

    def _depth(self, w: Array) -> float:
        return self._compressed(self._sample(w).value)

    def _compressed(self, value: float) -> float:
        return min(DEEP * math.asinh((self.evaluator.origin.value - value) / DEEP), UNDEFINED)

    def _depth_slopes(self, stopping: Stopping, w: Array) -> Array:
        self.iterates.append(point := self._sample(w))
        if not math.isfinite(point.value) or stopping.is_enough(point):
            raise _Enough
        uphill = _finite(Point(self.evaluator, point).slopes(self.frame))
        return uphill / -math.hypot(1, (self.evaluator.origin.value - point.value) / DEEP)

    def _linear_constraints(self) -> list[dict[str, Any]]:
        normals = self.region.rows @ self.frame
        lengths = np.linalg.norm(normals, axis=1)
        moving = lengths > 0
        normals = -normals[moving] / lengths[moving, None]
        slack = self.region.slack(self.start)[moving] / lengths[moving] - STEP
        constraint = {
            "type": "ineq",
            "fun": lambda w: slack + normals.dot(w),
            "jac": lambda w: normals,
        }
        return [constraint] if moving.any() else []

    def _constraint(self, requirement: Requirement) -> dict[str, Any]:
        def value(w: Array) -> float:
            found = requirement.excess(self._locate(w))
            return -UNDEFINED if math.isnan(found) else max(min(found, 1 / STEP**2), -1 / STEP**2)

        def slopes(w: Array) -> Array:
            found = requirement.function.slopes(self._locate(w), self.frame)
            return _finite(found / requirement.unit)

        return {"type": "eq" if requirement.equality else "ineq", "fun": value, "jac": slopes}


def _finite(slopes: Array) -> Array:
    is_finite = math.isfinite(sum(slopes.tolist()))
    return slopes if is_finite else np.where(np.isfinite(slopes), slopes, 0.0)
