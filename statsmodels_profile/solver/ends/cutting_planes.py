"""The profile of a function along a kink, as the largest of some risks has below its estimate.

There several smooth pieces are equal, and the function, with the sign that makes it rise outward,
is the least of them. No one quadratic describes that, so RVM only creeps. Kelley's method (1960,
J. SIAM 8, 703-712) takes the tangent planes of the pieces that it has met, and solves

    maximize t + weight * loglike   subject to   t <= each plane,

with ``loglike >= threshold`` for an end, or ``t <= value`` for a point of the profile. The weight
is so small that it only picks the likeliest of the points with the largest t. The solution gives
the next plane. The pieces may be curved, so the planes are trusted only within a box around the
best point, as a quadratic is within a trust region.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..numerics import Array, contained, exploring, irregular
from ..problem import (
    Budget,
    BudgetExhausted,
    Evaluator,
    Memo,
    Optimum,
    Outcome,
    Point,
    Sample,
    Stop,
)
from .kinks import has_cusp
from .penalty import Smooth

# The half-width of a box, in standard errors, and its factors after a long move and a short one.
WIDEST, GROWTH, SHRINKAGE = 2.0, 3.0, 20.0
# In a box the function is found to this share of that width. A box that narrow is the last. Noise
# widens it, but beyond the third width the planes of curved pieces would be too far off.
ACCURACY, NARROW, TOO_WIDE = 1e-3, 1e-3, 0.1
# The most boxes, and the most planes in one for each coordinate.
MOST_BOXES, PLANES_EACH = 50, 10
# The weight for an end, and those for a point in turn. A large one finds the likelihood more
# exactly, but reaches only a value that is about its inverse in standard errors away.
END_WEIGHT, POINT_WEIGHTS = 1e-4, (0.2, 0.04, 0.008)
# The steps of SLSQP for one set of planes, and its tolerance as a share of the box. It aims that
# much above the threshold, since it meets a constraint only to within that tolerance.
SQP_STEPS, SQP_TOLERANCE, ABOVE = 100, 1e-5, 1e-4
# The depth of a point without a likelihood. A line search backs away from it.
UNDEFINED = 1e4


class Goal(NamedTuple):
    """To raise ``side * f`` as far as ``cap``, with the likelihood at ``threshold`` or above."""

    side: int
    cap: float
    threshold: float
    weight: float


def end_on_kink(
    optimum: Optimum, f: Smooth, threshold: float, start: Sample, budget: Budget
) -> Outcome | None:
    """The largest admissible value of a function; None if it is not found."""
    search = CuttingPlanes(optimum, f, Goal(1, math.inf, threshold, END_WEIGHT), start, budget)
    if (point := search.run()) is None:
        return None
    stop, value = Stop.THRESHOLD, f.value(point.x)
    if point.value > threshold + ACCURACY * search.narrow:
        # Rounded, so that 0 comes out as such.
        stop, value = Stop.EXTREME, round(value, -math.ceil(math.log10(search.resolution)))
    return Outcome(stop, value, point, budget.counts, path=(*search.path,))


def point_on_kink(
    optimum: Optimum, f: Smooth, side: int, value: float, start: Sample, budget: Budget
) -> Sample | None:
    """The highest point with a value on one side of the estimate.

    It is NaN high if the value is out of range. None if it is not found.
    """
    reached = math.nan
    for weight in POINT_WEIGHTS:
        goal = Goal(side, side * value, -math.inf, weight)
        point = (search := CuttingPlanes(optimum, f, goal, start, budget)).run()
        if point is None or abs(f.value(point.x) - value) <= search.resolution:
            return point
        if abs(f.value(point.x) - reached) <= search.resolution:
            return Sample(point.x, math.nan)
        start, reached = point, f.value(point.x)
    return None


class CuttingPlanes:
    """One search from a start. ``unit`` is the function's standard error."""

    def __init__(
        self, optimum: Optimum, f: Smooth, goal: Goal, start: Sample, budget: Budget
    ) -> None:
        self.f, self.goal, self.frame, self.budget = f, goal, optimum.frame, budget
        self.evaluator = Evaluator(optimum.problem, budget, optimum.mle)
        self.error, self.unit = optimum.problem.error(start), math.nan
        #: The half-width of a last box.
        self.narrow = max(NARROW, SHRINKAGE * self.error / ACCURACY)
        #: The points that have been the best so far.
        self.path = [Sample(start.x, start.value)]

    @property
    def resolution(self) -> float:
        """How exactly the function is found."""
        return ACCURACY * self.narrow * self.unit

    @exploring()
    def run(self) -> Sample | None:
        """The solution; None if the function is not the least of some pieces after all."""
        if self.narrow > TOO_WIDE or self.evaluator.problem.fixed:  # no box keeps rows fixed
            return None
        with suppress(BudgetExhausted), contained():
            gradient = self.f.gradient(self._beside(self.path[0].x, WIDEST))
            self.unit = float(np.linalg.norm(gradient @ self.frame))
            point = self._move_boxes() if 0 < self.unit < math.inf else None
            if point and not has_cusp(self.evaluator.problem, self.f, point.x, self.goal.side):
                return point
        return None

    def _move_boxes(self) -> Sample | None:
        radius = WIDEST
        for _ in range(MOST_BOXES):
            centre, is_solved = self.path[-1], self._solve_in_box(radius)
            move = np.abs(np.linalg.solve(self.frame, self.path[-1].x - centre.x)).max()
            gain = self._merit(self.path[-1]) - self._merit(centre)
            if not is_solved:
                if (radius := radius / GROWTH) < self.narrow / SHRINKAGE**2:
                    break
            elif move > radius / 2 and gain > ACCURACY * radius:
                radius = min(GROWTH * radius, WIDEST)
            elif radius > self.narrow:
                radius /= SHRINKAGE
            else:
                return self.path[-1]
        return None

    def _height(self, x: Array) -> float:
        return self.goal.side * self.f.value(x)

    def _merit(self, point: Sample) -> float:
        if not point.value > self.goal.threshold - self.error:
            return -math.inf  # as a start may be, if it is the end at a nearby level
        height = min(self._height(point.x), self.goal.cap)
        return height / self.unit + self.goal.weight * point.value

    def _beside(self, x: Array, radius: float) -> Array:
        """On the kink itself, differences would mix the slopes of several pieces."""
        aside = ACCURACY * radius / 2 * irregular(self.frame.shape[1], self.budget.counts.nit)
        return self.evaluator.problem.domain.clip(x + self.frame @ aside)

    def _solve_in_box(self, radius: float) -> bool:
        """Add planes until they agree with the function at their solution. False if they never do.

        A plane is a row of slopes and a height. It gives the rise from the centre over the step
        ``radius * frame @ w``, in units of ``radius`` standard errors.
        """
        self.budget.spend(nit=1)
        point, planes = self.path[-1], list[Array]()
        centre, level, unit = point.x, self._height(point.x), radius * self.unit
        for _ in range(PLANES_EACH * (len(centre) + 1)):
            x = self._beside(point.x, radius)
            gradient = self.goal.side * self.f.gradient(x)
            rise = self._height(x) + gradient @ (centre - x) - level
            planes.append(np.append(radius * gradient @ self.frame, rise) / unit)
            if not np.isfinite(planes[-1]).all():
                return False
            cap = (self.goal.cap - level) / unit
            point, promised = self._subproblem(centre, radius, np.array(planes), cap)
            if math.isnan(promised) or (merit := self._merit(point)) == -math.inf:
                return False
            if merit >= self._merit(self.path[-1]):
                self.path.append(point)
            if (self._height(point.x) - level) / unit >= promised - ACCURACY:
                return True
        return False

    def _subproblem(
        self, centre: Array, radius: float, planes: Array, cap: float
    ) -> tuple[Sample, float]:
        """The solution for some planes, with its t or NaN. SLSQP's variables are z = (w, t)."""
        steps, domain, goal = radius * self.frame, self.evaluator.problem.domain, self.goal
        point: Callable[[Array], Point] = Memo(
            lambda z: self.evaluator.at(centre + steps @ z[:-1]), 1
        )
        level, last = self.path[-1].value, np.eye(len(centre) + 1)[-1]

        def rise(z: Array) -> float:
            return max(point(z).value - level, -UNDEFINED) / radius

        def slopes(z: Array) -> Array:
            along = point(z).gradient @ self.frame if point(z).finite else 0 * centre
            return np.append(np.nan_to_num(along), 0.0)

        lengths = np.linalg.norm(normals := domain.rows @ steps, axis=1)
        rows = np.vstack([planes[:, :-1], -normals / lengths[:, None]])
        rows = np.column_stack([rows, np.r_[-np.ones(len(planes)), 0 * lengths]])
        room = np.r_[planes[:, -1], domain.slack(centre) / lengths]
        constraints: list[dict[str, Any]] = [
            {"type": "ineq", "fun": lambda z: room + rows @ z, "jac": lambda z: rows}
        ]
        if (least := (goal.threshold - level) / radius + ABOVE) > -math.inf:
            constraints.append({"type": "ineq", "fun": lambda z: rise(z) - least, "jac": slopes})
        found = optimize.minimize(
            lambda z: -z[-1] - goal.weight * rise(z),
            min(planes[:, -1].min(), cap) * last,
            jac=lambda z: -last - goal.weight * slopes(z),
            method="SLSQP",
            bounds=[(-1, 1)] * len(centre) + [(-math.inf, cap)],
            constraints=constraints,
            options={"maxiter": SQP_STEPS, "ftol": max(SQP_TOLERANCE, self.error / radius)},
        )
        solution = Sample(point(found.x).x, point(found.x).value)
        return solution, float(found.x[-1]) if found.success else math.nan
