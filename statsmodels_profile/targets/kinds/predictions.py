"""Predictions as targets."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import UnsupportedModelError
from ...likelihoods import EXP, IDENTITY, Index, Likelihood, Response
from ...models import built_in, transformed_response
from ...solver import Array
from ..core import NO_DATA, Source, Target, Targets
from ..rows import (
    Group,
    Rows,
    Variables,
    counted,
    everyone,
    group_keys,
    groups,
    is_complete,
    lacks,
    read_rows,
    training_data,
)
from ..sizes import MOST_TARGETS, check_targets
from .changes import model_levels
from .comparisons import EFFECTS, Effect, compared
from .parameters import Method
from .predictor import Predictor, inapplicable
from .survival import over_time

MEDIANS = "median time"
OVER_TIME = {"surv": "survival", "cumhaz": "cumulative hazard", "median": MEDIANS}


class Question(NamedTuple):
    """What is asked of some rows, as ``profile_prediction`` was told."""

    which: str = "mean"
    average: bool = False
    transform: bool = True
    method: Method = "auto"
    versus: Any = None
    #: None until the model has chosen its default.
    effect: Effect | None = None
    by: Any = None

    @property
    def is_single(self) -> bool:
        """Whether each target is the mean of one row, which can have a new observation."""
        return self.which == "mean" and not self.average and self.versus is None

    @property
    def comparison(self) -> Effect:
        """How two predictions are compared."""
        return self.effect or "difference"

    @property
    def kind(self) -> str:
        """What to call the targets."""
        return "predictions" if self.versus is None else f"{self.comparison}s of predictions"


def prediction_targets(
    results: Any, likelihood: Likelihood, exog: Any, question: Question, given: dict[str, Any]
) -> Targets:
    """The predictions for some rows, or their effects against other rows."""
    question = for_model(question, likelihood, given, is_comparison=question.versus is not None)
    row_labels = given.pop("row_labels", None)
    rows, predictors = read_tables(results, likelihood, exog, question, given)
    outcomes, first = predictors[0].outcomes(), max(rows, key=lambda each: len(each.labels))
    width, kind = predictors[0].width(), question.kind
    if len(rows) == 1 and likelihood.predictions.is_over_time(question.which):
        kind = OVER_TIME[question.which]
    complete = [is_complete(predictor.inputs) for predictor in predictors]
    if len(rows) == 2:
        if given.keys() & predictors[0].designs:
            _check_second_designs(results, likelihood, rows, predictors[0], complete[0])
        predictors = centred(predictors, complete[0]) if question.average else predictors
    if question.average:
        keys, targets = _averages(predictors, rows, complete, question.by)
        names = pd.RangeIndex(1) if keys is None else keys.set_index(list(keys)).index
        source = Source(keys, None, outcomes, named=() if keys is None else list(keys))
    else:
        if len(rows) == 2 or not predictors[0].index:
            _check_count(predictors, len(first.labels), width)
        names = first.labels
        targets = [p.each(own) for p, own in zip(predictors, complete, strict=True)]
        observed = first.observed if question.is_single else None
        source = Source(first.table, first.own_labels, outcomes, observed, exog is None)
    items = targets[0] if len(targets) == 1 else effects(targets[0], targets[1], question, width)
    if len(rows) == 2 and (means := ratio_of_means(results.model, question)):
        kind = f"{kind} ({means})"
        names = pd.Index([means]) if question.average and question.by is None else names
    labels = _labels(names, row_labels, outcomes, is_named=question.by is not None)
    source = source._replace(levels=partial(model_levels, results, likelihood))
    has_nulls = len(rows) == 2 or likelihood.predictions.is_ratio(question.which)
    return Targets(labels, items, kind, source, has_nulls=has_nulls)


def for_model(
    question: Question, likelihood: Likelihood, given: dict[str, Any], is_comparison: bool
) -> Question:
    """The question with the comparison that the model allows.

    A Cox model knows hazards only up to a factor, and their logarithms up to a constant.
    """
    question = question._replace(which=given.pop("pred_type", question.which))
    predictions, which = likelihood.predictions, question.which
    if not (unknown := predictions.unknown_factor(which)):
        return question
    name = type(likelihood.model).__name__
    if not (is_comparison or predictions.has_reference):
        raise UnsupportedModelError(
            f"{name} conditions the group effects away, so it cannot predict. Use profile_effects, "
            "or versus=, for ratios within a group, and profile_function for other contrasts."
        )
    effect: Effect = "ratio" if predictions.is_ratio(which) else "difference"
    names = (None, effect, predictions.ratio_name(which) if effect == "ratio" else effect)
    if not is_comparison or question.effect in names:
        return question._replace(effect=effect) if is_comparison else question
    raise ValueError(
        f"{name} has no {question.effect} of which={which!r}, since {unknown} is unknown. "
        'Ask for an odds, rate or hazard ratio, effect="ratio"; or for the difference of the '
        'logarithms, which="linear".'
    )


def ratio_of_means(model: Any, question: Question) -> str | None:
    """What to call a ratio whose means are of a transformed response, and not of the response."""
    name = transformed_response(model, training_data(model)) if question.effect == "ratio" else None
    is_event = name and np.isin(model.endog, (0, 1)).all()
    return f"ratio of means of {name}" if name and not is_event else None


def centred(predictors: list[Predictor], complete: Array) -> list[Predictor]:
    """Hazards relative to an average row. That keeps their ratios, and a calendar year in range."""
    if not (predictors[0].is_relative and complete.any()):
        return predictors
    centre = predictors[0].inputs["exog"][complete].mean(axis=0)
    return [replace(p, inputs=p.inputs | {"exog": p.inputs["exog"] - centre}) for p in predictors]


def _check_count(predictors: list[Predictor], rows: int, width: int) -> None:
    """Identical rows share their targets."""
    if rows * width > MOST_TARGETS:
        columns = [v for p in predictors for v in p.inputs.values() if len(v) == rows]
        check_targets(width * len(pd.DataFrame(np.column_stack(columns)).drop_duplicates()))


def _check_second_designs(
    results: Any, likelihood: Likelihood, rows: list[Rows], predictor: Predictor, complete: Array
) -> None:
    """A given second design serves both sides, so they must not differ in what it is made of."""
    designs = [name for name in predictor.designs if name != "exog"]
    if not any(
        np.ptp(likelihood.predictions.fitted_inputs()[name], axis=0).any() for name in designs
    ):
        return
    fitted = read_rows(results, likelihood, None, True, {})
    known = Variables(results.model, fitted, rows[0], complete, designs)
    for name in (*known.terms, *known.positions):
        first, second = (each.inputs["exog"][:, known.columns_of(name)] for each in rows)
        if name in rows[0].data and name in rows[1].data:
            first, second = (each.data[[name]].dropna().to_numpy() for each in rows)
        is_alike = len(first) == len(second) or min(len(first), len(second)) == 1
        if known.second.reaches(name, known.columns_of(name)) and not (
            is_alike and np.all(first == second)
        ):
            raise ValueError(
                f"versus differs in {name!r}, which is also in {designs[0]}, and that would be the "
                f"same on both sides. Use profile_effects({{{name!r}: (a, b)}})."
            )


def read_tables(
    results: Any, likelihood: Likelihood, exog: Any, question: Question, given: dict[str, Any]
) -> tuple[list[Rows], list[Predictor]]:
    """The rows to predict and any to compare with, and a predictor for each of the two."""
    if results is None:
        raise UnsupportedModelError("A bare log-likelihood cannot predict. Use profile_function.")
    if "agg_weights" in given and not question.average:
        raise TypeError("agg_weights has no effect without average=True.")
    if not question.is_single and (
        idle := sorted(given.keys() & likelihood.predictions.observation_inputs)
    ):
        raise inapplicable(idle)
    which = question.which
    extras = _extra_arguments(likelihood, given, which, likelihood.predictions.index(which))
    response = likelihood.predictions.response(which, **extras)
    tables = [exog] if question.versus is None else [exog, question.versus]
    rows = [
        read_rows(results, likelihood, each, question.transform, given, versus_fitted=exog is None)
        for each in tables
    ]
    if likelihood.predictions.is_over_time(which):
        is_comparison = question.versus is not None or question.effect is not None
        predictors = over_time(likelihood, rows, which, question.method, extras, is_comparison)
    else:
        inputs = [_needed(each, response, which) for each in rows]
        predictors = [
            Predictor(likelihood, which, response, own, extras, question.method, table is None)
            for own, table in zip(inputs, tables, strict=True)
        ]
    for each, predictor in zip(rows, predictors, strict=True):
        if each.lacking and predictor.uses_offset() and not _cancels(rows, predictor, question):
            raise lacks(each.lacking)
    if question.average:
        rows = [counted(likelihood.fit_settings, each) for each in rows]
    return rows, predictors


def _cancels(rows: list[Rows], predictor: Predictor, question: Question) -> bool:
    """Whether a comparison is the same at any offset that its two sides share."""
    is_effect = question.versus is None and question.effect is not None
    if not (is_effect or len(rows) == 2) or not all(each.lacking for each in rows):
        return False
    if predictor.index is None or predictor.index.transform is not EFFECTS[question.comparison][0]:
        return False
    is_single = not question.average or all(len(each.labels) == 1 for each in rows)
    return is_single or (is_effect and question.effect == "difference")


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
    check_targets(len(found[0]) * predictors[0].width())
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
        pair: compared(*pair, question.comparison, question.method) for pair in dict.fromkeys(pairs)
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
    pairs = [(name, outcome) for name in names for outcome in outcomes]
    return pd.MultiIndex.from_tuples(pairs, names=[None, getattr(outcomes, "name", None)])


def with_outcomes(keys: pd.DataFrame, outcomes: Any) -> pd.MultiIndex:
    """The rows of a table as labels, each with every outcome if there are several."""
    if outcomes is None:
        return pd.MultiIndex.from_frame(keys)
    levels = [column.repeat(len(outcomes)) for _, column in keys.items()]
    return pd.MultiIndex.from_arrays(
        [*levels, list(outcomes) * len(keys)],
        names=[*keys, getattr(outcomes, "name", None) or "outcome"],
    )


def _extra_arguments(
    likelihood: Likelihood, given: dict[str, Any], which: str, index: Index | None
) -> dict[str, Any]:
    """The arguments that go to ``predict`` as they are."""
    model, per_row = likelihood.model, {"agg_weights", *likelihood.predictions.fitted_inputs()}
    per_row |= set(likelihood.predictions.observation_inputs)
    if model.exog is None:
        raise UnsupportedModelError("The model has no exog to predict from. Use profile_function.")
    takes = inspect.signature(model.predict).parameters
    if "offset" in likelihood.predictions.row_inputs:
        takes_log = index is None or index.transform in (EXP, IDENTITY)
        per_row |= {"offset", "exposure"} if "exposure" in takes and takes_log else {"offset"}
    extras = {name: value for name, value in given.items() if name not in per_row}
    if index is not None:
        known = set[str]()
    elif likelihood.predictions.is_over_time(which):
        known = {"times", "strata"}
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
        raise ValueError(
            f"which={which!r} needs {absent[0]}= for the new rows, or its columns by name."
        )
    return inputs
