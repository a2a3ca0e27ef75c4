"""Ends, tests and Wald's approximation as tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..alerts import alert, listing, quietly
from ..exceptions import BoundaryWarning, FailedEndWarning, LikelihoodWarning, UnboundedWarning
from ..search import End, Engine, Status
from ..search.pieces import Gap
from ..search.verdict import APPROXIMATE
from ..solver import Array
from ..targets import Target
from .wald import Wald

Pieces = list[tuple[float, float]]

SIDE_NAMES = ("lower", "upper")
ALERTS = {
    Status.FAILED: (FailedEndWarning, "Not found, and so NaN: {}."),
    Status.UNBOUNDED: (UnboundedWarning, "The data set no limit for: {}."),
    Status.BOUNDARY: (BoundaryWarning, "At the edge of the domain, short of the threshold: {}."),
    Status.DISCONTINUITY: (
        BoundaryWarning,
        "At a jump of the likelihood across the threshold: {}.",
    ),
}


def report_ends(index: pd.Index, ends: Sequence[End]) -> None:
    """Warn of the ends that are not plain crossings of the threshold."""
    unusual = [
        (i, end)
        for i, end in enumerate(ends)
        if end.status is not Status.CONVERGED and not end.is_trivial
    ]
    if loose := [end_name(index, i) for i, end in enumerate(ends) if end.message == APPROXIMATE]:
        alert(LikelihoodWarning, f"{listing(loose)}: {APPROXIMATE}")
    for status, (category, text) in ALERTS.items():
        if chosen := [(i, end) for i, end in unusual if end.status is status]:
            alert(category, text.format(listing([end_name(index, i) for i, _ in chosen], 24)))
            for _, end in chosen if status is Status.FAILED else ():
                alert(category, end.message)


def label_text(label: Any) -> str:
    """A target's label as users read it, with the levels of a MultiIndex side by side."""
    return ": ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def end_name(index: pd.Index, i: int) -> str:
    """What to call one of the ends, which come in pairs."""
    return f"{index[i // 2]} ({SIDE_NAMES[i % 2]})"


def crossed(index: pd.Index, inner: Sequence[Sequence[Any]], name: str) -> pd.MultiIndex:
    """Each target's label with each of its inner labels."""
    outer = index.to_flat_index().repeat([len(labels) for labels in inner])
    flat = [label for labels in inner for label in labels]
    return pd.MultiIndex.from_arrays([outer, flat], names=["target", name])


def _by_side(index: pd.Index) -> pd.MultiIndex:
    return crossed(index, [SIDE_NAMES] * len(index), "side")


