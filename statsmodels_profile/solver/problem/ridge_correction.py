"""Raising the likelihood over the nuisance parameters without a new Hessian.

A straight step leaves a curved ridge. A few quasi-Newton steps bring it back for less than
shorter steps would cost. The line search is Lewis and Overton's, which copes with kinks.
"""

from __future__ import annotations

import math

import numpy as np

from ..numerics import Array
from .point import Point

# The constants of the Wolfe conditions (Nocedal and Wright, equation 3.6).
SUFFICIENT_INCREASE, CURVATURE_CONDITION = 1e-4, 0.7
# A line search lengthens a step by this factor, and shortens it by at most that one.
EXPANSION, CONTRACTION = 4.0, 10.0
# A correction is to cost less than a new Hessian: so many steps, and trials for each.
STEPS, TRIALS = 12, 8
# From this step on, a run gives up if a multiple of the predicted gain would not be enough.
PATIENCE, OPTIMISM = 2, 8.0


def correct(point: Point, basis: Array, tolerance: float, needed: float, error: float) -> Point:
    """BFGS along the columns of ``basis``, in which the curvature should be about one.

    Stops when less than ``tolerance`` is left to gain, or if the value ``needed`` is out of reach.
    ``error`` is that of the values nearby.
    """
    if not point.finite or not basis.size:
        return point
    inverse = np.eye(basis.shape[1])
    slope = point.slopes(basis, error)
    for done in range(STEPS):
        direction = inverse @ slope
        gain = float(slope @ direction) / 2
        if not gain > tolerance or (done >= PATIENCE and point.value + OPTIMISM * gain < needed):
            break
        length, trial, new_slope = _line_search(point, basis, direction, slope, error)
        if trial is point:
            break
        inverse = _update(inverse, length * direction, slope - new_slope)
        point, slope = trial, new_slope
    return point


def _line_search(
    start: Point, basis: Array, direction: Array, slopes: Array, error: float
) -> tuple[float, Point, Array]:
    """A multiple of the step that gains enough, and after which the slope has eased.

    Also returns the point there, with its slopes along the basis.
    """
    step, slope = basis @ direction, float(slopes @ direction)
    low, high, length, best = 0.0, math.inf, 1.0, start
    for _ in range(TRIALS):
        trial = start.moved(length * step)
        gain = trial.value - start.value
        if gain > SUFFICIENT_INCREASE * length * slope and trial.value > best.value:
            low, best, slopes = length, trial, trial.slopes(basis, error)
            if not slopes @ direction > CURVATURE_CONDITION * slope:
                break
            length = EXPANSION * length if high == math.inf else (low + high) / 2
        else:
            high = length
            vertex = slope * length**2 / (2 * (slope * length - gain)) if gain < 0 else high / 2
            length = (low + high) / 2 if low else max(vertex, high / CONTRACTION)
    return low, best, slopes


def _update(inverse: Array, step: Array, change: Array) -> Array:
    """Nocedal and Wright, equation 6.17."""
    curvature = step @ change
    if not curvature > 0:
        return inverse
    mixer = np.eye(len(step)) - step[:, None] * change / curvature
    return mixer @ inverse @ mixer.T + step[:, None] * step / curvature
