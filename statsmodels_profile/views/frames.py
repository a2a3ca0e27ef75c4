"""Ends and Wald's approximation as tables."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from ..corrections import Reference
from ..likelihoods import Cutoff
from ..profiler import Excluded, Profiler
from ..search import SIDES, End, Status
from ..solver import Array
from ..support import quietly
from ..targets import Target, Targets
from .labels import by_side

Pieces = list[tuple[float, float]]

DIAGNOSTICS = ["value", "status", "loglike", "threshold", "nit", "nfev", "njev", "nhev", "message"]
COMPARISON = ["estimate", "lower", "upper", "wald_lower", "wald_upper"]
# Wald's parabola reaches this far beyond the critical root, at so many points.
REACH, POINTS = 1.5, 121


def _with_points(targets: Targets, ends: Sequence[End]) -> Iterator[tuple[int, Target, End]]:
    """The ends that have a point behind them, with their positions and their targets."""
    for i, end in enumerate(ends):
        if (target := targets.items[i // 2]).quantity and end.status is not Status.ONE_SIDED:
            yield i, target, end


def diagnostics(profiler: Profiler, targets: Targets, ends: Sequence[End]) -> pd.DataFrame:
    """One row for each end."""
    likelihood, levels = profiler.one_likelihood("diagnostics"), np.full((len(ends), 2), np.nan)
    for i, target, end in _with_points(targets, ends):
        levels[i] = likelihood.proof(target, end)
    rows = [
        (end.value, end.status.value, *own, *vars(end.counts).values(), end.message)
        for end, own in zip(ends, levels.tolist(), strict=True)
    ]
    return pd.DataFrame(rows, by_side(targets.index), DIAGNOSTICS)


def params_at_ends(profiler: Profiler, targets: Targets, ends: Sequence[End]) -> pd.DataFrame:
    """The point behind each end."""
    likelihood, names = profiler.one_likelihood("params_at_ends"), profiler.description.parameters
    points = np.full((len(ends), len(names)), np.nan)
    for i, target, end in _with_points(targets, ends):
        points[i] = likelihood.params_at(target, end)
    return pd.DataFrame(points, by_side(targets.index), names)


def pieces(lower: End, upper: End, gaps: Sequence[Excluded]) -> Pieces:
    """The intervals that some gaps leave between two ends.

    A one-sided test rejects nothing on the open side of the estimate.
    """
    kept = [gap for gap in gaps if (lower, upper)[gap.side > 0].status is not Status.ONE_SIDED]
    edges = [lower.value, *sorted(edge for gap in kept for edge in gap[:2]), upper.value]
    return list(zip(edges[::2], edges[1::2], strict=True))


def comparison(
    profiler: Profiler, targets: Targets, ends: Sequence[End], reference: Reference, alpha: float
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
                wald, row[0] = profiler.wald(target), profiler.estimate(target)
                reach = multiplier(wald.cutoff) * wald.error
                row[3:] = wald.values(target, target.side(1) * np.array([-reach, reach]))
    for column, side in enumerate(SIDES, start=1):
        if side not in reference.sides:
            rows[:, column + 2] = rows[:, column]
    statuses = [end.status.value for end in ends]
    table = pd.DataFrame(rows, targets.index, COMPARISON)
    return table.assign(lower_status=statuses[::2], upper_status=statuses[1::2])


def diverging(profiler: Profiler, targets: Targets, ends: Sequence[End]) -> list[bool]:
    """Which estimates are only where the optimizer stopped, on its way out of one open side."""
    return [
        lower.status != upper.status and bool(t.quantity and profiler.diverges(t, (lower, upper)))
        for t, lower, upper in zip(targets.items, ends[::2], ends[1::2], strict=True)
    ]


def parabola(
    profiler: Profiler, target: Target, curve: pd.DataFrame, cut: float
) -> tuple[Array, Array]:
    """Values of a target, and Wald's z at each: around its interval, and along a curve."""
    if target.quantity is None or not (wald := profiler.wald(target)).error > 0:
        return np.zeros(0), np.zeros(0)
    with quietly():
        along = np.array([target.hide(v) for v in curve["value"]]) - wald.centre
        roots = np.sort(np.r_[np.linspace(-REACH * cut, REACH * cut, POINTS), along / wald.error])
        return wald.values(target, roots * wald.error), target.side(1) * roots


def ellipse(profiler: Profiler, pair: Sequence[Target], alpha: float) -> tuple[list[float], Array]:
    """The estimate of two targets, and the outline of Wald's region."""
    covariance, cutoff = profiler.one_likelihood("plot_region").wald_covariance(pair)
    with quietly():
        angles = np.radians(np.arange(361))
        errors = np.sqrt(np.diag(covariance) * cutoff.critical(alpha, 2))
        phase = np.arccos(np.clip(covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))), -1, 1))
        shifts = errors[:, None] * np.cos([angles, angles + phase])
        outline = [profiler.wald(t).values(t, s) for t, s in zip(pair, shifts, strict=True)]
    return [profiler.estimate(target) for target in pair], np.transpose(outline)
