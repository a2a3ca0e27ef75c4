"""Recognizing a parameter that the data do not limit (the paper's section 2.6).

The paper takes one very large step. That cannot follow a curved ridge, and "very large"
depends on units. Here the search keeps lengthening its steps until it is far out and the
profile has levelled off above the threshold.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .domain import Array, unit_of
from .point import COLLAPSED, Point
from .quadratic import Parabola

# Distances in scales. At FAR the rounding error in a likelihood is still below 1e-8.
FAR = 1e7
# Far enough where a curved ridge has become so narrow that two iterations do not gain a
# factor of BRISK in distance.
FAR_IF_SLOW, BRISK = 1e4, 3.0
# Far enough where overflow or rounding ends the search, or after so many more iterations.
WELL_OUT, PATIENCE = 1e2, 20
# The longest first step; later ones are at most STRIDE times the way come so far.
FIRST_STEP, STRIDE = 1e4, 10.0
# The stride of a target that is recovering from a collapsed scale.
RECOVERY_STRIDE = 1e4
# Over each doubling of the distance, a profile that levels off loses at most CONTRACTION
# times what it lost the doubling before, and in all at most LEVEL of its height.
CONTRACTION, LEVEL = 0.7, 0.1
# Shares of the height above the threshold. A loss below FLAT for a doubling counts as none, and
# one below FLAT_IF_SLOW where the ridge is hard to follow. Heights are known to within ROUGH.
FLAT, FLAT_IF_SLOW, ROUGH = 1e-6, 3e-3, 1e-2
# Heights are compared only between distances that differ by this factor.
APART = 1.25
# A limit is all but reached if this share of the distance is left.
ALL_BUT = 1e-3


class Mark(NamedTuple):
    """The profile at a distance from the origin of a trace."""

    distance: float
    height: float
    #: The part of the height that is only predicted.
    predicted: float
    #: How far out the parameters are.
    reach: float


class Losses(NamedTuple):
    """The fall per doubling of the distance, lately and before, and the doublings between."""

    late: float
    early: float
    doublings: float


class Trace:
    """The admissible part of the profile that a search has followed, from ``origin`` outward."""

    def __init__(self, origin: Point, target: Array, threshold: float) -> None:
        self.origin, self.target, self.threshold = origin, target, threshold
        self.marks: list[Mark] = []
        self.last = origin
        #: How far out the search has been after each iteration.
        self.reaches: list[float] = []
        #: The iteration at which the profile first looked level well out, and its height then.
        self._levelled: tuple[int, float] | None = None

    def record(self, point: Point, height: float) -> None:
        """Note the height of the profile at an admissible point."""
        origin = self.origin
        is_far_behind = self.target @ origin.x < -WELL_OUT * unit_of(
            self.target, origin.distance_scale
        )
        if is_far_behind and self.target @ point.x > 0:
            # The estimate was itself far out, on the other side. Distances count from here.
            self.origin, self.last, self.marks, self.reaches = point, point, [], []
            self._levelled = None
        distance = float(self.target @ (point.x - self.origin.x))
        if distance > 0 and point.value >= self.threshold:
            self.marks = [mark for mark in self.marks if mark.distance < distance]
            self.marks.append(Mark(distance, height, height - point.value, self._reach(point)))
            self.last = point
        self.reaches.append(self._reach(self.last))
        # A long step leaves few marks, and then the test that needs fewer has to serve.
        is_far = self.reaches[-1] > FAR_IF_SLOW
        if not self._levelled and (self.levels_off(WELL_OUT) or (is_far and self.is_flattening())):
            self._levelled = len(self.reaches), height

    @property
    def has_levelled(self) -> bool:
        """Whether the profile has looked level well out, and the target still grows."""
        return self._levelled is not None and self._diverges()

    def _diverges(self) -> bool:
        """Whether the target has grown over the later half of the decades that were covered.

        Other parameters can run off to infinity while the target tends to a finite value.
        """
        last = self.marks[-1]
        halfway = np.sqrt(max(self.marks[0].reach, 1.0) * last.reach)
        earlier = [mark for mark in self.marks if mark.reach <= halfway] or self.marks[:1]
        return last.distance >= APART * earlier[-1].distance

    def _gap(self) -> float:
        return self.marks[-1].height - self.threshold

    def _tolerance(self) -> float:
        """The loss that can be put down to error."""
        return min(STRIDE * self.last.error, ROUGH * self._gap())

    def _reach(self, point: Point, among: Array | bool = True) -> float:
        """How far out a point is: in scales come, or by how much a scale has collapsed.

        A coordinate that was far out to begin with counts once it has gone much farther.
        """
        origin, moved = self.origin, np.abs(point.x - self.origin.x)
        come = moved / point.distance_scale
        collapse = np.minimum(come, np.sqrt(origin.distance_scale / point.distance_scale))
        # A variance or the like takes its scale along as it grows.
        growth = np.sqrt(moved / origin.distance_scale) * (origin.distance_scale > COLLAPSED)
        reach = np.where(moved >= STRIDE * np.abs(origin.x), np.maximum(come, growth), collapse)
        # A nuisance parameter on a plateau can drift anywhere, which shows nothing.
        return float(
            reach[((self.target != 0) | (point.distance_scale == point.scale)) & among].max()
        )

    @cached_property
    def _has_collapsed(self) -> bool:
        return unit_of(self.target, self.origin.distance_scale) < COLLAPSED

    def longest_advance(self, point: Point, tangent: Array) -> float:
        """The paper's limit on the step size, made relative."""
        come = abs(self.target @ (point.x - self.origin.x))
        length = max(FIRST_STEP, STRIDE * point.size) / np.linalg.norm(tangent / point.scale)
        return float(max((RECOVERY_STRIDE if self._has_collapsed else STRIDE) * come, length))

    def secant(self, point: Point, profile: Parabola) -> tuple[float, Parabola] | None:
        """A safe advance, and the profile as a straight line, judging by the way so far.

        Beside a curved ridge the model's curvature is mostly error, and would keep the steps
        short on a profile that is plainly level.
        """
        if point is not self.last or len(self.marks) < 2:
            return None
        (near, before, *_), (far, now, *_) = self.marks[-2:]
        gap = now - self.threshold
        recovering = self._has_collapsed and far < STRIDE * unit_of(self.target, point.scale)
        if recovering and abs(before - now) < ROUGH * gap:  # on the log scale
            return min((far / near) ** 2, RECOVERY_STRIDE) * far, Parabola(0.0, 0.0, now)
        fall = max((before - now) / (far - near), -profile.p, 0.0)
        safe = gap / (2 * fall) if fall else np.inf
        return min(safe, BRISK * far), Parabola(0.0, -fall, now)

    def levels_off(self, reach: float | None = None) -> bool:
        """Whether the profile has levelled off for good, at least ``reach`` scales out."""
        reaches = self.reaches
        is_slow = reach is None and len(reaches) > 3 and reaches[-1] < BRISK * reaches[-3]
        losses = self._losses((FAR_IF_SLOW if is_slow else FAR) if reach is None else reach)
        if reach is None and self._reach(self.last, self.target != 0) < FAR_IF_SLOW:
            return False
        # A target with a collapsed scale stays level for many decades before it has any effect.
        finest = np.minimum(self.origin.distance_scale, self.last.distance_scale)
        unit = unit_of(self.target, self.last.scale if self._has_collapsed else finest)
        if not losses or self.marks[-1].distance < STRIDE * unit or not self._diverges():
            return False
        (late, early, doublings), gap = losses, self.marks[-1].height - self.threshold
        flat = (FLAT_IF_SLOW if is_slow else FLAT) * gap + self._tolerance()
        is_steepening = late > APART * early > self._tolerance()
        if -ROUGH * gap <= late <= flat and not is_steepening:
            return True
        ratio = (late / early) ** (1 / doublings) if 0 < late < early else 1.0
        return bool(ratio <= CONTRACTION and late * max(ratio / (1 - ratio), 0.5) <= LEVEL * gap)

    def has_stayed_level(self) -> bool:
        """Whether a ridge that is slow to follow has kept its height for long enough."""
        if not self._levelled or len(self.reaches) <= self._levelled[0] + PATIENCE:
            return False
        loss = self._levelled[1] - self.marks[-1].height
        return self.has_levelled and loss < 2 * LEVEL * (self._levelled[1] - self.threshold)

    def tends_to(self, distance: float) -> bool:
        """Whether a slow search has all but reached a bound, with the profile level."""
        if len(self.reaches) <= PATIENCE or not self.marks:
            return False
        last = self.marks[-1]
        earlier = [
            m for m in self.marks if distance - m.distance > STRIDE * (distance - last.distance)
        ]
        is_near = last.distance > (1 - ALL_BUT) * distance
        return is_near and bool(earlier) and earlier[-1].height - last.height < LEVEL * self._gap()

    def has_stalled(self) -> bool:
        """Whether the target has stopped while the parameters diverge, as at a step function."""
        if not self.marks or (last := self.marks[-1]).reach < WELL_OUT:
            return False
        earlier = [mark for mark in self.marks if STRIDE * mark.reach <= last.reach]
        if not earlier or not self._gap() > ROUGH * (self.origin.value - self.threshold):
            return False
        # A target that comes in from far out also seems to stop, but its profile gets steeper.
        late, early = earlier[-1].height - last.height, self.origin.value - earlier[-1].height
        is_steepening = late > max(early, 0.0) + self._tolerance()
        return not is_steepening and earlier[-1].distance > (1 - ALL_BUT**2) * last.distance

    def is_flattening(self) -> bool:
        """The test for when rounding error sets in, which it can do a few scales out."""
        unit = unit_of(self.target, self.origin.distance_scale)
        if not self.marks or (last := self.marks[-1]).distance < unit:
            return False
        earlier = [mark for mark in self.marks if 2 * mark.distance <= last.distance]
        if not earlier:
            return self.origin.value - last.height <= self._tolerance()
        late = (earlier[-1].height - last.height) / np.log2(last.distance / earlier[-1].distance)
        early = max(self.origin.value - earlier[-1].height, 0.0)
        allowed = min(CONTRACTION * early, LEVEL * self._gap()) + self._tolerance()
        return bool(late <= allowed) and (last.reach < WELL_OUT or self._diverges())

    def is_nearly_level(self) -> bool:
        """The weaker test for when floating point allows the search no further."""
        gap = self.last.value - self.threshold
        if losses := self._losses(WELL_OUT):
            return bool(losses.late <= LEVEL * gap)
        # Under separation the estimate is already far out, with little range left beyond it.
        start, now = self.target @ self.origin.x, self.target @ self.last.x
        far = now >= max(2 * start, STRIDE * unit_of(self.target, self.origin.distance_scale))
        return bool(start > 0 and far and self.origin.value - self.last.value <= ROUGH**2 * gap)

    def _losses(self, reach: float) -> Losses | None:
        marks = self.marks[-1:]
        for mark in reversed(self.marks):
            reliable = mark.predicted <= ROUGH * (mark.height - self.threshold)
            if len(marks) < 3 and reliable and mark.distance <= marks[-1].distance / APART:
                marks.append(mark)
        if len(marks) < 3 or self.reaches[-1] < max(reach, STRIDE * self.reaches[0]):
            return None
        # From an estimate that is itself far out, the way back to zero is level for long.
        if not self.target @ self.last.x > 0:
            return None
        distances, heights, predicted, _ = np.transpose(marks)
        heights[0] -= predicted[0]
        late, early = np.diff(heights) / -np.diff(np.log2(distances))
        return Losses(late, early, np.log2(distances[0] / distances[2]) / 2)
