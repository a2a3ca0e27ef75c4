"""Recognizing a parameter that the data do not limit (the paper's section 2.6).

The paper takes one very large step. That cannot follow a curved ridge, and "very large" depends on
units. Here the search keeps lengthening its steps, and `ProfileTail.is_level` is the one rule that
tells whether the profile has levelled off above the threshold.

Let ``h(d)`` be the profile's height above the threshold at a distance d from the estimate. If the
losses ``h(d / 2) - h(d)`` fall by a ratio q < 1 at each doubling, then all that are still to come
add up to ``q / (1 - q)`` times the last. The profile is level if that is a small share of ``h``.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..numerics import Array, unit_of
from ..problem import COLLAPSED, Point
from .quadratic import Parabola

# Distances in scales. At UNBOUNDED_SCALES the rounding error in a likelihood is still below 1e-8.
# From DIVERGED_SCALES on, a profile that looks level is believed if the search can get no farther.
# An ordinary end is nearer than WELL_OUT_SCALES.
UNBOUNDED_SCALES, DIVERGED_SCALES, WELL_OUT_SCALES = 1e7, 1e4, 1e2
# The longest first step; later ones are at most these multiples of the way come so far.
FIRST_STEP, STRIDE, SECANT_STRIDE = 1e4, 10.0, 3.0
# Over each doubling of the distance, a profile that levels off loses at most TAIL_CONTRACTION times
# what it lost the doubling before, and in all at most LEVEL_LOSS_SHARE of its height above the
# threshold.
TAIL_CONTRACTION, LEVEL_LOSS_SHARE = 0.7, 0.1
# A steady loss of this share of the height would take more doublings than floating point has.
FLAT = 1 / np.finfo(float).maxexp
# Shares of the way to a bound: with the first left, it is near enough for a search that can go no
# farther; with the second, distances from the estimate are losing their digits.
NEAR_SHARE, LAST_SHARE = 1e-2, 1e-12
# Heights are known to within this share, and compared only at distances that differ by that factor.
ROUGH_SHARE, APART = 1e-2, 1.25


class Mark(NamedTuple):
    """The profile at a distance from the maximum."""

    distance: float
    height: float
    #: The part of the height that is only predicted.
    predicted: float = 0.0
    #: How far out the parameters are, in scales.
    reach: float = 0.0


def _loss(near: Mark, far: Mark) -> float:
    """The fall over each doubling of the distance."""
    return (near.height - far.height) / math.log2(far.distance / near.distance)


class ProfileTail:
    """The admissible part of the profile that a search has followed, from ``origin`` outward."""

    def __init__(self, origin: Point, target: Array, threshold: float) -> None:
        self.origin, self.target, self.threshold = origin, target, threshold
        self.marks: list[Mark] = []
        self.last = origin
        #: For how many iterations the profile has looked level far out, and its height at first.
        self._level_for, self._level_gap = 0, 0.0

    def record(self, point: Point, height: float) -> None:
        """Note the height of the profile at an admissible point."""
        if (distance := float(self.target @ (point.x - self.origin.x))) > 0:
            self.marks = [mark for mark in self.marks if mark.distance < distance]
            self.marks.append(Mark(distance, height, height - point.value, self._reach(point)))
            self.last = point
        if self._level_for:
            self._level_for += 1
        elif self._is_well_out() and (
            self._is_dying_away() or (self.marks[-1].reach > DIVERGED_SCALES and self.is_level())
        ):
            self._level_for, self._level_gap = 1, self._gap()

    def is_level(self) -> bool:
        """Whether a doubling of the distance now costs little, beside the height and the fall."""
        if not self._has_left_estimate():
            return False
        last = self.marks[-1]
        # Beside a steep wall the first scale is tiny, and any profile is level over many of them.
        if STRIDE * last.distance < unit_of(self.target, self.last.distance_scale):
            return False
        earlier = [mark for mark in self.marks if 2 * mark.distance <= last.distance]
        before = earlier[-1] if earlier else Mark(last.distance / 2, self.origin.value)
        fall = max(self.origin.value - before.height, 0.0)
        allowed = min(TAIL_CONTRACTION * fall, LEVEL_LOSS_SHARE * self._gap()) + self._error()
        return _loss(before, last) <= allowed and (last.reach < WELL_OUT_SCALES or self._diverges())

    def has_not_fallen(self) -> bool:
        """Whether the profile was still about as high as the maximum, well beyond a far estimate.

        `is_level` compares two falls, so it cannot see a profile that has none. And just before
        an overflow the last marks are too low, since the nuisance parameters lag behind.
        """
        drop, begin = self.origin.value - self.threshold, float(self.target @ self.origin.x)
        return self._has_left_estimate() and any(
            mark.reach > DIVERGED_SCALES
            and begin + mark.distance > 2 * abs(begin)
            and self.origin.value - mark.height < LEVEL_LOSS_SHARE * drop
            for mark in self.marks
        )

    @property
    def has_levelled(self) -> bool:
        """Whether the profile has looked level far out, and the target still grows."""
        return bool(self._level_for) and self._diverges()

    def is_unbounded(self) -> bool:
        """Whether there is no need to go on. On a slow ridge, an iteration counts as a doubling."""
        if not self.has_levelled:
            return False
        if (
            self._level_for > math.log2(UNBOUNDED_SCALES)
            and self._gap() > (1 - 2 * LEVEL_LOSS_SHARE) * self._level_gap
        ):
            return True
        is_far = self._reach(self.last, self.target != 0) > math.ldexp(
            UNBOUNDED_SCALES, -self._level_for
        )
        return is_far and self._is_dying_away()

    def _is_dying_away(self) -> bool:
        """Whether the losses have ceased or contract. A logarithm's go on to the threshold."""
        marks, gap = [self.marks[-1]._replace(height=self.last.value)], self._gap()
        for mark in reversed(self.marks):
            is_reliable = mark.predicted <= ROUGH_SHARE * (mark.height - self.threshold)
            if is_reliable and mark.distance <= marks[-1].distance / APART:
                marks.append(mark)
        if len(marks) < 3:
            return False
        late, early = _loss(marks[1], marks[0]), _loss(marks[2], marks[1])
        if -ROUGH_SHARE * gap <= late <= self._error() + min(FLAT * gap, APART * abs(early)):
            return True
        doublings = math.log2(marks[0].distance / marks[2].distance) / 2
        ratio = (late / early) ** (1 / doublings) if 0 < late < early else 1.0
        return bool(
            ratio <= TAIL_CONTRACTION
            and late * max(ratio / (1 - ratio), 0.5) <= LEVEL_LOSS_SHARE * gap
        )

    def _has_left_estimate(self) -> bool:
        """Whether the target has come a scale, and is past zero and larger than its estimate.

        Near the estimate a profile can be level for other reasons than that it has no end. It can
        be so for long if the estimate is very many scales: diverged, or a very sharp maximum.
        """
        size = abs(self.target @ self.origin.x)
        unit = unit_of(self.target, self.origin.distance_scale)
        least = size * (STRIDE if size > DIVERGED_SCALES * unit else APART)
        is_out = self.marks and self.marks[-1].distance >= unit
        return bool(is_out and self.target @ self.last.x > least)

    def _is_well_out(self) -> bool:
        if not self._has_left_estimate() or self.marks[-1].reach < WELL_OUT_SCALES:
            return False
        finest = np.minimum(self.origin.distance_scale, self.last.distance_scale)
        return self.marks[-1].distance >= STRIDE * unit_of(self.target, finest)

    def _diverges(self) -> bool:
        """Whether the target has grown over the later half of the decades that were covered.

        Other parameters can run off to infinity while the target tends to a finite value.
        """
        return self.marks[-1].distance >= APART * self._halfway().distance

    def _halfway(self) -> Mark:
        """The last mark within the earlier half of the decades that the parameters have covered."""
        halfway = np.sqrt(max(self.marks[0].reach, 1.0) * self.marks[-1].reach)
        return ([mark for mark in self.marks if mark.reach <= halfway] or self.marks[:1])[-1]

    def _gap(self) -> float:
        return self.marks[-1].height - self.threshold

    def _error(self) -> float:
        """The loss that can be put down to error."""
        return min(STRIDE * self.last.error, ROUGH_SHARE * self._gap())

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
        counts = ((self.target != 0) | (point.distance_scale == point.scale)) & among
        return float(reach[counts].max())

    def longest_advance(self, point: Point, tangent: Array) -> float:
        """The paper's limit on the step size, made relative."""
        come = abs(self.target @ (point.x - self.origin.x))
        length = max(FIRST_STEP, STRIDE * point.size) / np.linalg.norm(tangent / point.scale)
        return float(max(STRIDE * come, length))

    def secant(self, point: Point, profile: Parabola) -> tuple[float, Parabola] | None:
        """A safe advance, and the profile as a straight line, judging by the way so far.

        Beside a curved ridge the model's curvature is mostly error. Its steps would be short on a
        profile that is plainly level, and would lead off the ridge and down to the threshold.
        """
        if point is not self.last or len(self.marks) < 2:
            return None
        (near, before, *_), (far, now, *_) = self.marks[-2:]
        fall = max((before - now) / (far - near), -profile.p, 0.0)
        safe = self._gap() / (2 * fall) if fall else np.inf
        return min(safe, SECANT_STRIDE * far), Parabola(0.0, -fall, now)

    def tends_to(self, bound: float) -> bool:
        """Whether the target has all but reached a bound, with the profile level."""
        distance = bound - float(self.target @ self.origin.x)
        if not self.marks or not (left := distance - self.marks[-1].distance) < FLAT * distance:
            return False
        earlier = [mark for mark in self.marks if distance - mark.distance > STRIDE * left]
        is_slow = len(self.marks) > math.log2(1 / FLAT)  # than halving the distance each time
        fall = earlier[-1].height - self.marks[-1].height if earlier else math.inf
        is_level = (is_slow or self.has_stalled()) and fall < LEVEL_LOSS_SHARE * self._gap()
        return is_level and not self._may_be_coming_in(left / distance, fall)

    def _may_be_coming_in(self, share_left: float, last_fall: float) -> bool:
        """Whether the estimate may be far out on a level ridge, and the fall be still to come.

        The way from such an estimate is no measure of what is near a bound. A thin ridge widens on
        the way in. If not, the profile's fall must lie behind, or some parameter have run out.
        """
        origin, last = self.origin, self.last
        fall = origin.value - self.marks[-1].height
        has_fallen = fall > max(2 * last_fall, ROUGH_SHARE * (origin.value - self.threshold))
        has_grown = np.abs(last.x) > STRIDE * np.maximum(np.abs(origin.x), origin.distance_scale)
        has_widened = STRIDE * max(last.size, WELL_OUT_SCALES) < origin.size
        return share_left > LAST_SHARE and (has_widened or not (has_fallen or has_grown.any()))

    def would_reach(self, bound: float) -> bool:
        """Whether the profile is about to arrive at a bound, well above the threshold.

        This is `is_level` with the way that is left halved, instead of the way come doubled. Marks
        just before an overflow are too low, so any mark near the bound will do.
        """
        distance = bound - float(self.target @ self.origin.x)
        if not 0 < distance < math.inf:
            return False
        inside = [mark for mark in self.marks if mark.distance < distance]
        marks = [mark._replace(distance=1 / (distance - mark.distance)) for mark in inside]
        for last in (mark for mark in marks if mark.distance * distance > STRIDE):
            share_left, three = 1 / (last.distance * distance), [last]
            for mark in reversed(marks):
                three += [mark] if 2 * mark.distance <= three[-1].distance else []
            if len(three) > 2:
                late, early = _loss(three[1], three[0]), _loss(three[2], three[1])
                ratio = late / early if 0 < late < early else 1.0
                if late * ratio < (1 - ratio) * (last.height - self.threshold):
                    return not self._may_be_coming_in(share_left, late)
        return False

    def has_not_fallen_towards(self, bound: float) -> bool:
        """Whether the profile was still as high as the maximum near a bound that the target nears.

        As for `has_not_fallen`, there are no falls to compare. A target that tends to a value short
        of the bound, as at a step function, does not count.
        """
        distance = bound - float(self.target @ self.origin.x)
        if not (self.marks and 0 < distance < math.inf):
            return False
        left = distance - self.marks[-1].distance
        is_nearing = APART * left <= distance - self._halfway().distance
        lowest = self.origin.value - ROUGH_SHARE * (self.origin.value - self.threshold)
        near = [mark for mark in self.marks if STRIDE * (distance - mark.distance) < distance]
        is_high = any(mark.height > lowest for mark in near) and left < NEAR_SHARE * distance
        return is_nearing and is_high and not self._may_be_coming_in(left / distance, math.inf)

    def has_stalled(self) -> bool:
        """Whether the target has stopped while the parameters diverge, as at a step function.

        One that comes in from far out also seems to stop, beside the way come, but nothing grows.
        """
        if not self.marks or (last := self.marks[-1]).reach < WELL_OUT_SCALES:
            return False
        if not np.any(np.abs(self.last.x) > STRIDE * np.abs(self.origin.x)):
            return False
        earlier = [mark for mark in self.marks if STRIDE * mark.reach <= last.reach]
        is_far = last.distance > UNBOUNDED_SCALES * unit_of(self.target, self.origin.distance_scale)
        if (
            is_far
            or not earlier
            or not self._gap() > ROUGH_SHARE * (self.origin.value - self.threshold)
        ):
            return False
        return earlier[-1].distance > (1 - FLAT**2) * last.distance
