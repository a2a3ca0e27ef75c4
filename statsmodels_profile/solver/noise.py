"""Measuring the error in computed values, after More and Wild (2011).

Along a line, the high differences of a smooth function vanish and those of its error do not.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from .domain import Array, Domain
from .guard import exploring

Function = Callable[[Array], float]

ORDER = 6
# Steps in scales. The smooth part of a difference is about their sixth power, so below rounding.
STEP = 3e-3
# Steps over which the values do not change are lengthened by this factor, at most to that many
# times: a tenth of a scale, over which the smooth part would begin to show.
LONGER, LONGEST = 6.0, 36.0
# Noise below this cannot show in any result.
NEGLIGIBLE = 1e-8
# With this much noise at its estimate a likelihood is no plain formula, but comes from a solver.
NOISY = 1e-6
# Searches pick out the highest of many noisy values, and the noise is only roughly known.
NOISE_SAFETY = 30.0
# Halvings that locate a place on a segment, even if one end is 1e12 times as far out.
BISECTIONS = 50
# Noise is looked for at these shares of the way to such a place.
ON_THE_WAY = (*np.geomspace(1, 1e-2, 12), 1e-4, 1e-6)
# A step of less than this share of a coordinate might not change the rounding errors.
SHORTEST = 1e-7


def irregular(size: int, seed: int = 0) -> Array:
    """A fixed unit vector in no special direction."""
    vector = np.cos((np.arange(size) + 1.0) * (2.4 + seed)) + 0.1
    return vector / np.linalg.norm(vector)


def noise_along(f: Function, x: Array, step: Array, longest: float = 1.0) -> float:
    """The standard deviation of the error on a ray from ``x``; NaN where ``f`` is not finite.

    ``x`` itself is left out, since searches come to rest on kinks. Rounded values repeat, and the
    step then grows, to at most ``longest`` times its length.
    """
    values = [f(x + k * step) for k in range(1, ORDER + 3)]
    if longest >= LONGER and len(set(values)) < len(values):
        return noise_along(f, x, LONGER * step, longest / LONGER)
    level = math.sqrt(np.mean(np.diff(values, ORDER) ** 2) / math.comb(2 * ORDER, ORDER))
    return level if math.isfinite(level) else math.nan


@exploring()
def noise_near(f: Function, x: Array, steps: Array) -> float:
    """The noise on the quietest of the rays along the rows of ``steps``.

    Noise is on every ray. A kink or a jump is not noise, and few rays cross one.
    """
    least = math.nan
    for step in steps:
        if (least := float(np.fmin(least, noise_along(f, x, step)))) < NEGLIGIBLE:
            break
    return 0.0 if math.isnan(least) else least


def probe_steps(size: int) -> Array:
    """Steps for `noise_near`, in scales. They come in opposite pairs, for the sake of bounds."""
    first, second = irregular(size, 1), irregular(size, 2)
    return STEP * np.array([first, -first, second, -second])


def rounding_noise(f: Function, x: Array, scale: Array, domain: Domain) -> float:
    """The noise at a point. Next to zero or to a bound it can be very local, so steps shrink."""
    room = np.minimum(np.abs(x), np.minimum(x - domain.lower, domain.upper - x))
    short, long = np.minimum([scale, np.maximum(scale, SHORTEST * np.abs(x))], room)
    noise = noise_near(f, x, probe_steps(len(x)) * long)
    if noise > NEGLIGIBLE and np.any(long > 2 * short):
        # Over many scales the shape of a very sharp maximum looks like noise.
        return noise_near(f, x, probe_steps(len(x)) * short) or noise
    return noise


def noise_on_ascent(f: Function, low: Array, high: Array, level: float) -> Iterator[float]:
    """The noise at places on the way from a point below a level to where ``f`` rises past it.

    Once a formula has lost all its digits it can be smooth again, and wrong. The way there
    leads through noise, though.
    """
    way, inner, outer = high - low, 0.0, 1.0
    with exploring():
        for _ in range(BISECTIONS):
            middle = (inner + outer) / 2
            inner, outer = (inner, middle) if f(low + middle * way) > level else (middle, outer)
            if outer - inner < STEP * outer:
                break
    for share in ON_THE_WAY:
        back = -STEP * share * outer * way
        yield noise_near(f, low + share * inner * way, np.array([back, back / ORDER**2]))
