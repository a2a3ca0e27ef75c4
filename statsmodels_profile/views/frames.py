"""Ends and Wald's approximation as tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ..corrections import Reference
from ..likelihoods import Cutoff
from ..search import SIDES, End, Engine, Gap, Status
from ..solver import Array
from ..support import quietly
from ..targets import Target, Targets
from .labels import by_side
from .wald import Wald

Pieces = list[tuple[float, float]]

DIAGNOSTICS = ["value", "status", "loglike", "threshold", "nit", "nfev", "njev", "nhev", "message"]
COMPARISON = ["estimate", "lower", "upper", "wald_lower", "wald_upper"]
# Wald's parabola reaches this far beyond the critical root, at so many points.
REACH, POINTS = 1.5, 121


def diagnostics(engine: Engine, targets: Targets, ends: Sequence[End]) -> pd.DataFrame:
    """One row for each end."""
    rows = []
    with quietly():
        for i, end in enumerate(ends):
            levels, quantity = [math.nan, math.nan], targets.items[i // 2].quantity
            if quantity and end.status is not Status.ONE_SIDED:
                threshold = engine.study(quantity).fit.threshold(end.statistic)
                levels = [quantity.likelihood.reported(v) for v in (end.point.value, threshold)]
            counts = vars(end.counts).values()
            rows.append((end.value, end.status.value, *levels, *counts, end.message))
    return pd.DataFrame(rows, by_side(targets.index), DIAGNOSTICS)


def params_at_ends(engine: Engine, targets: Targets, ends: Sequence[End]) -> pd.DataFrame:
    """The point behind each end."""
    names = engine.likelihood.names
    points = np.full((len(ends), len(names)), np.nan)
    with quietly():
        for i, end in enumerate(ends):
            if (quantity := targets.items[i // 2].quantity) and end.status is not Status.ONE_SIDED:
                points[i] = quantity.likelihood.reported_params(end.point.x)
    return pd.DataFrame(points, by_side(targets.index), names)


def pieces(target: Target, lower: End, upper: End, gaps: Sequence[Gap]) -> Pieces:
    """The intervals that the gaps of a target's quantity leave between its ends.

    A one-sided test rejects nothing on the open side of the estimate.
    """
    is_open = {
        side: end.status is Status.ONE_SIDED
        for side, end in zip(SIDES, (lower, upper), strict=True)
    }
    kept = [gap for gap in gaps if not is_open[target.side(gap.side)]]
    edges = sorted(float(target.show(edge.value)) for gap in kept for edge in gap.edges)
    edges = [lower.value, *edges, upper.value]
    return list(zip(edges[::2], edges[1::2], strict=True))


def comparison(
    wald: Wald, targets: Targets, ends: Sequence[End], reference: Reference, alpha: float
) -> pd.DataFrame:
    """The estimate, both intervals and the statuses."""

    @cache
    def multiplier(cutoff: Cutoff) -> float:
        return math.sqrt(replace(reference, cutoff=cutoff).critical(alpha))

    rows = np.full((len(targets.index), len(COMPARISON)), np.nan)
    rows[:, 1:3] = np.reshape([end.value for end in ends], (-1, 2))
    with quietly():
        for row, target in zip(rows, targets.items, strict=True):
            if target.quantity:
                reach = multiplier(wald.cutoff_for(target)) * wald.error(target)
                row[0] = target.show(wald.estimate(target.quantity))
                row[3:] = wald_values(wald, target, target.side(1) * np.array([-reach, reach]))
    for column, side in enumerate(SIDES, start=1):
        if side not in reference.sides:
            rows[:, column + 2] = rows[:, column]
    statuses = [end.status.value for end in ends]
    table = pd.DataFrame(rows, targets.index, COMPARISON)
    return table.assign(lower_status=statuses[::2], upper_status=statuses[1::2])


def diverging(engine: Engine, targets: Targets, ends: Sequence[End]) -> list[bool]:
    """Which estimates are only where the optimizer stopped, on its way out of one open side."""
    return [
        lower.status != upper.status
        and bool(t.quantity and engine.diverges(t.quantity, (lower, upper)))
        for t, lower, upper in zip(targets.items, ends[::2], ends[1::2], strict=True)
    ]


def wald_values(wald: Wald, target: Target, shifts: Array) -> Array:
    """Points about the estimate, carried through the link as ``get_prediction`` does."""
    assert target.quantity is not None
    values = wald.centre(target.quantity) + shifts
    return target.show(values if target.is_plain else np.clip(values, *target.quantity.limits))


def parabola(wald: Wald, target: Target, curve: pd.DataFrame, cut: float) -> tuple[Array, Array]:
    """Values of a target, and Wald's z at each: around its interval, and along a curve."""
    with quietly():
        if target.quantity is None or not (error := wald.error(target)) > 0:
            return np.zeros(0), np.zeros(0)
        along = np.array([target.hide(v) for v in curve["value"]]) - wald.centre(target.quantity)
        roots = np.sort(np.r_[np.linspace(-REACH * cut, REACH * cut, POINTS), along / error])
        return wald_values(wald, target, roots * error), target.side(1) * roots


def ellipse(wald: Wald, pair: Sequence[Target], alpha: float) -> tuple[list[float], Array]:
    """The estimate of two targets, and the outline of Wald's region."""
    quantities = [target.quantity for target in pair if target.quantity]
    with quietly():
        covariance, angles = wald.joint(quantities), np.radians(np.arange(361))
        errors = np.sqrt(np.diag(covariance) * wald.cutoff.critical(alpha, 2))
        phase = np.arccos(np.clip(covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))), -1, 1))
        shifts = errors[:, None] * np.cos([angles, angles + phase])
        estimate = [float(t.show(wald.estimate(q))) for t, q in zip(pair, quantities, strict=True)]
        outline = [wald_values(wald, t, s) for t, s in zip(pair, shifts, strict=True)]
    return estimate, np.transpose(outline)
