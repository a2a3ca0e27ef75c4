"""The average effects of variables as targets."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...exceptions import InapplicableError, UnsupportedModelError
from ...likelihoods import EXP, IDENTITY, Likelihood
from ...models import transformed_response
from ...solver import Array
from ...support import quietly
from ..core import NO_EDIT, Scenario, Source, Target, Targets
from ..rows import Variables, group_keys, groups, is_complete, read_rows, training_data
from ..sizes import check_targets
from .changes import (
    Comparison,
    Edits,
    Slope,
    changes,
    count_of_changes,
    model_levels,
    relative_changes,
)
from .comparisons import Effect, compared
from .parameters import combination
from .predictions import Question, centred, for_model, ratio_of_means, read_tables, with_outcomes
from .predictor import Predictor

Relative = Literal["elasticity", "semi-elasticity"]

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
    relative: Relative | None = None,
) -> Targets:
    """For each variable, contrast, group and outcome, a comparison of average predictions.

    A ``relative`` effect is the average change in the logarithm of the prediction.
    """
    question = for_model(question, likelihood, given, is_comparison=True)
    question = question._replace(effect=(effect := question.comparison))
    (rows,), (predictor,) = read_tables(results, likelihood, exog, question, given)
    complete, columns = is_complete(predictor.inputs), group_keys(rows, question.by)
    parts = groups(rows, complete, columns)
    fitted = rows if exog is None else read_rows(results, likelihood, None, True, {})
    known = Variables(results.model, fitted, rows, complete, predictor.designs)
    chosen = [(known[name], asked) for name, asked in _chosen(variables, known.names).items()]
    if relative == "elasticity" and variables is None:
        chosen = [each for each in chosen if not each[0].is_factor] or chosen
    count = sum(count_of_changes(*each, pairwise) for each in chosen)
    check_targets(count * len(parts) * predictor.width())

    predictor, places = predictor.checked(np.flatnonzero(complete)), np.cumsum(complete) - 1
    if relative:
        predictor, effect = _logarithms(results.model, predictor, complete, relative), "difference"
    averages = [
        Average(predictor.take(group.rows), places[group.rows], group.weights)
        for group in parts.values()
    ]
    labels, items = list[tuple[Any, ...]](), list[Target]()
    means = ratio_of_means(results.model, question)
    for variable, asked in chosen:
        predictor.check_variable(variable)
        if relative:
            found = relative_changes(variable, asked, relative, pairwise)
        else:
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
            ratio = change.ratio_label if isinstance(change, Comparison) else None
            own = {"term": str(variable.name), "as_ratio": ratio and (change.label, ratio)}
            items += [replace(Target(t.quantity) if relative else t, **own) for t in targets]
    outcomes = predictor.outcomes()
    keys = pd.DataFrame(labels, columns=["variable", "contrast", *columns])
    source = Source(keys.loc[:, ~keys.columns.duplicated()], None, outcomes)
    source = source._replace(series=("variable", "contrast"), named=list(columns))
    source = source._replace(levels=partial(model_levels, results, likelihood))
    name = likelihood.predictions.ratio_name(question.which) if effect == "ratio" else effect
    kind = f"{relative[:-1]}ies" if relative else f"{name}s"
    return Targets(with_outcomes(keys, outcomes), items, f"{kind} of predictions", source)


def _logarithms(model: Any, predictor: Predictor, complete: Array, relative: str) -> Predictor:
    """The predictor of the logarithm. That of a response ``np.log(y)`` is one already."""
    response, index = predictor.response, predictor.index
    if response is None:
        raise InapplicableError(
            f"The {relative} needs a prediction whose formula we know, and this is not one. Use "
            'effect="ratio" with a small step.'
        )
    name = transformed_response(model, training_data(model))
    if name and not np.isin(model.endog, (0, 1)).all():
        if not (response.is_linear and re.fullmatch(r"(np\.|numpy\.)?log\([^()]*\)", name)):
            raise InapplicableError(
                f"The {relative} of {name} is not that of the response. Fit the response itself, "
                "or its np.log."
            )
        return predictor
    if index and index.transform is EXP:
        return replace(predictor, response=index._replace(transform=IDENTITY).response)
    if index:
        with quietly():
            design, coefficients = predictor.inputs[index.design], predictor.likelihood.estimate
            indices = design @ coefficients[index.columns] + predictor.inputs.get("offset", 0.0)
            count = np.count_nonzero(index.transform.forward(indices[complete]) <= 0)
        if count:
            raise ValueError(
                f"The {relative} needs positive predictions, and {count} rows have none. Average "
                "over other rows, with exog=, or fit a model with a log link."
            )
    return replace(predictor, response=response.log())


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
