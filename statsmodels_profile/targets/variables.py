"""The variables of a fit, and the columns of its designs that move with each."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..alerts import alert, filtering, listing, quietly
from ..exceptions import UsageWarning
from ..models.terms import SECOND_PART, Term, evaluate_terms, spec_of, terms_of, variables_in
from ..solver import Array
from .formulas import MISMATCH, training_data
from .rows import Rows

# Two columns are the same if they agree to this share, as they do after a trip through a file.
SAME = 1e-7
# A term is tried on so many rows by themselves.
ALONE = 3
NOT_BY_ROW = (
    "The effect of {0!r} is not defined, since its terms depend on other rows, or on something "
    "that is not in the data. Write center({0}) or standardize({0}), or transform the column "
    "before the fit."
)


class Link(NamedTuple):
    """Some columns of a design, and where they are among a variable's own."""

    columns: Array
    sources: Array


class Variable(NamedTuple):
    """A column of the data.

    ``expand`` takes one value for each row, or one for all, to the variable's own columns: its
    terms, and last the variable as a number.
    """

    name: Hashable
    values: pd.Series
    fitted: pd.Series
    is_categorical: bool
    expand: Callable[[Any], Array]
    links: Mapping[str, Link]

    @property
    def is_factor(self) -> bool:
        """Whether it has levels, and no slope."""
        return self.is_categorical or bool(self.fitted.isin([0, 1]).all())


def terms_by_variable(model: Any) -> dict[str, list[Term]]:
    """The terms that use each column of the data, in the order of the formula."""
    data, found = training_data(model), dict[str, list[Term]]()
    for term in terms_of(model) if spec_of(model) is not None else ():
        for name in {name: None for code in term.factors for name in variables_in(code, data)}:
            found.setdefault(name, []).append(term)
    text = str(getattr(model, "formula", "")).partition("~")[2]

    def place(name: str) -> int:
        match = re.search(rf"(?<!\w){re.escape(name)}(?![\w(])", text)
        return match.start() if match else len(text)

    return {name: found[name] for name in sorted(found, key=place)}


