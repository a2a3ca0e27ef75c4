"""The variables of a fit, and the columns of its designs that move with each."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...models import Term, evaluator, is_ordinary, spec_of, terms_of, variables_in
from ...solver import Array
from ...support import filtering, quietly
from .formulas import MISMATCH_WARNING, not_by_row, same_columns, training_data, tried_terms
from .reading import Rows
from .second_design import SecondDesigns

# A term is tried on so many rows by themselves.
ALONE = 20


class Link(NamedTuple):
    """Some columns of a design, and where they are among a variable's own."""

    columns: Array
    sources: Array


class Variable(NamedTuple):
    """A column of the data.

    ``expand`` takes one value for each row, or one for all, to the variable's own columns: its
    terms, any columns of a second design that go by its levels, and last the variable as a number.
    """

    name: Hashable
    values: pd.Series
    fitted: pd.Series
    is_categorical: bool
    expand: Callable[[Any], Array]
    links: Mapping[str, Link]
    #: Its terms for the fitted rows, if one of them may have a step.
    stepwise: Expansion | None = None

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
        self.model, self.fitted, self.rows, self.complete = model, fitted, rows, complete
        self.tables, self.designs = (fitted.data, rows.data), designs
        self.terms, design = terms_by_variable(model), fitted.inputs["exog"]
        #: Without a formula, the position of each variable in the design.
        self.positions = {
            name: j
            for j, name in enumerate(fitted.data if spec_of(model) is None else ())
            if np.ptp(design[:, j])
        }
        main = [*self.terms, *self.positions]
        matrices = {name: fitted.inputs[name] for name in dict.fromkeys(["exog", *designs])}
        factors = filter(self._is_categorical, self.terms) if len(matrices) > 1 else ()
        self.second = SecondDesigns(model, fitted.data, matrices, main, factors)

    @property
    def names(self) -> list[Hashable]:
        """All that a prediction depends on."""
        second = self.second
        repeated = [key[0] for key in second.repeats.values() if isinstance(key, tuple)]
        names = *self.terms, *self.positions, *second.by_level, *repeated, *second.further
        return list(dict.fromkeys(names))

    def __getitem__(self, name: Hashable) -> Variable:
        if name not in self.names:
            raise ValueError(f"Unknown variable {name!r}. The model has {self.names}.")
        if name in self.second.refused:
            raise ValueError(self.second.refused[name])
        if name in self.second.further:
            design, j = self.second.further[name]
            fitted, values = (pd.Series(r.inputs[design][:, j]) for r in (self.fitted, self.rows))
            links = {design: Link(np.array([j]), np.array([-1]))}
            return Variable(name, values[self.complete], fitted, False, _as_number, links)
        fitted, values = self._column(name, 0), self._column(name, 1)[self.complete]
        expand: Callable[[Any], Array] = _as_number
        stepwise = None
        if terms := self.terms.get(str(name), []):
            used = list({key: None for each in self._codes(name) for key in each})
            table = self.tables[1][used][self.complete].reset_index(drop=True)
            expand = Expansion(self.model, terms, table, str(name))
            if not all(is_ordinary(self.model, term, self.tables[0]) for term in terms):
                stepwise = Expansion(self.model, terms, self.tables[0][used], str(name))
                self._check_by_row(stepwise)
        if coded := self.second.by_level.get(name):
            columns = pd.DataFrame(np.transpose([*map(self.second.values, coded)]), fitted.tolist())
            expand = partial(_with_levels, expand, columns[~columns.index.duplicated()])
        is_categorical = self._is_categorical(name) or bool(coded)
        return Variable(name, values, fitted, is_categorical, expand, self._links(name), stepwise)

    def columns_of(self, name: Hashable) -> list[int]:
        """Those of the main design that move with a variable."""
        columns = [j for term in self.terms.get(str(name), []) for j in term.columns]
        return columns + ([self.positions[name]] if name in self.positions else [])

    def _codes(self, name: Hashable) -> list[dict[str, bool]]:
        terms = self.terms.get(str(name), [])
        return [variables_in(code, self.tables[0]) for term in terms for code in term.factors]

    def _is_categorical(self, name: Hashable) -> bool:
        fitted = self._column(name, 0)
        is_number = pd.api.types.is_numeric_dtype(fitted) and not pd.api.types.is_bool_dtype(fitted)
        return not is_number or any(each.get(str(name)) for each in self._codes(name))

    def _column(self, name: Hashable, table: int) -> pd.Series:
        if name in self.positions:
            return pd.Series(
                (self.fitted, self.rows)[table].inputs["exog"][:, self.positions[name]]
            )
        if name not in self.tables[table]:
            raise ValueError(f"exog must be a table with the column {name!r}.")
        return self.tables[table][name]

    def _links(self, name: Hashable) -> dict[str, Link]:
        columns = self.columns_of(name)
        sources: dict[Any, int] = {(name,): -1, **{j: k for k, j in enumerate(columns)}}
        pairs = {"exog": [(j, sources[j]) for j in columns]}
        for (design, j), key in self.second.repeats.items():
            pairs.setdefault(design, []).extend([(j, sources[key])] if key in sources else [])
        for k, (design, j) in enumerate(self.second.by_level.get(name, []), start=len(columns)):
            pairs.setdefault(design, []).append((j, k))
        return {
            design: Link(*np.transpose(found))
            for design, found in pairs.items()
            if found and design in self.designs
        }

    def _check_by_row(self, expansion: Expansion) -> None:
        """The terms of a row must follow from that row, as those of ``x - x.min()`` do not.

        So they are tried on a few rows without the least value, and on a few without the largest.
        """
        table, design = expansion.table, self.fitted.inputs["exog"]
        ranks = pd.factorize(table[expansion.name], sort=True)[0]
        order = np.argsort(ranks, kind="stable")
        samples = order[ranks[order] > 0][::-1][:ALONE], order[ranks[order] < ranks.max()][:ALONE]
        for term, rows in product(expansion.terms, filter(len, samples)):
            if is_ordinary(self.model, term, self.tables[0]):
                continue
            found = tried_terms(self.model, [term], table.iloc[rows])
            if not same_columns(found, design[rows][:, term.columns]):
                raise not_by_row(self.model, term, self.tables[0])


def _with_levels(expand: Callable[[Any], Array], by_level: pd.DataFrame, level: Any) -> Array:
    """A factor's columns at one of its levels, with those of the second designs among them."""
    own = expand(level)
    second = np.broadcast_to(by_level.loc[[level]].to_numpy(), (len(own), by_level.shape[1]))
    return np.column_stack([own[:, :-1], second, own[:, -1]])


def _as_number(values: Any) -> Array:
    """A column; of zeros for what is no number."""
    values = np.reshape(values, (-1, 1))
    return values.astype(float) if values.dtype.kind in "biuf" else np.zeros(values.shape)


class Expansion:
    """The terms of one variable, for the rows of a table with other values of it."""

    def __init__(self, model: Any, terms: list[Term], table: pd.DataFrame, name: str) -> None:
        self.terms, self.table, self.name = terms, table, name
        self._evaluate = evaluator(model, terms)

    def columns_of(self, table: pd.DataFrame) -> Array:
        """The terms for any table."""
        with quietly(), filtering("error", MISMATCH_WARNING):
            try:
                return self._evaluate(table)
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
