"""The average effects of variables as targets."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..alerts import quietly
from ..exceptions import UnsupportedModelError
from ..likelihoods import Likelihood
from .averages import Group, group_keys, groups, is_complete
from .base import Source, Target, Targets
from .changes import Comparison, Slope, changes
from .effects import Effect, compared
from .predictions import Question, read_tables, with_outcomes
from .predictor import Predictor
from .rows import read_rows
from .sums import Scenario
from .variables import Variables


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
    (rows,), (predictor,) = read_tables(results, likelihood, exog, question, given)
    complete, columns = is_complete(predictor.inputs), group_keys(rows, question.by)
    parts = groups(rows, complete, columns)
    predictor, places = predictor.checked(np.flatnonzero(complete)), np.cumsum(complete) - 1
    predictors = [predictor.take(group.rows) for group in parts.values()]
    fitted = rows if exog is None else read_rows(results, likelihood, None, True, {})
    designs = [name for name in predictor.inputs if name != "offset"]
    known = Variables(results.model, fitted, rows, complete, designs)
    labels, items = list[tuple[Any, ...]](), list[Target]()
    for name, asked in _chosen(variables, known.names).items():
        for change in changes(known[name], asked, question.effect != "difference", pairwise):
            for (key, group), own in zip(parts.items(), predictors, strict=True):
                labels.append((name, change.label, *key))
                found = _effect(
                    own, change, group._replace(rows=places[group.rows]), question.effect
                )
                if found is None:
                    raise ValueError(
                        f"The {question.effect} for {name!r} has a denominator of zero. "
                        'Use effect="difference".'
                    )
                items += [replace(target, term=str(name)) for target in found]
    outcomes = predictor.outcomes()
    keys = pd.DataFrame(labels, columns=["variable", "contrast", *columns])
    source = Source(keys.loc[:, ~keys.columns.duplicated()], None, outcomes)
    source = source._replace(series=("variable", "contrast"))
    return Targets(
        with_outcomes(keys, outcomes), items, f"{question.effect}s of predictions", source
    )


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


def _effect(
    predictor: Predictor, change: Slope | Comparison, group: Group, effect: Effect
) -> list[Target] | None:
    """One target for each outcome; None if a ratio has no denominator."""

    def scenario(edits: Mapping[str, Any], sign: int = 1) -> Scenario:
        return Scenario(sign * group.weights, {k: e.take(group.rows) for k, e in edits.items()})

    if isinstance(change, Slope):
        return predictor.slope(scenario(change.rates), change.step)
    if effect == "difference":
        return predictor.total([scenario(change.new), scenario(change.old, -1)])
    new, old = (predictor.total([scenario(edits)]) for edits in (change.new, change.old))
    with quietly():
        if any(t.quantity and t.quantity.at(predictor.likelihood.estimate) == 0 for t in old):
            return None
    return [compared(a, b, effect, predictor.method) for a, b in zip(new, old, strict=True)]
