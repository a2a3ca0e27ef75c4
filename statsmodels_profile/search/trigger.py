"""Whether there is cause to doubt the end of a local search.

There is none if the likelihood is concave or nearly quadratic, and the target nearly linear:
the confidence set is then about an ellipsoid, on which the target has one maximum.
"""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from scipy import special

from ..likelihoods import Fit
from ..solver import Array, exploring, irregular
from ..targets import Linear, Quantity

Search = Literal["auto", "local", "global"]

# The likelihood is tried at this multiple of the confidence set's radius. There its signed root
# must be within this factor of the quadratic's.
BEYOND, FACTOR = 2.5, 1.3
# A variance, or any size with a bound on one side, may be that regular in one of these powers.
POWERS = 1.0, 0.5, 0.0
# A likelihood with a floor can rise again anywhere. So this many scales out along each
# coordinate, where a quadratic has fallen by 200, it must have fallen by that much.
DISTANT, DEPTH = 20.0, 40.0
# Levels share a verdict if their radii are within this factor, or below that of a 95% interval.
SHARED, LEAST_RADIUS = 1.1, 1.96


def rounded_up(radius: float) -> float:
    """The radius at which to decide for a confidence set, in standard errors."""
    return LEAST_RADIUS * SHARED ** math.ceil(math.log(max(radius / LEAST_RADIUS, 1), SHARED))


@exploring()
def is_nearly_quadratic(fit: Fit, radius: float) -> bool:
    """Whether the likelihood follows its Hessian beyond a radius, in standard errors."""
    top, frame, scale = fit.top.x, fit.quick.frame, fit.likelihood.scale
    if frame is None:
        return False
    near = BEYOND * radius * np.vstack([frame.T, -frame.T])

    def follows(power: float) -> bool:
        ratios = _depths(fit, _bent(fit, near, power)) / ((BEYOND * radius) ** 2 / 2)
        return bool(np.all((ratios > FACTOR**-2) & (ratios < FACTOR**2)))

    domain = fit.likelihood.domain
    has_sizes = np.any(np.isfinite(domain.lower) != np.isfinite(domain.upper))
    if not any(map(follows, POWERS if has_sizes else POWERS[:1])):
        return False
    steps = np.diag(DISTANT / np.linalg.norm(np.linalg.inv(frame / scale[:, None]) / scale, axis=0))
    return not np.any(_depths(fit, top + np.vstack([steps, -steps])) < DEPTH)


def _bent(fit: Fit, steps: Array, power: float) -> Array:
    """Where steps lead that are straight in a power of the distance from a one-sided bound."""
    top, domain = fit.top.x, fit.likelihood.domain
    bound = np.where(np.isfinite(domain.lower), domain.lower, domain.upper)
    is_size = np.isfinite(domain.lower) != np.isfinite(domain.upper)
    factors = special.inv_boxcox(steps / (top - bound), power)
    return np.where(is_size, bound + (top - bound) * factors, top + steps)


def _depths(fit: Fit, points: Array) -> Array:
    """How far some points are below the maximum; NaN outside the domain."""
    likelihood, depths = fit.likelihood, np.full(len(points), np.nan)
    inside = (points @ likelihood.domain.rows.T <= likelihood.domain.limits).all(axis=1)
    if (inside := inside & np.isfinite(points).all(axis=1)).any():
        depths[inside] = fit.top.value - likelihood.values(points[inside])
    return depths


@exploring()
def is_nearly_linear(fit: Fit, quantity: Quantity, radius: float) -> bool:
    """Whether a quantity's level sets are flatter than the confidence set.

    A step across the gradient must then change it less than half that step along the gradient.
    No monotone transformation of the quantity affects this.
    """
    if isinstance(quantity, Linear):
        return True
    top, frame, domain = fit.top.x, fit.spread, fit.likelihood.domain
    slope = quantity.gradient(top) @ frame
    if not (fit.is_regular and 0 < (length := np.linalg.norm(slope)) < math.inf):
        return False
    along, reach = slope / length, BEYOND * radius / 2

    def values(steps: Array) -> Array:
        return quantity.values(domain.clip(top + reach * steps @ frame.T))

    line = values(np.outer([-1, -0.5, 0, 0.5, 1], along))
    if not np.all(np.diff(line) >= 0):
        return False
    # Flat level sets can still fan out, as those of a ratio do, and then meet on one side.
    turned = quantity.gradient(domain.clip(top + frame @ along)) @ frame
    across = np.vstack([turned, np.eye(len(top)), irregular(len(top))])
    across -= np.outer(across @ along, along)
    across[0] /= np.linalg.norm(across[0]) or 1.0
    across[0] *= abs(across[0] @ along) < 0.5  # or it is all rounding error
    beside = values(np.vstack([across, -across]))
    corners = values(
        np.array([a * along + b * across[0] for a in (-1, 1) for b in (-1, 1)]) / 2**0.5
    )
    is_between = (line[1] <= beside) & (beside <= line[3])
    return bool(is_between.all() and corners[:2].max() <= line[2] <= corners[2:].min())
