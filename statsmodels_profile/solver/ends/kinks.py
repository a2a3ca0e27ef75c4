"""Telling, from its values, that a function has a kink which holds a search back."""

from __future__ import annotations

import numpy as np

from ..numerics import Array, exploring, irregular
from ..problem import Budget, Problem
from .penalty import Smooth

# RVM ends a smooth function within about so many iterations. Only after them is a kink looked for.
USUAL_ITERATIONS = 5
# Over a step that is shorter by this factor, a second difference falls by its square if the
# function is smooth, only by the factor at a kink, and not at all at a jump. The longer step is
# that many scales.
SHORTER, PROBE = 16.0, 1e-2
# A kink changes the slope by at least this share of it.
LEAST_KINK = 1e-3


@exploring()
def has_kink(problem: Problem, f: Smooth, x: Array, side: int = 1) -> bool:
    """Whether ``side * f`` has a concave kink at a point. A convex one is no obstacle."""
    step = PROBE * problem.scale * irregular(len(x))
    points = x + np.outer([-1, 1, -1 / SHORTER, 1 / SHORTER], step)
    if not problem.domain.in_bounds(points).all():
        return False
    falls = side * (f.value(x) - np.array([f.value(point) for point in points]))
    long, short = falls[:2].sum(), falls[2:].sum()
    is_material = long > LEAST_KINK * np.abs(falls[:2]).sum()
    return bool(is_material and long / SHORTER**1.5 < short < long / SHORTER**0.5)


class KinkMet(Exception):
    """A search has come to such a kink."""


class WatchedForKinks:
    """A function that raises `KinkMet` in place of its Hessian there."""

    def __init__(self, f: Smooth, problem: Problem, budget: Budget) -> None:
        self.f, self.value, self.gradient = f, f.value, f.gradient
        self._problem, self._counts = problem, budget.counts
        self._last_unwatched = budget.counts.nit + USUAL_ITERATIONS

    def hessian(self, x: Array) -> Array:
        if self._counts.nit > self._last_unwatched and has_kink(self._problem, self.f, x):
            raise KinkMet
        return self.f.hessian(x)
