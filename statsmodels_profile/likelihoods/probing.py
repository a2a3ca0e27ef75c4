"""Measuring the scale and the noise of a likelihood from its values alone."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..solver import Array, Domain

Function = Callable[[Array], float]


def irregular(size: int, seed: int = 0) -> Array:
    """A fixed unit vector in no special direction."""
    vector = np.cos((np.arange(size) + 1.0) * (2.4 + seed)) + 0.1
    return vector / np.linalg.norm(vector)


def probe_scale(f: Function, x: Array, domain: Domain) -> Array:
    """For each coordinate, a step that changes the function by about one half."""
    centre = f(x)

    def change(j: int, step: float) -> float:
        shifted = [x + sign * step * (np.arange(len(x)) == j) for sign in (1, -1)]
        values = [f(p) for p in shifted if domain.lower[j] <= p[j] <= domain.upper[j]]
        return max((abs(v - centre) for v in values if math.isfinite(v)), default=math.inf)

    return np.array([_half_step(lambda s, j=j: change(j, s), abs(x[j])) for j in range(len(x))])  # type: ignore[misc]


def _half_step(change: Callable[[float], float], magnitude: float) -> float:
    low, high, step = 0.0, math.inf, magnitude / 10 or 1.0
    for _ in range(200):
        found = change(step)
        if 0.15 <= found <= 2:
            return step * math.sqrt(0.5 / found)
        low, high = (step, high) if found < 0.15 else (low, step)
        if high < 1.5 * low:  # a jump or a wall comes before the function has changed enough
            return low
        if low > 1e12 * max(magnitude, 1.0):
            break
        guess = step * min(max(math.sqrt(0.5 / found) if found else math.inf, 1e-3), 1e3)
        step = guess if 1.2 * low < guess < high / 1.2 else math.sqrt(low) * math.sqrt(high)
    return max(magnitude, 1.0)  # the function ignores this coordinate


def point_nearby(f: Function, x: Array, scale: Array, domain: Domain) -> Array:
    """A point about one scale away, clear of the bounds, at which the function is finite."""
    room = np.minimum(scale, (domain.upper - domain.lower) / 4)
    for share in (1, -1, 0.1, -0.1, 0.01, -0.01):
        point = x + share * scale * irregular(len(x))
        point = np.clip(
            point, domain.lower + abs(share) * room / 4, domain.upper - abs(share) * room / 4
        )
        if math.isfinite(f(point)):
            return point
    return x


def probe_noise(f: Function, x: Array, scale: Array) -> float:
    """The standard deviation of the error in a value, from high differences along lines.

    The median over three lines ignores an isolated kink or jump, which is not noise.
    """
    levels = []
    for line in range(3):
        step = 3e-3 * scale * irregular(len(x), line + 1)
        values = [f(x + (k + 2 * line - 4) * step) for k in range(8)]
        level = math.sqrt(np.mean(np.diff(values, 6) ** 2) / math.comb(12, 6))
        if level < 1e-10:
            return level
        levels += [level] if math.isfinite(level) else []
    return float(np.median(levels)) if levels else 0.0
