"""The bounds of a law's shapes, found from a test of which values are allowed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...solver import Array

# A limit is looked for among these values. Zero is one, so that a shape which may be anything but
# zero keeps its sign.
SIZES = np.geomspace(1e-3, 1e6, 28)
LANDMARKS = np.r_[-SIZES[::-1], 0.0, SIZES]
# It is then bracketed on grids of so many points. Limits are round numbers, to these decimals.
GRID, DECIMALS = 40, 6
# The other shapes move by this share, to see whether a limit moves with them. Far beyond that size
# a limit such as ``c >= 1 / d`` would be rounded to zero.
ASIDE, MODERATE = 0.03, 10.0

Allowed = Callable[[Array], Array]


class ShapeLimit(NamedTuple):
    """Where a shape's values end on one side. It is no bound if that depends on other shapes."""

    position: int
    side: int
    value: float
    is_bound: bool


def shape_limits(is_allowed: Allowed, shapes: Array, is_free: Array) -> Iterator[ShapeLimit]:
    """The limits on the axes through some allowed shapes."""
    moderate = np.where(is_free, np.clip(shapes, -MODERATE, MODERATE), shapes)
    shapes = moderate if is_allowed(moderate[None])[0] else shapes
    for j in np.flatnonzero(is_free).tolist():
        others = beside(is_allowed, shapes, is_free & (np.arange(len(shapes)) != j))
        for side in (-1, 1):
            if np.isfinite(value := _limit(is_allowed, shapes, j, side)):
                is_bound = all(_limit(is_allowed, each, j, side) == value for each in others)
                yield ShapeLimit(j, side, value, is_bound)


def beside(is_allowed: Allowed, shapes: Array, is_moved: Array) -> Array:
    """The allowed ones among the points that have one of some shapes a little higher or lower."""
    steps = np.diag(ASIDE * np.where(shapes == 0, 1.0, shapes))[is_moved]
    points = shapes + np.vstack([steps, -steps])
    return points[is_allowed(points)] if len(points) else points


def _limit(is_allowed: Allowed, shapes: Array, j: int, side: int) -> float:
    values = np.r_[shapes[j], LANDMARKS[side * LANDMARKS > side * shapes[j]][::side]]
    while True:
        points = np.where(np.arange(len(shapes)) == j, values[1:, None], shapes)
        if not (len(points) and len(barred := np.flatnonzero(~is_allowed(points)))):
            return side * np.inf
        inner, outer = values[barred[0] : barred[0] + 2].tolist()
        if math.isclose(inner, outer, abs_tol=0.1 ** (DECIMALS + 2)):
            return round(inner, DECIMALS) + 0.0
        values = np.linspace(inner, outer, GRID)
