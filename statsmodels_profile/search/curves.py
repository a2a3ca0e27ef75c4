"""Tracing the profile of one target."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..alerts import quietly
from ..solver import Array, spread_of
from ..targets import Nonlinear, Quantity, Target
from .engine import Engine
from .jobs import SIDES
from .slices import in_chart
from .verdict import End, Status

# A curve runs this many times as far from the estimate as the end on its side.
OVERSHOOT = 1.35
# An open side is drawn this many standard errors long, but between these multiples of the other
# side. Under separation a standard error is more than that many times the other side, and no guide.
OPEN_SIDE, SHORTEST, LONGEST, SEPARATED = 6.0, 1 / 3, 8.0, 50.0
# The shares of the way to its edge at which a curve may end, if the profile is not found there.
TOWARDS_EDGE = (1.0, 0.999, 0.9, 0.5, 0.1)
# Above this multiple of the critical root the shape of a curve no longer earns more points.
CAP = 1.5


def window(
    engine: Engine, quantity: Quantity, ends: Sequence[End], overshoot: float
) -> list[float]:
    """The range worth looking at. An open side gets a length from the other, or the scale."""
    fit = engine.study(quantity).fit
    with quietly():
        centre = quantity.value(fit.top.x)
        if isinstance(quantity, Nonlinear):
            unit = spread_of(quantity, fit.optimum(), fit.top.x)
        else:
            unit = float(np.linalg.norm(quantity.gradient(fit.top.x) @ fit.spread))
    lengths = [abs(end.value - centre) for end in ends if math.isfinite(end.value)]
    other = max(lengths, default=0.0)
    if not other:
        open_length = max(OPEN_SIDE * unit / 2, abs(centre))
    elif unit > SEPARATED * other:
        open_length = SHORTEST * other
    else:
        open_length = float(np.clip(OPEN_SIDE * unit, SHORTEST * other, LONGEST * other))
    edges = []
    for side, end in zip(SIDES, ends, strict=True):
        stretch = overshoot if end.status is Status.CONVERGED else 1.0
        length = stretch * abs(end.value - centre) if math.isfinite(end.value) else open_length
        edges.append(float(np.clip(centre + side * length, *quantity.limits)))
    return edges


def middle_of_longest(values: Array, lengths: Array, missed: set[float]) -> float | None:
    """Where to refine a line next: halfway along its longest piece that can still be halved."""
    middles = (values[1:] + values[:-1]) / 2
    lengths = np.where(np.isin(middles, [*missed, *values]), 0.0, lengths)
    return float(middles[np.argmax(lengths)]) if lengths.any() else None


def trace(engine: Engine, target: Target, alpha: float, points: int) -> pd.DataFrame:
    """The profile at about ``points`` values."""
    return Curve(engine, target, alpha).refined(points)


class Curve:
    """The profile of a target, as the highest point at each of some values."""

    def __init__(self, engine: Engine, target: Target, alpha: float) -> None:
        assert target.quantity is not None
        self.engine, self.target, self.quantity = engine, target, target.quantity
        self.ends, self.fit = engine.pair(self.quantity, alpha), engine.study(self.quantity).fit
        self.cap = CAP * math.sqrt(self.quantity.likelihood.cutoff.critical(alpha))
        with quietly():
            self.centre = self.quantity.value(self.fit.top.x)
        self.nodes = {end.value: end.point for end in self.ends if end.status is Status.CONVERGED}
        self.edges = [edge for gap in engine.gaps(self.quantity, alpha) for edge in gap]
        self.nodes |= {**dict(self.edges), self.centre: self.fit.top}
        self.missed: set[float] = set()
        is_explored = engine.study(self.quantity).challenge.exploration is not None
        self.is_rugged = is_explored and not self.quantity.is_unimodal

    def refined(self, points: int) -> pd.DataFrame:
        """Add values where the curve is longest, until there are about ``points``."""
        self._reach_edges()
        while 1 < len(self.nodes) + len(self.missed) < points:
            values = np.array(sorted(self.nodes))
            roots = np.minimum(np.sqrt(self._deviance(values)), self.cap)
            shown = np.diff(self.target.show(values)) / np.ptp(self.target.show(values))
            lengths = np.hypot(np.nan_to_num(shown), np.diff(roots) / self.cap / 2)
            if (middle := middle_of_longest(values, lengths, self.missed)) is None:
                break
            self._add(middle)
        return self._frame()

    def _reach_edges(self) -> None:
        edges = window(self.engine, self.quantity, self.ends, OVERSHOOT)
        # The curve runs on past the gaps of a set that is open beyond them.
        beyond = [self.centre + OVERSHOOT**2 * (edge.value - self.centre) for edge in self.edges]
        edges = [
            edge if math.isfinite(end.value) else pick([edge, *beyond])
            for edge, end, pick in zip(edges, self.ends, (min, max), strict=True)
        ]
        for edge, end in zip(edges, self.ends, strict=True):
            anchor = end.value if end.status is Status.CONVERGED else self.centre
            for share in TOWARDS_EDGE:
                if (value := anchor + share * (edge - anchor)) in self.nodes or self._add(value):
                    break

    def _add(self, value: float) -> bool:
        inner = [v for v in self.nodes if (v - value) * (self.centre - value) >= 0]
        outer = [v for v in self.nodes if (v - value) * (self.centre - value) < 0]
        # The ridge that leads to an end need not be the one that leaves the estimate.
        sides = [inner, outer] if outer and self.is_rugged else [inner]
        starts = [self.nodes[min(side, key=lambda v: abs(v - value))] for side in sides]
        found = self.engine.slice_at(self.quantity, value, starts)
        if found is None or not math.isfinite(found.top.value):
            self.missed.add(value)
            return False
        self.nodes[value] = in_chart(self.fit, found)
        return True

    def _deviance(self, values: Array) -> Array:
        return np.array([self.fit.statistic(self.nodes[value].value) for value in values])

    def _frame(self) -> pd.DataFrame:
        target, reported = self.target, self.quantity.likelihood.reported
        values = np.array(sorted(self.nodes, reverse=target.decreasing))
        deviance = self._deviance(values)
        return pd.DataFrame(
            {
                "value": target.show(values),
                "loglike": [reported(self.nodes[value].value) for value in values],
                "deviance": deviance,
                "signed_root": target.side(1) * np.sign(values - self.centre) * np.sqrt(deviance),
            }
        )
