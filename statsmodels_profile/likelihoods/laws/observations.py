"""A sample, of which some values may be censored."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ...solver import Array


class Observations(NamedTuple):
    """Exact values, values known to be below or above a limit, and rows of two limits."""

    exact: Array
    below: Array
    above: Array
    between: Array

    @classmethod
    def read(cls, data: Any) -> Observations:
        """A copy of what a law's ``fit`` takes. ``CensoredData`` has no public way to its parts."""
        if isinstance(data, stats.CensoredData):
            parts = data._uncensored, data._left, data._right, data._interval
            return cls(*(np.array(part, float) for part in parts))
        if np.ma.is_masked(data) or np.squeeze(exact := np.array(data, float)).ndim > 1:
            raise ValueError("data must be one sample: a vector, without masked values.")
        if missing := np.count_nonzero(~np.isfinite(exact)):
            raise ValueError(f"data has {missing} NaN or infinite value(s). Drop them first.")
        return cls(exact.ravel(), np.zeros(0), np.zeros(0), np.zeros((0, 2)))

    @property
    def values(self) -> Array:
        """One number for each observation, as if none were censored."""
        return np.concatenate([self.exact, self.below, self.above, self.between.mean(axis=1)])

    @property
    def extremes(self) -> tuple[float, float]:
        """The values that the lower end of the support must not pass, and the upper."""
        lowest = np.concatenate([self.exact, self.below, self.between[:, 1]]).min(initial=np.inf)
        highest = np.concatenate([self.exact, self.above, self.between[:, 0]]).max(initial=-np.inf)
        return float(lowest), float(highest)