class Variables:
    """Those of a formula, or else the columns of the design; and the further ones of a second.

    ``rows`` are to be averaged over, as far as they are ``complete``.
    """

    def __init__(
        self, model: Any, fitted: Rows, rows: Rows, complete: Array, designs: list[str]
    ) -> None:
        assert fitted.data is not None and rows.data is not None
        self.model, self.fitted, self.rows, self.complete = model, fitted, rows, complete
        self.terms, self.designs = terms_by_variable(model), designs
        self.tables = fitted.data, rows.data
        design = fitted.inputs["exog"]
        #: Without a formula, the position of each variable in the design.
        self.positions = {
            name: j
            for j, name in enumerate(fitted.data if spec_of(model) is None else ())
            if np.ptp(design[:, j])
        }
        #: For the columns of second designs, the column of the design or the data that they repeat.
        self.repeats = dict[tuple[str, int], int | Hashable]()
        #: The columns that repeat neither.
        self.further = dict[Hashable, tuple[str, int]]()
        for name in designs:
            if name != "exog":
                self._match(name)

    def _match(self, name: str) -> None:
        numbers = self.tables[0].select_dtypes(["number", bool])
        known: list[tuple[Any, Array]] = list(enumerate(self.fitted.inputs["exog"].T))
        for key in sorted(numbers, key=lambda key: key not in self.terms):
            known.append(((key,), numbers[key].to_numpy(float, na_value=np.nan)))
        labels = [n for n in map(str, self.model.exog_names) if SECOND_PART.match(n)]
        for j, column in enumerate(self.fitted.inputs[name].T):
            same = (key for key, other in known if np.allclose(column, other, SAME, 0))
            if np.ptp(column) and (key := next(same, None)) is not None:
                self.repeats[name, j] = key
            elif np.ptp(column):
                label = labels[j] if j < len(labels) else f"{name}[{j}]"
                plain = label.removeprefix("inflate_")
                self.further[label if plain in self.tables[0] else plain] = name, j
        if self.further and self.terms:
            alert(
                UsageWarning,
                f"These columns of {name} are neither in the data nor in the design, so they stay "
                f"as they are while a variable changes: {listing(list(self.further))}.",
            )

    @property
    def names(self) -> list[Hashable]:
        """All that a prediction depends on."""
        repeated = [key[0] for key in self.repeats.values() if isinstance(key, tuple)]
        return list(dict.fromkeys([*self.terms, *self.positions, *repeated, *self.further]))

    def __getitem__(self, name: Hashable) -> Variable:
        if name not in self.names:
            raise ValueError(f"Unknown variable {name!r}. The model has {self.names}.")
        if name in self.further:
            design, j = self.further[name]
            fitted, values = (pd.Series(r.inputs[design][:, j]) for r in (self.fitted, self.rows))
            links = {design: Link(np.array([j]), np.array([-1]))}
            return Variable(name, values[self.complete], fitted, False, _as_number, links)
        terms = self.terms.get(str(name), [])
        fitted, values = self._column(name, 0), self._column(name, 1)[self.complete]
        columns = [j for term in terms for j in term.columns]
        columns += [self.positions[name]] if name in self.positions else []
        codes = [variables_in(code, self.tables[0]) for term in terms for code in term.factors]
        is_number = pd.api.types.is_numeric_dtype(fitted) and not pd.api.types.is_bool_dtype(fitted)
        is_categorical = not is_number or any(each.get(str(name)) for each in codes)
        expand: Callable[[Any], Array] = _as_number
        if terms:
            table = self.tables[1][list({key: None for each in codes for key in each})]
            table = table[self.complete].reset_index(drop=True)
            expand = Expansion(self.model, terms, table, str(name))
            self._check(expand, columns)
        return Variable(name, values, fitted, is_categorical, expand, self._links(name, columns))

    def _column(self, name: Hashable, table: int) -> pd.Series:
        if name in self.positions:
            return pd.Series(
                (self.fitted, self.rows)[table].inputs["exog"][:, self.positions[name]]
            )
        if name not in self.tables[table]:
            raise ValueError(f"exog must be a table with the column {name!r}.")
        return self.tables[table][name]

    def _links(self, name: Hashable, columns: list[int]) -> dict[str, Link]:
        sources: dict[Any, int] = {(name,): -1, **{j: k for k, j in enumerate(columns)}}
        pairs = {"exog": [(j, sources[j]) for j in columns]}
        for (design, j), key in self.repeats.items():
            pairs.setdefault(design, []).extend([(j, sources[key])] if key in sources else [])
        return {
            design: Link(*np.transpose(found))
            for design, found in pairs.items()
            if found and design in self.designs
        }

    def _check(self, expand: Expansion, columns: list[int]) -> None:
        """The terms of a row must follow from that row, as those of ``x - x.mean()`` do not."""
        rows = np.unique(np.linspace(0, len(self.tables[0]) - 1, ALONE).astype(int))
        expected = self.fitted.inputs["exog"][rows][:, columns]
        try:
            found = expand.columns_of(self.tables[0].iloc[rows])
        except ValueError:
            found = np.zeros(0)
        if found.shape != expected.shape or not np.allclose(
            found, expected, SAME, SAME * np.abs(expected).max()
        ):
            raise ValueError(NOT_BY_ROW.format(expand.name))


def _as_number(values: Any) -> Array:
    """A column; of zeros for what is no number."""
    values = np.reshape(values, (-1, 1))
    return values.astype(float) if values.dtype.kind in "biuf" else np.zeros(values.shape)


class Expansion:
    """The terms of one variable, for the rows of a table with other values of it."""

    def __init__(self, model: Any, terms: list[Term], table: pd.DataFrame, name: str) -> None:
        self.model, self.terms, self.table, self.name = model, terms, table, name

    def columns_of(self, table: pd.DataFrame) -> Array:
        """The terms for any table."""
        with quietly(), filtering("error", MISMATCH):
            try:
                return evaluate_terms(self.model, self.terms, table)
            except Exception as error:  # the engines' own, or any of the formula's functions
                reason = str(error).partition("\n")[0]
                raise ValueError(
                    f"The formula cannot take these values of {self.name!r}. Give two values "
                    f"within the data, in a dict of variables. {reason}"
                ) from error

    def __call__(self, values: Any) -> Array:
        is_alike = np.ndim(values) == 0 and self.table.shape[1] == 1
        table = self.table[:1].copy() if is_alike else self.table.copy()
        kind, table[self.name] = table[self.name].dtype, values
        if not pd.api.types.is_numeric_dtype(kind):
            table[self.name] = table[self.name].astype(kind)
        columns = self.columns_of(table)
        return np.column_stack([columns, np.broadcast_to(_as_number(values), (len(columns), 1))])
