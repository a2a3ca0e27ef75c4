"""Whether there is cause to doubt the end of a local search.

There is none if the likelihood is concave, or nearly quadratic in some power of its parameters, and
the target nearly linear in the same: the confidence set is then about an ellipsoid, on which the
target has one maximum.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ...likelihoods import SLIGHT_LOSS, CheckedMaximum
from ...solver import Array, Sample, contained, dots, exploring, irregular
from ...targets import Linear, Quantity

Search = Literal["auto", "local", "global"]

# The likelihood is tried at this multiple of Wald's ends, on both sides. Let u and v be the ratios
# of its signed root to the quadratic's there.
PROBE_RADII = 2.5
# The geometric mean of u and v may be off from 1 by this factor.
EVEN = 1.15
# The root of u / v may be off by this one. That is only skewness, as the usual laws have with a
# dozen observations.
ODD = 1.6
# A variance, or any size with a bound on one side, may be that regular in one of these powers.
# With the last, a share between two bounds is taken as a logit.
POWERS = 1.0, 0.5, 0.0
# A likelihood with a floor can rise again anywhere. So this many scales out along each
# coordinate, where a quadratic has fallen by 200, it must have fallen by that much.
DISTANT, DEPTH = 20.0, 40.0
# And if it has fallen by less than the quadratic, then at this multiple of the distance it must be
# deeper by that factor. Even the logarithm of a Cauchy law is.
FARTHER, STILL_FALLING = 10.0, 1.2
# A coordinate is left out of both tests if the data determine less than this share of it.
DETERMINED = 1e-2
# A perfectly fitted row costs nothing if its cost is below this share of the largest. It stays out
# if its gain is below that share of its cost, which leaves room for the price to change on the way.
NO_COST, WORTHWHILE = 1e-6, 0.5
# Levels share a verdict if their radii are within this factor, or below that of a 95% interval.
SHARED_RADIUS_FACTOR, LEAST_RADIUS = 1.1, 1.96


class RegularityCheck:
    """Decides for the targets of one fit, and remembers what it has measured."""

    def __init__(self, fit: CheckedMaximum, search: Search) -> None:
        self.fit, self.search, likelihood = fit, search, fit.likelihood
        #: Points that are cause by themselves, such as another mode.
        self.surprises = [
            Sample(x, likelihood.value(x))
            for x in likelihood.other_modes
            if likelihood.domain.contains(x, likelihood.scale)
        ]
        self._shapes: dict[float, Shape] = {}
        self._is_flat: dict[Hashable, bool] = {}

    def add_surprise(self, point: Sample) -> None:
        """Note such a point."""
        self.surprises.append(point)

    def outdate(self) -> None:
        """Forget what was measured from a maximum that has moved."""
        self._shapes, self._is_flat = {}, {}

    def has_cause(self, quantity: Quantity, threshold: float) -> bool:
        """Whether to look beyond the ridge that leads out from the estimate."""
        if quantity.is_unimodal or self.search == "local":
            return False
        if self.search == "global" or self.surprises or self.doubts_likelihood(threshold):
            return True
        power = 1.0 if self.fit.likelihood.concave else self._shape(threshold).power
        return power is None or not self.is_simple(quantity, threshold, power)

    def doubts_likelihood(self, threshold: float) -> bool:
        """Whether there is such cause even for a parameter."""
        if self.fit.likelihood.concave or self.search == "local":
            return False
        is_asked_to_look = self.search == "global" or bool(self.surprises)
        return is_asked_to_look or not self._shape(threshold).is_regular

    def has_only_a_floor(self, threshold: float) -> bool:
        """Whether the likelihood has proved nearly quadratic, but for its fall in the distance."""
        shape = self._shapes.get(self._radius(threshold))
        return bool(shape and shape.has_floor and not self.surprises)

    def is_simple(self, quantity: Quantity, threshold: float, power: float = 1.0) -> bool:
        """Whether a quantity's level sets are nearly flat, as the quick start needs them."""
        if isinstance(quantity, Linear) and power == 1:
            return True
        key = quantity.key, self._radius(threshold), power
        if key not in self._is_flat:
            self._is_flat[key] = False
            with contained():
                self._is_flat[key] = is_nearly_linear(self.fit, quantity, *key[1:])
        return self._is_flat[key]

    def _shape(self, threshold: float) -> Shape:
        if (radius := self._radius(threshold)) not in self._shapes:
            self._shapes[radius] = Shape(None)
            with contained():
                shape = shape_of(self.fit, radius)
                # It may be regular only in the distance from a bound that is not yet known.
                if not shape.is_regular and self.fit.look_for_more_bounds():
                    shape = shape_of(self.fit, radius)
                self._shapes[radius] = shape
        return self._shapes[radius]

    def _radius(self, threshold: float) -> float:
        """The radius at which to decide for a confidence set, in standard errors."""
        radius = math.sqrt(2 * (self.fit.supremum.value - threshold))
        return LEAST_RADIUS * SHARED_RADIUS_FACTOR ** math.ceil(
            math.log(max(radius / LEAST_RADIUS, 1), SHARED_RADIUS_FACTOR)
        )


