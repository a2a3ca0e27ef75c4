"""The parameter domain: bounds and other linear inequalities."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)
# A point this close to a wall, in units of the problem's scale, rests on it.
CONTACT = 1e-10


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

    def extended(self) -> Domain:
        """The domain with one more coordinate, which is free."""
        return replace(
            self,
            rows=np.pad(self.rows, ((0, 0), (0, 1))),
            lower=np.r_[self.lower, -np.inf],
            upper=np.r_[self.upper, np.inf],
        )

    def slack(self, x: Array) -> Array:
        """How far a point is inside each wall."""
        return self.limits - self.rows @ x

    def _margin(self, x: Array, scale: Array) -> Array:
        return np.abs(self.rows) @ (CONTACT * scale + 16 * EPS * np.abs(x))

    def contains(self, x: Array, scale: Array) -> bool:
        """Whether a point is in the domain, to rounding."""
        return not self.limits.size or bool(np.all(self.slack(x) >= -self._margin(x, scale)))

    def touching(self, x: Array, scale: Array) -> Array:
        """The indices of the walls on which a point rests."""
        return np.flatnonzero(self.slack(x) <= self._margin(x, scale))

    def approach(self, step: Array) -> Array:
        """How fast a step nears each wall; zero where it runs along one, to rounding."""
        rate = self.rows @ step
        return np.where(np.abs(rate) > 1e-12 * (np.abs(self.rows) @ np.abs(step)), rate, 0.0)

    def fraction(self, x: Array, step: Array) -> float:
        """The share of a step that can be taken without leaving the domain."""
        if not self.limits.size:
            return 1.0
        rate = self.approach(step)
        room = np.maximum(self.slack(x), 0)[rate > 0] / rate[rate > 0]
        return float(room.min(initial=1.0))

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds on single coordinates."""
        return np.minimum(np.maximum(x, self.lower), self.upper)
