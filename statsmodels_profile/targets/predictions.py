"""Predictions as targets."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import UnsupportedModelError
from ..likelihoods import Index, Likelihood
from ..likelihoods.monotone import EXP, IDENTITY
from ..models.links import built_in
from ..solver import Array
from .base import Target
from .parameters import Method
from .predictor import Predictor, inapplicable
from .rows import Rows, read_rows

NO_DATA = Target(None)
# Weights that were rounded after scaling still average 1 to within this.
UNIT_MEAN = 1e-3


def prediction_targets(
    results: Any,
    likelihood: Likelihood,
    exog: Any,
    *,
    which: str,
    average: bool,
    transform: bool,
    method: Method,
    arguments: dict[str, Any],
) -> tuple[pd.Index, list[Target], list[str]]:
    """The labels and targets of predictions, and what the caller should be warned of."""
    given = {name: value for name, value in arguments.items() if value is not None}
    which = given.pop("pred_type", which)
    labels, index = given.pop("row_labels", None), likelihood.index(which)
    if "agg_weights" in given and not average:
        raise TypeError("agg_weights has no effect without average=True.")
    extras = _extra_arguments(likelihood, given, which, index)
    rows = read_rows(results, likelihood, exog, transform, given)
    inputs = _needed(rows, index, which)
    table = np.column_stack(list(inputs.values()))
    if np.isinf(table).any():
        raise ValueError("The rows to predict hold infinite values.")
    complete = np.flatnonzero(~np.isnan(table).any(axis=1))
    predictor = Predictor(likelihood, which, index, inputs, extras, method, fitted=exog is None)
    if average:
        names = pd.RangeIndex(1)
        groups = [predictor.average(complete, _weights(rows, complete))]
    else:
        names, groups = rows.labels, predictor.each(table, complete)
    width = max(map(len, groups), default=1) or predictor.width()
    outcomes = extras.get("y_values", likelihood.outcomes(width)) if width > 1 else None
    targets = [target for group in groups for target in group or [NO_DATA] * width]
    return _labels(names, labels, outcomes), targets, rows.cautions


def _labels(names: pd.Index, row_labels: Any, outcomes: Any) -> pd.Index:
    """A label for each row, or for each outcome of each row."""
    if row_labels is not None:
        if len(row_labels) != len(names):
            raise ValueError(f"row_labels has {len(row_labels)} entries for {len(names)} rows.")
        names = pd.Index(row_labels)
    if outcomes is None:
        return names
    return pd.MultiIndex.from_tuples([(name, outcome) for name in names for outcome in outcomes])


def _extra_arguments(
    likelihood: Likelihood, given: dict[str, Any], which: str, index: Index | None
) -> dict[str, Any]:
    """The arguments that go to ``predict`` as they are."""
    model, per_row = likelihood.model, {"agg_weights", *likelihood.fitted_inputs()}
    if model.exog is None:
        raise UnsupportedModelError("The model has no exog to predict from. Use profile_function.")
    takes = inspect.signature(model.predict).parameters
    if "offset" in likelihood.row_inputs:
        takes_log = index is None or index.transform in (EXP, IDENTITY)
        per_row |= {"offset", "exposure"} if "exposure" in takes and takes_log else {"offset"}
    extras = {name: value for name, value in given.items() if name not in per_row}
    if index is not None:
        known = set[str]()
    elif built_in(model):
        known = {"y_values"} & takes.keys() if which in ("prob", "prob-base") else set()
    else:
        known = set(extras if any(p.kind is p.VAR_KEYWORD for p in takes.values()) else takes)
    if unknown := [name for name in extras if name not in known]:
        raise inapplicable(unknown)
    return extras


def _needed(rows: Rows, index: Index | None, which: str) -> dict[str, Array]:
    names = list(rows.inputs) if index is None else [index.design, "offset"]
    inputs = {name: rows.inputs[name] for name in names if name in rows.inputs}
    if absent := [name for name, values in inputs.items() if values.shape[1:] == (0,)]:
        raise ValueError(f"which={which!r} needs {absent[0]}= for the new rows.")
    return inputs


def _weights(rows: Rows, complete: Array) -> Array:
    """As in ``get_prediction``, the mean of weight times prediction: they are not normalized."""
    count = len(rows.labels)
    weights = np.ones(count) if rows.weights is None else rows.weights
    if len(weights) != count or not np.isfinite(weights[complete]).all():
        raise ValueError(f"agg_weights needs {count} finite values, one for each row.")
    if not count:
        raise ValueError("There is no row to average over.")
    if dropped := count - len(complete):
        rows.cautions.append(f"The average leaves out {dropped} rows with NaN.")
    if not len(complete):
        return np.zeros(0)
    mean, kept = weights[np.isfinite(weights)].mean(), weights[complete]
    if abs(mean - 1) > UNIT_MEAN:
        rows.cautions.append(
            f"agg_weights average {mean:.4g}, so the result is that many times a weighted mean, "
            "as in get_prediction. For the mean itself, pass weights / weights.mean()."
        )
    return kept / len(kept) * (mean / kept.mean() if mean * kept.mean() > 0 else 1.0)
