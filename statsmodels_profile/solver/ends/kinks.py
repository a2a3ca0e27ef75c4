"""Telling, from its values, that a function has a kink which holds a search back."""

from __future__ import annotations

import math

import numpy as np

from ..numerics import Array, exploring, irregular
from ..problem import Budget, Problem
from .penalty import Smooth

# RVM ends a smooth function within about so many iterations. Only after them is a kink looked for.
USUAL_ITERATIONS = 5
# Second differences are taken over a step of so many scales, and one shorter by that factor.
PROBE, SHORTER = 1e-2, 16.0
# They are of order 1 in the step at a kink; of order 2 if the function is smooth, and of less than
# 1 at a cusp or a jump.
LEAST_ORDER, MOST_ORDER = 0.9, 1.5
# A kink changes the slope by at least this share of it.
LEAST_KINK = 1e-3


def has_kink(problem: Problem, f: Smooth, x: Array, side: int = 1) -> bool:
    """Whether ``side * f`` has a concave kink at a point. A convex one is no obstacle."""
    return LEAST_ORDER < _order(problem, f, x, side) < MOST_ORDER


def has_cusp(problem: Problem, f: Smooth, x: Array, side: int) -> bool:
    """Whether it falls more sharply still, as ``-sqrt(abs(x))`` does from 0."""
    return _order(problem, f, x, side) <= LEAST_ORDER


@exploring()
def _order(problem: Problem, f: Smooth, x: Array, side: int) -> float:
    """The order of its second differences; NaN unless they show it to be concave."""
    step = PROBE * problem.scale * irregular(len(x))
    step[np.abs(step) > np.minimum(x - problem.domain.lower, problem.domain.upper - x)] = 0
    points = x + np.outer([-1, 1, -1 / SHORTER, 1 / SHORTER], step)
    falls = side * (f.value(x) - np.array([f.value(point) for point in points]))
    long, short = falls[:2].sum(), falls[2:].sum()
    is_concave = long > LEAST_KINK * np.abs(falls[:2]).sum() and 0 < short < math.inf
    return float(np.log(long / short) / np.log(SHORTER)) if is_concave else math.nan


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
