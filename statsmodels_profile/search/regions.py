"""The joint confidence region of two targets, as a stack of slices."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..exceptions import FailedEndWarning, UnboundedWarning
from ..solver import Array, Budget, Optimum, Sample
from ..support import alert, quietly
from ..targets import Quantity, Target
from .curves import middles_of_longest, window
from .engine import Engine
from .local import find_widest
from .slices import highest_slice, without_phi
from .state import SIDES, Job
from .status import Status, verdict

# If slices of one quantity miss this share of the other's range, those of the other are tried.
MISSED = 0.02
# A value this near to a tip, as a share of the range, is that tip.
TIP = 1e-9


class Outline(NamedTuple):
    """A closed line around a region, and which of its points only mark where it was cut off."""

    points: Array
    cut: Array


class Slice(NamedTuple):
    """The interval of the second quantity at one value of the first, and its highest point."""

    low: float
    high: float
    mle: Sample


def outline(engine: Engine, a: Quantity, b: Quantity, statistic: float, points: int) -> Outline:
    """The region's outline. Slices follow any bend that does not double back across them."""
    engine.find([Job(quantity, side, statistic) for quantity in (a, b) for side in SIDES])
    forward = Stack(engine, a, b, statistic).outline(points)
    if _misses(engine, b, forward, statistic) > MISSED:
        backward = Stack(engine, b, a, statistic).outline(points)
        if _misses(engine, a, backward, statistic) < _misses(engine, b, forward, statistic):
            forward = Outline(backward.points[:, ::-1], backward.cut)
    if forward.cut.any():
        alert(
            UnboundedWarning,
            "The region is not closed; its outline is cut off at a finite distance.",
        )
    return forward


def _misses(engine: Engine, second: Quantity, found: Outline, statistic: float) -> float:
    """The share of the second quantity's range that an outline does not reach."""
    ends, reached = engine.pair(second, statistic), found.points[:, 1]
    gaps = np.array([reached.min() - ends[0].value, ends[1].value - reached.max()])
    return float(gaps[np.isfinite(gaps)].max(initial=0) / (np.ptp(reached) or 1))


class Stack:
    """Slices of the region at values of the first quantity, added where the outline is coarse."""

    def __init__(self, engine: Engine, a: Quantity, b: Quantity, statistic: float) -> None:
        self.engine, self.a, self.b = engine, a, b
        self.fit, self.ends = engine.study(a).fit, engine.pair(a, statistic)
        self.threshold = self.fit.threshold(statistic)
        # On an open side the second quantity is cut off at the edge of its window.
        others = engine.pair(b, statistic)
        is_closed = np.isfinite([end.value for end in others])
        self.edges = np.array(window(engine, b, others, 1.0))
        self.reach = np.where(is_closed, [-np.inf, np.inf], self.edges)
        self.missed: set[float] = set()
        with quietly():
            self.centre = a.value(self.fit.mle.x)
            self.slices = {
                end.value: Slice(b.value(end.point.x), b.value(end.point.x), end.point)
                for end in self.ends
                if end.status is Status.CONVERGED
            }

    def outline(self, points: int) -> Outline:
        """An outline with about this many points."""
        edges = window(self.engine, self.a, self.ends, 1.0)
        middle = min(max(self.centre, edges[0]), edges[1])
        wanted = [value for value in dict.fromkeys((middle, *edges)) if not self._has(value, edges)]
        with self.engine.workers.showing(points // 2 - len(self.slices), "slice"):
            while wanted:
                for value in wanted:
                    self._add(value)
                    self.engine.workers.finished(1)
                wanted = self._refinements(points // 2 - len(self.slices) - len(self.missed))
        if count := len(self.missed):
            alert(
                FailedEndWarning, f"{count} slices of the region were not found, and are bridged."
            )
        return self._ring()

    def _has(self, value: float, edges: list[float]) -> bool:
        """Whether a value is a tip of the region, to within rounding."""
        return any(abs(value - tip) <= TIP * (edges[1] - edges[0]) for tip in self.slices)

    def _refinements(self, most: int) -> list[float]:
        if len(self.slices) < 2:
            return []
        values, limits = self._table()
        rises = np.abs(np.diff(limits, axis=0)).max(axis=1) / (np.ptp(limits) or 1)
        lengths = np.hypot(np.diff(values) / np.ptp(values), rises)
        return middles_of_longest(values, lengths, self.missed, most)

    def _add(self, value: float) -> None:
        inner = [v for v in self.slices if (v - value) * (self.centre - value) > 0]
        start = self.fit.mle
        if inner:
            start = self.slices[min(inner, key=lambda v: abs(v - value))].mle
        with quietly():
            found = highest_slice(self.fit, self.a, value, [start])
        if found is not None and found.mle.value > self.threshold:
            low, high = (self._end(found, side) for side in SIDES)
            if not math.isnan(low) and not math.isnan(high):
                self.slices[value] = Slice(low, high, without_phi(self.fit, found))
                return
        self.missed.add(value)

    def _end(self, within: Optimum, side: int) -> float:
        job, budget = Job(self.b, side, math.nan), Budget(within.settings, len(within.mle.x))
        with quietly():
            return verdict(
                Target(self.b), side, find_widest(within, job, self.threshold, None, budget)
            ).value

    def _table(self) -> tuple[Array, Array]:
        """The slices in order, drawn in on the open sides."""
        values = np.array(sorted(self.slices))
        limits = np.clip(np.reshape([self.slices[v][:2] for v in values], (-1, 2)), *self.reach)
        return values, np.where(np.isinf(limits), self.edges, limits)

    def _ring(self) -> Outline:
        """Out along the lower ends of the slices, and back along the upper ones."""
        values, limits = self._table()
        cut = np.reshape([self.slices[value][:2] for value in values], (-1, 2)) != limits
        cut[[0, -1]] |= [[end.status in (Status.UNBOUNDED, Status.FAILED)] for end in self.ends]
        ring = np.column_stack([np.r_[values, values[::-1]], np.r_[limits[:, 0], limits[::-1, 1]]])
        flags = np.r_[cut[:, 0], cut[::-1, 1]]
        return Outline(np.vstack([ring, ring[:1]]), np.r_[flags, flags[:1]])
