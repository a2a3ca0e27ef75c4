"""The error in computed values: rounding, which is predicted, and noise, which is measured.

Along a line, the high differences of a smooth function vanish and those of its noise do not (More
and Wild, 2011).
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from .bisection import bisect
from .domain import EPS, Array, Domain
from .stencils import Function, at_rows
from .user_errors import exploring

# An error is taken to be at most this many standard deviations of the noise, plus this many
# units in the last place of the value and of the coordinates.
NOISE_DEVIATIONS, ROUNDING_UNITS = 4, 8
ORDER = 6
ALONG_RAY = np.arange(1.0, ORDER + 3)[:, None]
# Steps in scales. The smooth part of a difference is about their sixth power, so below rounding.
STEP = 3e-3
# Steps over which the values do not change are lengthened by this factor, at most to that many
# times: a tenth of a scale, over which the smooth part would begin to show.
LONGER, LONGEST_NOISE_STEP = 6.0, 36.0
# Noise below this cannot show in any result.
NEGLIGIBLE = 1e-8
# With this much noise at its estimate a likelihood is no plain formula, but comes from a solver.
NOISY = 1e-6
# Searches pick out the highest of many noisy values, and the noise is only roughly known.
NOISE_SAFETY = 30.0
# Noise is looked for at these shares of the way to a surprising rise.
ON_THE_WAY = (*np.geomspace(1, 1e-2, 12), 1e-4, 1e-6)
# A step of less than this share of a coordinate might not change the rounding errors.
SHORTEST = 1e-7
# Jumps are looked for among so many values. Over that many refinements, their differences must not
# fade by this factor.
GRID, REFINEMENTS, FADED = 24, 8, 6.0


def last_place(value: float, in_scales: Array | float) -> float:
    """What a unit in the last place, of a value or of its point's coordinates, amounts to."""
    size = abs(in_scales) if isinstance(in_scales, float) else math.sqrt(in_scales.dot(in_scales))
    return EPS * (abs(value) + size)


def error_bound(noise: float, value: float = 0.0, in_scales: Array | float = 0.0) -> float:
    """The most that a value is taken to be off by."""
    return NOISE_DEVIATIONS * noise + ROUNDING_UNITS * last_place(value, in_scales)


def irregular(size: int, seed: int = 0) -> Array:
    """A fixed unit vector in no special direction."""
    vector = np.cos((np.arange(size) + 1.0) * (2.4 + seed)) + 0.1
    return vector / np.linalg.norm(vector)


def noise_along(f: Function, x: Array, step: Array, longest: float = 1.0) -> float:
    """The standard deviation of the error on a ray from ``x``; NaN where ``f`` is not finite.

    ``x`` itself is left out, since searches come to rest on kinks. Rounded values repeat, and the
    step then grows, to at most ``longest`` times its length.
    """
    values = at_rows(f, x + ALONG_RAY * step)
    if longest >= LONGER and len(set(values.tolist())) < len(values):
        return noise_along(f, x, LONGER * step, longest / LONGER)
    level = math.sqrt(np.mean(np.diff(values, ORDER) ** 2) / math.comb(2 * ORDER, ORDER))
    return level if math.isfinite(level) else math.nan


@exploring()
def noise_near(f: Function, x: Array, steps: Array, usual: float = 0.0) -> float:
    """The noise on the quietest of the rays along the rows of ``steps``.

    Noise is on every ray. A kink or a jump is not noise, and few rays cross one. No more
    rays are tried once one is as quiet as ``usual``.
    """
    least = math.nan
    for step in steps:
        if (least := float(np.fmin(least, noise_along(f, x, step)))) < max(usual, NEGLIGIBLE):
            break
    return 0.0 if math.isnan(least) else least


@exploring()
def largest_jump(f: Function, start: Array, end: Array) -> float:
    """The size of the largest jump on a segment, or zero.

    As the grid around it is refined, a jump's high differences stay, and a kink's are halved.
    """
    shares, sizes = np.linspace(0, 1, GRID), list[float]()
    values = at_rows(f, start + shares[:, None] * (end - start))
    for _ in range(REFINEMENTS):
        differences = np.abs(np.diff(values, ORDER)) / math.comb(ORDER - 1, ORDER // 2)
        first = int(np.argmax(differences))
        sizes.append(float(differences[first]))
        if not sizes[-1] > max(NOISY, sizes[0] / FADED):
            return 0.0
        kept = values[first : first + ORDER + 1]
        shares = np.linspace(shares[first], shares[first + ORDER], 2 * ORDER + 1)
        middles = [f(start + share * (end - start)) for share in shares[1::2]]
        values = np.insert(kept, range(1, ORDER + 1), middles)
    return sizes[-1]


def probe_steps(size: int) -> Array:
    """Steps for `noise_near`, in scales. They come in opposite pairs, for the sake of bounds."""
    first, second = irregular(size, 1), irregular(size, 2)
    return STEP * np.array([first, -first, second, -second])


def rounding_noise(f: Function, x: Array, scale: Array, domain: Domain, usual: float = 0) -> float:
    """The noise at a point. Next to zero or to a bound it can be very local, so steps shrink."""
    room = np.minimum(np.abs(x), np.minimum(x - domain.lower, domain.upper - x))
    short, long = np.minimum([scale, np.maximum(scale, SHORTEST * np.abs(x))], room)
    noise = noise_near(f, x, probe_steps(len(x)) * long, usual)
    if noise > max(usual, NEGLIGIBLE) and np.any(long > 2 * short):
        # Over many scales the shape of a very sharp maximum looks like noise.
        return noise_near(f, x, probe_steps(len(x)) * short, usual) or noise
    return noise


def noise_on_ascent(f: Function, low: Array, high: Array, level: float) -> Iterator[float]:
    """The noise at places on the way from a point below a level to where ``f`` rises past it.

    Once a formula has lost all its digits it can be smooth again, and wrong. The way there
    leads through noise, though.
    """
    way = high - low
    with exploring():
        inner, outer = bisect(lambda share: not f(low + share * way) > level, STEP)
    for share in ON_THE_WAY:
        back = -STEP * share * outer * way
        yield noise_near(f, low + share * inner * way, np.array([back, back / ORDER**2]))
