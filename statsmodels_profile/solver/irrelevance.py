"""Targets that drop out of the likelihood when another parameter is zero.

The shape of a term means nothing once its amplitude is zero. If zero is admissible, so is
every shape, though the local search may never get there. If zero is nearly admissible, the
profile of the shape has a shallow floor, and may rise again beyond the first end.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .active_set import lead_of
from .domain import Array
from .inestimable import FAR
from .maximum import climb
from .outcome import End, Sample, Status
from .problem import Point, Surface

IRRELEVANT = "Another parameter may be zero, and the likelihood then does not depend on this one."
# Where to look beyond an end, in lengths over which its slope loses the whole drop.
PROBES = 0.5 * 1.5 ** np.arange(10)
# Zero is out of the question this many half-widths of a Wald interval from the estimate.
WALD_MARGIN = 3


class Switches:
    """The points with one coordinate set to zero, for all targets to share."""

    def __init__(self, surface: Surface, top: Sample, errors: Array, threshold: float) -> None:
        self.surface, self.threshold, self.drop = surface, threshold, top.value - threshold
        self.top, self.units = top, np.eye(len(top.x))
        # The likelihood is near quadratic in an amplitude, so Wald's errors can rule zero out.
        self.hopeful = ~(np.abs(top.x) > WALD_MARGIN * math.sqrt(2 * self.drop) * errors)
        zeroed = {j: self._zeroed(top.x, j) for j in range(len(top.x))}
        self.points = {j: point for j, point in zeroed.items() if point is not None}
        self.polished: dict[int, Point] = {}
        self._floors: dict[int, Point] = {}

    def far_point(self, target: Array) -> End | Sample | None:
        """An unbounded end, or else the farthest admissible point at which the target is idle."""
        lead, step = self._along(target)
        for j in self._silencing(target, step, self.hopeful):
            if j not in self.polished:
                self.polished[j] = self._polish(self.points[j], j)
            # The climb is free to let an idle parameter drift.
            best = self.polished[j].moved(lead * (target @ (self.points[j].x - self.polished[j].x)))
            if best.value >= self.threshold:
                return self._walk(best, step)
        return None

    def second_piece(self, target: Array, end: Sample, ends: Array) -> Sample | None:
        """An admissible point beyond an end, where a small amplitude fits another shape.

        The rows of ``ends`` are the points of all finite ends.
        """
        lead, step = self._along(target)
        is_near_zero = np.abs(ends).min(axis=0) < np.ptp(ends, axis=0) / 4
        for j in self._silencing(target, step, is_near_zero):
            if (floor := self._floor(j, ends)).value < self.threshold - 2 * self.drop:
                continue
            slope = abs(Point(self.surface, end).gradient @ lead)
            length = min(self.drop / slope, target @ (end.x - self.top.x))
            for probe in PROBES:
                start = floor.moved(lead * (target @ (end.x - floor.x) + probe * length))
                best = climb(start, target, 1e-2, steps=3).point
                if best.value >= self.threshold and target @ best.x > target @ end.x:
                    return Sample(best.x, best.value)
        return None

    def _floor(self, j: int, ends: Array) -> Point:
        """The highest point with a coordinate at zero. An end may be a far better start."""
        if j not in self._floors:
            best = self.polished.get(j, self.points[j])
            start = self._zeroed(ends[np.argmin(np.abs(ends[:, j]))], j)
            if start is not None and start.value > best.value:
                best = max(best, self._polish(start, j), key=lambda point: point.value)
            self._floors[j] = best
        return self._floors[j]

    def _zeroed(self, x: Array, j: int) -> Point | None:
        problem, x = self.surface.problem, x * (1 - self.units[j])
        point = self.surface.at(x) if problem.domain.contains(x, problem.scale) else None
        return point if point is not None and point.finite else None

    def _polish(self, point: Point, j: int) -> Point:
        return climb(point, self.units[j], 1e-3, steps=15).point

    def _along(self, target: Array) -> tuple[Array, Array]:
        """A move of the target by one, and by a small share of its scale."""
        problem = self.surface.problem
        lead = lead_of(target, problem)
        return lead, lead / np.linalg.norm(lead / problem.scale) / 4

    def _silencing(self, target: Array, step: Array, among: Array) -> Iterator[int]:
        """The coordinates, of those marked, at whose zero the target has no effect."""
        for j, point in self.points.items():
            if among[j] and not target[j] and _ignores(point, step):
                yield j

    def _walk(self, point: Point, step: Array) -> End | Sample:
        start, length, growth = point, 1.0, 4.0
        while length < 4 * FAR and growth > 1.05:
            trial = start.moved(growth * length * step)
            if trial.value >= self.threshold and np.array_equal(trial.x, point.x):
                return Sample(point.x, point.value)  # the domain ends
            if trial.value >= self.threshold:
                point, length = trial, growth * length
            else:
                growth = math.sqrt(growth)
        if length >= 4 * FAR or (not trial.finite and self._overflows(trial.x)):
            return End(Status.UNBOUNDED, math.inf, Sample(point.x, point.value), reason=IRRELEVANT)
        return Sample(point.x, point.value)

    def _overflows(self, x: Array) -> bool:
        try:
            with np.errstate(all="ignore", over="raise"):
                self.surface.problem.loglike(x)
        except FloatingPointError:
            return True
        return False


def _ignores(point: Point, step: Array) -> bool:
    trials = (point.moved(sign * step) for sign in (1, -0.5))
    return all(math.isclose(trial.value, point.value, rel_tol=1e-14) for trial in trials)