def diagnostics(
    engine: Engine, index: pd.Index, targets: Sequence[Target], ends: Sequence[End], alpha: float
) -> pd.DataFrame:
    """One row for each end."""
    rows = []
    with quietly():
        levels = {
            likelihood: likelihood.reported(study.fit.threshold(likelihood.cutoff.critical(alpha)))
            for likelihood, study in engine.studies.items()
        }
        for i, end in enumerate(ends):
            quantity, counts = targets[i // 2].quantity, end.counts
            loglike = quantity.likelihood.reported(end.point.value) if quantity else math.nan
            threshold = levels[quantity.likelihood] if quantity else math.nan
            rows.append(
                (
                    end.value,
                    end.status.value,
                    loglike,
                    threshold,
                    counts.nit,
                    counts.nfev,
                    counts.njev,
                    counts.nhev,
                    end.message,
                )
            )
    columns = ["value", "status", "loglike", "threshold", "nit", "nfev", "njev", "nhev", "message"]
    return pd.DataFrame(rows, _by_side(index), columns)


def params_at_ends(
    engine: Engine, index: pd.Index, targets: Sequence[Target], ends: Sequence[End]
) -> pd.DataFrame:
    """The point behind each end."""
    names = engine.likelihood.names
    points = np.full((len(ends), len(names)), np.nan)
    with quietly():
        for i, end in enumerate(ends):
            if quantity := targets[i // 2].quantity:
                points[i] = quantity.likelihood.reported_params(end.point.x)
    return pd.DataFrame(points, _by_side(index), names)


def pieces(target: Target, lower: End, upper: End, gaps: Sequence[Gap]) -> Pieces:
    """The intervals that the gaps of a target's quantity leave between its ends."""
    edges = sorted(float(target.show(edge.value)) for gap in gaps for edge in gap)
    edges = [lower.value, *edges, upper.value]
    return list(zip(edges[::2], edges[1::2], strict=True))


def comparison(
    wald: Wald, index: pd.Index, targets: Sequence[Target], ends: Sequence[End], alpha: float
) -> pd.DataFrame:
    """The estimate, both intervals and the statuses."""
    rows = []
    for target, lower, upper in zip(targets, ends[::2], ends[1::2], strict=True):
        estimate, limits = math.nan, np.full(2, np.nan)
        if quantity := target.quantity:
            reach = math.sqrt(wald.cutoff.critical(alpha)) * wald.error(quantity)
            estimate = float(target.show(wald.estimate(quantity)))
            limits = wald_values(wald, target, target.side(1) * np.array([-reach, reach]))
        rows.append(
            (estimate, lower.value, upper.value, *limits, lower.status.value, upper.status.value)
        )
    columns = [
        "estimate",
        "lower",
        "upper",
        "wald_lower",
        "wald_upper",
        "lower_status",
        "upper_status",
    ]
    return pd.DataFrame(rows, index, columns)


def wald_values(wald: Wald, target: Target, shifts: Array) -> Array:
    """Points about the estimate, carried through the link as ``get_prediction`` does."""
    assert target.quantity is not None
    values = wald.centre(target.quantity) + shifts
    return target.show(values if target.is_plain else np.clip(values, *target.quantity.limits))


def parabola(wald: Wald, target: Target, curve: pd.DataFrame, cut: float) -> tuple[Array, Array]:
    """Values of a target, and Wald's z at each: around its interval, and along a curve."""
    if target.quantity is None or not (error := wald.error(target.quantity)) > 0:
        return np.zeros(0), np.zeros(0)
    along = (
        np.array([target.hide(value) for value in curve["value"]]) - wald.centre(target.quantity)
    ) / error
    roots = np.sort(np.r_[np.linspace(-1.5 * cut, 1.5 * cut, 121), along])
    return wald_values(wald, target, roots * error), target.side(1) * roots


def ellipse(wald: Wald, pair: Sequence[Target], alpha: float) -> tuple[list[float], Array]:
    """The estimate of two targets, and the outline of Wald's region."""
    quantities = [target.quantity for target in pair if target.quantity]
    covariance, angles = wald.joint(quantities), np.linspace(0, 2 * np.pi, 361)
    with quietly():
        errors = np.sqrt(np.diag(covariance) * wald.cutoff.critical(alpha, 2))
        phase = np.arccos(np.clip(covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance))), -1, 1))
    shifts = errors[:, None] * np.cos([angles, angles + phase])
    estimate = [float(t.show(wald.estimate(q))) for t, q in zip(pair, quantities, strict=True)]
    return estimate, np.transpose(
        [wald_values(wald, t, s) for t, s in zip(pair, shifts, strict=True)]
    )


def null_values(value: Any, index: pd.Index) -> list[float]:
    """One null value for each target."""
    if isinstance(value, pd.Series) and value.index.is_unique and index.isin(value.index).all():
        value = value.loc[index]
    values = np.asarray(value, float).ravel()
    if len(values) not in (1, len(index)) or np.isnan(values).any():
        raise ValueError(f"value must be one number, or one for each of the {len(index)} targets.")
    return np.broadcast_to(values, len(index)).tolist()


def explore(engine: Engine, targets: Sequence[Target]) -> None:
    """Where a profile may have several branches, let the search for ends find them first."""
    quantities = [t.quantity for t in targets if t.quantity and not t.quantity.is_unimodal]
    engine.raw_ends(
        [quantity for quantity in quantities if not engine.study(quantity).ledger.ends], 0.05
    )


def statistic(engine: Engine, target: Target, null: float) -> float | None:
    """The likelihood-ratio statistic: NaN if the null is out of range, None if not found."""
    assert target.quantity is not None
    value = target.hide(null)
    return math.nan if math.isnan(value) else engine.statistic_at(target.quantity, value)
