"""The gaps in a confidence set.

The profile is scanned between the ends by quick ascents. Where it dips below the threshold,
exact slices confirm the gap and find its edges.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ...solver import Array, Sample, bisect, exploring
from ...targets import Quantity
from ..multistart import Exploration
from .one_target import highest_point, nearest, other_ridge, rough_point

# The number of values in a scan, and how often the neighbourhood of a dip is halved.
SCAN, REFINEMENTS = 24, 5
# A dip or a gap counts if it is this deep, in log-likelihood. Quick ascents are no more exact.
DEPTH = 1e-3
# An edge is found to this share of the set's width, or of its own distance if it is farther out.
EDGE_TOLERANCE = 1e-8
# So much beyond an edge, in the same measure, other ridges are tried; at most that many times.
BEYOND_EDGE, OTHER_RIDGES = 1e-3, 3


class Node(NamedTuple):
    """A value of the quantity, and the highest point known there."""

    value: float
    point: Sample


class Gap(NamedTuple):
    """The two edges of a gap, and the side of the estimate that it is on."""

    edges: tuple[Node, Node]
    side: int


class GapScan:
    """The profile of a quantity over the range of the admissible points that are known."""

    def __init__(self, exploration: Exploration, quantity: Quantity, threshold: float) -> None:
        self.exploration, self.fit = exploration, exploration.fit
        self.quantity, self.threshold = quantity, threshold
        with exploring():
            self.estimate = quantity.value(self.fit.mle.x)
            values = np.array([quantity.value(x) for x in exploration.anchors])
            # Not the estimate, which may be next to a pole.
            self.centre = float(np.median(values[np.isfinite(values)]))
            distances = np.abs(values - self.centre)
        self.unit = float(np.median(distances[np.isfinite(distances) & (distances > 0)]))

    def _place(self, value: float) -> float:
        """A value on a scale that is linear near the centre, and logarithmic far from it."""
        return math.asinh((value - self.centre) / self.unit)

    def _value(self, place: float) -> float:
        return self.centre + self.unit * math.sinh(place)

    @exploring()
    def gaps(self) -> list[Gap]:
        """The edges of each gap, in order."""
        nodes = self._scan()
        for _ in range(REFINEMENTS):
            middles = [self._between(a, b) for a, b in self._around_dips(nodes)]
            nodes = sorted(nodes + middles, key=lambda node: node.value)
        inside = [i for i, node in enumerate(nodes) if node.point.value >= self.threshold]
        runs = [nodes[i : j + 1] for i, j in pairwise(inside) if j > i + 1]
        return [gap for run in runs if (gap := self._confirmed(run))]

    def _scan(self) -> list[Node]:
        """Nodes that lie close together near the centre, however far out the ends are."""
        exploration, f = self.exploration, self.quantity.value
        known = [
            self.fit.mle,
            *filter(exploration.contains, exploration.admissible(self.threshold)),
        ]
        pairs = [Node(f(point.x), point) for point in known]
        pairs = sorted((pair for pair in pairs if math.isfinite(pair.value)), key=lambda p: p.value)
        if not self.unit > 0:
            return []
        places = np.arcsinh([self._place(pair.value) for pair in pairs])
        cells = np.minimum(SCAN * (places - places[0]) / np.ptp(places), SCAN - 1).astype(int)
        nodes = [pairs[0]]
        for cell in range(SCAN):
            place = places[0] + np.ptp(places) * (cell + 0.5) / SCAN
            value = self._value(math.sinh(place))
            here = [pairs[i].point for i in np.flatnonzero(cells == cell)]
            ahead = pairs[min(int(np.searchsorted(cells, cell)), len(pairs) - 1)].point
            best = max(here, key=lambda point: point.value, default=ahead)
            nodes.append(self._node(value, [best, nodes[-1].point]))
        return [*nodes, pairs[-1]]

    def _node(self, value: float, starts: list[Sample]) -> Node:
        found = rough_point(self.exploration, self.quantity, value, starts)
        return Node(value, found or Sample(starts[0].x, -math.inf))

    def _between(self, a: Node, b: Node) -> Node:
        return self._node((a.value + b.value) / 2, [a.point, b.point])

    def _around_dips(self, nodes: list[Node]) -> Iterator[tuple[Node, Node]]:
        """The neighbours of each local minimum that may hide a narrow gap."""
        found = [node for node in nodes if math.isfinite(node.point.value)]
        for before, node, after in zip(found, found[1:], found[2:], strict=False):
            height, sides = node.point.value, (before.point.value, after.point.value)
            if self.threshold <= height <= min(*sides, max(sides) - DEPTH):
                yield from ((before, node), (node, after))

    def _confirmed(self, run: list[Node]) -> Gap | None:
        """The gap between the admissible nodes at either end of a run, if exact slices see it."""
        first, last = run[0], run[-1]
        # Up one side of a pole, values too large to be held lie between points that are all alike.
        is_one_side = (first.value > self.centre) == (last.value > self.centre)
        if is_one_side and self.exploration.is_beside(first.point, [last.point]):
            return None
        # A node without a height may only mean that its ascent failed.
        lowest = min(run[1:-1], key=lambda n: (math.isinf(n.point.value), n.point.value)).value
        # A ridge that is too thin to be followed from either side may still join them.
        joined = highest_point(
            self.fit, self.quantity, lowest, [self._joining(first, last, lowest)]
        )
        if joined and joined.value > self.threshold - DEPTH:
            return None
        starts = [first.point, last.point, other_ridge(self.exploration, self.quantity, lowest)]
        found = highest_point(self.fit, self.quantity, lowest, [*filter(None, starts)])
        if found is None or found.value > self.threshold - DEPTH:
            return None
        side = 1 if lowest > self.estimate else -1
        return Gap((self._edge(first, lowest), self._edge(last, lowest)), side)

    def _joining(self, first: Node, last: Node, value: float) -> Sample:
        """A point between two nodes, on a way that is straight in logarithms, as far ridges are."""
        a, b = first.point.x, last.point.x

        def at(share: float) -> Array:
            return np.where(a * b > 0, a * (b / a) ** share, a + share * (b - a))

        x = at(bisect(lambda share: self.quantity.value(at(share)) < value)[0])
        return self.exploration.evaluator().at(x).sample

    def _edge(self, inside: Node, outside: float) -> Node:
        """The last admissible value on the way to one that is not, over all ridges that are met."""
        edge, way = self._edge_of_ridge(inside, outside), math.copysign(1, outside - inside.value)
        for _ in range(OTHER_RIDGES):
            beyond = self._value(self._place(edge.value) + way * BEYOND_EDGE)
            start = other_ridge(self.exploration, self.quantity, beyond)
            found = start and highest_point(self.fit, self.quantity, beyond, [start])
            if not (found and found.value >= self.threshold and way * (outside - beyond) > 0):
                break
            edge = self._edge_of_ridge(Node(beyond, found), outside)
        return edge

    def _edge_of_ridge(self, inside: Node, outside: float) -> Node:
        met, first, last = [inside.point], self._place(inside.value), self._place(outside)

        def excess(place: float) -> float:
            if place in (first, last):
                return inside.point.value - self.threshold if place == first else -1.0
            start = nearest(self.quantity, value := self._value(place), met)
            found = highest_point(self.fit, self.quantity, value, [start])
            if found is None or math.isnan(found.value):
                return -1.0
            if found.value >= self.threshold - DEPTH:
                met.append(found)
            return max(found.value - self.threshold, -1.0)

        edge = self._value(optimize.brentq(excess, first, last, xtol=EDGE_TOLERANCE, disp=False))
        return Node(edge, nearest(self.quantity, edge, met))
