"""Extrapolation along a curved ridge.

Far out, parameters tend to follow the target as a power, an exponential or a logarithm.
Each of those is a straight line after taking the logarithm of one side or both.
"""

from __future__ import annotations

import numpy as np

from .domain import Array
from .problem import Point


def extrapolate(x: Array, tangent: Array, previous: Array, target: Array, advance: float) -> Array:
    """The point an advance away, if each coordinate keeps the shape it has had since ``previous``."""
    position, back = float(target @ x), float(target @ (previous - x))
    misses = np.abs(_shapes(x, tangent, position, back) - previous)
    ahead = _shapes(x, tangent, position, advance)
    misses[~np.isfinite(misses + ahead)] = np.inf
    misses[0] /= 4  # stay straight unless another shape is clearly better
    return ahead[np.argmin(misses, axis=0), np.arange(len(x))]


def _shapes(x: Array, tangent: Array, position: float, advance: float) -> Array:
    """Where ``x`` gets to along a line, a logarithm, an exponential and a power."""
    line = tangent * advance
    logarithm = tangent * position * np.log1p(advance / np.float64(position))
    return np.array([x + line, x + logarithm, x * np.exp(line / x), x * np.exp(logarithm / x)])


def farthest_proof(point: Point, previous: Array, target: Array, threshold: float) -> Point:
    """An admissible point as far beyond the last one of a search as cheap guesses get."""
    change = point.x - previous
    ratio = np.where(point.x * previous > 0, point.x / previous, 1.0)
    # A coordinate that dies away is given a head start, lest its term outgrow the others.
    dying = (ratio < 0.5) & (target == 0)
    best = point
    for factor in (1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 20.0, 50.0, 1e2, 1e3):
        moving = dying | (target != 0) | (np.abs(change) > 0.1 * np.abs(point.x))
        steps = (np.where(dying, point.x * (ratio ** (1.2 * factor) - 1), factor * change) * mask for mask in (moving, target != 0))
        for step in steps:
            trial = point.moved(step)
            if trial.value >= threshold and target @ trial.x > target @ best.x:
                best = trial
    return best
