"""Recognizing a parameter that the data do not limit (the paper's section 2.6).

The paper takes one very large step. That cannot follow a curved ridge, and "very large"
depends on units. Here the search keeps lengthening its steps, and the verdict comes when it
is far out and the profile has levelled off above the threshold.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .domain import Array, unit_of
from .problem import COLLAPSED, Point
from .quadratic import Parabola

# Distances in scales. At FAR the rounding error in a likelihood is still below 1e-8.
FAR = 1e7
# Far enough where a curved ridge has become too narrow to follow briskly.
LABOURED = 1e4
# Far enough where overflow or rounding ends the search.
WELL_OUT = 1e2
# The longest first step; later ones are at most STRIDE times the way come so far.
FIRST_STEP = 1e4
STRIDE = 10.0
# The stride of a target that is recovering from a collapsed scale.
DECADES = 1e4
# Over each doubling of the distance, a profile that levels off loses at most CONTRACTION
# times what it lost the doubling before, and in all at most LEVEL of its height.
LEVEL = 0.1
CONTRACTION = 0.7


class Mark(NamedTuple):
    """The profile at a distance from the origin of a trail."""

    distance: float
    height: float
    #: The part of the height that only the model promises.
    promised: float


class Trail:
    """The admissible part of the profile that a search has walked along."""

    def __init__(self, origin: Point, target: Array, threshold: float) -> None:
        self.origin, self.target, self.threshold = origin, target, threshold
        self.marks: list[Mark] = []
        self.last = origin
        self.reaches: list[float] = []

    def record(self, point: Point, height: float) -> None:
        """Note the height of the profile at an admissible point."""
        distance = float(self.target @ (point.x - self.origin.x))
        if distance > 0 and point.value >= self.threshold:
            self.marks = [mark for mark in self.marks if mark.distance < distance]
            self.marks.append(Mark(distance, height, height - point.value))
            self.last = point
        self.reaches.append(self._reach(self.last))

    def _reach(self, point: Point) -> float:
        """How far out a point is: in scales come, or by how much a scale has collapsed.

        A coordinate that was far out to begin with counts once it has gone much farther.
        """
        origin = self.origin
        come = np.abs(point.x - origin.x) / point.yardstick
        collapse = np.minimum(come, np.sqrt(origin.yardstick / point.yardstick))
        outward = np.abs(point.x - origin.x) >= STRIDE * np.abs(origin.x)
        # A variance or the like takes its scale along as it grows.
        growth = np.sqrt(np.abs(point.x - origin.x) / origin.yardstick)
        come = np.maximum(come, growth * (origin.yardstick > COLLAPSED))
        # A nuisance parameter on a plateau can drift anywhere, which shows nothing.
        telling = (self.target != 0) | (point.yardstick == point.scale)
        return float(np.where(outward, come, collapse)[telling].max())

    @cached_property
    def _has_collapsed(self) -> bool:
        return unit_of(self.target, self.origin.yardstick) < COLLAPSED

    def longest_advance(self, point: Point, tangent: Array) -> float:
        """The paper's limit on the step size, made relative."""
        come = abs(self.target @ (point.x - self.origin.x))
        length = max(FIRST_STEP, STRIDE * point.size) / np.linalg.norm(tangent / point.scale)
        return float(max((DECADES if self._has_collapsed else STRIDE) * come, length))

    def outlook(self, point: Point, profile: Parabola) -> tuple[float, Parabola] | None:
        """A safe advance, and the profile as a straight line, judging by the way so far.

        Beside a curved ridge the model's curvature is mostly error, and would keep the steps
        short on a profile that is plainly level.
        """
        if point is not self.last or len(self.marks) < 2:
            return None
        (near, before, _), (far, now, _) = self.marks[-2:]
        fall = max((before - now) / (far - near), -profile.p, 0.0)
        safe = (now - self.threshold) / max(2 * fall, 1e-300)
        recovering = self._has_collapsed and far < STRIDE * unit_of(self.target, point.scale)
        if recovering and abs(before - now) < 1e-2 * (now - self.threshold):  # on the log scale
            return min(far / near, DECADES**0.5) ** 2 * far, Parabola(0.0, 0.0, now)
        return min(safe, 3 * far), Parabola(0.0, -fall, now)

    def levels_off(self, reach: float | None = None) -> bool:
        """Whether the profile has levelled off for good, at least ``reach`` scales out."""
        laboured = not reach and len(self.reaches) > 3 and self.reaches[-1] < 3 * self.reaches[-3]
        losses = self._losses(reach or (LABOURED if laboured else FAR))
        # A target with a collapsed scale stays level for many decades before it has any effect.
        finest = (
            self.last.scale
            if self._has_collapsed
            else np.minimum(self.origin.yardstick, self.last.yardstick)
        )
        if not losses or self.marks[-1].distance < STRIDE * unit_of(self.target, finest):
            return False
        late, early, doublings = losses
        gap = self.marks[-1].height - self.threshold
        if -1e-2 * gap <= late <= (3e-3 if laboured else 1e-6) * gap + 10 * self.last.noise:
            return True
        ratio = (late / early) ** (1 / doublings) if 0 < late < early else 1.0
        return bool(ratio <= CONTRACTION and late * max(ratio / (1 - ratio), 0.5) <= LEVEL * gap)

    def is_nearly_level(self) -> bool:
        """The weaker test for when floating point allows the search no further."""
        gap = self.last.value - self.threshold
        if losses := self._losses(WELL_OUT):
            return bool(losses[0] <= LEVEL * gap)
        # Under separation the estimate is already far out, with little range left beyond it.
        start, now = self.target @ self.origin.x, self.target @ self.last.x
        far = now >= max(2 * start, STRIDE * unit_of(self.target, self.origin.yardstick))
        return bool(start > 0 and far and self.origin.value - self.last.value <= 1e-4 * gap)

    def _losses(self, reach: float) -> tuple[float, float, float] | None:
        """The fall per doubling of the distance, lately and before, and the doublings between."""
        marks = self.marks[-1:]
        for mark in reversed(self.marks):
            reliable = mark.promised <= 1e-2 * (mark.height - self.threshold)
            if len(marks) < 3 and reliable and mark.distance <= marks[-1].distance / 1.25:
                marks.append(mark)
        if len(marks) < 3 or self.reaches[-1] < max(reach, STRIDE * self.reaches[0]):
            return None
        # From an estimate that is itself far out, the way back to zero is level for long.
        if not self.target @ self.last.x > 0:
            return None
        distances, heights, promised = np.transpose(marks)
        heights[0] -= promised[0]
        late, early = np.diff(heights) / -np.diff(np.log2(distances))
        return late, early, np.log2(distances[0] / distances[2]) / 2
