"""Following a function along a ray, to a pole or to its limit.

The penalty would take many rounds to get there. Along a ray it takes values only.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics import BISECTIONS, Array, Function, exploring
from ..problem import COARSE_ERROR, Point, Stop
from ..rvm import LEVEL_LOSS_SHARE, TAIL_CONTRACTION, UNBOUNDED_SCALES, WELL_OUT_SCALES

# The lengths that are tried, in scales.
LENGTHS = np.geomspace(1e-3, UNBOUNDED_SCALES, 18)
# Shares of the way back from a turning point. Over these a smooth function settles, while a
# pole, even a logarithm's, keeps on growing.
NEAR_POLE = np.array([1e-5, 1e-8, 1e-11])


class RayEnd(NamedTuple):
    """What a function tends to, with an admissible point that shows it."""

    stop: Stop
    value: float
    point: Point


@exploring()
def follow_ray(
    f: Function, start: Point, direction: Array, threshold: float, resolution: float
) -> RayEnd | None:
    """A pole or a limit of ``f`` that is admissible. Changes below ``resolution`` are ignored."""
    domain = start.problem.domain
    unit = direction / np.linalg.norm(direction / start.problem.scale)
    if not np.isfinite(unit).all():
        return None
    # Any function looks straight along a ray that is short beside the way out to its start.
    unit *= max(
        1.0,
        WELL_OUT_SCALES * float(np.linalg.norm(start.x / start.problem.scale)) / UNBOUNDED_SCALES,
    )
    room = UNBOUNDED_SCALES * domain.fraction(start.x, UNBOUNDED_SCALES * unit)
    lengths = np.r_[0.0, LENGTHS[room > LENGTHS], room]

    def along(length: float) -> float:
        value = f(domain.clip(start.x + length * unit))
        return -math.inf if math.isnan(value) else value

    values = [along(0.0)]
    for length in lengths[1:]:
        if not values[-1] - resolution <= (value := along(length)) < math.inf:
            break
        values.append(value)
    count = len(values)
    if count < len(lengths) or room < UNBOUNDED_SCALES:
        bracket = lengths[max(count - 2, 0)], lengths[min(count, len(lengths) - 1)]
        if (pole := _pole(along, *bracket, resolution)) is not None:
            point = start.evaluator.towards(start.sample, start.x + pole * unit)
            return RayEnd(Stop.POLE, math.inf, point) if point.value >= threshold else None
        # Far out, a function that has settled or overflowed may cease to be a number.
        if math.isfinite(value) or room < UNBOUNDED_SCALES:
            return None
    points = _admissible_for_ever(start, np.outer(lengths[1:], unit), threshold)[:count]
    return _limit(np.array(values), points, resolution) if len(points) > 2 else None


def pole_between(f: Function, line: Array, values: Array) -> Array | None:
    """A point just short of where ``f`` rises to a pole, given its values along a line."""
    places, falls = np.linspace(0, 1, len(values)), np.diff(values) < 0
    if falls.all() or not np.isfinite(values).all():
        return None
    start, end, spread = line[0], line[-1], float(np.ptp(values))

    def along(share: float) -> float:
        value = f(start + share * (end - start))
        return -math.inf if math.isnan(value) else value

    for i in np.flatnonzero(falls & ~np.r_[False, falls[:-1]]).tolist():
        share = _pole(along, places[max(i - 1, 0)], places[i + 1], NEAR_POLE[0] * spread)
        if share is not None and along(share) > values.max() + spread:  # and so is not noise
            return start + share * (end - start)
    return None


def _pole(
    along: Callable[[float], float], low: float, high: float, resolution: float
) -> float | None:
    """A length just short of a pole between two others, if there is one."""
    for _ in range(BISECTIONS):
        grid = np.linspace(low, high, 5)
        values = np.array([along(length) for length in grid[1:-1]])
        if np.ptp(values) <= resolution:
            return None
        # The pole comes no later than the first value that is not finite.
        best = int(np.argmax(np.where(np.cumsum(np.isinf(values)), -np.inf, values)))
        low, high = grid[best], grid[best + (1 if np.isinf(values[0]) else 2)]
    lengths = low * (1 - NEAR_POLE)
    farther, nearer = np.diff([along(length) for length in lengths])
    return float(lengths[1]) if nearer > farther / 2 > resolution else None


def _limit(values: Array, points: list[Point], resolution: float) -> RayEnd:
    """What the values of a function along a ray tend to."""
    early, late = np.diff(values[-3:])
    if late > max(TAIL_CONTRACTION * early, resolution):
        return RayEnd(Stop.LEVEL, math.inf, points[-1])
    # The nearest point that shows the limit is the best start for anything that follows.
    settled = int(np.argmax(values >= values[-1] - resolution))
    return RayEnd(Stop.LIMIT, float(values[-1]), points[min(settled, len(points) - 1)])


def _admissible_for_ever(start: Point, steps: Array, threshold: float) -> list[Point]:
    """Points along a ray; none if the likelihood falls to the threshold, or may yet do so."""
    points = [start]
    for step in steps:
        point = start.evaluator.at(start.x + step)
        is_noisy = (
            point.finite
            and start.length(step) > 1
            and start.noise_at(point.x) > COARSE_ERROR + start.error
        )
        if is_noisy or (point.undefined and start.length(step) > WELL_OUT_SCALES):
            # Floating point ends the ray. By then the likelihood must have levelled off.
            early, late = -np.diff([each.value for each in [start, start, *points][-3:]])
            allowed = (
                min(max(early, 0), LEVEL_LOSS_SHARE * (points[-1].value - threshold)) + COARSE_ERROR
            )
            return points if late <= allowed else []
        if point.value < threshold:
            return []
        points.append(point)
    return points
