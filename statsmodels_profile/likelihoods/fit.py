"""A likelihood together with its checked maximum."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..solver import Array, Problem, QuickStart, Sample, Settings, find_maximum
from .base import Likelihood


class Fit:
    """The highest point known of a likelihood, and what all searches from it share."""

    def __init__(self, likelihood: Likelihood, settings: Settings) -> None:
        self.likelihood, self.settings = likelihood, settings
        likelihood.prepare()
        maximum = find_maximum(likelihood.problem(), likelihood.start, settings)
        self.top, self.settled, self.smooth = maximum.point, maximum.settled, maximum.smooth
        #: The value at the fit's own estimate.
        self.fitted_value = maximum.start_value

    def climb_from(self, x: Array) -> None:
        """Move the maximum to the top of a higher point's hill."""
        maximum = find_maximum(self.problem(), x, self.settings)
        self.top, self.settled, self.smooth = maximum.point, maximum.settled, maximum.smooth
        self.__dict__.pop("quick", None)

    def problem(self) -> Problem:
        """The solver's view, for one search."""
        return self.likelihood.problem(self.top)

    @cached_property
    def quick(self) -> QuickStart:
        """The start that all ends share."""
        top = self.top if self.smooth else Sample(self.top.x, self.top.value)
        return QuickStart(self.problem(), top, self.likelihood.evaluate, self.likelihood.concave)

    @property
    def spread(self) -> Array:
        """Directions about one standard error long."""
        frame = self.quick.frame
        return np.diag(self.likelihood.scale) if frame is None else frame

    def threshold(self, statistic: float) -> float:
        """The value at which the likelihood-ratio statistic has a given size."""
        return self.likelihood.cutoff.threshold(self.top.value, statistic)

    def statistic(self, value: float) -> float:
        """The likelihood-ratio statistic of a value."""
        if not math.isfinite(value):
            return -value
        return max(self.likelihood.cutoff.statistic(self.top.value, value), 0.0)
