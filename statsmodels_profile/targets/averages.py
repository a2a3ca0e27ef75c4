"""The groups of rows that averages are over, and how much each row counts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..alerts import alert
from ..exceptions import UsageWarning
from ..likelihoods.settings import FitSettings, Setting
from ..solver import Array
from .rows import Rows

# Weights that were rounded after scaling still average 1 to within this.
UNIT_MEAN = 1e-3

AVERAGES = (
    Setting.WEIGHTS
    | Setting.CORRELATED
    | Setting.OFFSETS
    | Setting.SCALES
    | Setting.T_CUTOFF
    | Setting.RESTRICTIONS
    | Setting.ROBUST
)


class Group(NamedTuple):
    """The positions of some rows, and their weights."""

    rows: Array
    weights: Array


def counted(settings: FitSettings, rows: list[Rows], has_fitted: bool) -> list[Rows]:
    """Fitted rows, and those that they are compared with, count for all their observations."""
    settings.require("An average", AVERAGES)
    counts = settings.counts
    weights = settings.precisions if counts is None and settings.scale == "known" else counts
    alike = [
        weights is not None and r.weights is None and len(r.labels) == len(weights) for r in rows
    ]
    if has_fitted and counts is not None:
        return [
            r._replace(weights=counts / counts.mean()) if is_alike else r
            for r, is_alike in zip(rows, alike, strict=True)
        ]
    if any(alike):
        alert(
            UsageWarning,
            "The fit has weights or trials, but each row counts once in this average. To choose "
            "how they count, pass agg_weights.",
        )
    return rows


def is_complete(inputs: dict[str, Array]) -> Array:
    """Which rows have no missing value."""
    if any(np.isinf(values).any() for values in inputs.values()):
        raise ValueError("The rows to predict hold infinite values.")
    gaps = [np.isnan(v).any(axis=tuple(range(1, v.ndim))) for v in inputs.values()]
    return ~np.any(gaps, axis=0)


def _weights(rows: Rows, complete: Array) -> Array:
    count = len(rows.labels)
    weights = np.ones(count) if rows.weights is None else rows.weights
    if len(weights) != count or not np.isfinite(weights[complete]).all():
        raise ValueError(f"agg_weights needs {count} finite values, one for each row.")
    if not count:
        raise ValueError("There is no row to average over.")
    if dropped := count - np.count_nonzero(complete):
        alert(UsageWarning, f"The average leaves out {dropped} rows with NaN.")
    return weights


def everyone(rows: Rows, complete: Array) -> Group:
    """As in ``get_prediction``, the mean of weight times prediction: they are not normalized."""
    weights = _weights(rows, complete)
    if not complete.any():
        return Group(np.zeros(0, int), np.zeros(0))
    mean, kept = weights[np.isfinite(weights)].mean(), weights[complete]
    if abs(mean - 1) > UNIT_MEAN:
        alert(
            UsageWarning,
            f"agg_weights average {mean:.4g}, so the result is that many times a weighted mean, "
            "as in get_prediction. For the mean itself, pass weights / weights.mean().",
        )
    factor = mean / kept.mean() if mean * kept.mean() > 0 else 1.0
    return Group(np.flatnonzero(complete), kept / len(kept) * factor)


def group_keys(rows: Rows, by: Any) -> pd.DataFrame:
    """The columns that ``by`` names; none if it is None."""
    assert rows.data is not None
    names = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    for name in names:
        if not (pd.api.types.is_hashable(name) and name in rows.data):
            raise ValueError(f"by takes columns of the rows, which are {list(rows.data)}.")
    return rows.data[list(dict.fromkeys(names))].reset_index(drop=True)


def groups(rows: Rows, complete: Array, keys: pd.DataFrame) -> dict[tuple[Any, ...], Group]:
    """The rows with each value of some keys, sorted, with weights that sum to one in each."""
    complete = complete & keys.notna().all(axis=1).to_numpy(bool)
    weights, found = _weights(rows, complete), dict[tuple[Any, ...], Group]()
    keys = keys[complete]
    for key, part in keys.groupby(list(keys), observed=True) if keys.shape[1] else [((), keys)]:
        own = weights[positions := part.index.to_numpy()]
        if not own.sum() > 0:
            raise ValueError("A group has no row with a positive weight to average over.")
        found[key] = Group(positions, own / own.sum())
    if not found:
        raise ValueError("There is no row to average over.")
    return found
