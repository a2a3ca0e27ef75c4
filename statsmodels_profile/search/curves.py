"""Tracing the profile of one target."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..alerts import quietly
from ..solver import Array, End, Sample, Status
from ..targets import Ground, Nonlinear, Quantity, Target
from .engine import SIDES, Engine

# A curve runs this many times as far from the estimate as the end on its side.
OVERSHOOT = 1.35


def window(
    engine: Engine, quantity: Quantity, ends: Sequence[End], overshoot: float
) -> list[float]:
    """The range worth looking at. An open side gets a length from the other, or the scale."""
    fit = engine.study(quantity).fit
    with quietly():
        centre = quantity.at(fit.top.x)
        if isinstance(quantity, Nonlinear):
            unit = quantity.first_spread(Ground.of(fit), fit.top.x)
        else:
            unit = float(np.linalg.norm(quantity.gradient(fit.top.x) @ fit.spread))
    lengths = [abs(end.value - centre) for end in ends if math.isfinite(end.value)]
    # A wide Wald interval marks a slowly levelling profile, but under separation it is vast.
    open_length = (
        np.clip(6 * unit, max(lengths) / 3, 8 * max(lengths))
        if any(lengths)
        else max(3 * unit, abs(centre))
    )
    if any(lengths) and unit > 50 * max(lengths):
        open_length = max(lengths) / 3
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
        self.cap = 1.5 * math.sqrt(self.quantity.likelihood.cutoff.critical(alpha))
        with quietly():
            self.centre = self.quantity.at(self.fit.top.x)
        self.nodes = {end.value: end.point for end in self.ends if end.status is Status.CONVERGED}
        self.nodes[self.centre] = self.fit.top
        self.missed: set[float] = set()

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
        for edge, end in zip(edges, self.ends, strict=True):
            anchor = end.value if end.status is Status.CONVERGED else self.centre
            for share in (1.0, 0.999, 0.9, 0.5, 0.1):
                if (value := anchor + share * (edge - anchor)) in self.nodes or self._add(value):
                    break

    def _add(self, value: float) -> bool:
        inner = (v for v in self.nodes if (v - value) * (self.centre - value) >= 0)
        start = self.nodes[min(inner, key=lambda v: abs(v - value))]
        ground = self.engine.slice_at(self.quantity, value, [start])
        if ground is None or not math.isfinite(ground.top.value):
            self.missed.add(value)
            return False
        self.nodes[value] = Sample(ground.top.x[: len(start.x)], ground.top.value)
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
