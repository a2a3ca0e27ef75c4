"""Telling what kind of mode a point belongs to, before anything is concluded from it."""

from __future__ import annotations

import numpy as np

from ...solver import BudgetExhausted, Point, Requirement, Sample, exploring, find_maximum
from ...targets import Linear
from .exploration import SAME_POINT, Exploration

# Two modes are exactly as high if they differ by less than this. A quick ascent that ends
# within the second figure is worth polishing to find out.
EQUAL, NEARLY_EQUAL = 1e-6, 1e-2
# The shares of a segment at which it is tried, and how often a path may be bent to connect.
SHARES, BENDS = (0.5, 0.25, 0.75), 3


@exploring()
def is_believable(exploration: Exploration, point: Sample) -> bool:
    """Whether the value at a point is more than rounding error."""
    try:
        return Point(exploration.evaluator(), point).is_accurate
    except BudgetExhausted:
        return False


@exploring()
def relabelling(exploration: Exploration, point: Sample, threshold: float) -> Sample | None:
    """The mode above a point, if it is separate from the maximum and exactly as high."""
    fit, evaluator = exploration.fit, exploration.evaluator()
    try:
        mode = exploration.ascend(evaluator, point, [fit.mle]) or point
        is_mle = np.linalg.norm(exploration.whitened([mode])) < SAME_POINT
        if is_mle or abs(mode.value - fit.supremum.value) > NEARLY_EQUAL:
            return None
        if not exploration.is_isolated:
            return None
        if _are_connected(exploration, fit.mle, mode, threshold, BENDS):
            return None
    except BudgetExhausted:
        return None
    mode = find_maximum(fit.problem(), mode, fit.settings).supremum
    error = EQUAL + 2 * fit.error
    return mode if abs(mode.value - fit.supremum.value) <= error else None


def _are_connected(
    exploration: Exploration, a: Sample, b: Sample, threshold: float, bends: int
) -> bool:
    """Whether an admissible path joins two points: a segment, or one bent over a saddle."""
    evaluator, way = exploration.evaluator(), b.x - a.x
    if all(evaluator.at(a.x + share * way).value >= threshold for share in SHARES):
        return True
    if not bends:  # no barrier has been found
        return True
    middle = evaluator.at(a.x + way / 2).sample
    normal, limit = exploration.bisector(a, b)
    halfway = Requirement(Linear(exploration.fit.likelihood, normal), limit, 1.0, equality=True)
    saddle = exploration.ascend(evaluator, middle, [], halfway) or middle
    return saddle.value >= threshold and all(
        _are_connected(exploration, saddle, each, threshold, bends - 1) for each in (a, b)
    )
