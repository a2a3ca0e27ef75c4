"""Predictions as targets."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..exceptions import UnsupportedModelError
from ..likelihoods import Index, Likelihood
from ..likelihoods.monotone import EXP, IDENTITY
from ..likelihoods.response import Response
from ..models.links import built_in
from ..solver import Array
from .averages import Group, counted, everyone, group_keys, groups, is_complete
from .base import NO_DATA, Source, Target, Targets
from .effects import Effect, compared
from .parameters import Method
from .predictor import Predictor, inapplicable
from .rows import Rows, read_rows


class Question(NamedTuple):
    """What is asked of some rows, as ``profile_prediction`` was told."""

    which: str = "mean"
    average: bool = False
    transform: bool = True
    method: Method = "auto"
    versus: Any = None
    effect: Effect = "difference"
    by: Any = None

    @property
    def is_single(self) -> bool:
        """Whether each target is the mean of one row, which can have a new observation."""
        return self.which == "mean" and not self.average and self.versus is None

    @property
    def kind(self) -> str:
        """What to call the targets."""
        return "predictions" if self.versus is None else f"{self.effect}s of predictions"


def prediction_targets(
    results: Any, likelihood: Likelihood, exog: Any, question: Question, given: dict[str, Any]
) -> Targets:
    """The predictions for some rows, or their effects against other rows."""
    question = question._replace(which=given.pop("pred_type", question.which))
    row_labels = given.pop("row_labels", None)
    rows, predictors = read_tables(results, likelihood, exog, question, given)
    outcomes, first = predictors[0].outcomes(), max(rows, key=lambda each: len(each.labels))
    width = predictors[0].width()
    complete = [is_complete(predictor.inputs) for predictor in predictors]
    if question.average:
        keys, targets = _averages(predictors, rows, complete, question.by)
        names = pd.RangeIndex(1) if keys is None else keys.set_index(list(keys)).index
        source = Source(keys, None, outcomes)
    else:
        names, targets = first.labels, list(map(Predictor.each, predictors, complete))
        observed = first.observed if question.is_single else None
        source = Source(first.data, first.own_labels, outcomes, observed, exog is None)
    items = targets[0] if len(targets) == 1 else effects(targets[0], targets[1], question, width)
    labels = _labels(names, row_labels, outcomes, is_named=question.by is not None)
    return Targets(labels, items, question.kind, source)


def read_tables(
    results: Any, likelihood: Likelihood, exog: Any, question: Question, given: dict[str, Any]
) -> tuple[list[Rows], list[Predictor]]:
    """The rows to predict and any to compare with, and a predictor for each of the two."""
    if results is None:
        raise UnsupportedModelError("A bare log-likelihood cannot predict. Use profile_function.")
    if "agg_weights" in given and not question.average:
        raise TypeError("agg_weights has no effect without average=True.")
    if not question.is_single and (idle := sorted(given.keys() & likelihood.observation_inputs)):
        raise inapplicable(idle)
    which = question.which
    extras = _extra_arguments(likelihood, given, which, likelihood.index(which))
    response = likelihood.response(which, **extras)
    tables = [exog] if question.versus is None else [exog, question.versus]
    rows = [read_rows(results, likelihood, each, question.transform, given) for each in tables]
    predictors = [
        Predictor(
            likelihood,
            which,
            response,
            _needed(r, response, which),
            extras,
            question.method,
            t is None,
        )
        for r, t in zip(rows, tables, strict=True)
    ]
    if question.average:
        rows = counted(likelihood.fit_settings, rows, exog is None)
    return rows, predictors


def _averages(
    predictors: list[Predictor], rows: list[Rows], complete: list[Array], by: Any
) -> tuple[pd.DataFrame | None, list[Sequence[Target]]]:
    """The keys of the groups, if any, and for each table the targets of those groups."""
    counts = [len(each) for each in complete]
    if is_paired := counts[0] == counts[-1]:  # the same subjects, so both lose the same ones
        complete = [complete[0] & complete[-1]] * len(complete)
    if by is None:
        tables = [[everyone(*pair)] for pair in zip(rows, complete, strict=True)]
        return None, list(map(_averaged, predictors, complete, tables))
    columns = group_keys(rows[0], by)
    found = [groups(rows[0], complete[0], columns)]
    if len(rows) == 2 and counts[1] == 1 and not is_paired:
        found.append(dict.fromkeys(found[0], everyone(rows[1], complete[1])))
    elif len(rows) == 2:
        found.append(
            groups(rows[1], complete[1], columns if is_paired else group_keys(rows[1], by))
        )
    if absent := [key for key in found[0] if key not in found[-1]]:
        raise ValueError(f"versus has no rows in the groups {absent}.")
    keys = columns.iloc[[group.rows[0] for group in found[0].values()]]
    tables = [[each[key] for key in found[0]] for each in found]
    return keys, list(map(_averaged, predictors, complete, tables))


def _averaged(predictor: Predictor, complete: Array, parts: list[Group]) -> Sequence[Target]:
    if not complete.any():
        return [NO_DATA] * (predictor.width() * len(parts))
    predictor = predictor.checked(np.flatnonzero(complete))
    return [target for rows, weights in parts for target in predictor.take(rows).average(weights)]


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


def _labels(names: pd.Index, row_labels: Any, outcomes: Any, is_named: bool) -> pd.Index:
    """A label for each row, or for each outcome of each row."""
    if row_labels is not None:
        if len(row_labels) != len(names):
            raise ValueError(f"row_labels has {len(row_labels)} entries for {len(names)} rows.")
        names = pd.Index(row_labels)
    if outcomes is None:
        return names
    if is_named and row_labels is None:
        return with_outcomes(names.to_frame(index=False), outcomes)
    return pd.MultiIndex.from_tuples([(name, outcome) for name in names for outcome in outcomes])


def with_outcomes(keys: pd.DataFrame, outcomes: Any) -> pd.MultiIndex:
    """The rows of a table as labels, each with every outcome if there are several."""
    if outcomes is None:
        return pd.MultiIndex.from_frame(keys)
    levels = [column.repeat(len(outcomes)) for _, column in keys.items()]
    return pd.MultiIndex.from_arrays(
        [*levels, list(outcomes) * len(keys)], names=[*keys, "outcome"]
    )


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


def _needed(rows: Rows, response: Response | None, which: str) -> dict[str, Array]:
    names = list(rows.inputs) if response is None else response.inputs
    inputs = {name: rows.inputs[name] for name in names if name in rows.inputs}
    if absent := [name for name, values in inputs.items() if values.shape[1:] == (0,)]:
        raise ValueError(f"which={which!r} needs {absent[0]}= for the new rows.")
    return inputs
