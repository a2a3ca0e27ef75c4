"""Predictions as targets."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..alerts import alert
from ..exceptions import UnsupportedModelError, UsageWarning
from ..likelihoods import Index, Likelihood
from ..likelihoods.monotone import EXP, IDENTITY
from ..likelihoods.settings import FitSettings, Setting
from ..models.links import built_in
from ..solver import Array
from .base import Source, Target, Targets
from .effects import Effect, compared
from .parameters import Method
from .predictor import Predictor, inapplicable
from .rows import Rows, read_rows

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


class Question(NamedTuple):
    """What is asked of some rows, as ``profile_prediction`` was told."""

    which: str = "mean"
    average: bool = False
    transform: bool = True
    method: Method = "auto"
    versus: Any = None
    effect: Effect = "difference"

    @property
    def kind(self) -> str:
        """What to call the targets."""
        return "predictions" if self.versus is None else f"{self.effect}s of predictions"


def prediction_targets(
    results: Any, likelihood: Likelihood, exog: Any, question: Question, arguments: dict[str, Any]
) -> Targets:
    """The predictions for some rows, or their effects against other rows."""
    if results is None:
        raise UnsupportedModelError("A bare log-likelihood cannot predict. Use profile_function.")
    given = {name: value for name, value in arguments.items() if value is not None}
    which = given.pop("pred_type", question.which)
    row_labels, index = given.pop("row_labels", None), likelihood.index(which)
    is_single = which == "mean" and not question.average and question.versus is None
    if "agg_weights" in given and not question.average:
        raise TypeError("agg_weights has no effect without average=True.")
    if not is_single and (idle := sorted(given.keys() & likelihood.observation_inputs)):
        raise inapplicable(idle)
    extras = _extra_arguments(likelihood, given, which, index)
    tables = [exog] if question.versus is None else [exog, question.versus]
    rows = [read_rows(results, likelihood, each, question.transform, given) for each in tables]
    predictors = [
        Predictor(
            likelihood, which, index, _needed(r, index, which), extras, question.method, t is None
        )
        for r, t in zip(rows, tables, strict=True)
    ]
    if question.average:
        rows = _counted(likelihood.fit_settings, rows, any(table is None for table in tables))
    groups, width = _groups(predictors, rows, question.average), predictors[0].width()
    outcomes = extras.get("y_values", likelihood.outcomes(width)) if width > 1 else None
    first = max(rows, key=lambda each: len(each.labels))
    names = pd.RangeIndex(1) if question.average else first.labels
    observed = first.observed if is_single else None
    source = Source(first.data, first.own_labels, outcomes, observed, exog is None)
    source = Source(None, None, outcomes) if question.average else source
    items = groups[0] if len(groups) == 1 else effects(groups[0], groups[1], question, width)
    return Targets(_labels(names, row_labels, outcomes), items, question.kind, source)


def _counted(settings: FitSettings, rows: list[Rows], has_fitted: bool) -> list[Rows]:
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


def _groups(predictors: list[Predictor], rows: list[Rows], average: bool) -> list[Sequence[Target]]:
    """The targets of each table."""
    complete = [_is_complete(predictor.inputs) for predictor in predictors]
    if not average:
        return list(map(Predictor.each, predictors, complete))
    if len(complete[0]) == len(complete[-1]):  # the same subjects, so both lose the same ones
        complete = [complete[0] & complete[-1]] * len(complete)
    kept = list(map(np.flatnonzero, complete))
    return list(map(Predictor.average, predictors, kept, map(_weights, rows, kept)))


def _is_complete(inputs: dict[str, Array]) -> Array:
    if any(np.isinf(values).any() for values in inputs.values()):
        raise ValueError("The rows to predict hold infinite values.")
    gaps = [np.isnan(v).any(axis=tuple(range(1, v.ndim))) for v in inputs.values()]
    return ~np.any(gaps, axis=0)


def effects(
    targets: Sequence[Target], versus: Sequence[Target], question: Question, width: int = 1
) -> list[Target]:
    """Each prediction against its counterpart. One row can stand for all."""
    counts = len(targets) // width, len(versus) // width
    if counts[0] != counts[1] and min(counts) != 1:
        raise ValueError(
            f"versus has {counts[1]} rows for {counts[0]}. It needs one for each, or one for all."
        )
    pairs = list(islice(zip(cycle(targets), cycle(versus)), max(counts) * width))
    shared = {
        pair: compared(*pair, question.effect, question.method) for pair in dict.fromkeys(pairs)
    }
    return [shared[pair] for pair in pairs]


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
    per_row |= set(likelihood.observation_inputs)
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
        alert(UsageWarning, f"The average leaves out {dropped} rows with NaN.")
    if not len(complete):
        return np.zeros(0)
    mean, kept = weights[np.isfinite(weights)].mean(), weights[complete]
    if abs(mean - 1) > UNIT_MEAN:
        alert(
            UsageWarning,
            f"agg_weights average {mean:.4g}, so the result is that many times a weighted mean, "
            "as in get_prediction. For the mean itself, pass weights / weights.mean().",
        )
    return kept / len(kept) * (mean / kept.mean() if mean * kept.mean() > 0 else 1.0)
