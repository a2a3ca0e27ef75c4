"""The parameter domain: bounds and other linear inequalities."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import le
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)
# A point this close to a constraint, in units of the problem's scale, lies on it.
CONTACT = 1e-10
# A sum this much smaller than its terms is rounding error.
COORDINATE_ROUNDING = 16 * EPS
# A step that nears a constraint this slowly, for its length, runs along it.
PARALLEL = 1e-12


def unit_of(target: Array, scale: Array) -> float:
    """How much a target changes over one scale. Squaring a tiny scale would underflow."""
    return math.hypot(*(target * scale))


@dataclass(frozen=True)
class Domain:
    """The points with ``rows @ x <= limits``.

    ``lower`` and ``upper`` repeat the rows that bound one coordinate, so that rounding
    never carries a point across them.
    """

    rows: Array
    limits: Array
    lower: Array
    upper: Array

    @classmethod
    def whole(cls, size: int) -> Domain:
        """All of space."""
        return cls(np.empty((0, size)), np.empty(0), np.full(size, -np.inf), np.full(size, np.inf))

    def between(self, rows: Array, lower: ArrayLike, upper: ArrayLike) -> Domain:
        """The part of the domain with ``lower <= rows @ x <= upper``."""
        low, high = (np.broadcast_to(np.asarray(v, float), len(rows)) for v in (lower, upper))
        moving = rows.any(axis=1)
        below, above = moving & np.isfinite(low), moving & np.isfinite(high)
        return self._cut(np.vstack([-rows[below], rows[above]]), np.r_[-low[below], high[above]])

    def _cut(self, rows: Array, limits: Array) -> Domain:
        lower, upper = self.lower.copy(), self.upper.copy()
        for i in np.flatnonzero(np.count_nonzero(rows, axis=1) == 1):
            j = np.flatnonzero(rows[i])[0]
            if rows[i, j] > 0:
                upper[j] = min(upper[j], limits[i] / rows[i, j])
            else:
                lower[j] = max(lower[j], limits[i] / rows[i, j] + 0.0)
        return Domain(np.vstack([self.rows, rows]), np.r_[self.limits, limits], lower, upper)

    @property
    def is_bounded(self) -> Array:
        """Which coordinates have a bound of their own."""
        return np.isfinite(self.lower) | np.isfinite(self.upper)

    def extended(self) -> Domain:
        """The domain with one more coordinate, which is free."""
        return replace(
            self,
            rows=np.pad(self.rows, ((0, 0), (0, 1))),
            lower=np.r_[self.lower, -np.inf],
            upper=np.r_[self.upper, np.inf],
        )

    def slack(self, x: Array) -> Array:
        """How far a point is inside each constraint."""
        return self.limits - self.rows.dot(x)

    def _margin(self, x: Array, reach: Array) -> Array:
        return np.abs(self.rows) @ (reach + COORDINATE_ROUNDING * np.abs(x))

    def contains(self, x: Array, scale: Array) -> bool:
        """Whether a point is in the domain, to rounding."""
        is_inside = all(((slack := self.slack(x)) >= 0).tolist())
        return is_inside or bool((slack >= -self._margin(x, CONTACT * scale)).all())

    @cached_property
    def _box(self) -> tuple[Array, Array]:
        return np.nan_to_num(self.lower), np.nan_to_num(self.upper)

    def in_bounds(self, points: Array) -> Array:
        """For each row of a matrix, whether it is finite and within the bounds."""
        inside: Array = (self._box[0] <= points) & (points <= self._box[1])
        return np.logical_and.reduce(inside, axis=-1)

    @cached_property
    def _box_as_lists(self) -> list[list[float]]:
        return [side.tolist() for side in self._box]

    def is_in_bounds(self, x: Array) -> bool:
        """The same for one point, for which Python is faster than NumPy."""
        (lower, upper), coordinates = self._box_as_lists, x.tolist()
        return all(map(le, lower, coordinates)) and all(map(le, coordinates, upper))

    def active(self, x: Array, scale: Array, reach: Array | float = 0.0) -> Array:
        """The indices of the constraints on which a point lies, or that are within reach."""
        return np.flatnonzero(self.slack(x) <= self._margin(x, CONTACT * scale + reach))

    def approach(self, step: Array) -> Array:
        """How fast a step nears each constraint; zero where it runs along one."""
        rate = self.rows @ step
        return np.where(np.abs(rate) > PARALLEL * (np.abs(self.rows) @ np.abs(step)), rate, 0.0)

    def fraction(self, x: Array, step: Array) -> float:
        """The share of a step that can be taken without leaving the domain."""
        if not self.limits.size:
            return 1.0
        if all(map(le, self.rows.dot(step).tolist(), (slack := self.slack(x)).tolist())):
            return 1.0
        rate = self.approach(step)
        room = np.maximum(slack, 0)[rate > 0] / rate[rate > 0]
        return float(room.min(initial=1.0))

    def largest(self, target: Array) -> float:
        """The most that the bounds on single coordinates allow a target to be."""
        moving = target != 0
        return float(target[moving] @ np.where(target > 0, self.upper, self.lower)[moving])

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds on single coordinates."""
        return np.minimum(np.maximum(x, self.lower), self.upper)
