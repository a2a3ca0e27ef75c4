"""How the columns of ``exog_infl`` or ``exog_precision`` follow from the variables.

statsmodels keeps no formula for them, so that is read from their values and their names.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...models import LEVEL_SUFFIX, SECOND_PART, variables_in
from ...solver import Array
from .formulas import SAME_COLUMN

#: The name of a design, and a position in it.
Column = tuple[str, int]

# Along a variable, a transformation of it turns up or down no more often than this. Another
# variable does so at two rows in three, however closely it is correlated.
MOST_TURNS = 5
# What statsmodels calls a column that came without a name.
NUMBERED = re.compile(r"x?\d+")
CANNOT_FOLLOW = (
    "The effect of {name!r} is not known: {reason}, which cannot be computed for other values. "
    "{remedy}, or write the effect with profile_function."
)


class SecondDesigns:
    """Each varying column of the second designs is of one of the kinds below.

    ``variables`` are those of the main design, and ``factors`` the ones among them with levels.
    """

    def __init__(
        self,
        model: Any,
        table: pd.DataFrame,
        designs: Mapping[str, Array],
        variables: Iterable[Hashable],
        factors: Iterable[Hashable],
    ) -> None:
        self.table, self.designs = table, designs
        self.variables, self.factors = list(variables), list(factors)
        #: Columns that equal one of the main design, by its position; or one of the table.
        self.repeats = dict[Column, int | tuple[Hashable]]()
        #: For each factor, the columns that are constant within its levels.
        self.by_level = dict[Hashable, list[Column]]()
        #: Columns that are variables of their own, by name.
        self.further = dict[Hashable, Column]()
        #: The variables that move a column in a way that is not known, with the error for each.
        self.refused = dict[Hashable, str]()
        names = [name for name in map(str, model.exog_names) if SECOND_PART.match(name)]
        self.labels = {
            (design, j): names[j] if j < len(names) else f"{design}[{j}]"
            for design, matrix in designs.items()
            for j in np.flatnonzero(np.ptp(matrix, axis=0)).tolist()
            if design != "exog"
        }
        if self.labels:
            self._classify(has_formula=getattr(model, "formula", None) is not None)

    def values(self, column: Column) -> Array:
        """Those of the fitted rows."""
        return self.designs[column[0]][:, column[1]]

    def reaches(self, name: Hashable, columns: Iterable[int]) -> bool:
        """Whether a variable, with some columns in the main design, is in a second one."""
        keys = {(name,), *columns}
        return (
            name in self.by_level or name in self.refused or bool(keys & {*self.repeats.values()})
        )

    def _classify(self, has_formula: bool) -> None:
        self._find_repeats()
        own = [key[0] for key in self.repeats.values() if isinstance(key, tuple)]
        rest = [column for column in self.labels if not self._is_of_main_design(column)]
        self._find_factors(rest)
        for column in rest:
            label, key = self.labels[column], self.repeats.get(column)
            if any(column in columns for columns in self.by_level.values()):
                continue
            others = [name for name in dict.fromkeys([*self.variables, *own]) if (name,) != key]
            plain = SECOND_PART.sub("", label, 1)
            if sources := [name for name in others if self._follows(column, plain, name)]:
                reason = f"the column {label!r} of {column[0]} depends on "
                for name in sources:
                    self._refuse(name, f"{reason}it", "Use the same term in the main design")
                if isinstance(key, tuple):
                    self._refuse(key[0], f"{reason}{sources[0]!r}", "Use it in the main design")
            elif key is None:
                short = label.removeprefix("inflate_")
                self.further[label if short in self.table else short] = column
                for name in others if has_formula and NUMBERED.fullmatch(plain) else ():
                    reason = f"it may be in the unnamed column {label!r} of {column[0]}"
                    self._refuse(name, reason, "Make that a column of the table, or name it")
        self._refuse_loose_dummies()

    def _find_repeats(self) -> None:
        numbers = self.table.select_dtypes(["number", bool])
        known: list[tuple[Any, Array]] = list(enumerate(self.designs["exog"].T))
        for key in sorted(numbers, key=lambda key: key not in self.variables):
            known.append(((key,), numbers[key].to_numpy(float, na_value=np.nan)))
        for column in self.labels:
            same = (
                key
                for key, other in known
                if np.allclose(self.values(column), other, SAME_COLUMN, 0)
            )
            if (key := next(same, None)) is not None:
                self.repeats[column] = key

    def _is_of_main_design(self, column: Column) -> bool:
        key = self.repeats.get(column)
        return isinstance(key, int) or (key is not None and key[0] in self.variables)

    def _find_factors(self, columns: list[Column]) -> None:
        """A factor of the main design, or a column of the table that some columns code in full."""
        for name in dict.fromkeys([*self.factors, *self.table]):
            if name in self.variables and name not in self.factors:
                continue
            codes = pd.factorize(self.table[name].astype(str))[0]
            if codes.max() > len(columns) and name not in self.factors:
                continue
            coded = [c for c in columns if _is_constant_within(self.values(c), codes)]
            is_itself = [self.repeats.get(column) for column in coded] == [(name,)]
            if coded and not is_itself and (name in self.factors or codes.max() <= len(coded)):
                self.by_level[name] = coded
                columns = [column for column in columns if column not in coded]
                self.repeats = {c: key for c, key in self.repeats.items() if c not in coded}

    def _follows(self, column: Column, label: str, name: Hashable) -> bool:
        codes = LEVEL_SUFFIX.sub("", label).split(":")
        if column not in self.repeats and any(variables_in(code, [name]) for code in codes):
            return not NUMBERED.fullmatch(label)
        values = self.table[name]
        is_number = pd.api.types.is_numeric_dtype(values)
        return is_number and _is_function(self.values(column), values.to_numpy(float))

    def _refuse_loose_dummies(self) -> None:
        """Columns of 0 and 1 that exclude each other code a factor, so none can move alone."""
        loose = {
            key[0]: c
            for c, key in self.repeats.items()
            if not self._is_of_main_design(c) and isinstance(key, tuple)
        }
        dummies = {
            name: self.values(column)
            for name, column in (loose | self.further).items()
            if np.isin(self.values(column), (0, 1)).all()
        }
        for name, values in dummies.items():
            if others := [other for other, each in dummies.items() if not values @ each]:
                reason = f"it is one level of a factor, and {others[0]!r} another"
                self._refuse(name, reason, "Fit with a formula whose table has that factor")

    def _refuse(self, name: Hashable, reason: str, remedy: str) -> None:
        self.refused.setdefault(name, CANNOT_FOLLOW.format(name=name, reason=reason, remedy=remedy))


def _is_constant_within(column: Array, codes: Array) -> bool:
    first = np.unique(codes, return_index=True)[1]
    return bool(
        np.allclose(column, column[first][codes], SAME_COLUMN, SAME_COLUMN * np.abs(column).max())
    )


def _is_function(column: Array, values: Array) -> bool:
    """Whether a column is a transformation of some numbers."""
    distinct, first, codes = np.unique(values, return_index=True, return_inverse=True)
    if not _is_constant_within(column, codes):
        return False
    steps = np.diff(column[first])
    signs = np.sign(steps[np.abs(steps) > SAME_COLUMN * np.abs(column).max()])
    return 2 * len(distinct) <= len(values) or int(np.count_nonzero(np.diff(signs))) <= MOST_TURNS
