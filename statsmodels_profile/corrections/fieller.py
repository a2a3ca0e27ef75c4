"""A robust confidence set that may be open or have gaps, as Fieller's set for a ratio does.

The set holds the values whose statistic, over the ratio of variances there, is below the critical
value. With the least and the largest ratio in its place one gets two plain sets, and it lies
between them. So the corrected statistic is scanned between their edges.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..search import SIDES, Cut, Gap, Node, Request
from ..solver import Outcome, Sample, Stop
from ..targets import Quantity, Target
from .sandwich import VarianceRatios

# So many values are tried between two edges of the plain sets.
BETWEEN = 4
# An open side is followed to these multiples of the range of those edges. The last stands for
# infinity: the statistic of a ratio is within 1e-4 of its limit there.
OUTWARD = 4.0 ** np.arange(8)
# An edge is found to this share of the distance between two values of the scan; the highest or
# lowest point of the statistic between them, to that share.
EDGE_TOLERANCE, EXTREME_TOLERANCE = 1e-7, 1e-3


class Edge(NamedTuple):
    """The outcome on one side of the set, and the plain statistic that it belongs to."""

    outcome: Outcome
    statistic: float


class ScannedSet(NamedTuple):
    """The ends of the set by their side, and its gaps."""

    ends: dict[int, Edge]
    gaps: list[Gap]


class NotFound(Exception):
    """The profile was not found at a value that decides an edge."""


class FiellerScan:
    """The corrected statistic of one quantity, as a share of the critical value less one."""

    def __init__(self, ratios: VarianceRatios, quantity: Quantity, critical: float) -> None:
        self.ratios, self.engine, self.fit = ratios, ratios.engine, ratios.fit
        self.quantity, self.critical = quantity, critical
        self.centre = quantity.value(self.fit.mle.x)
        self.points: dict[float, Sample] = {self.centre: self.fit.mle}

    def run(self, levels: list[float]) -> ScannedSet:
        """The set, given some rising levels of the plain statistic whose sets enclose it."""
        self._add(self._grid(levels))
        for before, value, after in self._near_extremes():
            sign = math.copysign(1, self._excess(value))
            optimize.minimize_scalar(
                lambda at, sign=sign: sign * np.nan_to_num(self._excess(at), nan=sign),
                bounds=(before, after),
                options={"xatol": EXTREME_TOLERANCE * (after - before)},
            )
        values = sorted(self.points)
        is_inside = [self._excess(value) <= 0 for value in values]
        changes = zip(pairwise(values), pairwise(is_inside), strict=True)
        try:
            edges = [self._edge(*pair) for pair, (first, second) in changes if first != second]
        except NotFound:
            failed = Edge(Outcome(Stop.STALLED, math.nan, self.fit.mle), levels[-1])
            return ScannedSet(dict.fromkeys(SIDES, failed), [])
        ends = {}
        for side, last in zip(SIDES, (0, -1), strict=True):
            is_open = is_inside[last]
            ends[side] = self._open(side, values[last]) if is_open else self._end(side, edges)
            edges = edges if is_open else edges[1:] if side < 0 else edges[:-1]
        pairs = zip(edges[::2], edges[1::2], strict=True)
        return ScannedSet(ends, [Gap((a, b), 1 if a.value > self.centre else -1) for a, b in pairs])

    def _grid(self, levels: list[float]) -> list[float]:
        """Values between the edges of the plain sets, and beyond them on an open side."""
        for level in levels:
            ends = self.engine.pair(self.quantity, level)
            self.points |= {end.value: end.point for end in ends if end.is_crossing}
            gaps = self.engine.gaps(self.quantity, level)
            self.points |= {edge.value: edge.point for gap in gaps for edge in gap.edges}
        knots = sorted(self.points)
        grid = [v for pair in pairwise(knots) for v in np.linspace(*pair, BETWEEN + 2)[1:-1]]
        width = knots[-1] - knots[0] or abs(self.centre) or 1.0
        for side, last, end in zip(SIDES, (knots[0], knots[-1]), ends, strict=True):
            if math.isinf(end.value):
                grid += list(last + side * width * OUTWARD / BETWEEN)
            elif end.is_crossing:  # the largest ratio may be met exactly here
                grid.append(last + side * width / BETWEEN)
            elif math.isfinite(end.value):
                grid += list(np.linspace(last, end.value, BETWEEN + 2)[1:-1])
        return [float(value) for value in grid]

    def _add(self, values: list[float]) -> None:
        points = self.engine.profile_points([Cut(self.quantity, value) for value in values])
        # A function that is held by a penalty stops just short of its value, but on its profile.
        for value, point in zip(values, points, strict=True):
            if point and math.isfinite(point.value):
                self.points[value] = Sample(point.x, self.fit.likelihood.value(point.x))

    def _level(self, point: Sample) -> float:
        """The critical value of the plain statistic at a point."""
        return self.critical * self.ratios.at(self.quantity, point.x)

    def _excess(self, value: float) -> float:
        if value not in self.points:
            self._add([value])
        point = self.points.get(value)
        return self.fit.statistic(point.value) / self._level(point) - 1 if point else math.nan

    def _near_extremes(self) -> list[tuple[float, float, float]]:
        """The values nearer to the critical one than their neighbours, where it may be crossed."""
        values = sorted(self.points)
        excess = np.array([self._excess(value) for value in values])
        return [
            (values[i - 1], values[i], values[i + 1])
            for i in range(1, len(values) - 1)
            if (sides := excess[[i - 1, i + 1]] / excess[i]).min() >= 1
            if sides.max() > 1 + EXTREME_TOLERANCE
        ]

    def _edge(self, low: float, high: float) -> Node:
        def excess(value: float) -> float:
            if math.isnan(found := self._excess(value)):
                raise NotFound
            return found

        value = optimize.brentq(excess, low, high, xtol=EDGE_TOLERANCE * (high - low))
        return Node(self.quantity.value(self.points[value].x), self.points[value])

    def _end(self, side: int, edges: list[Node]) -> Edge:
        value, point = edges[0 if side < 0 else -1]
        return Edge(Outcome(Stop.THRESHOLD, side * value, point), self._level(point))

    def _open(self, side: int, last: float) -> Edge:
        """No value on a side is rejected, so its end is the plain one at the last value's level."""
        level = self._level(self.points[last])
        return Edge(self.engine.outcome(Request(Target(self.quantity), side, level)), level)
