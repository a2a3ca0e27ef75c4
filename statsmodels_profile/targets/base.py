"""What every kind of target provides."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..likelihoods import Fit, Likelihood, Monotone
from ..likelihoods.monotone import IDENTITY
from ..solver import Array, End, Problem, Sample, Settings, Status

FIXED = "The model or its constraints fix this value."


class Ground(NamedTuple):
    """Where a search takes place. Its problem may have more coordinates than the chart."""

    problem: Problem
    top: Sample
    settings: Settings
    spread: Array

    @classmethod
    def of(cls, fit: Fit) -> Ground:
        """The whole likelihood, from its maximum."""
        return cls(fit.problem(), fit.top, fit.settings, fit.spread)


class Quantity:
    """A scalar function of a likelihood's coordinates, with values in ``limits``."""

    likelihood: Likelihood
    limits: tuple[float, float]
    #: Equal for quantities that have the same ends.
    key: Hashable
    #: The same quantity as a function of the parameters, or its weights on them.
    of_params: Array | Callable[[Array], float] | None
    #: Whether the profile is known to have one mode, so that a local search is enough.
    is_unimodal = False

    def at(self, x: Array) -> float:
        """The value at a point."""
        raise NotImplementedError

    def gradient(self, x: Array) -> Array:
        """The gradient at a point."""
        raise NotImplementedError

    def find(self, ground: Ground, side: int, threshold: float, start: Sample | None) -> End:
        """The lower (``side`` -1) or upper (1) end."""
        raise NotImplementedError

    def pin(self, ground: Ground, value: float, start: Sample) -> Ground | None:
        """The slice of the likelihood in which the quantity has a value, from its maximum.

        That maximum is NaN if the value is out of range. None if it was not found.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Target:
    """What one row of a result is about: a monotone function of a quantity.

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

    def shown(self, end: End, side: int) -> End:
        """An end of the quantity as one of the target's."""
        if self.is_plain:
            return end
        value = float(self.show(end.value))
        if end.status is Status.BOUNDARY and math.isinf(value):  # the pole of a link
            return replace(end, status=Status.UNBOUNDED, value=side * math.inf)
        return replace(end, value=value)

    def exp(self) -> Target:
        """The exponential of the target."""
        inner = self.transform
        outer = Monotone(lambda raw: np.exp(inner.forward(raw)), lambda v: inner.inverse(np.log(v)))
        return replace(self, transform=outer)
