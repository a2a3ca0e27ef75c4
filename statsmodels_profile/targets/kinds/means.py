"""Estimated marginal means: predictions on a reference grid, averaged on the scale of the link.

That average is linear in the design. So each term is averaged over its own variables alone, and the
whole grid, which can be vast, is never built.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import InapplicableError
from ...likelihoods import Likelihood, whiten
from ...models import Term, spec_of, terms_of, variables_in
from ...solver import Array
from ..core import Source, Target, Targets
from ..rows import Expansion, Variable, Variables, read_rows
from ..sizes import check_grid, check_targets
from .changes import checked_values, levels_of
from .predictions import Question, prediction_targets, with_outcomes

NOT_ESTIMABLE = Target(
    None, note="The design does not determine this mean, as when a cell is empty."
)


class Grid(NamedTuple):
    """The values of each variable, and how often the fitted rows have each combination of some."""

    values: dict[Hashable, pd.Series]
    #: The factors that are weighted by those frequencies, as columns; and then the frequencies.
    observed: pd.DataFrame
    counts: Array

    def averaged(self, names: list[Hashable]) -> tuple[pd.DataFrame, Array]:
        """The combinations of some variables, with weights that sum to one."""
        counted = [name for name in names if name in self.observed]
        table, weights = pd.DataFrame(index=[0]), np.ones(1)
        if counted:
            cells = self.observed.groupby(counted, observed=True, sort=False).ngroup().to_numpy()
            table = self.observed[counted].iloc[np.unique(cells, return_index=True)[1]]
            weights = np.asarray(np.bincount(cells, self.counts), float)
        even = _crossed([self.values[name] for name in names if name not in counted])
        weights = np.repeat(weights, len(even))
        return _crossed([table, even]), weights / weights.sum()


def _crossed(parts: list[Any]) -> pd.DataFrame:
    """Every combination of the rows of some tables, with the last varying fastest."""
    check_grid(math.prod(map(len, parts)))
    table = pd.DataFrame(index=[0])
    for part in map(pd.DataFrame, parts):
        pairs = np.divmod(np.arange(len(table) * len(part)), len(part))
        sides = (
            t.iloc[rows].reset_index(drop=True)
            for t, rows in zip((table, part), pairs, strict=True)
        )
        table = pd.concat(sides, axis=1)
    return table


def mean_targets(
    results: Any,
    likelihood: Likelihood,
    names: list[Hashable],
    at: Mapping[Hashable, Any],
    is_proportional: bool,
    which: str,
    given: dict[str, Any],
) -> Targets:
    """A mean for each combination of the values of some variables."""
    model = getattr(results, "model", None)
    if spec_of(model) is None:
        raise InapplicableError(
            "profile_means needs a model from a formula, which says what the factors are. Without "
            "one, pass the averaged rows of the design to profile_prediction."
        )
    likelihood.predictions.index(which)  # which refuses a model that does not predict
    fitted = read_rows(results, likelihood, None, True, {})
    counts = likelihood.fit_settings.counts
    counts = np.ones(len(fitted.labels)) if counts is None else counts
    known = Variables(model, fitted, fitted, np.ones(len(counts), bool), ["exog"])
    variables = {name: known[name] for name in dict.fromkeys([*names, *at, *known.names])}
    grid = _grid(variables, names, at, counts, is_proportional)
    check_targets(math.prod(len(grid.values[name]) for name in names))
    keys = _crossed([grid.values[name] for name in names])
    design = np.tile(fitted.inputs["exog"][0], (len(keys), 1))  # for the intercept
    for term in terms_of(model):
        design[:, term.columns] = _term_means(model, term, grid, keys, fitted.data)
    found = prediction_targets(results, likelihood, design, Question(which, transform=False), given)
    outcomes = found.source and found.source.outcomes
    is_known = _is_estimable(likelihood, fitted.inputs["exog"], design)
    pairs = zip(found.items, np.repeat(is_known, len(found.items) // len(keys)), strict=True)
    items = [target if known else NOT_ESTIMABLE for target, known in pairs]
    keys = keys if names else pd.DataFrame({"mean": ["overall"]})
    index = with_outcomes(keys, outcomes)
    levels = {name: grid.values[name].tolist() for name in names if _has_levels(variables[name])}
    source = Source(
        keys, None, outcomes, covariate=keys.columns[-1], named=names, levels=levels.get
    )
    return replace(
        found,
        index=index if index.nlevels > 1 else index.get_level_values(0),
        items=items,
        kind="marginal means" if found.kind == "predictions" else found.kind,
        source=source._replace(series=list(keys)),
    )


def _has_levels(variable: Variable) -> bool:
    """As in emmeans, a number with two values is a factor."""
    return variable.is_factor or variable.fitted.nunique() == 2


def _grid(
    variables: dict[Hashable, Variable],
    names: list[Hashable],
    at: Mapping[Hashable, Any],
    counts: Array,
    is_proportional: bool,
) -> Grid:
    values, observed, is_kept = {}, {}, counts > 0
    for name, variable in variables.items():
        fitted = variable.fitted.reset_index(drop=True)
        if name in at:
            listed = list(at[name]) if pd.api.types.is_list_like(at[name]) else [at[name]]
            if not listed:
                raise ValueError(f"at has no value for {name!r}.")
            own = checked_values(variable, list(dict.fromkeys(listed)))
        elif _has_levels(variable):
            own = levels_of(variable) if variable.is_categorical else np.unique(fitted).tolist()
        else:
            own = [float(np.average(fitted, weights=counts))]
        values[name] = pd.Series(
            own, name=name, dtype=fitted.dtype if variable.is_categorical else None
        )
        is_counted = _has_levels(variable) and len(own) > 1 and set(own) <= set(fitted)
        if is_proportional and is_counted and name not in names:
            observed[name], is_kept = fitted, is_kept & fitted.isin(own).to_numpy()
    if not is_kept.any():
        raise ValueError(
            'No fitted row has the levels in at, so they have no "proportional" weights.'
        )
    table = pd.DataFrame(observed, index=range(len(counts)))
    return Grid(values, table[is_kept], counts[is_kept])


def _term_means(
    model: Any, term: Term, grid: Grid, keys: pd.DataFrame, data: pd.DataFrame
) -> Array:
    """The columns of a term at each row of the keys, averaged over its other variables."""
    used = list({name: None for code in term.factors for name in variables_in(code, data)})
    if not used:
        raise ValueError(f"The term {term.name} uses no column of the data, so it has no mean.")
    own = [name for name in keys if name in used]
    cells = (
        keys.groupby(own, observed=True, sort=False).ngroup() if own else np.zeros(len(keys), int)
    )
    distinct = keys[own].iloc[np.unique(cells, return_index=True)[1]]
    others, weights = grid.averaged([name for name in used if name not in own])
    table = _crossed([distinct, others])
    columns = Expansion(model, [term], table, ", ".join(used)).columns_of(table)
    if not np.isfinite(columns).all():
        raise ValueError(
            f"The term {term.name} is not finite on the grid. Give other values in at."
        )
    return (weights @ columns.reshape(len(distinct), len(weights), -1))[np.asarray(cells)]


def _is_estimable(likelihood: Likelihood, fitted: Array, rows: Array) -> Array:
    """Which rows are combinations of the fitted ones."""
    settings, width = likelihood.fit_settings, fitted.shape[1]
    is_used = np.ones(len(fitted), bool)
    for weights in (settings.counts, settings.precisions):
        is_used &= weights is None or weights > 0
    known = fitted[is_used]
    if len(likelihood.estimate) == width:
        known = np.vstack([known, np.eye(width)[likelihood.is_held]])
    coordinates, whitened = whiten(known)
    return np.count_nonzero(coordinates.weights(rows)[:, ~whitened.any(axis=0)], axis=1) == 0
