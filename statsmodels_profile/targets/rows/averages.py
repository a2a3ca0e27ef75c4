"""The groups of rows that averages are over, and how much each row counts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import UsageWarning
from ...likelihoods import FitSettings, Setting
from ...solver import Array
from ...support import alert
from ..sizes import check_groups
from .reading import Rows
from .stored import StoredTable

# A sum below this share of its terms is zero but for rounding.
CANCELLED = 1e-12
NOT_KEPT = (
    ' The fit has kept no others, as MixedLM with missing="drop" does not. To use another, pass '
    "the table as exog."
)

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


def counted(settings: FitSettings, rows: Rows) -> Rows:
    """Fitted rows count for all their observations. For others, only the user knows how many."""
    settings.require("An average", AVERAGES)
    if (counts := settings.counts) is None or rows.weights is not None or len(rows.labels) == 1:
        return rows
    if rows.is_fitted:
        return rows._replace(weights=counts)
    raise ValueError(
        "Each fitted row stands for several observations, by its weights or trials, so an average "
        "over other rows needs to know how much they count. Pass agg_weights= with a value for "
        "each row, or the name of a column. To count each row once, pass agg_weights=1."
    )


def is_complete(inputs: dict[str, Array]) -> Array:
    """Which rows have no missing value."""
    if any(np.isinf(values).any() for values in inputs.values()):
        raise ValueError("The rows to predict hold infinite values.")
    gaps = [np.isnan(v).any(axis=tuple(range(1, v.ndim))) for v in inputs.values()]
    return ~np.any(gaps, axis=0)


def _weights(rows: Rows, complete: Array) -> Array:
    count = len(rows.labels)
    weights = np.ones(count) if rows.weights is None else rows.weights
    if not np.isfinite(weights[complete]).all():
        raise ValueError(f"agg_weights needs {count} finite values, one for each row.")
    if not count:
        raise ValueError("There is no row to average over.")
    if dropped := count - np.count_nonzero(complete):
        alert(UsageWarning, f"The average leaves out {dropped} rows with NaN.")
    return weights


def _normalized(weights: Array) -> Array:
    if not weights.sum() > CANCELLED * np.abs(weights).sum():
        raise ValueError("The weights of an average, and of each group, must have a positive sum.")
    return weights / weights.sum()


def everyone(rows: Rows, complete: Array) -> Group:
    """All complete rows, with weights that sum to one."""
    weights = _weights(rows, complete)[complete]
    return Group(np.flatnonzero(complete), _normalized(weights) if complete.any() else weights)


def group_keys(rows: Rows, by: Any) -> pd.DataFrame:
    """The columns that ``by`` names; none if it is None."""
    if by is None:
        return pd.DataFrame(index=range(len(rows.labels)))
    names = list(by) if isinstance(by, list | tuple) else [by]
    for name in names:
        if not (pd.api.types.is_hashable(name) and name in rows.data):
            advice = NOT_KEPT if isinstance(rows.table, StoredTable) else ""
            raise ValueError(f"by takes columns of the rows, which are {list(rows.data)}.{advice}")
    return rows.data[list(dict.fromkeys(names))].reset_index(drop=True)


def groups(rows: Rows, complete: Array, keys: pd.DataFrame) -> dict[tuple[Any, ...], Group]:
    """The rows with each value of some keys, sorted, with weights that sum to one in each."""
    complete = complete & keys.notna().all(axis=1).to_numpy(bool)
    weights, found = _weights(rows, complete), dict[tuple[Any, ...], Group]()
    keys = keys[complete]
    parts = keys.groupby(list(keys), observed=True) if keys.shape[1] else [((), keys)]
    check_groups(getattr(parts, "ngroups", 1))
    for key, part in parts:
        found[key] = Group(positions := part.index.to_numpy(), _normalized(weights[positions]))
    if not found:
        raise ValueError("There is no row to average over.")
    return found
