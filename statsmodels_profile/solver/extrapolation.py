"""Extrapolation along a curved ridge.

Far out, parameters tend to follow the target as a power, an exponential or a logarithm.
Each of those is a straight line after taking the logarithm of one side or both.
"""

from __future__ import annotations

import numpy as np

from .domain import Array


def bend(
    x: Array, tangent: Array, position: float, previous: Array, back: float, advance: float
) -> Array:
    """What to add to a straight step so that each coordinate keeps the shape of its path.

    ``position`` is the target at ``x``; the path came from ``previous``, where the target
    differed by ``back``.
    """
    misses = np.abs(_shapes(x, tangent, position, back) - (previous - x))
    ahead = _shapes(x, tangent, position, advance)
    misses[~np.isfinite(misses + ahead)] = np.inf
    misses[0] /= 4  # stay straight unless another shape is clearly better
    return ahead[np.argmin(misses, axis=0), np.arange(len(x))] - ahead[0]


def _shapes(x: Array, tangent: Array, position: float, advance: float) -> Array:
    """The change in ``x`` along a line, a logarithm, an exponential and a power."""
    line = tangent * advance
    logarithm = tangent * position * np.log1p(advance / np.float64(position))
    return np.array([line, logarithm, x * np.expm1(line / x), x * np.expm1(logarithm / x)])
