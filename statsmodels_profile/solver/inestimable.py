"""Recognizing a parameter that the data do not limit (the paper's section 2.6).

The paper takes one very large step. That cannot follow a curved ridge, and "very large"
depends on units. Here the search keeps lengthening its steps, and the verdict comes when it
is far out and the profile has levelled off above the threshold.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .domain import Array
from .problem import Point

# Distances in scales. At FAR the rounding error in a likelihood is still below 1e-8.
FAR = 1e7
# A level profile that has come this far is also unbounded if overflow ends the search.
WELL_OUT = 1e2
# The longest first step; later ones are at most STRIDE times the way come so far.
FIRST_STEP = 1e4
STRIDE = 10.0
# Over a doubling of the distance, a level profile loses at most this share of its height
# above the threshold, and at most CONTRACTION times what it lost the doubling before.
LEVEL = 1e-2
CONTRACTION = 0.7


class Mark(NamedTuple):
    """The profile at a distance from the origin of a trail."""

    distance: float
    height: float


class Trail:
    """The admissible part of the profile that a search has walked along."""

    def __init__(self, origin: Point, target: Array, threshold: float) -> None:
        self.origin, self.target, self.threshold = origin, target, threshold
        self.marks: list[Mark] = []
        self.last = origin

    def record(self, point: Point, height: float) -> None:
        """Note the height of the profile at an admissible point."""
        distance = float(self.target @ (point.x - self.origin.x))
        if distance > 0 and point.value >= self.threshold:
            self.marks = [mark for mark in self.marks if mark.distance < distance]
            self.marks.append(Mark(distance, height))
            self.last = point

    def reach(self, point: Point) -> float:
        """How many scales lie between the origin and a point, by the finer of both scales."""
        scale = np.minimum(point.scale, point.problem.scale)
        return float(np.linalg.norm((point.x - self.origin.x) / scale))

    def longest_advance(self, point: Point, tangent: Array) -> float:
        """The paper's limit on the step size, made relative."""
        come = abs(self.target @ (point.x - self.origin.x))
        length = max(FIRST_STEP, STRIDE * point.size) / np.linalg.norm(tangent / point.scale)
        return float(max(STRIDE * come, length))

    def levels_off(self, reach: float = FAR) -> bool:
        """Whether the profile has levelled off for good, at least ``reach`` scales out."""
        far = self.reach(self.last) >= max(reach, STRIDE * self.origin.size)
        # From an estimate that is itself far out, the way back to zero is level for long.
        outward = self.target @ self.last.x > 0
        return bool(far and outward and self._is_level())

    def _is_level(self) -> bool:
        marks = self.marks[-1:]
        for mark in reversed(self.marks):
            if len(marks) < 3 and mark.distance <= marks[-1].distance / 2:
                marks.append(mark)
        if len(marks) < 3:
            return False
        distances, heights = np.transpose(marks)
        late, early = np.diff(heights) / -np.diff(np.log2(distances))
        gap = heights[0] - self.threshold
        slack = 1e-6 * gap + 10 * self.last.noise
        return bool(abs(late) <= LEVEL * gap and late <= CONTRACTION * max(early, 0) + slack)
