"""A user's monotone function of a target. The interval's image is the image's interval."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from ...likelihoods import Monotone, Watched, composed
from ...solver import EPS, RANGE_ERRORS, Array
from ..core import Edge, Target

# The function is tried at so many even steps across the interval; at these multiples of its width
# beyond each end; and at values of these sizes.
ACROSS, BEYOND = 33, 2.0 ** np.arange(-6, 8, 0.5)
SIZES = 10.0 ** np.r_[-300, -100, -30, np.arange(-12, 12.5, 0.5), 30, 100]
# A turn by less than this share of the value is rounding error.
ROUNDING = 1e-12
NOT_MONOTONE = (
    "func must be monotone and finite on the interval of each target, and is not on that of {}. "
    "Write it as a function of the parameters, for profile_function."
)


class Branch:
    """A function between the first and the last of some nodes, over which it is monotone."""

    def __init__(self, function: Callable[[Array], float], nodes: Array, values: Array) -> None:
        self.function, self.nodes, self.values = function, nodes, values
        self.sign = 1 if values[-1] > values[0] else -1

    def forward(self, x: Any) -> Array:
        """Its values; NaN beyond the nodes."""
        return np.reshape([self._at(each) for each in np.ravel(x)], np.shape(x))

    def _at(self, x: float) -> float:
        if not self.nodes[0] < x < self.nodes[-1]:
            return {self.nodes[0]: self.values[0], self.nodes[-1]: self.values[-1]}.get(x, math.nan)
        return self.function(np.array(x))

    def inverse(self, value: Any) -> float:
        """Where it has a value; NaN if it has that nowhere."""
        after = int(np.searchsorted(self.sign * self.values, self.sign * value))
        if after < len(self.nodes) and self.values[after] == value:
            return float(self.nodes[after])
        if not (
            0 < after < len(self.nodes) and np.isfinite(self.nodes[after - 1 : after + 1]).all()
        ):
            return math.nan

        def miss(x: float) -> float:
            return math.atan(self._at(x) - value)  # which is finite at a pole

        low, high = self.nodes[after - 1 : after + 1]
        return optimize.brentq(miss, low, high, xtol=EPS * (high - low), disp=False)


def _value(func: Callable[[Any], Any], x: Array) -> float:
    try:
        return float(func(x[()]))
    except RANGE_ERRORS:
        return math.nan


def _nodes(target: Target, low: float, high: float) -> Array:
    """Points of a target's range, with the ends of its interval and its null among them."""
    finite = [end for end in (low, high) if math.isfinite(end)] or [0.0]
    width = (finite[-1] - finite[0]) or abs(finite[0]) or 1.0
    beside = np.add.outer(finite, width * np.r_[BEYOND, -BEYOND]).ravel()
    least, largest = target.limit(-1), target.limit(1)
    special = [low, high, least, largest, target.null, 0.0]
    nodes = np.r_[np.linspace(finite[0], finite[-1], ACROSS), beside, SIZES, -SIZES]
    nodes = np.unique(np.r_[nodes, special])
    return nodes[(min(least, low) <= nodes) & (nodes <= max(largest, high))]


def _limits_at(function: Callable[[Array], float], nodes: Array, inside: float) -> Array:
    """The values, as they are approached from within the interval."""
    values = np.array([function(np.array(x)) for x in nodes])
    for i in np.flatnonzero(~np.isfinite(values)).tolist():
        if math.isinf(nodes[i]):  # as x / (1 + x) has a limit there, and no value
            values[i] = values[i] if math.isinf(values[i]) else values[1 if i == 0 else -2]
        else:
            near = function(np.array(np.nextafter(nodes[i], inside)))
            values[i] = math.copysign(values[i], near)
    return values


@np.errstate(all="ignore")
def transformed(target: Target, func: Any, low: float, high: float) -> Target | None:
    """A function of a target; None unless it is monotone between the ends of an interval."""
    function, nodes = partial(_value, func), _nodes(target, low, high)
    first, last = np.searchsorted(nodes, [low, high]).tolist()
    if first == last:  # a fixed target takes its direction from the next node
        first, last = (first, last + 1) if last + 1 < len(nodes) else (first - 1, last)
    middle = float(np.mean(nodes[[(first + last) // 2, (first + last + 1) // 2]]))
    values = _limits_at(function, nodes, middle)
    sign = np.sign(values[last] - values[first])
    is_level = np.isclose(values[1:], values[:-1], rtol=ROUNDING, atol=0)
    is_onward = (sign * values[1:] >= sign * values[:-1]) | is_level
    may_be_infinite = np.isin(nodes, [target.limit(-1), target.limit(1)])
    is_finite = np.isfinite(values) | (may_be_infinite & ~np.isnan(values))
    # A value too large for floating point is no pole, if the function goes on like that.
    is_finite |= np.isinf(values) & np.isin(values, values[may_be_infinite])
    if not (sign and is_onward[first:last].all() and is_finite[first : last + 1].all()):
        return None
    turns = np.flatnonzero(~is_onward)
    begin = turns[turns < first].max(initial=-1) + 1
    end = turns[turns >= last].min(initial=len(nodes) - 1)
    # The function may have turned before the last node of its run, unless that is a special one.
    is_sure = may_be_infinite | np.isin(nodes, [target.null, 0.0])
    begin, end = min(begin + (not is_sure[begin]), first), max(end - (not is_sure[end]), last)
    kept = slice(begin, end + 1)
    branch = Branch(Watched("func", function, [np.array(middle)]), nodes[kept], values[kept])
    ends = branch.forward(np.clip(target.span, nodes[begin], nodes[end]))
    null = float(branch.forward(target.null))
    return replace(
        target,
        transform=composed(Monotone(branch.forward, branch.inverse), target.transform),
        decreasing=target.decreasing != (sign < 0),
        null=null,
        own_null=target.hide(target.null) if not math.isnan(null) else math.nan,
        span=(float(ends.min()), float(ends.max())),
        is_ratio=False,
        is_restricted=True,
        edge=target.edge and Edge(float(branch.forward(target.edge.value)), target.edge.reason),
        as_ratio=None,
    )
