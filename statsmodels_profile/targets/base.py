"""What one row of a result is about."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..likelihoods import Monotone
from ..likelihoods.monotone import IDENTITY
from ..solver import Array
from .quantities import Quantity


@dataclass(frozen=True)
class Target:
    """A monotone function of a quantity.

    A prediction for a row with missing data has no quantity.
    """

    quantity: Quantity | None
    transform: Monotone = IDENTITY
    decreasing: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether the target is the quantity itself."""
        return self.transform is IDENTITY

    def show(self, value: Array | float) -> Array:
        """Values of the quantity in the target's units."""
        with np.errstate(all="ignore"):
            return np.asarray(self.transform.forward(np.asarray(value, float)), float)

    def hide(self, value: float) -> float:
        """A value of the target in the quantity's units; NaN if the target never takes it."""
        assert self.quantity is not None
        with np.errstate(all="ignore"):
            raw = float(self.transform.inverse(np.float64(value)))
        low, high = self.quantity.limits
        return raw if math.isfinite(raw) and low <= raw <= high else math.nan

    def side(self, side: int) -> int:
        """The quantity's side that gives one of the target's."""
        return -side if self.decreasing else side

    def exp(self) -> Target:
        """The exponential of the target."""
        inner = self.transform
        outer = Monotone(lambda raw: np.exp(inner.forward(raw)), lambda v: inner.inverse(np.log(v)))
        return replace(self, transform=outer)
