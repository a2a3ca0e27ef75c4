"""Marginal effects as targets, by the model's own formula for them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..alerts import alert, quietly
from ..exceptions import UnsupportedModelError, UsageWarning
from ..likelihoods import Likelihood
from ..models.multinomial import categories
from ..models.terms import terms_by_column
from ..solver import Array
from ..solver.differences import FINE
from .base import Target, Targets
from .parameters import function

# Our effects must be get_margeff's to this share of the largest, and a slope of predict to that.
AGREEMENT, SLOPE = 1e-6, 1e-3
INSTEAD = "Compare two predictions with profile_prediction(exog, versus=..., average=True)."


class Margins(NamedTuple):
    """The arguments of ``get_margeff``."""

    at: str
    method: str
    atexog: Any
    dummy: bool
    count: bool  # type: ignore[assignment]


class Effects(NamedTuple):
    """A model's effects at some rows, with differences for some columns in place of slopes."""

    model: Any
    method: str
    dummies: Array
    counts: Array

    def table(self, params: Array, exog: Array) -> Array:
        """A row for each row, and a column for each regressor of each outcome."""
        indices = (each if len(each) else None for each in (self.dummies, self.counts))
        return self.model._derivative_exog(params, exog, self.method, *indices)

    def mean(self, exog: Array, column: int, params: Array) -> float:
        """The mean of one column of the table."""
        own = column % exog.shape[1]
        alone = self._replace(
            dummies=self.dummies[self.dummies == own], counts=self.counts[self.counts == own]
        )
        return float(alone.table(params, exog)[:, column].mean())


def margin_targets(results: Any, likelihood: Likelihood, asked: Margins) -> Targets:
    """The rows of ``get_margeff``'s table. With ``at="all"``, those of each observation."""
    model, theirs = results.model, _reported(results, asked)
    asked = asked._replace(at=asked.at.lower(), method=asked.method.lower())
    design = np.asarray(model.exog, float)
    is_varied = design.var(axis=0) != 0
    effects = Effects(model, asked.method, *_discrete_columns(design, asked))
    exog, names = _rows(design, is_varied, asked), _labels(results, theirs, asked, is_varied)
    columns = np.flatnonzero(np.tile(is_varied, getattr(model, "J", 1))).tolist()
    parts = exog[:, None] if asked.at == "all" else [exog]
    functions = [partial(effects.mean, part, column) for part in parts for column in columns]
    _check(effects, exog, columns, results, theirs, asked)
    errors: Any = [None] * len(functions) if asked.at == "all" else np.ravel(theirs.margeff_se, "F")
    terms, used = terms_by_column(model), np.ones(len(likelihood.names), bool)
    targets = [
        Target(function(likelihood, f, used), term=terms.get(regressor), error=error)
        for f, regressor, error in zip(functions, names.get_level_values(-1), errors, strict=True)
    ]
    return Targets(names, targets, f"marginal effects, {asked.method}")


def _reported(results: Any, asked: Margins) -> Any:
    for name in ("at", "method"):
        if not isinstance(getattr(asked, name), str):
            raise ValueError(f"{name} must be a string, not {getattr(asked, name)!r}.")
    model = getattr(results, "model", None)
    if not hasattr(results, "get_margeff"):
        raise UnsupportedModelError(f"This fit has no get_margeff. {INSTEAD}")
    if any(np.any(getattr(model, name, 1) != 1) for name in ("var_weights", "freq_weights")):
        alert(UsageWarning, "As in get_margeff, the effects are not averaged with the weights.")
    try:
        with quietly():
            return results.get_margeff(*asked)
    except NotImplementedError as error:
        raise UnsupportedModelError(
            f"get_margeff is not available for this {type(model).__name__}: "
            f"{str(error).rstrip('.') or 'not implemented'}. {INSTEAD}"
        ) from None


def _discrete_columns(design: Array, asked: Margins) -> tuple[Array, Array]:
    """The positions of the columns that are taken as dummies, and as counts."""
    low, high = design.min(axis=0), design.max(axis=0)
    is_count = (design % 1 == 0).all(axis=0) & (low >= 0) & (low < high)
    is_dummy = is_count & (high == 1)
    as_dummies, as_counts = is_dummy & bool(asked.dummy), is_count & ~is_dummy & bool(asked.count)
    return np.flatnonzero(as_dummies), np.flatnonzero(as_counts)


def _rows(design: Array, is_varied: Array, asked: Margins) -> Array:
    """Where the effects are taken."""
    exog = np.array(
        asked.atexog if isinstance(asked.atexog, np.ndarray) else design, float, ndmin=2
    )
    if isinstance(asked.atexog, Mapping):
        for column, value in asked.atexog.items():
            exog[:, column] = value
    elif asked.atexog is not None and not isinstance(asked.atexog, np.ndarray):
        raise TypeError("atexog must be an array, or a dict from positions to values.")
    summaries = {
        "mean": exog.mean(axis=0),
        "median": np.median(exog, axis=0),
        "zero": 1.0 - is_varied,
    }
    return summaries[asked.at][None] if asked.at in summaries else exog


def _labels(results: Any, theirs: Any, asked: Margins, is_varied: Array) -> pd.Index:
    if asked.at != "all":
        with quietly():
            return theirs.summary_frame().index
    model, count = results.model, len(theirs.margeff)
    labels = model.data.row_labels
    levels = [labels if labels is not None and len(labels) == count else range(count)]
    levels += [categories(model)] if getattr(model, "J", 1) > 1 else []
    return pd.MultiIndex.from_product(
        [*levels, np.array(model.exog_names)[np.flatnonzero(is_varied)]]
    )


def _check(
    effects: Effects, exog: Array, columns: list[int], results: Any, theirs: Any, asked: Margins
) -> None:
    """Our effects must be statsmodels'. Those should be the slopes of its predictions."""
    params, model = np.ravel(results.params, "F"), results.model
    with quietly():
        ours = effects.table(params, exog)[:, columns]
        ours = ours if asked.at == "all" else ours.mean(axis=0, keepdims=True)
        expected = np.reshape(theirs.margeff, ours.shape, order="F")
        row = exog.mean(axis=0, keepdims=True)
        step = FINE * np.std(model.exog, axis=0)
        slopes = Effects(model, "dydx", np.zeros(0), np.zeros(0)).table(params, row)
        before, after = (model.predict(results.params, row + k * step) for k in (-1, 1))
    if np.any(np.abs(ours - expected) > AGREEMENT * np.abs(expected).max(initial=0)):
        raise UnsupportedModelError(f"The effects of get_margeff cannot be reproduced. {INSTEAD}")
    terms = slopes.reshape(-1, len(step)) * step
    miss = np.abs(np.ravel(after - before) / 2 - terms.sum(axis=1))
    if np.any(miss > SLOPE * (np.abs(terms).sum() + FINE**2 * np.abs(after).max())):
        alert(
            UsageWarning,
            f"Here get_margeff's effects are not the slopes of predict. {INSTEAD}",
        )
