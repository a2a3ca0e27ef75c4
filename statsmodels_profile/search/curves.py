"""Tracing the profiles of some targets."""

from __future__ import annotations

import math
from bisect import bisect, insort
from collections.abc import Sequence

import numpy as np

from ..solver import Array, Sample, spread_of
from ..support import quietly
from ..targets import Nonlinear, Quantity, Target
from .engine import Engine, Request
from .slices import Gap
from .state import SIDES, Cut
from .status import End, Status

# A curve runs this many times as far from the estimate as the end on its side.
CURVE_OVERSHOOT = 1.35
# An open side is drawn this many standard errors long, but between these multiples of the other.
OPEN_SIDE, SHORTEST, LONGEST = 6.0, 1 / 3, 8.0
# The shares of the way to its edge at which a curve may end, if the profile is not found there.
TOWARDS_EDGE = (1.0, 0.999, 0.9, 0.5, 0.1)
# Above this multiple of the critical root the shape of a curve no longer earns more points.
CAP = 1.5


def window(
    engine: Engine, quantity: Quantity, ends: Sequence[End], overshoot: float
) -> list[float]:
    """The range worth looking at. An open side gets a length from the other, or the scale."""
    if engine.diverges(quantity, ends) and (
        edges := _beside_end(engine, quantity, ends, overshoot)
    ):
        return edges
    fit = engine.study(quantity).fit
    with quietly():
        centre = quantity.value(fit.mle.x)
        if isinstance(quantity, Nonlinear):
            unit = spread_of(quantity, fit.optimum(), fit.mle.x)
        else:
            unit = float(np.linalg.norm(quantity.gradient(fit.mle.x) @ fit.spread))
    lengths = [abs(end.value - centre) for end in ends if math.isfinite(end.value)]
    other = max(lengths, default=0.0)
    if not other:
        open_length = max(OPEN_SIDE * unit / 2, abs(centre))
    else:
        open_length = float(np.clip(OPEN_SIDE * unit, SHORTEST * other, LONGEST * other))
    edges = []
    for side, end in zip(SIDES, ends, strict=True):
        stretch = overshoot if end.status is Status.CONVERGED else 1.0
        length = stretch * abs(end.value - centre) if math.isfinite(end.value) else open_length
        edges.append(float(np.clip(centre + side * length, *quantity.limits)))
    return edges


def _beside_end(
    engine: Engine, quantity: Quantity, ends: Sequence[End], overshoot: float
) -> list[float]:
    """A diverged estimate is no centre. The scale is then how fast the profile falls at its end."""
    if [end.status for end in ends].count(Status.UNBOUNDED) != 1:
        return []
    side, end = next(
        pair for pair in zip(SIDES, ends, strict=True) if pair[1].status is not Status.UNBOUNDED
    )
    (halfway,) = engine.ends([Request(Target(quantity), side, end.statistic / 4)])
    if not (end.is_crossing and halfway.is_crossing):
        return []
    half = end.value - halfway.value
    edges = end.value + 2 * (overshoot - 1) * half, end.value - OPEN_SIDE * half
    return sorted(np.clip(edges, *quantity.limits).tolist())


def middles_of_longest(values: Array, lengths: Array, missed: set[float], most: int) -> list[float]:
    """Where to refine a line next: halfway along its longest pieces that can still be halved."""
    middles = (values[1:] + values[:-1]) / 2
    lengths = np.where(np.isin(middles, [*missed, *values]), 0.0, lengths)
    longest = np.argsort(-lengths, kind="stable")[: max(most, 0)]
    return middles[longest[lengths[longest] > lengths.max(initial=0) / 2]].tolist()


def trace(engine: Engine, curves: Sequence[Curve], points: int) -> None:
    """Add values to some curves, all in step, until each has about so many."""
    total = sum(max(points - len(curve.nodes), 0) for curve in curves)
    with engine.workers.showing(total, "point"):
        for share in TOWARDS_EDGE:
            _add(engine, [(curve, v) for curve in curves for v in curve.towards_edges(share)])
        while wanted := [(curve, v) for curve in curves for v in curve.refinements(points)]:
            _add(engine, wanted)


def _add(engine: Engine, wanted: Sequence[tuple[Curve, float]]) -> None:
    cuts = [Cut(curve.quantity, v, curve.guess(v), curve.starts(v)) for curve, v in wanted]
    for (curve, value), point in zip(wanted, engine.profile_points(cuts), strict=True):
        curve.keep(value, point)


