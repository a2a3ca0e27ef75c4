"""Measuring the scale of a likelihood from its values alone."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ...solver import TOO_NOISY, Array, Domain, Function, rounding_noise

# A step serves if it changes the function by an amount between these.
LEAST_CHANGE, MOST_CHANGE = 0.15, 2.0
# A step changes by at most this factor at a time, and at most so often.
MOST_FACTOR, MOST_TRIALS = 1e3, 200
# A function that does not change over this many times the size of a coordinate ignores it.
IGNORED = 1e12
# A step this many times that size is checked for rounding error.
FAR_BEYOND = 1e3
# That is done at these shares of it, since values that have lost all digits can look smooth.
ON_THE_WAY = (1.0, -1.0, 0.3, -0.3, 0.1, -0.1)
# A negative log-likelihood rises over these many scales, in every direction.
RISING = (1.0, -1.0, 10.0, -10.0)


def probe_scale(f: Function, x: Array, domain: Domain) -> Array:
    """For each coordinate, a step that changes the function by about one half."""
    centre = f(x)

    def change(unit: Array, step: float) -> float:
        values = [f(p) for p in (x + step * unit, x - step * unit) if domain.is_in_bounds(p)]
        return max((abs(v - centre) for v in values if math.isfinite(v)), default=math.inf)

    def noise(point: Array, unit: Array) -> float:
        return (
            rounding_noise(f, point, np.abs(point) * unit, domain)
            if domain.is_in_bounds(point)
            else 0
        )

    def scale(unit: Array, size: float) -> float:
        step = _half_step(partial(change, unit), size)
        if step < FAR_BEYOND * max(size, 1.0):
            return step
        # On a plateau the first change may be rounding error, and far off.
        is_noise = any(noise(x + share * step * unit, unit) > TOO_NOISY for share in ON_THE_WAY)
        return max(size, 1.0) if is_noise else step

    return np.array([scale(unit, float(abs(x @ unit))) for unit in np.eye(len(x))])


def _half_step(change: Callable[[float], float], magnitude: float) -> float:
    low, high, step = 0.0, math.inf, magnitude / 10 or 1.0
    for _ in range(MOST_TRIALS):
        found = change(step)
        factor = math.sqrt(0.5 / found) if found else math.inf
        if LEAST_CHANGE <= found <= MOST_CHANGE:
            return step * factor
        low, high = (step, high) if found < LEAST_CHANGE else (low, step)
        if high < 1.5 * low:  # a jump or a bound comes before the function has changed enough
            return low
        if low > IGNORED * max(magnitude, 1.0):
            break
        guess = step * min(max(factor, 1 / MOST_FACTOR), MOST_FACTOR)
        step = guess if 1.2 * low < guess < high / 1.2 else math.sqrt(low) * math.sqrt(high)
    return max(magnitude, 1.0)


def is_minimum(f: Function, x: Array, scale: Array, domain: Domain) -> bool:
    """Whether a function falls along no coordinate, and rises on both sides of some."""
    centre, is_enclosed = f(x), False
    for step in np.diag(scale):
        points = x + np.outer(RISING, step)
        rises = []
        for point in points:
            rises.append(f(point) - centre if domain.is_in_bounds(point) else math.nan)
            if rises[-1] < -LEAST_CHANGE / 2:
                return False
        is_enclosed |= rises[0] > 0 and rises[1] > 0
    return is_enclosed