class Shape(NamedTuple):
    """The power in which a likelihood is nearly quadratic, if any; and whether it has a floor."""

    power: float | None
    has_floor: bool = False

    @property
    def is_regular(self) -> bool:
        """Whether it gives no cause for doubt."""
        return self.power is not None and not self.has_floor


@exploring()
def shape_of(fit: CheckedMaximum, radius: float) -> Shape:
    """How the likelihood follows its Hessian beyond a radius, in standard errors."""
    frame, scale, shape = fit.frame, fit.likelihood.scale, Shape(None)
    if frame is None or fit.has_lost_component:
        return shape
    # The coordinates, as far as the data determine them: as gradients, and as steps.
    gradients = frame / scale[:, None]
    steps = gradients / np.sum(gradients**2, axis=0)
    is_kept = dots(gradients, steps) > DETERMINED
    near, far = (
        length * (rows / np.linalg.norm(rows, axis=1)[:, None])[is_kept] @ frame.T
        for length, rows in ((PROBE_RADII * radius, gradients), (DISTANT, steps))
    )
    for power in POWERS if fit.likelihood.domain.is_bounded.any() else POWERS[:1]:
        depths = _depths(fit, bent(fit, np.vstack([near, -near]), power))
        ahead, behind = np.log(np.sqrt(2 * depths) / (PROBE_RADII * radius)).reshape(2, -1) / 2
        if np.all((abs(ahead + behind) < math.log(EVEN)) & (abs(ahead - behind) < math.log(ODD))):
            depths = _depths(fit, bent(fit, np.vstack([far, -far]), power))
            if not (np.any(depths < DEPTH) or _levels_off(fit, far, depths, is_kept, power)):
                return Shape(power)
            if not np.any(depths < (PROBE_RADII * radius / ODD) ** 2 / 2):  # or it is a plateau
                shape = Shape(power, has_floor=True)
    return shape


def _levels_off(
    fit: CheckedMaximum, far: Array, depths: Array, is_kept: Array, power: float
) -> bool:
    """Whether the fall has ended, along a coordinate without bounds, above the quadratic's depth.

    How deep such a floor lies depends on the number of rows. A mixture has one wherever a
    component can leave the data.
    """
    is_free = np.tile(~fit.likelihood.domain.is_bounded[is_kept], 2)
    if not (chosen := is_free & (depths < DISTANT**2 / 2)).any():
        return False
    farther = _depths(fit, bent(fit, FARTHER * np.vstack([far, -far])[chosen], power))
    return bool(np.any(farther < STILL_FALLING * depths[chosen]))


def bent(fit: CheckedMaximum, steps: Array, power: float) -> Array:
    """Where steps lead that are straight in a power of the distance from a bound."""
    mle, lower, upper = fit.mle.x, fit.likelihood.domain.lower, fit.likelihood.domain.upper
    bound = np.where(np.isfinite(lower), lower, upper)
    sizes = mle + (mle - bound) * special.inv_boxcox1p(steps / (mle - bound), power)
    points = np.where((np.isfinite(lower) != np.isfinite(upper)) & (power != 1), sizes, mle + steps)
    logits = np.log((mle - lower) / (upper - mle)) + steps / (mle - lower) + steps / (upper - mle)
    shares = lower + (upper - lower) * special.expit(logits)
    return np.where(np.isfinite(upper - lower) & (power == 0), shares, points)


