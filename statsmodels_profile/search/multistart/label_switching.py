"""Telling what kind of mode a point belongs to, before anything is concluded from it."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ...likelihoods import CheckedMaximum
from ...solver import (
    Array,
    BudgetExhausted,
    Point,
    Requirement,
    Sample,
    exploring,
    find_maximum,
    irregular,
)
from ...targets import Linear
from .exploration import SAME_POINT, Exploration

# Two modes are exactly as high if they differ by less than this. A quick ascent that ends
# within the second figure is worth polishing to find out.
EQUAL, NEARLY_EQUAL = 1e-6, 1e-2
# The shares of a segment at which it is tried, and how often a path may be bent to connect.
SHARES, BENDS = (0.5, 0.25, 0.75), 3
# Two sizes whose logarithms differ by more than this have nothing to do with each other.
UNRELATED = 2.0
# In the same unit: a strong and a weak preference for a value to stay in its own place.
STAYING = 0.7, 0.1


@exploring()
def is_believable(exploration: Exploration, point: Sample) -> bool:
    """Whether the value at a point is more than rounding error."""
    try:
        return Point(exploration.evaluator(), point).is_accurate
    except BudgetExhausted:
        return False


@exploring()
def relabelling(exploration: Exploration, start: Sample, threshold: float) -> Sample | None:
    """The mode above a point, if it is separate from the maximum and exactly as high."""
    fit, mode = exploration.fit, None
    error = EQUAL + 2 * fit.error
    try:
        # On a level ridge other points are as high too, so there it takes an exact symmetry.
        if _is_symmetric(fit, start, error):
            mode = start
        elif not exploration.is_isolated or not (mode := _mode_above(exploration, start)):
            return None
        if _are_connected(exploration, fit.mle, mode, threshold, BENDS):
            return None
    except BudgetExhausted:
        return None
    mode = find_maximum(fit.problem(), mode, fit.settings).supremum
    return mode if abs(mode.value - fit.supremum.value) <= error else None


def _mode_above(exploration: Exploration, start: Sample) -> Sample | None:
    """The end of a quick ascent, if that is about as high as the maximum and is another point."""
    fit = exploration.fit
    mode = exploration.ascend(exploration.evaluator(), start, [fit.mle]) or start
    if exploration.borders_left_out(mode):  # which has stopped the ascent short of its mode
        mode = find_maximum(fit.problem(), mode, fit.settings).supremum
    is_mle = np.linalg.norm(exploration.whitened([mode])) < SAME_POINT
    return None if is_mle or abs(mode.value - fit.supremum.value) > NEARLY_EQUAL else mode


def _is_symmetric(fit: CheckedMaximum, point: Sample, error: float) -> bool:
    """Whether a point is the maximum with its values in other places, and is just as high."""
    is_permuted = np.array_equal(np.sort(np.abs(point.x)), np.sort(np.abs(fit.mle.x)))
    return is_permuted and abs(point.value - fit.mle.value) <= error


@exploring()
def mirror_guesses(exploration: Exploration, point: Sample, threshold: float) -> list[Array]:
    """Where the maximum's mirror image may be, if a point across a valley belongs to it.

    An ascent from the point itself can stop on a plateau or at a lower mode. But a relabelling has
    about the maximum's own values, in other places and with other signs. So those are dealt out to
    the coordinates by their sizes, and get the point's signs.
    """
    fit, own = exploration.fit, exploration.own
    if fit.likelihood.has_design:
        return []
    sizes, guesses = np.abs(fit.mle.x), []
    misfits = np.fmin(np.abs(np.log(np.abs(point.x))[:, None] - np.log(sizes)), UNRELATED)
    for preference in STAYING:
        places = optimize.linear_sum_assignment(misfits - preference * np.eye(len(sizes)))[1]
        guess = own.clip(np.copysign(sizes[places], point.x))
        if (guess != fit.mle.x).any() and own.contains(guess, fit.likelihood.scale):
            guesses.append(guess)
    heights = (fit.likelihood.value(fit.mle.x + s * (point.x - fit.mle.x)) for s in SHARES)
    return guesses if guesses and not all(height >= threshold for height in heights) else []


def _are_connected(
    exploration: Exploration, a: Sample, b: Sample, threshold: float, bends: int
) -> bool:
    """Whether an admissible path joins two points: a segment, or one bent over a saddle."""
    evaluator, way = exploration.evaluator(), b.x - a.x
    if all(evaluator.at(a.x + share * way).value >= threshold for share in SHARES):
        return True
    if not bends:  # no barrier has been found
        return True
    # Exactly between mirror images the gradient may vanish by symmetry, so start beside that.
    aside = exploration.frame @ irregular(len(way))
    middle = evaluator.at(exploration.region.clip(a.x + way / 2 + SAME_POINT * aside)).sample
    normal, limit = exploration.bisector(a, b)
    halfway = Requirement(Linear(exploration.fit.likelihood, normal), limit, 1.0, equality=True)
    saddle = exploration.ascend(evaluator, middle, [], halfway) or middle
    return saddle.value >= threshold and all(
        _are_connected(exploration, saddle, each, threshold, bends - 1) for each in (a, b)
    )
