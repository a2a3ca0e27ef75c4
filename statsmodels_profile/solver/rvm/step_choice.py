"""The step in the parameter of interest (the paper's section 2.5).

The model's profile is above the threshold by ``a d^2 + p d + q`` after an advance ``d``.

    q < 0          2.5.4  back up to the threshold, or to the parabola's top if that is below it
    p < 0          2.5.1  to the nearer root; without a root, over the minimum to the same height
    p >= 0, a < 0  2.5.2  over the top, to the far root
    p >= 0, a >= 0 2.5.2  no root lies ahead, so to a temporary threshold above the point
    p = a = 0      2.5.3  as far as is allowed
"""

from __future__ import annotations

import math

from .quadratic import Parabola

# A local maximum that would close less than this share of the shortfall is reached already.
REACHED = 1e-3


def choose_advance(profile: Parabola, threshold: float, maximum: float) -> float | None:
    """How far to move the target: infinite on a constant profile, None without a clue."""
    a, p, q = profile.a, profile.p, profile.height - threshold
    if q < 0:
        return _way_back(a, p, q)
    if p < 0:
        return _decreasing(a, p, q)
    if a < 0:
        return _far_root(a, p, q)
    if a == 0 and p == 0:
        return math.inf
    # The model rises for ever. The temporary threshold is chosen anew at each point, so
    # it lapses by itself once the profile is concave or below the true one.
    raised = max(profile.height + 1, (profile.height + maximum) / 2)
    return _near_root(a, p, profile.height - raised)


def _decreasing(a: float, p: float, q: float) -> float:
    """The smaller positive root, or else a jump over the local minimum."""
    return -p / a if p * p < 4 * a * q else _near_root(a, p, q)


def _way_back(a: float, p: float, q: float) -> float | None:
    """The shortest step up to the threshold, or else to the local maximum below it."""
    if p == 0:
        return -math.sqrt(-q / a) if a > 0 else None
    if p * p >= 4 * a * q:
        return _near_root(a, p, q)
    return -p / (2 * a) if p * p > REACHED * 4 * a * q else None


def _near_root(a: float, p: float, q: float) -> float:
    """The root nearer to zero, in the form that does not cancel and allows ``a = 0``."""
    divisor = abs(p) + math.sqrt(p * p - 4 * a * q)
    return (2 if p < 0 else -2) * q / divisor if divisor else math.inf


def _far_root(a: float, p: float, q: float) -> float:
    return -(p + math.sqrt(p * p - 4 * a * q)) / (2 * a)
