"""The bounds that users need not declare: values of one parameter at which the likelihood ends.

Searches keep to the parameter space without them, by checking their steps for a barrier. But with
them they are as quick and as exact as if the bounds had been declared.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...solver import (
    DIVERGING,
    NOISY,
    Array,
    Sample,
    exploring,
    first_barrier,
    geometric_shares,
    in_range,
    irregular,
)
from ..base import Likelihood

LIMITS = (-1.0, 0.0, 1.0)
# Bounds are looked for within this many standard errors, as far as the exploration's draws go.
# Farther off, a user's solver may all but stop.
REACH = 12.0
# Before an exploration, round limits are tried this many times as far, as its ascents may go.
FARTHER = 10.0
# For the same reason a limit is approached only to these shares of the distance, unless the second
# loss is more than that share of the first, which hints at a pole. On a smooth way it is an eighth.
APPROACH, SLOWER_THAN_SMOOTH = (1 / 8, 1 / 64, 1 / 512), 0.17
# A pole loses `DIVERGING` even between these shares.
CLOSE, CLOSER = 1e-7, 1e-10
# A mirror image is as high as the point itself, to within this.
MIRRORED = 1e-9
# The other parameters are moved by the first of these many scales that leaves a value.
ASIDE = (3.0, -3.0, 0.3, -0.3)
# A pole stays where it is if it is found again within so many times the width of its bracket.
# They differ, or the search would begin right on it.
WIDER = np.array([9.0, 4.0])


class Bound(NamedTuple):
    """A parameter's limit on one side."""

    position: int
    side: int
    limit: float


class NaturalBounds:
    """Finds the bounds of a likelihood, and declares them.

    The columns of a ``frame`` are about a standard error long.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.found, self._tried = likelihood, list[Bound](), set[Bound]()
        #: The likelihood without these bounds.
        self.unbounded = likelihood.snapshot()
        self._has_looked_farther = False

    @exploring()
    def try_round_limits(self, x: Array, frame: Array, across_zero: bool = True) -> None:
        """Try the values at which most bounds are, nearest first."""
        likelihood, params = self.likelihood, self.likelihood.params(x)
        for j, side, reach in _sides(likelihood, frame):
            for bound in (Bound(j, side, limit) for limit in LIMITS[::side]):
                is_near = 0 <= side * (bound.limit - params[j]) < reach
                is_near &= across_zero or bound.limit * params[j] >= 0
                is_new = likelihood.lower[j] < bound.limit < likelihood.upper[j]
                if is_near and is_new and bound not in self._tried:
                    self._tried.add(bound)
                    if _ends_at(likelihood, x, bound):
                        self._declare(bound)

    def look_farther(self, mle: Sample, frame: Array) -> bool:
        """Look, once, wherever an exploration may go. True if there are new bounds."""
        count = len(self.found)
        if not self._has_looked_farther:
            self._has_looked_farther = True
            # A rate of the wrong sign can be explosive.
            self.try_round_limits(mle.x, FARTHER * frame, across_zero=False)
            for bound in _poles_on_axes(self.likelihood, mle, frame):
                self._declare(bound)
        return len(self.found) > count

    def _declare(self, bound: Bound) -> None:
        self.found.append(bound)
        limits = (bound.limit, np.inf) if bound.side < 0 else (-np.inf, bound.limit)
        self.likelihood.bound(bound.position, *limits)


@exploring()
def _poles_on_axes(likelihood: Likelihood, mle: Sample, frame: Array) -> list[Bound]:
    """The poles on the parameters' axes that stay where they are when the others move."""
    params, bounds = likelihood.params(mle.x), list[Bound]()

    def pole(x: Array, j: int, values: Sequence[float], breaks: Sequence[float]) -> Array | None:
        ends = (moved_to(likelihood, x, j, value) for value in values)
        start, end = (Sample(each, in_range(likelihood.value, each)) for each in ends)
        barrier = first_barrier(likelihood.value, start, end, breaks)
        return np.interp(barrier, (0, 1), values) if barrier and barrier.is_pole else None

    for j, side, reach in _sides(likelihood, frame):
        far = params[j] + side * reach
        if not likelihood.lower[j] < far < likelihood.upper[j]:
            continue
        if (bracket := pole(mle.x, j, (params[j], far), geometric_shares(REACH / 2))) is None:
            continue
        around = bracket + (bracket - bracket[::-1]) * WIDER
        if pole(_aside(likelihood, mle.x, j), j, around.tolist(), ()) is not None:
            bounds.append(Bound(j, side, float(bracket[0])))
    return bounds


def _sides(likelihood: Likelihood, frame: Array) -> Iterator[tuple[int, int, float]]:
    """Each side of each free parameter, with how far to look there."""
    if not (likelihood.has_known_domain or likelihood.noise > NOISY):
        errors = np.linalg.norm(likelihood.coordinates.basis @ frame, axis=1)
        for j in np.flatnonzero(likelihood.linear & ~likelihood.is_held).tolist():
            yield from ((j, side, REACH * errors[j]) for side in (-1, 1))


def _aside(likelihood: Likelihood, x: Array, position: int) -> Array:
    """A point at which all parameters but one are elsewhere, if there is one with a value."""
    value, way = likelihood.params(x)[position], likelihood.scale * np.sign(irregular(len(x)))
    points = (moved_to(likelihood, x + length * way, position, value) for length in ASIDE)
    inside = (point for point in points if likelihood.domain.contains(point, likelihood.scale))
    return next((point for point in inside if math.isfinite(likelihood.value(point))), x)


def moved_to(likelihood: Likelihood, x: Array, position: int, value: float) -> Array:
    """A point with one parameter at another value, and the others as they are if they can be."""
    row, scale = likelihood.coordinates.basis[position], likelihood.scale
    target_step = row * (scale / np.abs(row * scale).max()) ** 2
    target_step = target_step / (row @ target_step)
    return x - target_step * likelihood.unclipped(x)[position] + target_step * value


def _ends_at(likelihood: Likelihood, x: Array, bound: Bound) -> bool:
    """Whether the likelihood ends at a limit, and does so for other values of the rest too."""
    j, side, limit = bound
    unit = float(np.linalg.norm(likelihood.coordinates.basis[j] * likelihood.scale))
    distance = max(abs(likelihood.params(x)[j] - limit), unit)

    def at(start: Array, share: float) -> float:
        point = moved_to(likelihood, start, j, limit - side * share * distance)
        return in_range(likelihood.value, likelihood.domain.clip(point))

    share = _undefined_at(partial(at, x))
    return share is not None and math.isnan(at(_aside(likelihood, x, j), share))


def _undefined_at(at: Callable[[float], float]) -> float | None:
    """The share of the distance, on the limit or just beyond it, at which the likelihood ends.

    A NaN on the limit alone is not enough: the extreme value laws have one at a shape of zero.
    """
    far, middle, near = map(at, APPROACH)
    if math.isnan(far) or math.isnan(near):  # it ends sooner
        return None
    is_steep = near == -math.inf or middle - near > SLOWER_THAN_SMOOTH * abs(far - middle)
    if is_steep and (near == -math.inf or not at(CLOSE) - at(CLOSER) < DIVERGING):
        share = 0.0
    elif not math.isfinite(mirrored := at(-1.0)):
        share = -CLOSER
    elif abs(mirrored - at(1.0)) <= MIRRORED:
        share = 0.0
    else:
        return None
    return share if math.isnan(at(share)) else None