class Curve:
    """The profile of a target, as the highest point at each of some values.

    ``ends`` are those of its quantity, and ``gaps`` lie between them.
    """

    def __init__(
        self, engine: Engine, target: Target, ends: Sequence[End], gaps: Sequence[Gap]
    ) -> None:
        assert target.quantity is not None
        self.engine, self.target, self.quantity = engine, target, target.quantity
        study = engine.study(self.quantity)
        self.ends, self.fit = ends, study.fit
        self.cap = CAP * math.sqrt(max(end.statistic for end in ends))
        self.is_rugged = study.challenge.is_rugged and not self.quantity.is_unimodal
        with quietly():
            self.centre = self.quantity.value(self.fit.mle.x)
        #: The values in order, and at each its point and the root of its statistic.
        self.values: list[float] = []
        self.nodes: dict[float, tuple[Sample, float]] = {}
        self.missed: set[float] = set()
        edges = [edge for gap in gaps for edge in gap.edges]
        crossings = [(end.value, end.point) for end in ends if end.status is Status.CONVERGED]
        self._outward = self._ways_out([edge.value for edge in edges])
        (_, low), (_, high) = self._outward
        centre = [(self.centre, self.fit.mle)] * (low <= self.centre <= high or not crossings)
        for value, point in (*crossings, *edges, *centre):
            self.keep(value, point)

    def _ways_out(self, edges_of_gaps: list[float]) -> list[tuple[float, float]]:
        """On each side, the last value that is known and the one to reach."""
        edges = window(self.engine, self.quantity, self.ends, CURVE_OVERSHOOT)
        # The curve runs on past the gaps of a set that is open beyond them.
        beyond = [self.centre + CURVE_OVERSHOOT**2 * (edge - self.centre) for edge in edges_of_gaps]
        closed = [end.value for end in self.ends if end.status is Status.CONVERGED]
        known = self.centre if edges[0] <= self.centre <= edges[1] or not closed else closed[0]
        return [
            (
                end.value if end.status is Status.CONVERGED else known,
                edge if math.isfinite(end.value) else pick([edge, *beyond]),
            )
            for edge, end, pick in zip(edges, self.ends, (min, max), strict=True)
        ]

    def keep(self, value: float, point: Sample | None) -> None:
        """Record the profile at a value, or that it was not found."""
        if point is None or not math.isfinite(point.value):
            self.missed.add(value)
            return
        if value not in self.nodes:
            insort(self.values, value)
        self.nodes[value] = point, math.sqrt(self.fit.statistic(point.value))

    def towards_edges(self, share: float) -> list[float]:
        """The value at a share of the way out, on each side that does not yet reach so far."""
        values = (known + share * (edge - known) for known, edge in self._outward)
        return [v for v in values if not self.values[0] <= v <= self.values[-1]]

    def refinements(self, points: int) -> list[float]:
        """The values to add next, where the curve is longest."""
        values = np.array(self.values)
        roots = np.minimum([self.nodes[value][1] for value in self.values], self.cap)
        with np.errstate(all="ignore"):
            shown = np.diff(self.target.show(values)) / np.ptp(self.target.show(values))
        lengths = np.hypot(np.nan_to_num(shown), np.diff(roots) / self.cap / 2)
        room = points - len(values) - len(self.missed)
        return middles_of_longest(values, lengths, self.missed, room)

    def guess(self, value: float) -> Array | None:
        """The point at a value, on the parabola through the nearest three."""
        first = max(min(bisect(self.values, value) - 2, len(self.values) - 3), 0)
        if len(near := self.values[first : first + 3]) < 2:
            return None
        weights = [math.prod((value - b) / (a - b) for b in near if b != a) for a in near]
        return np.dot(weights, [self.nodes[each][0].x for each in near])

    def starts(self, value: float) -> list[Sample]:
        """Where to follow the ridge to a value from: first, the neighbour towards the estimate."""
        i = bisect(self.values, value)
        neighbours = self.values[max(i - 1, 0) : i + 1][:: 1 if value > self.centre else -1]
        # The ridge that leads to an end need not be the one that leaves the estimate.
        return [self.nodes[each][0] for each in neighbours[: 1 + self.is_rugged]]
