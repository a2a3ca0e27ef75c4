"""Finite values that a user's formula reaches by way of an overflow.

Mostly they are right, as ``1 / (1 + exp(x))`` is for any x. But ``(1 + x**b) ** -f`` drops to zero
where the power overflows, however small f is, and the likelihood can then jump up or down. Such a
jump shows that the values beyond it mean nothing.
"""

from __future__ import annotations

import math

import numpy as np

from ...solver import NOISE_SAFETY, Array, Function, exploring, with_reports
from ..base import Likelihood

# A search may have stopped just short of the jump, so this share of its way is added, or of a
# coordinate that has come near to zero.
BEYOND = 1e-3
# The onset is bracketed to this share of each coordinate, in at most so many halvings. Over such a
# step no real likelihood changes by the least jump.
NARROW, HALVINGS, LEAST_JUMP = 1e-12, 200, 1e-3


def overflows(f: Function, x: Array) -> tuple[float, bool]:
    """A value, and whether NumPy met an overflow on the way to it."""
    return with_reports(f, x, "over")


@exploring()
def jumps_at_overflow(likelihood: Likelihood, x: Array) -> bool:
    """Whether a point is at or beyond such a jump, on the way from the estimate or on an axis."""
    estimate = likelihood.start
    x = likelihood.domain.clip(x + BEYOND * np.clip(x - estimate, -abs(x), abs(x)))
    value, has_overflow = overflows(likelihood.value, x)
    if not (has_overflow and math.isfinite(value)) or overflows(likelihood.value, estimate)[1]:
        return False
    starts = [estimate, *np.where(np.eye(len(x), dtype=bool), estimate, x)]
    return any(_jumps_between(likelihood, start, x) for start in starts)


def _jumps_between(likelihood: Likelihood, inner: Array, outer: Array) -> bool:
    if overflows(likelihood.value, inner)[1]:
        return False
    for _ in range(HALVINGS):
        middle = (inner + outer) / 2
        if overflows(likelihood.value, middle)[1]:
            outer = middle
        else:
            inner = middle
        if np.allclose(inner, outer, rtol=NARROW, atol=0):
            break
    else:
        return False
    before, after = likelihood.value(inner), likelihood.value(outer)
    least = LEAST_JUMP + NOISE_SAFETY * likelihood.noise_at(inner)
    return least < abs(after - before) < math.inf
