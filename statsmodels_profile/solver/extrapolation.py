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
    dying = (ratio < 0.5) & (target == 0)
    lively = (np.abs(change) > 0.1 * np.abs(point.x)) | (target != 0)
    best = point
    for factor in 1.5 ** np.arange(16):
        for moving, haste in (
            (lively, 1.0),
            (target != 0, 1.0),
            (target != 0, 0.97),
            (target != 0, 2.0),
        ):
            x = np.where(
                dying, point.x * ratio ** (haste * factor), point.x + factor * change * moving
            )
            resolved = np.linalg.norm(x / point.yardstick) < 1e10
            if (
                resolved
                and target @ x > target @ best.x
                and point.problem.domain.contains(x, point.scale)
            ):
                best = trial if (trial := point.surface.at(x)).value >= threshold else best
    return best
