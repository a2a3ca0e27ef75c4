"""Extrapolation along a curved ridge.

Far out, parameters tend to follow the target as a power, an exponential or a logarithm.
Each of those is a straight line after taking the logarithm of one side or both.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .domain import Array
from .problem import Point


def extrapolate(x: Array, tangent: Array, previous: Array, target: Array, advance: float) -> Array:
    """The point an advance away, if each coordinate keeps its shape since ``previous``."""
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
    best, domain = point, point.problem.domain
    for _ in range(12):
        guesses = (x for x in _onward(best.x, previous, target) if domain.contains(x, point.scale))
        resolved = (x for x in guesses if np.linalg.norm(x / point.yardstick) < 1e9)
        found = next((p for p in map(point.surface.at, resolved) if p.value >= threshold), None)
        if found is None:
            break
        best = found
    return best


def _onward(x: Array, previous: Array, target: Array) -> Iterator[Array]:
    """Ways to go on from two points, longest first. What has been dying away goes on doing so."""
    change, ratio = x - previous, np.where(x * previous > 0, x / previous, 1.0)
    dying = (ratio < 0.5) & (target == 0)
    lively = (np.abs(change) > 0.1 * np.abs(x)) | (target != 0)
    for factor in (3.0, 0.5, 0.1):
        for haste in (1.0, 0.99, 1.01, 0.96, 1.04, 2.0) if dying.any() else (1.0,):
            for moving in (target != 0, lively):
                yield np.where(dying, x * ratio ** (haste * factor), x + factor * change * moving)
