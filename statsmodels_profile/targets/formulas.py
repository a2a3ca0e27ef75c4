"""New data through a model's formula. Only the engine knows which variables that uses."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..alerts import filtering, quietly
from ..solver import Array
from .tables import as_pandas

MISMATCH = "DataMismatchWarning"


def training_data(model: Any) -> Any:
    """What a formula was fitted on, by column name; empty if it is not known."""
    data = as_pandas(getattr(getattr(model, "data", None), "frame", None))
    return data if isinstance(data, pd.DataFrame | Mapping) else {}


def through_formula(results: Any, frame: pd.DataFrame, width: int) -> Array:
    """The design, with NaN in the rows that lack something the formula needs."""
    try:
        design = _evaluate(results, frame, width)
    except ValueError:  # splines refuse NaN, and rows with one label cannot be told apart
        design = np.full((len(frame), width), np.nan)
        rows = np.flatnonzero(_is_usable(results, frame, width))
        repeats = np.zeros(len(rows))
        if not frame.index.is_unique:
            labels = pd.Series(pd.factorize(frame.index)[0][rows])
            repeats = labels.groupby(labels).cumcount().to_numpy()
        for batch in (rows[repeats == repeat] for repeat in np.unique(repeats)):
            design[batch] = _evaluate(results, frame.iloc[batch], width)
    absent = [name for name in training_data(results.model) if name not in frame.columns]
    complete = frame[~np.isnan(design).any(axis=1)]
    # One row is enough, unless the formula has a lag or a vector of the caller's.
    sample = next(
        (s for s in (complete[:1], complete) if absent and _works(results, s, width)), None
    )
    if sample is not None and (used := _used(results, sample, absent, width)):
        raise ValueError(f"exog lacks the columns {used}, which the formula uses.")
    return design


def _is_usable(results: Any, frame: pd.DataFrame, width: int) -> Array:
    """Which rows have no gap in a column whose gaps the formula cannot take."""
    gaps, row, training = frame.isna(), frame.iloc[:1].copy(), training_data(results.model)
    columns = list(frame.columns[gaps.any()])
    for name in columns:
        known = frame[name].dropna()
        if known.empty and name in training:
            known = pd.Series(training[name]).dropna()
        row[name] = known.to_numpy()[:1] if len(known) else np.nan
    if columns:
        _evaluate(results, row, width)  # which raises if the trouble is not in the gaps

    def is_needed(name: Any) -> bool:
        blank = row.copy()
        blank[name] = frame[name][gaps[name].to_numpy()].array[:1]
        return not _works(results, blank, width)

    return ~gaps[list(filter(is_needed, columns))].any(axis=1).to_numpy(bool)


def _used(results: Any, frame: pd.DataFrame, absent: list[Any], width: int) -> list[Any]:
    """Columns of the training data in whose place the engine has taken variables of the caller.

    A column comes before a variable, so the formula fails if it is given one that makes no sense.
    """
    junk = pd.DataFrame(np.full((len(frame), len(absent)), object()), frame.index, absent)
    if not absent or _works(results, pd.concat([frame, junk], axis=1), width):
        return []
    halves = absent[: len(absent) // 2], absent[len(absent) // 2 :]
    if not halves[0]:
        return absent
    return [name for half in halves for name in _used(results, frame, half, width)]


def _works(results: Any, frame: pd.DataFrame, width: int) -> bool:
    try:
        return not np.isnan(_evaluate(results, frame, width)).any()
    except ValueError:
        return False


def _evaluate(results: Any, frame: pd.DataFrame, width: int) -> Array:
    """statsmodels puts rows with NaN back by their labels, so those must differ."""
    if frame.index.is_unique:
        return _transformed(results, frame, width)
    numbered = (frame.set_axis(np.arange(len(frame)) + start) for start in (0, 1))
    first, second = (_transformed(results, each, width) for each in numbered)
    if not np.array_equal(first, second, equal_nan=True):
        raise ValueError("The formula reads the index of exog, whose labels repeat.")
    return first


def _transformed(results: Any, frame: pd.DataFrame, width: int) -> Array:
    """statsmodels' private way through the formula, which honours stateful terms."""
    if not len(frame):
        return np.zeros((0, width))
    # formulaic only warns of a new category, and would predict the reference level.
    with quietly(), filtering("error", MISMATCH):
        try:
            matrix = np.asarray(results._transform_predict_exog(frame, transform=True)[0], float)
        except Exception as error:
            cause = error.__cause__ or error.__context__ or error
            if type(cause).__name__ == MISMATCH:
                raise ValueError(
                    f"exog has a category that the fit has not seen. {cause}"
                ) from None
            raise ValueError(f"The formula cannot be applied to exog: {cause}") from error
    if len(matrix) != len(frame):
        raise ValueError(f"The formula gives {len(matrix)} rows for the {len(frame)} of exog.")
    return matrix[:, -width:]  # Cox and ordered models drop the intercept
