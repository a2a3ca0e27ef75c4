"""Median survival times, whose limits are where those of the survival curve reach one half."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..corrections import Level, Reference
from ..exceptions import InapplicableError
from ..search import MISSING, End, Request, Status
from ..solver import Array
from ..targets import Median, Target, Targets
from .one_fit import FitProfiler
from .protocol import Excluded, Null, WaldTerms

HALF = 0.5
REACHED = "This is the first event time at which that limit of the survival is at most one half."
NOT_REACHED = "That limit of the survival stays above one half throughout the follow-up."
STEPS = '{} does not apply to a median time, which moves in steps. Use which="surv" at some times.'


def _median(target: Target) -> Median:
    assert isinstance(target.quantity, Median)
    return target.quantity


def _first_time(median: Median, level: Callable[[Target], float]) -> float:
    """The first event time at which a falling function of the curve is at most one half."""
    times = median.times.tolist()
    first = bisect_left(times, True, key=lambda time: not level(median.survival(time)) > HALF)
    if first < len(times) and math.isnan(level(median.survival(times[first]))):
        return math.nan
    return [*times, math.inf][first]


class MedianProfiler(FitProfiler):
    """Inverts the test that the survival is one half, as Brookmeyer and Crowley do Wald's."""

    def __init__(self, curves: FitProfiler) -> None:
        super().__init__(curves.inference)
        self._curves = curves

    def reference(self, targets: Targets, level: Level) -> Reference:
        if level.simultaneous not in (None, "bonferroni"):
            raise InapplicableError('For medians, simultaneous can only be "bonferroni".')
        return super().reference(targets, level)

    def ends(self, requests: Sequence[Request]) -> list[End]:
        return [self._end(*request) if request.target.quantity else MISSING for request in requests]

    def _end(self, target: Target, side: int, critical: float) -> End:
        def of_curve(survival: Target) -> End:
            return self._curves.ends([Request(survival, side, critical)])[0]

        time = _first_time(median := _median(target), lambda survival: of_curve(survival).value)
        if math.isnan(time):
            return MISSING._replace(message="A limit of the survival failed.", is_trivial=False)
        if math.isinf(time):
            return MISSING._replace(
                status=Status.UNBOUNDED,
                value=float(target.show(time)),
                message=NOT_REACHED,
                is_trivial=False,
            )
        end = of_curve(median.survival(time))
        return end._replace(
            status=Status.CONVERGED, value=float(target.show(time)), message=REACHED
        )

    def signed_roots(self, nulls: Sequence[Null]) -> list[float | None]:
        return [self._root(target, target.hide(value)) for target, value in nulls]

    def _root(self, target: Target, time: float) -> float | None:
        """The median is at a time if the curve is at most one half then, and not just before."""
        median, estimate = _median(target), self._estimate(target)
        if time == estimate:
            return 0.0
        last = np.searchsorted(median.times, time, "right" if time < estimate else "left")
        survival = median.survival(median.times[last - 1] if last else time)
        (root,) = self._curves.signed_roots([(survival, HALF)])
        return root and target.side(1) * root

    def _estimate(self, target: Target) -> float:
        return _first_time(_median(target), self._curves.estimate)

    def estimate(self, target: Target) -> float:
        return float(target.show(self._estimate(target)))

    def diverges(self, target: Target, ends: Sequence[End]) -> bool:
        return False

    def wald(self, target: Target) -> WaldTerms:
        def at(roots: Array) -> Array:
            return np.array([_first_time(_median(target), self._wald_limit(z)) for z in roots])

        return WaldTerms(self._estimate(target), 1.0, self.description.cutoff, at)

    def _wald_limit(self, root: float) -> Callable[[Target], float]:
        def limit(survival: Target) -> float:
            terms = self._curves.wald(survival)
            return float(
                terms.values(survival, np.array([survival.side(1) * root * terms.error]))[0]
            )

        return limit

    def curves(self, targets: Sequence[Target], critical: float, points: int) -> list[pd.DataFrame]:
        raise InapplicableError(STEPS.format("A curve of the profile"))

    def gaps(self, target: Target, critical: float) -> list[Excluded]:
        return []

    def one_likelihood(self, feature: str) -> FitProfiler:
        if feature not in ("diagnostics", "params_at_ends"):
            raise InapplicableError(STEPS.format(feature))
        return self

    def proof(self, target: Target, end: End) -> tuple[float, float]:
        if not math.isfinite(end.value):
            return math.nan, math.nan
        return super().proof(_median(target).survival(target.hide(end.value)), end)

    def params_at(self, target: Target, end: End) -> Array:
        size = len(self.description.parameters)
        if not math.isfinite(end.value):
            return np.full(size, np.nan)
        return super().params_at(_median(target).survival(target.hide(end.value)), end)
