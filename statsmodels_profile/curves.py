"""Tracing the profile of one target."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .alerts import quietly
from .search import SIDES, Engine
from .solver import End, Sample, Status
from .targets import Ground, Nonlinear, Quantity, Target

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


def trace(engine: Engine, target: Target, alpha: float, points: int) -> pd.DataFrame:
    """The profile at about ``points`` values, placed where the curve is longest."""
    quantity = target.quantity
    assert quantity is not None
    ends, fit = engine.pair(quantity, alpha), engine.study(quantity).fit
    with quietly():
        centre = quantity.at(fit.top.x)
    nodes = {end.value: end.point for end in ends if end.status is Status.CONVERGED} | {
        centre: fit.top
    }
    missed: set[float] = set()

    def add(value: float) -> bool:
        inner = min(
            (v for v in nodes if (v - value) * (centre - value) >= 0), key=lambda v: abs(v - value)
        )
        ground = engine.slice_at(quantity, value, [nodes[inner]])
        if ground is None or not math.isfinite(ground.top.value):
            missed.add(value)
            return False
        x = ground.top.x[: len(fit.top.x)]
        nodes[value] = Sample(x, ground.top.value)
        return True

    for edge, end in zip(window(engine, quantity, ends, OVERSHOOT), ends, strict=True):
        anchor = end.value if end.status is Status.CONVERGED else centre
        for share in (1.0, 0.999, 0.9, 0.5, 0.1):
            if (value := anchor + share * (edge - anchor)) in nodes or add(value):
                break
    cap = 1.5 * math.sqrt(quantity.likelihood.cutoff.critical(alpha))
    while 1 < len(nodes) + len(missed) < points:
        values = np.array(sorted(nodes))
        roots = np.minimum(np.sqrt([fit.statistic(nodes[v].value) for v in values]), cap)
        shown = np.diff(target.show(values)) / np.ptp(target.show(values))
        middles = (values[1:] + values[:-1]) / 2
        lengths = np.hypot(np.nan_to_num(shown), np.diff(roots) / cap / 2)
        lengths[np.isin(middles, [*missed, *values])] = 0
        if not lengths.any():
            break
        add(float(middles[np.argmax(lengths)]))
    values = np.array(sorted(nodes, reverse=target.decreasing))
    deviance = np.array([fit.statistic(nodes[value].value) for value in values])
    return pd.DataFrame(
        {
            "value": target.show(values),
            "loglike": [quantity.likelihood.reported(nodes[value].value) for value in values],
            "deviance": deviance,
            "signed_root": target.side(1) * np.sign(values - centre) * np.sqrt(deviance),
        }
    )
