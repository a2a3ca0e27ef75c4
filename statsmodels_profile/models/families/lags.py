"""The lag polynomials of a time series model."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...solver import Array


class Lags(NamedTuple):
    """The positions of a polynomial's coefficients, their lags, and the sign they enter with."""

    positions: Array
    lags: Array
    sign: int

    @classmethod
    def named(cls, names: Sequence[Any], prefix: str, sign: int) -> Lags:
        """Those of the parameters that are called ``prefix.L1`` and so on."""
        matches = [re.fullmatch(re.escape(prefix) + r"\.L(\d+)", str(name)) for name in names]
        positions = np.flatnonzero([match is not None for match in matches])
        return cls(positions, np.array([int(match[1]) for match in matches if match], int), sign)

    @property
    def degree(self) -> int:
        """The highest lag."""
        return int(self.lags[-1]) if len(self.lags) else 0

    def in_own_period(self) -> Lags:
        """The same with the season as the unit of time."""
        return self._replace(lags=self.lags // max(np.gcd.reduce(self.lags), 1))

    def coefficients(self, params: Array) -> Array:
        """The polynomial, from its constant of one upward."""
        coefficients = np.zeros(self.degree + 1)
        coefficients[0], coefficients[self.lags] = 1.0, self.sign * params[self.positions]
        return coefficients

    def largest_root(self, params: Array) -> float:
        """The largest modulus among the reciprocals of the roots."""
        if len(self.lags) == 1:
            return abs(float(params[self.positions[0]])) ** (1 / self.degree)
        companion = np.eye(self.degree, k=-1)
        companion[0, self.lags - 1] = first_row = -self.sign * params[self.positions]
        if not math.isfinite(sum(first_row.tolist())):
            return math.inf
        # np.roots takes ten times as long, which would be more than the likelihood does.
        real, imaginary, *_ = lapack.dgeev(companion, compute_vl=0, compute_vr=0)
        return max(map(math.hypot, real.tolist(), imaginary.tolist()))
