"""New data become rows of a design, each with its label, its offset and so on."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..likelihoods import Likelihood
from ..solver import Array


class Rows(NamedTuple):
    """What varies by row, with ``exog`` among it. Missing data are NaN."""

    labels: pd.Index
    inputs: dict[str, Array]
    cautions: list[str]


def read_rows(
    results: Any, likelihood: Likelihood, exog: Any, transform: bool, given: dict[str, Any]
) -> Rows:
    """The rows for a prediction. ``given`` holds ``offset``, ``exposure`` and second designs."""
    model, fitted = results.model, likelihood.fitted_inputs()
    if exog is None:
        design, labels = np.asarray(model.exog, float), _fitted_labels(model)
    else:
        design, labels = _design(results, exog, transform)
    inputs, cautions = {"exog": design}, list[str]()
    if "offset" in likelihood.row_inputs:
        inputs["offset"], cautions = _offset(model, len(design), given, exog is None)
    for name in (name for name in fitted if name != "offset"):
        inputs[name] = _second_design(
            name, given.get(name), fitted[name], len(design), exog is None
        )
    return Rows(labels, inputs, cautions)


def _fitted_labels(model: Any) -> pd.Index:
    labels = model.data.row_labels
    if labels is not None and len(labels) != len(model.exog) and hasattr(model, "truncation"):
        labels = labels[np.ravel(model.data.endog) > model.truncation]
    return (
        labels
        if labels is not None and len(labels) == len(model.exog)
        else pd.RangeIndex(len(model.exog))
    )


def _design(results: Any, exog: Any, transform: bool) -> tuple[Array, pd.Index]:
    model = results.model
    width = np.shape(model.exog)[1] if np.ndim(model.exog) == 2 else 1
    has_formula = getattr(model, "formula", None) is not None
    if transform and has_formula and (frame := _as_frame(exog, model)) is not None:
        return _through_formula(results, frame, width), frame.index
    if isinstance(exog, Mapping):
        exog = _from_mapping(exog)
    if isinstance(exog, pd.Series) and width > 1:
        exog = exog.to_frame().T
    if isinstance(exog, pd.DataFrame) and len(names := _column_names(model)) == width:
        exog = _by_name(exog, names, has_formula)
    design = _floats(exog)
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


def _floats(values: Any) -> Array:
    if isinstance(values, pd.DataFrame | pd.Series):
        return values.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(values, float)


def _is_reordered(frame: pd.DataFrame, names: list[Any]) -> bool:
    """Whether taking the columns by position would contradict a name."""
    return any(
        column in names and column != name
        for column, name in zip(frame.columns, names, strict=True)
    )


def _column_names(model: Any) -> list[Any]:
    original = model.data.orig_exog
    return list(original.columns) if isinstance(original, pd.DataFrame) else []


def _from_mapping(exog: Mapping[Any, Any]) -> pd.DataFrame:
    is_one_row = all(np.ndim(value) == 0 for value in exog.values())
    return pd.DataFrame([exog] if is_one_row else exog)


def _as_frame(exog: Any, model: Any) -> pd.DataFrame | None:
    """Data that a formula can read; None for a bare matrix."""
    if isinstance(exog, pd.Series):
        is_column = isinstance(exog.name, str) and exog.name in str(model.formula)
        is_row = any(isinstance(key, str) and key in str(model.formula) for key in exog.index)
        return exog.to_frame() if is_column and not is_row else exog.to_frame().T.infer_objects()
    if isinstance(exog, Mapping):
        return _from_mapping(exog)
    is_records = getattr(getattr(exog, "dtype", None), "names", None) is not None
    return pd.DataFrame(exog) if is_records or isinstance(exog, pd.DataFrame) else None


def _through_formula(results: Any, frame: pd.DataFrame, width: int) -> Array:
    """The design, with NaN in the rows that lack something the formula uses."""
    model, frame = results.model, frame.reset_index(drop=True)
    formula, training = str(model.formula), getattr(model.data, "frame", None)
    words = set(
        formula.partition("~")[2]
        .translate({ord(c): " " for c in "()[]+-*/:,^=<>&|~'\"`{}"})
        .split()
    )
    known = getattr(training, "columns", [])
    if missing := [name for name in known if name in words and name not in frame.columns]:
        raise ValueError(f"exog lacks the columns {missing}, which the formula uses.")
    # Splines refuse NaN, so those rows do not go through the formula at all.
    complete = frame.dropna(subset=[name for name in frame.columns if name in words])
    design = np.full((len(frame), width), np.nan)
    if len(complete):
        matrix, kept = transform_exog(results, complete)
        design[np.asarray(kept)] = matrix[:, -width:]  # Cox and ordered models drop the intercept
    return design


def transform_exog(results: Any, frame: pd.DataFrame) -> tuple[Array, pd.Index]:
    """statsmodels' private way through the formula, which honours stateful terms."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            matrix, kept = results._transform_predict_exog(frame, transform=True)
        except Exception as error:
            cause = error.__cause__ or error.__context__ or error
            raise ValueError(f"The formula cannot be applied to exog: {cause}") from error
    for warning in caught:  # formulaic only warns, and would predict the reference level
        if warning.category.__name__ == "DataMismatchWarning":
            raise ValueError(f"exog has a category that the fit has not seen. {warning.message}")
    return np.asarray(matrix, float), kept


def _offset(model: Any, count: int, given: dict[str, Any], fitted: bool) -> tuple[Array, list[str]]:
    total, cautions = np.zeros(count), []
    for name in ("offset", "exposure"):
        own = getattr(model, name, None)
        if given.get(name) is not None:
            values = _floats(given[name]).ravel()
            if len(values) not in (1, count):
                raise ValueError(f"{name} has {len(values)} values for {count} rows.")
            if name == "exposure" and np.any(values <= 0):
                raise ValueError("exposure must be positive.")
            total += np.log(values) if name == "exposure" else values
        elif own is not None and fitted:
            total += np.ravel(own)
        elif own is not None and np.any(own):
            cautions.append(
                f"The model was fitted with an {name}, and none is given for the new rows: "
                f"they get an {name} of {int(name == 'exposure')}."
            )
    return total, cautions


def _second_design(name: str, given: Any, fitted: Array, count: int, is_fitted: bool) -> Array:
    """statsmodels would fall back on the fitted rows, which belong to other observations."""
    if given is None and is_fitted:
        return fitted
    if given is None and np.all(fitted == fitted[0]):
        given = fitted[:1]
    if given is None:
        return np.full((count, 0), np.nan)
    design = _floats(given)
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
