"""What is done to a variable to get its effect: a slope, a step, or one value against another."""

from __future__ import annotations

from itertools import combinations
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..alerts import alert
from ..exceptions import UsageWarning
from ..solver import Array
from .sums import NO_COLUMNS, Edit
from .variables import Variable

Edits = dict[str, Edit]

# Terms are differenced over this share of a variable's standard deviation. Nearer to zero, where
# a logarithm is steep, it is a share of the value, down to that share of the deviation.
STEP, NEAR_ZERO = 1e-5, 1e-4
# A term has no slope at a row if its rate is this many times its usual one, and falls to that
# share over a step that is so much longer.
STEEP, FALLS, LONGER = 100.0, 0.75, 4.0


class Slope(NamedTuple):
    """The rate at which the designs move with a variable, and a small step in it."""

    rates: Edits
    step: float
    label: str = "slope"


class Comparison(NamedTuple):
    """Two states of the designs."""

    new: Edits
    old: Edits
    label: str


def changes(
    variable: Variable, asked: Any, is_ratio: bool, pairwise: bool
) -> list[Slope] | list[Comparison]:
    """What a user's step or pair of values asks for; by default, what suits the variable."""
    name, sign = variable.name, "/" if is_ratio else "-"
    if pd.api.types.is_list_like(asked):
        if len(pair := list(asked)) != 2 or pair[0] == pair[1]:
            raise ValueError(f"{name!r} takes a step, or two different values, not {asked!r}.")
        return _compared(variable, _checked(variable, pair), sign, pairwise)
    if variable.is_factor:
        if asked is not None:
            raise ValueError(
                f"{name!r} is a factor, so it takes no step. Give two of its levels, or None."
            )
        return _compared(variable, _levels(variable), sign, pairwise)
    if asked is None and not is_ratio:
        return [_slope(variable)]
    step = 1 if asked is None else asked
    if not (_is_number(step) and step):
        raise ValueError(f"The step of {name!r} must be a number other than 0, not {step!r}.")
    values = variable.values.to_numpy(float)
    moved = _expanded(variable, values + step) - variable.expand(values)
    return [Comparison(_edits(variable, moved), {}, f"{step:+g}")]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def _checked(variable: Variable, pair: list[Any]) -> list[Any]:
    if not variable.is_categorical:
        if not all(map(_is_number, pair)):
            raise ValueError(f"The values of {variable.name!r} must be numbers, not {pair}.")
        return pair
    levels = _levels(variable)
    if unknown := [value for value in pair if value not in levels]:
        raise ValueError(f"{variable.name!r} has no level {unknown[0]!r}. It has {levels}.")
    return [levels[levels.index(value)] for value in pair]


def _levels(variable: Variable) -> list[Any]:
    """Those that were fitted, in the order of their columns: the reference, with none, is first."""
    if not variable.is_categorical:
        return [0, 1]
    levels = pd.Categorical(variable.fitted).remove_unused_categories().categories.tolist()
    used = [np.flatnonzero(variable.expand(level)[:, :-1].any(axis=0)) for level in levels]
    places = [own[0] if own.size else -1 for own in used]
    has_reference = places.count(-1) == 1
    return [levels[i] for i in np.argsort(places, kind="stable")] if has_reference else levels


def _expanded(variable: Variable, values: Any) -> Array:
    if not np.isfinite(columns := variable.expand(values)).all():
        raise ValueError(f"The formula is not finite at these values of {variable.name!r}.")
    return columns


def _edits(variable: Variable, columns: Array, replaces: bool = False) -> Edits:
    return {
        design: Edit.of(
            link.columns, columns[:, link.sources], link.columns if replaces else NO_COLUMNS
        )
        for design, link in variable.links.items()
    }


def _compared(variable: Variable, values: list[Any], sign: str, pairwise: bool) -> list[Comparison]:
    """Each value against the first, or against each earlier one."""
    edits = [_edits(variable, _expanded(variable, value), replaces=True) for value in values]
    names = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    return [
        Comparison(edits[j], edits[i], f"{names[j]} {sign} {names[i]}")
        for i, j in sorted(combinations(range(len(values)), 2), key=lambda pair: pair[::-1])
        if pairwise or not i
    ]


def _rates(variable: Variable, values: Array, steps: Array) -> Array:
    """Central differences of the terms; one-sided where a spline or a root ends at the data."""
    fitted, sides = variable.fitted.to_numpy(float), list[tuple[Array, Array]]()
    low, high = np.minimum(values, fitted.min()), np.maximum(values, fitted.max())
    for moved in (values - steps, values + steps):
        try:
            sides.append((moved, _expanded(variable, moved)))
        except ValueError:
            sides.append((moved := np.clip(moved, low, high), _expanded(variable, moved)))
    (back, behind), (forth, ahead) = sides
    return (ahead - behind) / (forth - back)[:, None]


def _slope(variable: Variable) -> Slope:
    values, spread = variable.values.to_numpy(float), float(variable.fitted.std()) or 1.0
    steps = STEP * np.clip(np.abs(values), NEAR_ZERO * spread, spread)
    here, rates = variable.expand(values), _rates(variable, values, steps)
    if (jumps := np.abs(rates) * spread > STEEP * np.abs(here).max(axis=0)).any():
        jumps &= np.abs(_rates(variable, values, LONGER * steps)) < FALLS * np.abs(rates)
    rates = np.where(jumps, 0.0, rates)
    if jumps.any() or (~rates.any(axis=0) & (np.ptp(here, axis=0) > 0)).any():
        alert(
            UsageWarning,
            f"A term of {variable.name!r} jumps, or is infinitely steep, at some values. The "
            "slope leaves that out. Ask for a step, or for two values, in a dict of variables.",
        )
    return Slope(_edits(variable, rates), STEP * spread)
