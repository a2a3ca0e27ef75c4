"""What the rows of a result are about."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ...likelihoods import EXP, IDENTITY, Monotone, composed
from ...solver import Array
from ..rows import StoredTable
from .quantities import ANYWHERE, Limits, Quantity


class Edge(NamedTuple):
    """An estimate on the edge of the model's domain, which the coordinates put at infinity."""

    value: float
    reason: str
    #: One minus the target, if that edge is 1. It keeps the digits that a comparison needs.
    complement: Target | None = None


@dataclass(frozen=True)
class Target:
    """A monotone function of a quantity.

    A prediction for a row with missing data has no quantity.
    """

    quantity: Quantity | None
    transform: Monotone = IDENTITY
    decreasing: bool = False
    #: The value that tests are against by default.
    null: float = 0.0
    #: Whether it is a ratio, and so drawn on a logarithmic axis.
    is_ratio: bool = False
    #: Values that the target never reaches, where its quantity does not know them.
    span: Limits = ANYWHERE
    #: The formula term that it belongs to.
    term: str | None = None
    #: A standard error that statsmodels reports for it, with normal quantiles.
    error: float | None = None
    #: Whether it is a parameter but no coefficient, so that its exponential is no ratio.
    is_ancillary: bool = False
    #: What a summary has to say of its meaning.
    note: str = ""
    edge: Edge | None = None
    #: Whether ``transform`` is a user's, and so NaN beyond where it was seen to be monotone.
    is_restricted: bool = False
    #: The quantity at the null, where ``transform`` may have a pole there.
    own_null: float = math.nan
    #: The part of its label that says what is subtracted, and the same for its exponential.
    as_ratio: tuple[str, str] | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the target is the quantity itself."""
        return self.transform is IDENTITY

    def show(self, value: Array | float) -> Array:
        """Values of the quantity in the target's units."""
        with np.errstate(all="ignore"):
            return np.asarray(self.transform.forward(np.asarray(value, float)), float)

    def hide(self, value: float) -> float:
        """A value of the target in the quantity's units; NaN if the target never takes it."""
        assert self.quantity is not None
        if value == self.null and not math.isnan(self.own_null):
            return self.own_null
        with np.errstate(all="ignore"):
            raw = float(self.transform.inverse(np.float64(value)))
        low, high = self.quantity.limits
        is_taken = math.isfinite(raw) and low <= raw <= high and self.span[0] < value < self.span[1]
        return raw if is_taken else math.nan

    def limit(self, side: int) -> float:
        """The end of the target's range on one side."""
        assert self.quantity is not None
        shown = float(self.show(self.quantity.limits[self.side(side) > 0]))
        return float(np.clip(shown if math.isfinite(shown) else side * math.inf, *self.span))

    def side(self, side: int) -> int:
        """The quantity's side that gives one of the target's."""
        return -side if self.decreasing else side

    def exp(self) -> Target:
        """The exponential of the target."""
        with np.errstate(over="ignore"):
            null, low, high = np.exp([self.null, *self.span]).tolist()
        outer = composed(EXP, self.transform)
        edge = self.edge and Edge(math.exp(self.edge.value), self.edge.reason)
        return replace(self, transform=outer, null=null, is_ratio=True, span=(low, high), edge=edge)


NO_DATA = Target(None)


class Source(NamedTuple):
    """The rows behind some predictions. Each has a target for every outcome."""

    #: The table that they were given as, if any.
    table: pd.DataFrame | StoredTable | None
    #: Their labels, if the user's table had any.
    labels: pd.Index | None
    outcomes: Sequence[Any] | None = None
    #: For the mean of single rows, what a new observation of each needs besides.
    observed: Mapping[str, Array] | None = None
    is_fitted: bool = False
    #: The column that they run along, if there is only one.
    covariate: str | None = None
    #: The columns whose values say what was predicted, so that each has a band of its own.
    series: Sequence[str] = ()
    #: The last observations before a forecast.
    history: pd.Series | None = None
    #: The levels of the index whose values need the name of their variable.
    named: Sequence[Hashable] = ()
    #: The levels of a factor in the model's order, by its name; None for any other column.
    levels: Callable[[Hashable], list[Any] | None] | None = None

    @property
    def is_over_time(self) -> bool:
        """Whether the outcomes are the times of a step function."""
        return getattr(self.outcomes, "name", None) == "time"

    @property
    def data(self) -> pd.DataFrame | None:
        """The table. That of the fitted rows is checked when it is first needed."""
        return self.table.frame if isinstance(self.table, StoredTable) else self.table


class FormulaTerms(Protocol):
    """How a term of the formula is involved in interactions."""

    def containing(self, term: str) -> Sequence[Target]: ...
    def condition(self, term: str) -> str: ...


@dataclass(frozen=True)
class Targets:
    """Labelled targets of one kind. ``positions`` says which of the first ones they are."""

    index: pd.Index
    items: Sequence[Target]
    kind: str
    source: Source | None = None
    positions: Array | None = None
    #: Whether their null values are hypotheses that anyone would test, as a mean of 0 is not.
    has_nulls: bool = True
    #: For parameters, the terms of the formula.
    terms: FormulaTerms | None = None

    @property
    def quantities(self) -> list[Quantity]:
        """The quantities of those that have one."""
        return [target.quantity for target in self.items if target.quantity]

    def rows_and_outcomes(self) -> tuple[Array, Array]:
        """The position of each target's row in the source, and of its outcome."""
        outcomes = self.source and self.source.outcomes
        positions = np.arange(len(self.index)) if self.positions is None else self.positions
        return np.divmod(positions, 1 if outcomes is None else len(outcomes))

    def take(self, chosen: Sequence[int]) -> Targets:
        """Some of the targets."""
        rows = np.array(chosen, int)
        positions = rows if self.positions is None else self.positions[rows]
        items = [self.items[i] for i in chosen]
        return replace(self, index=self.index[rows], items=items, positions=positions)

    def exp(self) -> Targets:
        """Their exponentials. Only those of coefficients, which are ratios, keep their labels."""
        items, source = [target.exp() for target in self.items], self.source
        source = source and source._replace(observed=None)
        index = self.index
        if any(target.is_ancillary for target in items):
            pairs = zip(index, items, strict=True)
            index = pd.Index([f"exp({name})" if t.is_ancillary else name for name, t in pairs])
        if any(target.as_ratio for target in items):
            index = _as_ratios(index, items)
        source = source and source._replace(
            history=None if source.history is None else np.exp(source.history)
        )
        kind = f"{self.kind}, exponentiated"
        return replace(self, index=index, items=items, kind=kind, source=source)


def _as_ratios(index: pd.Index, items: Sequence[Target]) -> pd.Index:
    """The labels, with a ratio in place of each difference that we have named."""

    def renamed(part: Any, target: Target) -> Any:
        return target.as_ratio[1] if target.as_ratio and part == target.as_ratio[0] else part

    pairs = zip(index, items, strict=True)
    if not isinstance(index, pd.MultiIndex):
        return pd.Index([renamed(*pair) for pair in pairs], name=index.name, tupleize_cols=False)
    labels = [tuple(renamed(part, target) for part in label) for label, target in pairs]
    return pd.MultiIndex.from_tuples(labels, names=index.names)
