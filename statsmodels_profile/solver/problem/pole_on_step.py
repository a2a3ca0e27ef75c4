"""Whether a pole or a NaN lies between two points.

The parameter space is the region around the fit in which the likelihood is finite. A formula can be
finite again beyond it, as ``gammaln`` is for a negative shape, and means nothing there.

A segment is halved wherever the values on it have large fourth differences. Those soon vanish where
the function is smooth, and never at a pole, even if the pole makes no dip among the values.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..numerics import Array, Function, exploring, with_reports
from .outcome import Sample

# A piece is smooth if its fourth difference is below this, plus that share of its range of values.
# The logarithm of the distance to a pole gives about 3.
SMOOTH, OF_RANGE = 0.5, 1e-3
# One value settles a piece whose second difference is below this, as on a level ridge.
STRAIGHT = 0.1
# A piece that is still not smooth after the second number of halvings holds a jump or a pole.
# At a pole, all its values have moved by more than `DIVERGING` since the first.
EARLIER, DEEPEST, DIVERGING = 10, 18, 1.0
# A change of sign is looked at down to this share of the distance from zero.
NEXT_TO_ZERO = 1e-9
# The nearer half comes first, unless the other is this many times as rough.
FAR_ROUGHER = 10.0
# A segment that takes more values than this is only rugged.
MOST_VALUES = 600
# The pieces of a long segment grow by this factor, and there are at most so many.
LONGER, MOST_PIECES = 4.0, 25


class Barrier(NamedTuple):
    """The shares of a segment between which there is a pole, or twice one without a value."""

    low: float
    high: float

    @property
    def is_pole(self) -> bool:
        """A pole divides the space. A place without values may have a way around it."""
        return self.low < self.high


class _Found(Exception):
    """Its argument is a barrier."""


def geometric_shares(length: float) -> list[float]:
    """Where to cut a segment into ever longer pieces, of which the first is at least one long."""
    shares = LONGER ** np.arange(-MOST_PIECES, 0)
    return [*map(float, shares[shares * length >= 1])]


def in_range(f: Function, x: Array) -> float:
    """A value: minus infinity if it is only too low for floating point, NaN if there is none."""
    value, is_out_of_range = with_reports(f, x, "over", "under")
    return value if math.isfinite(value) else -math.inf if is_out_of_range else math.nan


@exploring()
def first_barrier(
    f: Function, start: Sample, end: Sample, breaks: Sequence[float] = ()
) -> Barrier | None:
    """Where ``f`` has a pole or no value on a segment, which is first cut at some shares."""
    known, crosses = {0.0: start.value, 1.0: end.value}, start.x * end.x < 0
    # Not exactly zero, where a formula may have a NaN that means nothing.
    zeros = ((1 - NEXT_TO_ZERO) * start.x[crosses] / (start.x - end.x)[crosses]).tolist()

    def at(share: float) -> float:
        if share not in known:
            known[share] = in_range(f, start.x + share * (end.x - start.x))
        if math.isnan(known[share]):
            raise _Found(Barrier(share, share))
        return known[share]

    def on(low: float, high: float) -> list[float]:
        """Five values, and their neighbours: a pole can hide between the outermost two."""
        shares = (low + k * (high - low) / 4 for k in range(-1, 6))
        return [at(share) for share in shares if 0 <= share <= 1]

    def look(low: float, high: float, depth: int, earlier: Sequence[float]) -> None:
        middle = (low + high) / 2
        if not depth and abs(at(low) - 2 * at(middle) + at(high)) < STRAIGHT:
            return
        values = on(low, high)
        limit = SMOOTH + OF_RANGE * (max(values) - min(values))
        if not _roughness(values) > limit or len(known) > MOST_VALUES:
            return
        if depth < DEEPEST:
            halves = (low, middle), (middle, high)
            first, second = (_roughness(on(*half)) for half in halves)
            for half in halves[:: -1 if second > FAR_ROUGHER * first else 1]:
                look(*half, depth + 1, values if depth == EARLIER else earlier)
            return
        moved, width = max(max(earlier) - max(values), min(values) - min(earlier)), 5 * (high - low)
        if moved > DIVERGING and width < low and high + width < 1:  # or an end is next to a pole
            raise _Found(Barrier(low - width, high + width))

    def look_around(low: float, zero: float, high: float) -> None:
        """From one plateau to another, a parameter may do all that it does next to zero."""
        if low < zero < high and at(zero) < min(at(low), at(high)) - 2 * DIVERGING:
            nearer = np.array(geometric_shares(1 / NEXT_TO_ZERO))
            cuts = [*(zero - (zero - low) * nearer[::-1]), *(zero + (high - zero) * nearer)]
            for piece in pairwise(cuts):
                look(*piece, 1, ())

    try:
        for low, high in pairwise([0.0, *breaks, 1.0]):
            look(low, high, 0, ())
            for zero in zeros:
                look_around(low, zero, high)
    except _Found as found:
        return found.args[0]
    return None


def _roughness(values: Sequence[float]) -> float:
    return float(np.abs(np.diff(values, 4)).max())
