"""The average effects of variables as targets."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import UnsupportedModelError
from ...likelihoods import EXP, Likelihood
from ...solver import Array
from ...support import quietly
from ..core import NO_EDIT, Scenario, Source, Target, Targets
from ..rows import Variables, group_keys, groups, is_complete, read_rows
from ..sizes import check_targets
from .changes import Comparison, Edits, Slope, changes, count_of_changes
from .comparisons import Effect, compared
from .parameters import combination
from .predictions import Question, centred, for_model, ratio_of_means, read_tables, with_outcomes
from .predictor import Predictor

# A difference below this share of the values is rounding error.
ROUNDING = 1e-13


def effect_targets(
    results: Any,
    likelihood: Likelihood,
    variables: Any,
    exog: Any,
    question: Question,
    pairwise: bool,
    given: dict[str, Any],
) -> Targets:
    """For each variable, contrast, group and outcome, a comparison of average predictions."""
    question = for_model(question, likelihood, given, is_comparison=True)
    question = question._replace(effect=(effect := question.comparison))
    (rows,), (predictor,) = read_tables(results, likelihood, exog, question, given)
    complete, columns = is_complete(predictor.inputs), group_keys(rows, question.by)
    parts = groups(rows, complete, columns)
    fitted = rows if exog is None else read_rows(results, likelihood, None, True, {})
    known = Variables(results.model, fitted, rows, complete, predictor.designs)
    chosen = [(known[name], asked) for name, asked in _chosen(variables, known.names).items()]
    count = sum(count_of_changes(*each, pairwise) for each in chosen)
    check_targets(count * len(parts) * predictor.width())

    predictor, places = predictor.checked(np.flatnonzero(complete)), np.cumsum(complete) - 1
    averages = [
        Average(predictor.take(group.rows), places[group.rows], group.weights)
        for group in parts.values()
    ]
    labels, items = list[tuple[Any, ...]](), list[Target]()
    means = ratio_of_means(results.model, question)
    for variable, asked in chosen:
        predictor.check_variable(variable)
        found = changes(variable, asked, effect != "difference", pairwise)
        check_targets(len(items) + len(found) * len(parts) * predictor.width())
        for change, (key, average) in product(found, zip(parts, averages, strict=True)):
            labels.append(
                (variable.name, f"{change.label} ({means})" if means else change.label, *key)
            )
            if (targets := average.effect(change, effect)) is None:
                raise ValueError(
                    f"The {effect} for {variable.name!r} has a denominator of zero. "
                    'Use effect="difference".'
                )
            items += [replace(target, term=str(variable.name)) for target in targets]
    outcomes = predictor.outcomes()
    keys = pd.DataFrame(labels, columns=["variable", "contrast", *columns])
    source = Source(keys.loc[:, ~keys.columns.duplicated()], None, outcomes)
    source = source._replace(series=("variable", "contrast"))
    name = likelihood.predictions.ratio_name(question.which) if effect == "ratio" else effect
    return Targets(with_outcomes(keys, outcomes), items, f"{name}s of predictions", source)


def _chosen(variables: Any, names: list[Hashable]) -> dict[Hashable, Any]:
    """The step or the two values of each variable, or None."""
    if variables is None and not names:
        raise UnsupportedModelError("The model has no variable that is a column of its data.")
    if not isinstance(variables, Mapping):
        listed = variables if pd.api.types.is_list_like(variables) else [variables]
        variables = dict.fromkeys(names if variables is None else listed)
    if not variables:
        raise ValueError("variables is empty.")
    return dict(variables)


class Average:
    """The average prediction of one group. ``rows`` are its places among those of an edit."""

    def __init__(self, predictor: Predictor, rows: Array, weights: Array) -> None:
        self.predictor, self.rows, self.weights = predictor, rows, {1: weights, -1: -weights}
        self._taken: dict[int, tuple[Edits, Edits]] = {}

    def _scenario(self, edits: Edits, sign: int = 1) -> Scenario:
        """All pairs that a level is in share its arrays. Keeping ``edits`` keeps its id its own."""
        if id(edits) not in self._taken:
            self._taken[id(edits)] = edits, {k: edit.take(self.rows) for k, edit in edits.items()}
        return Scenario(self.weights[sign], self._taken[id(edits)][1])

    def effect(self, change: Slope | Comparison, effect: Effect) -> list[Target] | None:
        """One target for each outcome; None if a ratio has no denominator."""
        predictor = self.predictor
        if isinstance(change, Slope):
            return predictor.slope(self._scenario(change.rates), change.step)
        if effect == "difference":
            return predictor.total([self._scenario(change.new), self._scenario(change.old, -1)])
        if predictor.is_relative:
            return [self._hazard_ratio(change)]
        new, old = (predictor.total([self._scenario(edits)]) for edits in (change.new, change.old))
        with quietly():
            if any(q.at(q.likelihood.estimate) == 0 for t in old if (q := t.quantity)):
                return None
        return [compared(a, b, effect, predictor.method) for a, b in zip(new, old, strict=True)]

    def _hazard_ratio(self, change: Comparison) -> Target:
        """Without an interaction all rows have the same one, which is exactly linear."""
        predictor, design = self.predictor, self.predictor.inputs["exog"]
        scenarios = [self._scenario(edits) for edits in (change.new, change.old)]
        new, old = (each.edits.get("exog", NO_EDIT).apply(design) for each in scenarios)
        # A step is added to each row's own value, and so is only the same up to rounding.
        moves, rounding = new - old, ROUNDING * np.abs(old).max(axis=0)
        if np.all(np.abs(moves - moves[0]) <= rounding):
            quantity = combination(predictor.likelihood, moves.mean(axis=0))
            return Target(quantity, EXP, null=1.0, is_ratio=True)
        sides = [replace(predictor, inputs=predictor.inputs | {"exog": d}) for d in (new, old)]
        (a,), (b,) = (p.average(self.weights[1]) for p in centred(sides, np.ones(len(old), bool)))
        return compared(a, b, "ratio", predictor.method)
