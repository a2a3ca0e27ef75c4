"""New data become rows of a design, each with its label, its offset and so on."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..alerts import alert
from ..exceptions import UsageWarning
from ..likelihoods import Likelihood
from ..likelihoods.settings import FitSettings
from ..solver import Array
from .formulas import through_formula, training_data
from .tables import as_pandas, floats, from_mapping

# The arguments that may be given as the name of a column.
BY_NAME = ("offset", "exposure", "agg_weights", "trials", "weights")


class Rows(NamedTuple):
    """What varies by row, with ``exog`` among it. Missing data are NaN."""

    labels: pd.Index
    inputs: dict[str, Array]
    weights: Array | None
    #: The table behind them, and its labels if they are the user's.
    data: pd.DataFrame | None
    own_labels: pd.Index | None
    #: What was given for new observations.
    observed: dict[str, Array]


def read_rows(
    results: Any, likelihood: Likelihood, exog: Any, transform: bool, given: dict[str, Any]
) -> Rows:
    """The rows for a prediction. ``given`` holds what else varies by row."""
    model, fitted = results.model, likelihood.fitted_inputs()
    has_formula = transform and getattr(model, "formula", None) is not None
    is_labelled = _is_labelled(model.data.orig_exog if exog is None else exog)
    exog = from_mapping(exog) if isinstance(exog, Mapping) else as_pandas(exog)
    if isinstance(exog, pd.Series) and has_formula:
        exog = _as_frame(exog, model)
    named = {key: given[key] for key in BY_NAME if isinstance(given.get(key), str)}
    given = given | {key: _column(key, name, exog, model) for key, name in named.items()}
    data = _fitted_data(model) if exog is None else exog
    if exog is None:
        design, labels = np.asarray(model.exog, float), _fitted_labels(model)
    elif has_formula and isinstance(exog, pd.DataFrame):
        design, labels = through_formula(results, exog, _width(model)), exog.index
    else:
        if extra := list(set(named.values()) - set(_column_names(model))):
            exog = exog.drop(extra, axis=exog.ndim - 1)
        design, labels = _design(model, exog)
    inputs = {"exog": design}
    if "offset" in likelihood.row_inputs:
        inputs["offset"] = _offset(likelihood.fit_settings, len(design), given, exog is None)
    for name in (name for name in fitted if name != "offset"):
        inputs[name] = _second_design(
            name, given.get(name), fitted[name], len(design), exog is None
        )
    weights = floats(given["agg_weights"]).ravel() if "agg_weights" in given else None
    data = data.to_frame() if isinstance(data, pd.Series) else data
    if not (isinstance(data, pd.DataFrame) and len(data) == len(design)):
        data = pd.DataFrame(design, columns=_design_names(model), copy=False)
    elif exog is not None:
        data = data.copy()
    asked = given.keys() & likelihood.observation_inputs
    observed = {name: per_row(name, given[name], len(design)) for name in asked}
    own_labels = labels if is_labelled else None
    return Rows(labels, inputs, weights, data, own_labels, observed)


def _is_labelled(table: Any) -> bool:
    parts = table.values() if isinstance(table, Mapping) else [table]
    return any(isinstance(part, pd.DataFrame | pd.Series) for part in parts)


def _fitted_data(model: Any) -> Any:
    """The rows of a formula's table that the fit has used."""
    data = training_data(model)
    if isinstance(data, Mapping) and data:
        with suppress(TypeError, ValueError):  # it may hold more than columns
            data = from_mapping(data)
    if not isinstance(data, pd.DataFrame) or len(data) == len(model.exog):
        return data
    dropped = getattr(model.data, "missing_row_idx", [])
    if len(data) - len(dropped) == len(model.exog):
        return data.iloc[np.delete(np.arange(len(data)), dropped)]
    return data.reindex(_fitted_labels(model)) if data.index.is_unique else data


def _design_names(model: Any) -> list[Any] | None:
    names = _column_names(model) or list(model.exog_names or [])[: _width(model)]
    return names if len(names) == _width(model) else None


def per_row(name: str, given: Any, count: int) -> Array:
    """An argument with one value for all rows, or one for each."""
    try:
        values = floats(given).ravel()
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers.") from None
    if len(values) not in (1, count):
        raise ValueError(f"{name} has {len(values)} values for {count} rows.")
    return np.broadcast_to(values, count)


def _column(argument: str, name: str, exog: Any, model: Any) -> Any:
    """A column of the new rows, or of the fitted ones."""
    data = training_data(model) if exog is None else exog
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping) or name not in data:
        raise ValueError(f"{argument}={name!r} is not a column of the rows to predict.")
    column = data[name]
    if exog is None and len(column) != len(model.exog):  # the fit has dropped some rows
        return pd.Series(column).loc[_fitted_labels(model)]
    return column


def _width(model: Any) -> int:
    return np.shape(model.exog)[1] if np.ndim(model.exog) == 2 else 1


def _fitted_labels(model: Any) -> pd.Index:
    labels = model.data.row_labels
    if labels is not None and len(labels) != len(model.exog) and hasattr(model, "truncation"):
        labels = labels[np.ravel(model.data.endog) > model.truncation]
    return (
        labels
        if labels is not None and len(labels) == len(model.exog)
        else pd.RangeIndex(len(model.exog))
    )


def _design(model: Any, exog: Any) -> tuple[Array, pd.Index]:
    """Rows that are a design already."""
    width, has_formula = _width(model), getattr(model, "formula", None) is not None
    if isinstance(exog, pd.Series) and width > 1:
        exog = exog.to_frame().T
    if isinstance(exog, pd.DataFrame) and len(names := _column_names(model)) == width:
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


def _column_names(model: Any) -> list[Any]:
    original = model.data.orig_exog
    return list(original.columns) if isinstance(original, pd.DataFrame) else []


def _as_frame(series: pd.Series, model: Any) -> pd.DataFrame:
    """A Series is one row, or the values of one variable."""
    known = training_data(model)
    is_column = series.name in known and not any(key in known for key in series.index[:1])
    return series.to_frame() if is_column else series.to_frame().T.infer_objects()


def _offset(settings: FitSettings, count: int, given: dict[str, Any], fitted: bool) -> Array:
    total = np.zeros(count)
    for name, own in (("offset", settings.offset), ("exposure", settings.log_exposure)):
        if given.get(name) is not None:
            values = per_row(name, given[name], count)
            if name == "exposure" and np.any(values <= 0):
                raise ValueError("exposure must be positive.")
            total += np.log(values) if name == "exposure" else values
        elif own is not None and fitted:
            total += own
        elif own is not None:
            alert(
                UsageWarning,
                f"The model was fitted with an {name}, and none is given for the new rows: "
                f"they get an {name} of {int(name == 'exposure')}.",
            )
    return total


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
