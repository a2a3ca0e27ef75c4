"""New data through a model's formula. Only the engine knows which variables that uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...models import (
    Term,
    borrowed_in,
    evaluator,
    is_ordinary,
    kept_columns,
    spec_of,
    terms_of,
    variables_in,
)
from ...solver import Array
from ...support import filtering, quietly
from .tables import as_pandas

MISMATCH_WARNING = "DataMismatchWarning"
# Two columns are the same if they agree to this share, as they do after a trip through a file.
SAME_COLUMN = 1e-7
OTHER_ROWS = (
    "The term {0!r} depends on other rows, or on something that is not in the data, so it is not "
    "defined for new values. Write center(x) or standardize(x), or make it a column before the fit."
)
NOT_KEPT = (
    "The term {0!r} needs a name that the fit has not kept: {1}. Write its value in the formula, "
    "or make it a column."
)
BORROWED = "The term {0!r} reads {1!r} from outside the rows, so it cannot change. Write {1} there."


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
    for term in terms_of(results.model) if spec_of(results.model) is not None else ():
        if len(complete) and not is_ordinary(results.model, term, frame):
            _check_among_fitted(results.model, term, frame)
    return design


def tried_terms(model: Any, terms: Sequence[Term], frame: pd.DataFrame) -> Array | None:
    """The columns of some terms; None if the formula cannot give one row for each of a table."""
    if not terms:
        return np.zeros((len(frame), 0))
    with quietly(), filtering("error", MISMATCH_WARNING):
        try:
            columns = evaluator(model, terms)(frame)
        except Exception:  # the engines' own, or any of the formula's functions
            return None
    return columns if len(columns) == len(frame) else None


def same_columns(found: Array | None, expected: Array) -> bool:
    """Whether two matrices agree wherever the second is known."""
    if found is None or found.shape != expected.shape:
        return False
    is_known = np.isfinite(expected)
    if np.array_equal(found, expected):
        return True
    sizes = np.abs(np.where(is_known, expected, 0)).max(axis=0, initial=0)
    with np.errstate(invalid="ignore"):
        return bool(np.all(~is_known | (np.abs(found - expected) <= SAME_COLUMN * sizes)))


def not_by_row(model: Any, term: Term, table: Any) -> ValueError:
    """The error for a term that does not follow from its own row."""
    if borrowed := [name for code in term.factors for name in borrowed_in(code, table)]:
        return ValueError(BORROWED.format(term.name, borrowed[0]))
    with quietly():
        try:
            evaluator(model, [term])(table)
        except Exception as error:  # the engines' own
            if isinstance(cause := error.__cause__, NameError):
                return ValueError(NOT_KEPT.format(term.name, cause))
    return ValueError(OTHER_ROWS.format(term.name))


def _check_among_fitted(model: Any, term: Term, frame: pd.DataFrame) -> None:
    """New rows must get the values that they would have among the fitted ones.

    With ``x - x.mean()`` they do not: they would be centred on their own mean.
    """
    stored = training_data(model)
    names = list({name: None for code in term.factors for name in variables_in(code, stored)})
    if not names:
        return
    tables = [
        pd.DataFrame({name: stored[name] for name in names}).dropna(),
        frame.filter(names).dropna(),
    ]
    apart = [tried_terms(model, [term], table) for table in tables]
    # Some terms read the labels, and others cannot take labels that repeat.
    together = [
        found
        for renumber in (True, False)
        if (found := tried_terms(model, [term], pd.concat(tables, ignore_index=renumber)))
        is not None
    ]
    if not together or apart[0] is None or apart[1] is None:
        is_sound = not any(borrowed_in(code, stored) for code in term.factors)
    else:
        is_sound = any(same_columns(each, np.vstack([apart[0], apart[1]])) for each in together)
    if not is_sound:
        raise not_by_row(model, term, stored)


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
    with quietly(), filtering("error", MISMATCH_WARNING):
        try:
            matrix = np.asarray(results._transform_predict_exog(frame, transform=True)[0], float)
        except Exception as error:
            cause = error.__cause__ or error.__context__ or error
            if type(cause).__name__ == MISMATCH_WARNING:
                raise ValueError(
                    f"exog has a category that the fit has not seen. {cause}"
                ) from None
            raise ValueError(f"The formula cannot be applied to exog: {cause}") from error
    if len(matrix) != len(frame):
        raise ValueError(f"The formula gives {len(matrix)} rows for the {len(frame)} of exog.")
    return matrix if matrix.shape[1] == width else matrix[:, kept_columns(results.model)]
