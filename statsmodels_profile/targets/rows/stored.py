"""The table that a formula was fitted on, checked before it is trusted.

statsmodels keeps the user's own table, which may since have been sorted or changed.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from operator import mul
from typing import Any

import numpy as np
import pandas as pd

from ...models import Term, is_ordinary, spec_of, terms_of
from ...solver import Array
from .formulas import same_columns, training_data, tried_terms
from .tables import floats, from_mapping

DUMMY = re.compile(r"(?:C\((?P<wrapped>\w+)\)|(?P<name>\w+))\[(?:T\.)?(?P<level>.*)\]")
CHANGED = (
    "The table has changed since the fit: {}. Fit the model again, or pass the rows as exog. "
    "(A fit keeps the table itself, so fit on a copy if you will change it.)"
)


class StoredTable:
    """The rows of a formula's table that the fit has used; or else the columns of its design."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @cached_property
    def whole(self) -> pd.DataFrame | None:
        """The table with the rows that the fit has dropped, unchecked."""
        data = training_data(self.model)
        if isinstance(data, Mapping) and data:  # which may hold more than columns
            count = len(self.model.data.endog) + len(self._dropped)
            columns = {name: each for name, each in data.items() if np.shape(each) == (count,)}
            return from_mapping(columns) if columns else None
        return data if isinstance(data, pd.DataFrame) else None

    @property
    def _dropped(self) -> Sequence[int]:
        return getattr(self.model.data, "missing_row_idx", [])

    @cached_property
    def positions(self) -> Array:
        """Where the fitted rows are in the whole table."""
        model, whole = self.model, self.whole
        assert whole is not None
        labels, count = model.data.row_labels, len(model.data.endog)
        if len(whole) in (count, count + len(self._dropped)):
            positions = np.delete(
                np.arange(len(whole)), self._dropped if len(whole) > count else []
            )
        elif labels is not None and whole.index.is_unique and labels.isin(whole.index).all():
            positions = whole.index.get_indexer(labels)
        else:
            raise ValueError(CHANGED.format("it has another number of rows"))
        if labels is not None and _is_reordered(whole.index[positions], labels):
            raise ValueError(CHANGED.format("its rows are in another order"))
        return positions[_modelled(model)]

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The fitted rows. Sent through the formula, all of them give the fit's design."""
        if (whole := self.whole) is None or spec_of(self.model) is None:
            return design_frame(self.model, np.asarray(self.model.exog, float))
        is_whole = len(self.positions) == len(whole)
        rows = whole.copy(deep=False) if is_whole else whole.iloc[self.positions]
        # The engine takes far longer than the rest of most calls, so it gets only what needs it.
        by_name = NamedColumns(self.model, rows)
        terms = [term for term in terms_of(self.model) if not by_name.gives(term)]
        if not self._gives(terms, tried_terms(self.model, terms, rows)):
            for term in (term for term in terms if self._has_changed(term, rows, whole)):
                raise ValueError(CHANGED.format(f"it no longer gives the term {term.name!r}"))
        return rows

    def _gives(self, terms: Sequence[Term], found: Array | None) -> bool:
        columns = [j for term in terms for j in term.columns]
        return same_columns(found, np.asarray(self.model.exog, float)[:, columns])

    def _has_changed(self, term: Term, rows: pd.DataFrame, whole: pd.DataFrame) -> bool:
        if self._gives([term], tried_terms(self.model, [term], rows)):
            return False
        if is_ordinary(self.model, term, whole):
            return True
        # Any other term may have seen the dropped rows, or may need names that only the fit had.
        found = tried_terms(self.model, [term], whole)
        return found is not None and not self._gives([term], found[self.positions])


class NamedColumns:
    """The columns of a design whose names say what they are, such as ``x:g[T.b]``."""

    def __init__(self, model: Any, rows: pd.DataFrame) -> None:
        self.rows, self.design, self.names = rows, np.asarray(model.exog), column_names(model)
        self._levels: dict[str, tuple[Array, list[str]]] = {}

    def gives(self, term: Term) -> bool:
        """Whether the rows give a term's columns in that way. If not, they still may in another."""
        for j in term.columns if self.names else ():
            parts = [self._values(part) for part in str(self.names[j]).split(":")]
            known = [part for part in parts if part is not None]
            if len(known) < len(parts) or np.any(reduce(mul, known) != self.design[:, j]):
                return False
        return bool(self.names)

    def _values(self, part: str) -> Array | None:
        if part in self.rows and getattr(self.rows[part], "dtype", np.dtype(object)).kind in "iuf":
            return floats(self.rows[part])
        match = DUMMY.fullmatch(part)
        if not match or (name := match["wrapped"] or match["name"]) not in self.rows:
            return None
        if name not in self._levels:
            codes, levels = pd.factorize(self.rows[name])
            self._levels[name] = codes, list(map(str, levels))
        codes, levels = self._levels[name]
        return codes == levels.index(match["level"]) if match["level"] in levels else None


def _is_reordered(now: pd.Index, then: pd.Index) -> bool:
    """Other labels are no sign of a change, and nor are new row numbers."""
    is_same = now.equals(then) or now.equals(pd.RangeIndex(len(now)))
    return not is_same and bool(now.isin(then).all())


def _modelled(model: Any) -> Array | slice:
    """A truncated model drops rows from its own arrays only."""
    if hasattr(model, "truncation") and len(model.data.endog) != len(model.exog):
        return np.ravel(model.data.endog) > model.truncation
    return slice(None)


def fitted_labels(model: Any) -> pd.Index:
    """The labels of the fitted rows."""
    labels = model.data.row_labels
    labels = None if labels is None else labels[_modelled(model)]
    is_known = labels is not None and len(labels) == len(model.exog)
    return labels if is_known else pd.RangeIndex(len(model.exog))


def design_width(model: Any) -> int:
    """The number of columns of the design."""
    return np.shape(model.exog)[1] if np.ndim(model.exog) == 2 else 1


def column_names(model: Any) -> list[Any]:
    """The names that the design's columns were given with, if any."""
    original = model.data.orig_exog
    return list(original.columns) if isinstance(original, pd.DataFrame) else []


def design_frame(model: Any, design: Array) -> pd.DataFrame:
    """Rows of a design as a table."""
    names = column_names(model) or list(model.exog_names or [])[: design_width(model)]
    return pd.DataFrame(design, columns=names if len(names) == design_width(model) else None)
