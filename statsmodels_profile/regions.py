"""The joint confidence region of two targets, as a stack of slices."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .alerts import alert, quietly
from .curves import window
from .exceptions import FailedEndWarning, UnboundedWarning
from .search import SIDES, Engine
from .solver import Array, Sample, Status
from .targets import Quantity


class Outline(NamedTuple):
    """A closed line around a region, and which of its points only mark where it was cut off."""

    points: Array
    cut: Array


class Slice(NamedTuple):
    """The interval of the second quantity at one value of the first, and its highest point."""

    low: float
    high: float
    top: Sample


def outline(engine: Engine, a: Quantity, b: Quantity, alpha: float, points: int) -> Outline:
    """The region's outline. Slices follow any bend that does not double back across them."""
    if a.likelihood is not b.likelihood:
        raise ValueError("These two are profiled on different likelihoods. Refit with reml=False.")
    engine.raw_ends([a, b], alpha, jointly=2)
    forward = _stack(engine, a, b, alpha, points)
    if _misses(engine, b, forward, alpha) > 0.02:
        backward = _stack(engine, b, a, alpha, points)
        if _misses(engine, a, backward, alpha) < _misses(engine, b, forward, alpha):
            forward = Outline(backward.points[:, ::-1], backward.cut)
    if forward.cut.any():
        alert(
            UnboundedWarning,
            "The region is not closed; its outline is cut off at a finite distance.",
        )
    return forward


def _misses(engine: Engine, second: Quantity, found: Outline, alpha: float) -> float:
    """The share of the second quantity's range that an outline does not reach."""
    ends, reached = engine.pair(second, alpha, jointly=2), found.points[:, 1]
    gaps = np.array([reached.min() - ends[0].value, ends[1].value - reached.max()])
    return float(gaps[np.isfinite(gaps)].max(initial=0) / (np.ptp(reached) or 1))


def _stack(engine: Engine, a: Quantity, b: Quantity, alpha: float, points: int) -> Outline:
    fit, ends = engine.study(a).fit, engine.pair(a, alpha, jointly=2)
    threshold = fit.threshold(a.likelihood.cutoff.critical(alpha, 2))
    edges, reach = window(engine, a, ends, 1.0), window(engine, b, engine.pair(b, alpha, 2), 1.0)
    slices: dict[float, Slice] = {}
    missed: set[float] = set()
    with quietly():
        centre = a.at(fit.top.x)
        for end in (end for end in ends if end.status is Status.CONVERGED):
            slices[end.value] = Slice(b.at(end.point.x), b.at(end.point.x), end.point)

    def add(value: float) -> None:
        inner = [v for v in slices if (v - value) * (centre - value) > 0]
        start = (
            slices[min(inner, key=lambda v: abs(v - value))].top
            if inner and value != centre
            else fit.top
        )
        ground = engine.slice_at(a, value, [start])
        if ground is not None and ground.top.value > threshold:
            with quietly():
                low, high = (b.find(ground, side, threshold, None).value for side in SIDES)
            if not math.isnan(low) and not math.isnan(high):
                slices[value] = Slice(
                    low, high, Sample(ground.top.x[: len(fit.top.x)], ground.top.value)
                )
                return
        missed.add(value)

    open_edges = [
        edge for edge, end in zip(edges, ends, strict=True) if end.status is not Status.CONVERGED
    ]
    for value in (centre, *open_edges):
        if value not in slices:
            add(value)
    while len(slices) > 1 and len(slices) + len(missed) < points // 2:
        values, limits = _table(slices, reach)
        steps = np.abs(np.diff(limits, axis=0)).max(axis=1) / (np.ptp(limits) or 1)
        middles = (values[1:] + values[:-1]) / 2
        lengths = np.hypot(np.diff(values) / np.ptp(values), steps) * ~np.isin(
            middles, [*missed, *values]
        )
        if not lengths.any():
            break
        add(float(middles[np.argmax(lengths)]))
    if missed:
        alert(
            FailedEndWarning, f"{len(missed)} slices of the region were not found, and are bridged."
        )
    values, limits = _table(slices, reach)
    cut = np.isinf([slices[value][:2] for value in values]).reshape(-1, 2)
    cut[[0, -1]] |= np.array([[end.status in (Status.UNBOUNDED, Status.FAILED)] for end in ends])
    ring = np.vstack(
        [np.column_stack([values, limits[:, 0]]), np.column_stack([values, limits[:, 1]])[::-1]]
    )
    flags = np.r_[cut[:, 0], cut[::-1, 1]]
    return Outline(np.vstack([ring, ring[:1]]), np.r_[flags, flags[:1]])


def _table(slices: dict[float, Slice], reach: list[float]) -> tuple[Array, Array]:
    """The slices in order, with their infinite ends drawn in beyond all finite ones."""
    values = np.array(sorted(slices))
    limits = np.reshape([slices[value][:2] for value in values], (-1, 2))
    finite = np.r_[limits[np.isfinite(limits)], reach]
    return values, np.clip(limits, finite.min(), finite.max())
