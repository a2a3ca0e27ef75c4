"""New data become rows of a design, each with its label, its offset and so on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...likelihoods import FitSettings, Likelihood
from ...solver import Array
from .formulas import through_formula, training_data
from .second_columns import columns_by_name
from .stored import StoredTable, column_names, design_frame, design_width, fitted_labels
from .tables import as_pandas, floats, from_mapping

# The arguments that may be given as the name of a column.
BY_NAME = ("offset", "exposure", "agg_weights", "trials", "weights")


class Rows(NamedTuple):
    """What varies by row, with ``exog`` among it. Missing data are NaN."""

    labels: pd.Index
    inputs: dict[str, Array]
    weights: Array | None
    #: The table behind them, and its labels if they are the user's.
    table: pd.DataFrame | StoredTable
    own_labels: pd.Index | None
    #: What was given for new observations.
    observed: dict[str, Array]
    #: Whether they are the fitted rows, or stand for those one by one.
    is_fitted: bool
    #: "offset" or "exposure", if the fit had one and they have none.
    lacking: str | None

    @property
    def data(self) -> pd.DataFrame:
        """The table. That of the fitted rows is checked when it is first needed."""
        return self.table.frame if isinstance(self.table, StoredTable) else self.table


def read_rows(
    results: Any,
    likelihood: Likelihood,
    exog: Any,
    transform: bool,
    given: dict[str, Any],
    versus_fitted: bool = False,
) -> Rows:
    """The rows for a prediction. ``given`` holds what else varies by row.

    Rows that are compared with the fitted ones, one by one, share their offsets and frequencies.
    """
    model, fitted, stored = (
        results.model,
        likelihood.predictions.fitted_inputs(),
        StoredTable(results.model),
    )
    has_formula = transform and getattr(model, "formula", None) is not None
    is_labelled = _is_labelled(model.data.orig_exog if exog is None else exog)
    exog = from_mapping(exog) if isinstance(exog, Mapping) else as_pandas(exog)
    if isinstance(exog, pd.Series) and has_formula:
        exog = _as_frame(exog, model)
    if versus_fitted and isinstance(exog, pd.DataFrame) and len(exog) > len(model.exog):
        is_whole = stored.whole is not None and exog.index.equals(stored.whole.index)
        exog = exog.iloc[stored.positions] if is_whole else exog
    named = {key: given[key] for key in BY_NAME if isinstance(given.get(key), str)}
    data = stored.frame if exog is None and named else exog
    given = given | {key: _column(key, name, data) for key, name in named.items()}
    if exog is None:
        design, labels = np.asarray(model.exog, float), fitted_labels(model)
    elif has_formula and isinstance(exog, pd.DataFrame):
        design, labels = through_formula(results, exog, design_width(model)), exog.index
    else:
        if extra := list(set(named.values()) - set(column_names(model))):
            exog = exog.drop(extra, axis=exog.ndim - 1)
        design, labels = _design(model, exog)
    is_fitted = exog is None or (versus_fitted and _is_paired(labels, fitted_labels(model)))
    inputs, lacking = {"exog": design}, None
    if "offset" in likelihood.predictions.row_inputs:
        inputs["offset"], lacking = _offset(likelihood.fit_settings, len(design), given, is_fitted)
    for name in (name for name in fitted if name != "offset"):
        own = given.get(name)
        if own is None and exog is not None:
            own = columns_by_name(model, fitted[name], design, data)
        inputs[name] = _second_design(name, own, fitted[name], len(design), exog is None)
    weights = given.get("agg_weights")
    weights = None if weights is None else per_row("agg_weights", weights, len(design))
    data = data.to_frame() if isinstance(data, pd.Series) else data
    if exog is None:
        table: pd.DataFrame | StoredTable = stored
    elif isinstance(data, pd.DataFrame) and len(data) == len(design):
        table = data.copy()
    else:
        table = design_frame(model, design)
    asked = given.keys() & likelihood.predictions.observation_inputs
    observed = {name: per_row(name, given[name], len(design)) for name in asked}
    own_labels = labels if is_labelled else None
    return Rows(labels, inputs, weights, table, own_labels, observed, is_fitted, lacking)


def _is_paired(labels: pd.Index, fitted: pd.Index) -> bool:
    """Whether some rows have the labels of the fitted ones, or as many and only their numbers."""
    return labels.equals(fitted) or labels.equals(pd.RangeIndex(len(fitted)))


def _is_labelled(table: Any) -> bool:
    parts = table.values() if isinstance(table, Mapping) else [table]
    return any(isinstance(part, pd.DataFrame | pd.Series) for part in parts)


def per_row(name: str, given: Any, count: int) -> Array:
    """An argument with one value for all rows, or one for each."""
    try:
        values = floats(given).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers.") from None
    if len(values) not in (1, count):
        raise ValueError(f"{name} has {len(values)} values for {count} rows.")
    return np.broadcast_to(values, count)


def _column(argument: str, name: str, data: Any) -> Any:
    if not isinstance(data, pd.DataFrame | pd.Series) or name not in data:
        raise ValueError(f"{argument}={name!r} is not a column of the rows to predict.")
    return data[name]


def _design(model: Any, exog: Any) -> tuple[Array, pd.Index]:
    """Rows that are a design already."""
    width, has_formula = design_width(model), getattr(model, "formula", None) is not None
    if isinstance(exog, pd.Series) and width > 1:
        exog = exog.to_frame().T
    if isinstance(exog, pd.DataFrame) and len(names := column_names(model)) == width:
        exog = _by_name(exog, names, has_formula)
    try:
        design = np.array(floats(exog))  # a copy, since the targets are made from it later
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"exog is read as a design matrix, and must hold numbers: {error}"
        ) from None
    design = design.reshape(-1, 1) if width == 1 and design.ndim < 2 else np.atleast_2d(design)
    if design.ndim != 2 or design.shape[1] != width:
        advice = " Pass a DataFrame or a dict to go through the formula." if has_formula else ""
        raise ValueError(
            f"exog has {design.shape[-1]} columns, but the model's design has {width}.{advice}"
        )
    is_labelled = isinstance(exog, pd.DataFrame | pd.Series)
    return design, exog.index if is_labelled else pd.RangeIndex(len(design))


def _by_name(frame: pd.DataFrame, names: list[Any], has_formula: bool) -> pd.DataFrame:
    """The fitted columns in their order. Without their names, position has to do."""
    missing = [name for name in names if name not in frame.columns]
    if not missing:
        return frame[names] if frame.columns.is_unique else frame
    if frame.shape[1] != len(names) or (not has_formula and _is_reordered(frame, names)):
        raise ValueError(f"exog lacks the columns {missing}: it needs {len(names)}, {names}.")
    return frame


def _is_reordered(frame: pd.DataFrame, names: list[Any]) -> bool:
    """Whether taking the columns by position would contradict a name."""
    return any(
        column in names and column != name
        for column, name in zip(frame.columns, names, strict=True)
    )


def _as_frame(series: pd.Series, model: Any) -> pd.DataFrame:
    """A Series is one row, or the values of one variable."""
    known = training_data(model)
    is_column = series.name in known and not any(key in known for key in series.index[:1])
    return series.to_frame() if is_column else series.to_frame().T.infer_objects()


def _offset(
    settings: FitSettings, count: int, given: dict[str, Any], is_fitted: bool
) -> tuple[Array, str | None]:
    """The offset plus the log of the exposure, and which of them the rows lack."""
    fitted = {"offset": settings.offset, "exposure": settings.log_exposure}
    # One of the two may be meant in place of the other, or on top of it.
    is_fitted &= not any(name in given and own is None for name, own in fitted.items())
    total, lacking = np.zeros(count), None
    for name, own in fitted.items():
        if name in given:
            values = per_row(name, given[name], count)
            if name == "exposure" and np.any(values <= 0):
                raise ValueError("exposure must be positive.")
            total += np.log(values) if name == "exposure" else values
        elif own is not None and is_fitted:
            total += own
        elif own is not None:
            lacking = name
    return total, lacking


def lacks(name: str) -> ValueError:
    """The error for rows without the offset or the exposure that they need."""
    neutral = int(name == "exposure")
    return ValueError(
        f"The model was fitted with an {name}, so these rows need one too. Pass {name}= with a "
        f"value for each row, or the name of a column. For a rate, pass {name}={neutral}."
    )


def _second_design(name: str, given: Any, fitted: Array, count: int, is_fitted: bool) -> Array:
    """statsmodels would fall back on the fitted rows, which belong to other observations."""
    if given is None and is_fitted:
        return fitted
    if given is None and np.all(fitted == fitted[0]):
        given = fitted[:1]
    if given is None:
        return np.full((count, 0), np.nan)
    design = floats(given)
    design = (
        design.reshape(-1, fitted.shape[1])
        if design.ndim < 2 and not design.size % fitted.shape[1]
        else np.atleast_2d(design)
    )
    if design.shape[1] != fitted.shape[1] or len(design) not in (1, count):
        raise ValueError(
            f"{name} has shape {design.shape}, but {(count, fitted.shape[1])} is needed."
        )
    return np.broadcast_to(design, (count, fitted.shape[1]))
