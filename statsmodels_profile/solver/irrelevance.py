"""Targets that drop out of the likelihood when another parameter is zero.

The shape of a term means nothing once its amplitude is zero. If zero is admissible, so is
every shape, though the local search may never get there.
"""

from __future__ import annotations

import math

import numpy as np

from .domain import Array
from .faces import eliminate
from .inestimable import FAR
from .maximum import climb
from .outcome import End, Sample, Status
from .problem import Point, Surface

IRRELEVANT = "Another parameter may be zero, and the likelihood then does not depend on this one."


class Switches:
    """The points with one coordinate set to zero, for all targets to share."""

    def __init__(self, surface: Surface, top: Sample, threshold: float) -> None:
        self.surface, self.threshold = surface, threshold
        problem, self.units = surface.problem, np.eye(len(top.x))
        zeroed = {j: top.x * (1 - unit) for j, unit in enumerate(self.units)}
        points = {
            j: surface.at(x) for j, x in zeroed.items() if problem.domain.contains(x, problem.scale)
        }
        self.points = {j: point for j, point in points.items() if point.finite}
        self.polished: dict[int, Point] = {}

    def far_point(self, target: Array) -> End | Sample | None:
        """An unbounded end, or else the farthest admissible point at which the target is idle."""
        scale = self.surface.problem.scale
        lead = eliminate(target[None], scale)[0]
        step = lead / np.linalg.norm(lead / scale) / 4
        for j, point in self.points.items():
            if not target[j] and _ignores(point, step):
                if j not in self.polished:
                    self.polished[j] = climb(point, self.units[j], 1e-3, steps=15).point
                # The climb is free to let an idle parameter drift.
                best = self.polished[j].moved(lead * (target @ (point.x - self.polished[j].x)))
                if best.value >= self.threshold:
                    return self._walk(best, step)
        return None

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
