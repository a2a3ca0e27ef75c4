"""A likelihood together with its checked maximum."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..solver import Array, Problem, QuickStart, Sample, Settings, find_maximum
from .base import Likelihood


class Fit:
    """The highest point known of a likelihood, and what all searches from it share.

    The threshold hangs from ``peak``. Searches begin at ``top``, the same point unless the
    derivatives overflow there.
    """

    @np.errstate(all="ignore")
    def __init__(self, likelihood: Likelihood, settings: Settings) -> None:
        self.likelihood, self.settings = likelihood, settings
        begin = likelihood.prepare()
        #: The value at the fit's own estimate.
        self.fitted_value = likelihood.value(likelihood.start)
        self._climb(begin, Sample(likelihood.start, self.fitted_value))

    def climb_from(self, point: Sample) -> None:
        """Move the maximum to the top of a higher point's hill."""
        self._climb(self.likelihood.resume(point.x), point)
        self.__dict__.pop("quick", None)

    def _climb(self, begin: Array, known: Sample) -> None:
        start = known if begin is known.x else Sample(begin, self.likelihood.value(begin))
        found = find_maximum(self.likelihood.problem(), start, self.settings)
        self.top, self.settled, self.smooth = found.point, found.settled, found.smooth
        is_higher = known.value > found.peak.value and self.likelihood.domain.contains(
            known.x, self.likelihood.scale
        )
        self.peak = known if is_higher else found.peak
        if self.top.value < self.peak.value - 0.1:
            self.top, self.smooth = self.peak, False

    def problem(self) -> Problem:
        """The solver's view, for one search."""
        return self.likelihood.problem(self.top)

    @cached_property
    def quick(self) -> QuickStart:
        """The start that all ends share."""
        top = self.top if self.smooth else Sample(self.top.x, self.top.value)
        return QuickStart(self.problem(), top, self.likelihood.evaluate)

    @property
    def is_regular(self) -> bool:
        """Whether the maximum is interior, and curved in every direction."""
        frame, likelihood = self.quick.frame, self.likelihood
        # In whitened coordinates, a standard error of many scales means near separation.
        limit = 30 if likelihood.vectorized else np.inf
        return frame is not None and bool(np.abs(frame / likelihood.scale[:, None]).max() < limit)

    @property
    def spread(self) -> Array:
        """Directions about one standard error long."""
        frame = self.quick.frame
        return frame if frame is not None and self.is_regular else np.diag(self.likelihood.scale)

    def threshold(self, statistic: float) -> float:
        """The value at which the likelihood-ratio statistic has a given size."""
        return self.likelihood.cutoff.threshold(self.peak.value, statistic)

    def statistic(self, value: float) -> float:
        """The likelihood-ratio statistic of a value."""
        if not math.isfinite(value):
            return -value
        return max(self.likelihood.cutoff.statistic(self.peak.value, value), 0.0)
