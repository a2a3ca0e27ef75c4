"""The marginal effects of ``get_margeff`` as targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import InapplicableError, UnsupportedModelError
from ...likelihoods import EXP, Likelihood
from ...models import Term, categories, terms_by_column
from ...solver import FINE_STEP, Array
from ...support import listing, quietly
from ..core import NO_COLUMNS, Edit, Quantity, Scenario, Target, Targets
from ..rows import AVERAGES, terms_by_variable
from ..sizes import check_targets
from .parameters import function
from .predictor import Predictor

# Our effects must be get_margeff's to this share of the largest, and a slope of predict to that.
AGREEMENT, SLOPE = 1e-6, 1e-3
INSTEAD = "Use profile_effects, or profile_prediction with versus=."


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
    _check_conventions(model, likelihood, asked)
    check_targets(np.size(theirs.margeff))
    design = np.asarray(model.exog, float)
    is_varied = np.ptp(design, axis=0) != 0
    effects = Effects(model, asked.method, *_discrete_columns(design, asked))
    exog, names = _rows(design, is_varied, asked), _labels(results, theirs, asked, is_varied)
    parts = list(exog[:, None]) if asked.at == "all" else [exog]
    expected = np.reshape(theirs.margeff, (len(parts), -1), order="F").ravel()
    quantities = _sums(likelihood, effects, parts, np.flatnonzero(is_varied))
    params = np.ravel(results.params, "F")
    if not _reproduce(quantities, params, expected):
        quantities = _differenced(likelihood, effects, parts, is_varied)
        if not _reproduce(quantities, params, expected):
            raise UnsupportedModelError(
                f"The effects of get_margeff cannot be reproduced. {INSTEAD}"
            )
        _check_slopes(results, exog)
    errors: Any = [None] * len(names) if asked.at == "all" else np.ravel(theirs.margeff_se, "F")
    terms, regressors = terms_by_column(model), names.get_level_values(-1)
    targets = [
        Target(quantity, term=terms.get(regressor), error=error)
        for quantity, regressor, error in zip(quantities, regressors, errors, strict=True)
    ]
    return Targets(names, targets, f"marginal effects, {asked.method}")


def _sums(
    likelihood: Likelihood, effects: Effects, parts: Sequence[Array], columns: Array
) -> list[Quantity]:
    """The effects as weighted sums of the mean, if that has a closed form."""
    response, found = likelihood.predictions.response("mean"), list[Quantity]()
    if response is None or response.inputs != ["exog", "offset"]:
        return found
    response = response.log() if effects.method.startswith("ey") else response
    for exog in parts:
        predictor = Predictor(likelihood, "mean", response, {"exog": exog}, {}, "auto", False)
        by_outcome = zip(*(_of_column(predictor, effects, j) for j in columns), strict=True)
        found += [t.quantity for targets in by_outcome for t in targets if t.quantity]
    return found


def _of_column(predictor: Predictor, effects: Effects, j: int) -> list[Target]:
    column = predictor.inputs["exog"][:, [j]]
    own, one, weights = np.array([j]), np.ones((1, 1)), np.full(len(column), 1 / len(column))

    def moved(share: float, values: Array, cleared: Array = NO_COLUMNS) -> Scenario:
        return Scenario(share * weights, {"exog": Edit(own, values, cleared)})

    if j in effects.dummies:
        return predictor.total([moved(1, one, own), moved(-1, 0 * one, own)])
    if j in effects.counts:
        return predictor.total([moved(1 / 2, one), moved(-1 / 2, -one)])
    return predictor.slope(moved(1, column if effects.method.endswith("ex") else one), FINE_STEP)


def _differenced(
    likelihood: Likelihood, effects: Effects, parts: Sequence[Array], is_varied: Array
) -> list[Quantity]:
    """The effects by the model's own formula for them."""
    columns = np.flatnonzero(np.tile(is_varied, getattr(effects.model, "J", 1))).tolist()
    used = np.ones(len(likelihood.names), bool)
    return [function(likelihood, partial(effects.mean, p, j), used) for p in parts for j in columns]