def _depths(fit: CheckedMaximum, points: Array) -> Array:
    """How far some points are below the maximum; NaN outside the domain."""
    likelihood, depths = fit.likelihood, np.full(len(points), np.nan)
    inside = (points @ likelihood.domain.rows.T <= likelihood.domain.limits).all(axis=1)
    if (inside := inside & np.isfinite(points).all(axis=1)).any():
        depths[inside] = fit.mle.value - likelihood.values(points[inside])
    return depths


@exploring()
def is_nearly_linear(
    fit: CheckedMaximum, quantity: Quantity, radius: float, power: float = 1.0
) -> bool:
    """Whether a quantity's level sets are flatter than the confidence set, in some power.

    A step across the gradient must then change it less than half that step along the gradient.
    No monotone transformation of the quantity affects this.
    """
    mle, domain = fit.mle.x, fit.likelihood.domain
    if isinstance(quantity, Linear):
        used = quantity.weights != 0
        if power == 1 or used.sum() == 1 or not domain.is_bounded[used].any():
            return True
    frame, gradient = fit.frame, quantity.gradient(mle)
    if frame is None or not fit.determines(gradient):
        return False
    slope = gradient @ frame
    if not 0 < (length := np.linalg.norm(slope)) < math.inf:
        return False
    if fit.reduction and _brings_rows_back(fit, quantity, fit.drawn_in, radius / float(length)):
        return False
    along, reach = slope / length, PROBE_RADII * radius / 2

    def values(steps: Array) -> Array:
        return quantity.values(domain.clip(bent(fit, reach * steps @ frame.T, power)))

    line = values(np.outer([-1, -0.5, 0, 0.5, 1], along))
    if not np.all(np.diff(line) >= 0):
        return False
    # Flat level sets can still fan out, as those of a ratio do, and then meet on one side.
    turned = quantity.gradient(domain.clip(mle + frame @ along)) @ frame
    axes = np.eye(len(along))
    if power == 1 and not quantity.has_poles:  # then it is enough to go where it bends most
        sideways = frame @ (axes - np.outer(along, along))
        axes = np.linalg.eigh(sideways.T @ quantity.hessian(mle) @ sideways)[1].T[[0, -1]]
    across = np.vstack([turned, axes, irregular(len(along))])
    across -= np.outer(across @ along, along)
    across[0] /= np.linalg.norm(across[0]) or 1.0
    across[0] *= abs(across[0] @ along) < 0.5  # or it is all rounding error
    beside = values(np.vstack([across, -across]))
    corners = values(
        np.array([a * along + b * across[0] for a in (-1, 1) for b in (-1, 1)]) / 2**0.5
    )
    is_between = (line[1] <= beside) & (beside <= line[3])
    return bool(is_between.all() and corners[:2].max() <= line[2] <= corners[2:].min())


@exploring()
def is_on_plateau(fit: CheckedMaximum, quantity: Quantity, end: Sample) -> bool:
    """Whether a function's end may only be one because a perfectly fitted row has no slope."""
    if fit.reduction is None or fit.frame is None or isinstance(quantity, Linear):
        return False
    fall, rise = (np.linalg.norm(f.gradient(end.x) @ fit.frame) for f in (fit.problem(), quantity))
    inner = fit.reduction.drawn_in(fit.problem(), end)
    return _brings_rows_back(fit, quantity, inner, float(fall / rise))


def _brings_rows_back(fit: CheckedMaximum, quantity: Quantity, inner: Sample, price: float) -> bool:
    """Whether a function may gain more from a perfectly fitted row than that row costs.

    ``price`` is the log-likelihood that a unit of the function is worth at an end. Gain and cost
    both grow with the row's misfit, so their ratio shows in their curvatures farther in.
    """
    assert fit.reduction is not None
    flat = fit.reduction.flat
    cost, gain = (flat.T @ each.hessian(inner.x) @ flat for each in (fit.problem(), quantity))
    if not np.isfinite([cost, gain]).all():
        return True
    costs, axes = np.linalg.eigh(-cost)
    # An aliased direction costs nothing, and must not gain anything either.
    axes /= np.sqrt(np.maximum(costs, NO_COST * max(costs[-1], SLIGHT_LOSS)))
    return not price * np.abs(np.linalg.eigvalsh(axes.T @ gain @ axes)).max() < WORTHWHILE
