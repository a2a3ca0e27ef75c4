"""Extrapolation along a curved ridge.

Far out, parameters tend to follow the target as a power, an exponential or a logarithm.
Each of those is a straight line after taking the logarithm of one side or both.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..numerics import Array, exploring
from .point import COARSE_ERROR, Point

# Another shape must fit the path this many times as well as a line does.
CLEARLY = 4.0
# For the point that proves an unbounded end: how often it is moved, how far out it may be in
# scales, and the multiples of the last stretch of the path that are tried.
MOST_MOVES, FARTHEST, STRETCHES = 12, 1e9, (3.0, 0.5, 0.1)
# A coordinate that has changed by less than this share of its size may have settled.
SETTLED = 0.1


def extrapolate(x: Array, tangent: Array, previous: Array, target: Array, advance: float) -> Array:
    """The point an advance away, if each coordinate keeps its shape since ``previous``."""
    position, back = float(target @ x), float(target @ (previous - x))
    misses = np.abs(_shapes(x, tangent, position, back) - previous)
    ahead = _shapes(x, tangent, position, advance)
    misses[~np.isfinite(misses + ahead)] = np.inf
    misses[0] /= CLEARLY
    return ahead[np.argmin(misses, axis=0), np.arange(len(x))]


def _shapes(x: Array, tangent: Array, position: float, advance: float) -> Array:
    """Where ``x`` gets to along a line, a logarithm, an exponential and a power."""
    line = tangent * advance
    logarithm = tangent * position * np.log1p(advance / np.float64(position))
    return np.array([x + line, x + logarithm, x * np.exp(line / x), x * np.exp(logarithm / x)])


@exploring()
def farthest_admissible(point: Point, previous: Array, target: Array, threshold: float) -> Point:
    """An admissible point as far beyond the last one of a search as cheap guesses get."""
    best, domain = point, point.problem.domain
    for _ in range(MOST_MOVES):
        guesses = (x for x in _onward(best.x, previous, target) if domain.contains(x, point.scale))
        trials = (point.evaluator.at(x) for x in guesses if point.length(x) < FARTHEST)
        found = next((trial for trial in trials if trial.value >= threshold), None)
        if found is None or point.noise_at(found.x) > max(point.noise, COARSE_ERROR):
            break
        best = found
    return best


def _onward(x: Array, previous: Array, target: Array) -> Iterator[Array]:
    """Ways to go on from two points, longest first. What has been dying away goes on doing so."""
    change, ratio = x - previous, np.where(x * previous > 0, x / previous, 1.0)
    dying = (ratio < 0.5) & (target == 0)
    unsettled = (np.abs(change) > SETTLED * np.abs(x)) | (target != 0)
    for stretch in STRETCHES:
        for moving in (target != 0, unsettled):
            yield np.where(dying, x * ratio**stretch, x + stretch * change * moving)
