"""Raising the likelihood over the nuisance parameters without a new Hessian.

A straight step leaves a curved ridge. A few quasi-Newton steps bring it back for less than
shorter steps would cost. Run for longer, the same method also climbs over kinks (Lewis and
Overton's BFGS with a weak Wolfe line search).
"""

from __future__ import annotations

import math

import numpy as np

from .domain import Array
from .problem import Point


def correct(
    point: Point,
    basis: Array,
    tolerance: float,
    needed: float = -math.inf,
    steps: int = 12,
    trials: int = 8,
    patience: int = 2,
) -> Point:
    """BFGS along the columns of ``basis``, in which the curvature should be about one.

    Stops when less than ``tolerance`` is left to gain or if after ``patience`` steps
    ``needed`` is out of reach.
    """
    if not point.finite or not basis.size:
        return point
    inverse = np.eye(basis.shape[1])
    slope = point.gradient @ basis
    for done in range(steps):
        direction = inverse @ slope
        rise = float(slope @ direction)
        if not rise > 2 * tolerance or (done >= patience and point.value + 4 * rise < needed):
            break
        length, trial = _line_search(point, basis @ direction, rise, trials)
        if trial is point:
            break
        new_slope = trial.gradient @ basis
        inverse = _bfgs(inverse, length * direction, slope - new_slope)
        point, slope = trial, new_slope
    return point


def _line_search(start: Point, step: Array, rise: float, trials: int) -> tuple[float, Point]:
    """A multiple of the step that gains enough, and after which the slope has eased."""
    low, high, length, best = 0.0, math.inf, 1.0, start
    for _ in range(trials):
        trial = start.moved(length * step)
        gain = trial.value - start.value
        if gain > 1e-4 * length * rise and trial.value > best.value:
            low, best = length, trial
            if not trial.gradient @ step > 0.7 * rise:
                break
            length = 4 * length if high == math.inf else (low + high) / 2
        else:
            high = length
            vertex = rise * length**2 / (2 * (rise * length - gain)) if gain < 0 else high / 2
            length = (low + high) / 2 if low else max(vertex, high / 10)
    return low, best


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    curvature = step @ change
    if not curvature > 0:
        return inverse
    mixer = np.eye(len(step)) - np.outer(step, change) / curvature
    return mixer @ inverse @ mixer.T + np.outer(step, step) / curvature
