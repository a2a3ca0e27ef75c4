"""Null values at which the likelihood is not defined.

It may vanish there, as at a variance of zero. Following the profile to such a value would take a
hundred maximizations, and find no point. Or it may have a limit, as a Box-Cox formula has at a
power of zero. Next to such a value the formula is all rounding error, so the limit is extrapolated
from farther off. A few straight lines to the value tell these cases from the ordinary one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import optimize

from ...likelihoods import CheckedMaximum
from ...solver import EPS, Array, Sample, exploring
from ...targets import Linear, Quantity
from .one_target import FAR_IN_TAIL

# The shares of a line that are left at three points before the value. From one to the next the fall
# of a smooth log-likelihood shrinks a hundredfold. That of a logarithm stays, and is above FALL.
LEFT, FALL = np.array([1e-3, 1e-5, 1e-7]), 1.0
# A line has met the value if it misses by this share of its length.
REACHED = 1e-10
# A function is followed for these multiples of the step at which its tangent meets the value.
MULTIPLES = 4.0 ** np.arange(1, 6)
# Lines also begin this many standard errors from the maximum, where no parameter is on its bound.
ASIDE = 2.0
# A limit is extrapolated over this share of the way from the estimate.
OFF_VALUE = 1e-4
# Over that share a parabola changes by OFF_VALUE times the statistic. A profile that changes by
# this multiple of one plus the statistic nears its limit too slowly for a line to find it.
MOST_CHANGE = 10 * OFF_VALUE
# Far in the tail, where only the first digits of a p-value matter, it may change by this much.
MOST_CHANGE_IN_TAIL = 0.2


@exploring()
def values_to_slice(
    fit: CheckedMaximum, quantity: Quantity, value: float, known: Sequence[Sample]
) -> list[float]:
    """The value itself; none if it is out of range; or two from which to extrapolate a limit."""
    centre, vanishes, error = fit.mle.x, False, fit.problem().error(fit.mle)
    # The highest line decides. Far below it, a steep smooth term can hide a logarithm's fall.
    highest, has_limit = -math.inf, False
    if isinstance(quantity, Linear) and _is_beyond_bounds(fit, quantity, value):
        return []
    for start in _starts(fit, known):
        for end, is_exact in _ends_of_lines(fit, quantity, value, start):
            at_end = _heights(fit, end[None])[0]
            if is_exact and at_end > -math.inf:
                return [value]
            first, second, third = _heights(fit, end + np.outer(LEFT, start - end))
            is_level = second - third < max(FALL, (first - second) / 2)
            # A line may stop just short of a limit, where the formula is finite but meaningless.
            is_smooth = abs(at_end - third) <= abs(second - third) + error
            if is_level and is_smooth:
                return [value]
            if third > highest:
                highest, has_limit = third, is_level
            # A line that leaves the support early says nothing, unless it ends on a bound.
            vanishes |= second > -math.inf or _is_on_bound(fit, start, end)
    if has_limit:
        return [value + k * OFF_VALUE * (quantity.value(centre) - value) for k in (1, 2)]
    return [] if vanishes else [value]


def extrapolated(fit: CheckedMaximum, near: Sample | None, far: Sample | None) -> Sample | None:
    """The limit of a profile, from its points at those two values."""
    if near is None or far is None:
        return None
    rise, statistic = near.value - far.value, fit.statistic(near.value)
    most = MOST_CHANGE * (1 + statistic) + MOST_CHANGE_IN_TAIL * (statistic > FAR_IN_TAIL)
    return Sample(near.x, near.value + rise if abs(rise) < most else math.nan)


def _starts(fit: CheckedMaximum, known: Sequence[Sample]) -> Iterator[Array]:
    yield fit.mle.x
    yield from (point.x for point in known)
    aside = fit.mle.x + ASIDE * np.vstack([fit.spread.T, -fit.spread.T])
    yield from fit.likelihood.domain.clip(aside)


def _heights(fit: CheckedMaximum, points: Array) -> list[float]:
    values = fit.likelihood.values(fit.likelihood.domain.clip(points))
    return [value if math.isfinite(value) else -math.inf for value in values.tolist()]


def _is_beyond_bounds(fit: CheckedMaximum, quantity: Linear, value: float) -> bool:
    low, high = (side * fit.likelihood.domain.largest(side * quantity.weights) for side in (-1, 1))
    margin = LEFT[-1] * abs(value - quantity.value(fit.mle.x))
    return not low - margin <= value - quantity.constant <= high + margin


def _is_on_bound(fit: CheckedMaximum, start: Array, end: Array) -> bool:
    return fit.likelihood.domain.fraction(end, end - start) < REACHED


def _ends_of_lines(
    fit: CheckedMaximum, quantity: Quantity, value: float, x: Array
) -> Iterator[tuple[Array, bool]]:
    """Where a quantity has a value, along its gradient and each axis; and whether exactly so."""
    domain, scale = fit.likelihood.domain, fit.likelihood.scale
    gradient, miss = quantity.gradient(x), value - quantity.value(x)
    axes = np.eye(len(x))[gradient != 0]
    if isinstance(quantity, Linear) and len(axes) == 1:
        end = np.where(gradient != 0, (value - quantity.constant) / gradient, x)
        yield from [(end, True)] * domain.contains(end, scale)
        return
    for direction in (gradient * scale**2, *axes):
        steps = np.outer(MULTIPLES, direction * miss / (gradient @ direction))
        for step in steps if np.isfinite(steps).all() else ():
            reach = domain.fraction(x, step)
            if (share := _share_at(quantity, value, x, reach * step)) is not None:
                yield x + share * reach * step, False
            if share is not None or reach < 1:
                break


def _share_at(quantity: Quantity, value: float, x: Array, step: Array) -> float | None:
    """The share of a step at which a quantity has a value, or tends to it and turns undefined."""

    def left(share: float) -> float:
        rest = (value - quantity.value(x + share * step)) / unit
        return float(np.arcsinh(np.nan_to_num(rest, nan=-1.0)))

    if not (unit := value - quantity.value(x)):
        return 0.0
    share = 1.0 if left(1.0) >= 0 else optimize.brentq(left, 0, 1, xtol=EPS, disp=False)
    return share if abs(left(share * (1 - REACHED))) < LEFT[-1] else None