def _reproduce(quantities: list[Quantity], params: Array, expected: Array) -> bool:
    with quietly():
        ours = np.array([quantity.at(params) for quantity in quantities])
    largest = np.abs(expected).max(initial=0)
    return len(ours) == len(expected) and not np.any(np.abs(ours - expected) > AGREEMENT * largest)


def _reported(results: Any, asked: Margins) -> Any:
    for name in ("at", "method"):
        if not isinstance(getattr(asked, name), str):
            raise ValueError(f"{name} must be a string, not {getattr(asked, name)!r}.")
    if not hasattr(results, "get_margeff"):
        raise UnsupportedModelError(f"This fit has no get_margeff. {INSTEAD}")
    with quietly():
        try:
            return results.get_margeff(*asked)
        except Exception as error:
            # If it works without arguments, then those were wrong, and the user must see how.
            if not isinstance(error, NotImplementedError) and _works(results):
                raise
            raise UnsupportedModelError(
                f"get_margeff is not available for this {type(results.model).__name__}: "
                f"{str(error).rstrip('.') or 'not implemented'}. {INSTEAD}"
            ) from None


def _works(results: Any) -> bool:
    try:
        results.get_margeff()
    except Exception:
        return False
    return True


def _check_conventions(model: Any, likelihood: Likelihood, asked: Margins) -> None:
    """Refuse where ``get_margeff`` gives something other than the effect of a variable."""
    settings, index = likelihood.fit_settings, likelihood.predictions.index("mean")
    settings.require("A marginal effect", AVERAGES)
    terms = terms_by_variable(model)
    linked = [name for name, own in terms.items() if _are_linked(model, own, bool(asked.dummy))]
    has_weights = settings.counts is not None or settings.precisions is not None
    has_offset = settings.offset is not None or settings.log_exposure is not None
    # With a log link the relative change of the mean is the same at any offset.
    is_relative = asked.method.startswith("ey") and index is not None and index.transform is EXP
    departures = {
        "averages the rows without their weights or trials": (
            has_weights and asked.at not in ("all", "zero")
        ),
        "gives every row an exposure of 1 and an offset of 0": has_offset and not is_relative,
        f"moves each column by itself, though several belong to {listing(linked)}": bool(linked),
    }
    if reasons := [text for text, applies in departures.items() if applies]:
        raise InapplicableError(
            "These would not be the effects of the variables: get_margeff "
            f"{', and '.join(reasons)}. Use profile_effects(), which gives those."
        )


def _are_linked(model: Any, terms: list[Term], dummy: bool) -> bool:
    """The dummies of one factor are, once a row is given a level without losing its own."""
    columns = [j for term in terms for j in term.columns]
    if len(terms) == 1 and not dummy:
        return len(columns) > 1 and not np.isin(model.exog[:, columns], (0, 1)).all()
    return len(columns) > 1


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


def _check_slopes(results: Any, exog: Array) -> None:
    """statsmodels' effects should be the slopes of its predictions."""
    params, model = np.ravel(results.params, "F"), results.model
    with quietly():
        row, step = exog.mean(axis=0, keepdims=True), FINE_STEP * np.std(model.exog, axis=0)
        slopes = Effects(model, "dydx", np.zeros(0), np.zeros(0)).table(params, row)
        before, after = (model.predict(results.params, row + k * step) for k in (-1, 1))
    terms = slopes.reshape(-1, len(step)) * step
    miss = np.abs(np.ravel(after - before) / 2 - terms.sum(axis=1))
    if np.any(miss > SLOPE * (np.abs(terms).sum() + FINE_STEP**2 * np.abs(after).max())):
        raise InapplicableError(f"get_margeff's effects are not the slopes of predict. {INSTEAD}")
