"""What is done to a variable to get its effect: a slope, a step, or one value against another."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...likelihoods import Likelihood
from ...models import variables_in
from ...solver import Array
from ..core import NO_COLUMNS, Edit
from ..rows import Variable, Variables, read_rows, terms_by_variable
from ..sizes import check_pairs

Edits = dict[str, Edit]

# Terms are differenced over this share of a variable's standard deviation. Nearer to zero, where
# a logarithm is steep, it is a share of the value, down to that share of the deviation.
STEP, NEAR_ZERO = 1e-5, 1e-4
# A difference is in doubt if its forward and backward halves differ by this share, which puts the
# error of their mean at about its square; or if it is that many times the term's usual rate.
BENT, STEEP = 1e-3, 100.0
# It is then repeated over ever shorter steps, until two agree to this share.
SHORTER, MOST_SHORTENINGS, SETTLED = 30.0, 12, 1e-4
# No step is shorter than this share of its value, where a term still has five digits of its change.
SHORTEST = 1e-11
NO_SLOPE = (
    "{0!r} has no average slope, since a term of it jumps, or is infinitely steep at some rows. "
    "Ask for a step, profile_effects({{{0!r}: 1}}), or for two values, {{{0!r}: (a, b)}}."
)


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
    #: The label of a difference, if it is taken to a ratio.
    ratio_label: str | None = None


class Values(NamedTuple):
    """Values of a variable that are to be compared, and what to call each."""

    values: list[Any]
    names: list[str]


def changes(
    variable: Variable, asked: Any, is_ratio: bool, pairwise: bool
) -> list[Slope] | list[Comparison]:
    """What a user's step or pair of values asks for; by default, what suits the variable."""
    name, sign = variable.name, "/" if is_ratio else "-"
    if pd.api.types.is_list_like(asked):
        if len(pair := list(asked)) != 2 or pair[0] == pair[1]:
            raise ValueError(f"{name!r} takes a step, or two different values, not {asked!r}.")
        return _compared(variable, _named(checked_values(variable, pair)), sign, pairwise)
    if variable.is_factor:
        if asked is not None:
            raise ValueError(
                f"{name!r} is a factor, so it takes no step. Give two of its levels, or None."
            )
        return _compared(variable, _named(levels_of(variable)), sign, pairwise)
    if asked is None:
        is_step = _step_columns(variable)
        if is_step.all() and (ranges := _ranges(variable)):
            return _compared(variable, ranges, sign, pairwise)
        if not is_ratio:
            if is_step.any():
                raise ValueError(NO_SLOPE.format(name))
            return [_slope(variable)]
    step = 1 if asked is None else asked
    if not (_is_number(step) and step):
        raise ValueError(f"The step of {name!r} must be a number other than 0, not {step!r}.")
    values = variable.values.to_numpy(float)
    moved = _expanded(variable, values + step) - variable.expand(values)
    return [Comparison(_edits(variable, moved), {}, f"{step:+g}")]


def relative_changes(
    variable: Variable, asked: Any, effect: str, pairwise: bool
) -> list[Slope] | list[Comparison]:
    """The changes whose effects on the log prediction are elasticities, or semi-elasticities."""
    if effect == "elasticity" and (asked is not None or variable.is_factor):
        raise ValueError(
            f"An elasticity is for a small relative change in a number, and {variable.name!r} has "
            'levels or a step. Use effect="semi-elasticity" or "ratio".'
        )
    found = changes(variable, asked, False, pairwise)
    if not isinstance(slope := found[0], Slope):
        if effect == "elasticity":
            raise ValueError(NO_SLOPE.format(variable.name))
        return found
    sizes = variable.values.to_numpy(float)[:, None] if effect == "elasticity" else 1.0
    rates = {name: edit._replace(values=edit.values * sizes) for name, edit in slope.rates.items()}
    return [Slope(rates, slope.step, effect)]


def count_of_changes(variable: Variable, asked: Any, pairwise: bool) -> int:
    """How many there will be, as far as that is known before any is built."""
    if asked is not None or not variable.is_factor:
        return 1
    levels = variable.fitted.nunique()
    return check_pairs(variable.name, levels) if pairwise else levels - 1


def _named(values: list[Any]) -> Values:
    return Values(values, [f"{v:g}" if isinstance(v, float) else str(v) for v in values])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and bool(np.isfinite(float(value)))


def checked_values(variable: Variable, pair: list[Any]) -> list[Any]:
    """Values that a variable can take."""
    if not variable.is_categorical:
        if not all(map(_is_number, pair)):
            raise ValueError(f"The values of {variable.name!r} must be numbers, not {pair}.")
        return pair
    levels = levels_of(variable)
    if unknown := [value for value in pair if value not in levels]:
        raise ValueError(f"{variable.name!r} has no level {unknown[0]!r}. It has {levels}.")
    return [levels[levels.index(value)] for value in pair]


def levels_of(variable: Variable) -> list[Any]:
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


def _compared(variable: Variable, values: Values, sign: str, pairwise: bool) -> list[Comparison]:
    """Each value against the first, or against each earlier one."""
    if pairwise:
        check_pairs(variable.name, len(values.values))
    edits = [_edits(variable, _expanded(variable, v), replaces=True) for v in values.values]
    names = values.names
    return [
        Comparison(edits[j], edits[i], *(f"{names[j]} {each} {names[i]}" for each in (sign, "/")))
        for j in range(1, len(edits))
        for i in range(j if pairwise else 1)
    ]


def _spread(variable: Variable) -> float:
    return float(variable.fitted.std()) or 1.0


def _first_steps(variable: Variable, values: Array) -> Array:
    return STEP * np.clip(np.abs(values), NEAR_ZERO * _spread(variable), _spread(variable))


def _sides(variable: Variable, values: Array, steps: Array) -> Iterator[tuple[Array, Array]]:
    """The values a step below and above, with their terms; within the data where a term ends."""
    fitted = variable.fitted.to_numpy(float)
    low, high = np.minimum(values, fitted.min()), np.maximum(values, fitted.max())
    for moved in (values - steps, values + steps):
        try:
            yield moved, _expanded(variable, moved)
        except ValueError:
            yield (moved := np.clip(moved, low, high)), _expanded(variable, moved)


def _step_columns(variable: Variable) -> Array:
    """Which of the terms' columns are level beside every fitted row, as those of ``x > 0`` are."""
    if variable.stepwise is None:
        return np.zeros(1, bool)
    values, fitted = variable.fitted.to_numpy(float), variable._replace(expand=variable.stepwise)
    (_, behind), (_, ahead) = _sides(fitted, values, _first_steps(variable, values))
    here = fitted.expand(values)
    is_step = ((behind == here) | (ahead == here)).all(axis=0)
    # The last column is the variable itself, which a second design may hold.
    is_used = np.count_nonzero(here, axis=0) > 0
    is_used[-1] = any(-1 in link.sources for link in variable.links.values())
    return is_step[is_used]


def _ranges(variable: Variable) -> Values | None:
    """The ranges of the fitted values between the steps; None if those move with other columns."""
    expansion = variable.stepwise
    assert expansion is not None
    table, name = expansion.table, expansion.name
    used = [variables_in(code, table) for term in expansion.terms for code in term.factors]
    if any(name in each and len(each) > 1 for each in used):
        return None
    values, is_first = np.unique(table[name]), np.zeros(table[name].nunique(), bool)
    # In an interaction a step shows only in some rows, so each column is tried in its largest.
    others = table.iloc[np.abs(expansion.columns_of(table)).argmax(axis=0)].assign(**{name: 0})
    for row in np.flatnonzero(~others.duplicated()):
        columns = expansion.columns_of(others.iloc[[row] * len(values)].assign(**{name: values}))
        is_first |= np.r_[True, np.diff(columns, axis=0).any(axis=1)]
    lows, highs = values[is_first].tolist(), values[np.roll(is_first, -1)].tolist()
    names = [f"{a:g}" if a == b else f"[{a:g}, {b:g}]" for a, b in zip(lows, highs, strict=True)]
    return Values(lows, names) if len(lows) > 1 else None


def _slope(variable: Variable) -> Slope:
    """Central differences of the terms, over shorter steps at the rows that need them."""
    values, spread = variable.values.to_numpy(float), _spread(variable)
    steps, here = _first_steps(variable, values), variable.expand(values)
    (back, behind), (forth, ahead) = _sides(variable, values, steps)
    rates, usual = (ahead - behind) / (forth - back)[:, None], np.abs(here).max(axis=0) / spread
    # A rate that is far below the usual one needs no digits of its own.
    negligible = np.maximum(np.abs(rates).mean(axis=0), SETTLED * usual)
    with np.errstate(invalid="ignore", divide="ignore"):
        bend = (ahead - here) / (forth - values)[:, None] - (here - behind) / (values - back)[
            :, None
        ]
    in_doubt = (np.abs(bend) > BENT * (np.abs(rates) + negligible)) | (
        np.abs(rates) > STEEP * usual
    )
    for _ in range(MOST_SHORTENINGS):
        if not (rows := in_doubt.any(axis=1)).any():
            return Slope(_edits(variable, rates), STEP * spread)
        steps = np.where(rows, steps / SHORTER, steps)
        if np.any(steps < SHORTEST * np.abs(values)):
            break
        (back, behind), (forth, ahead) = _sides(variable, values, steps)
        finer = (ahead - behind) / (forth - back)[:, None]
        is_settled = np.abs(finer - rates) <= SETTLED * (np.abs(finer) + negligible)
        rates, in_doubt = np.where(in_doubt, finer, rates), in_doubt & ~is_settled
    raise ValueError(NO_SLOPE.format(variable.name))


def model_levels(results: Any, likelihood: Likelihood, name: Hashable) -> list[Any] | None:
    """The levels of one of a fit's factors; None if it has no factor of that name."""
    if str(name) not in terms_by_variable(results.model):
        return None
    fitted = read_rows(results, likelihood, None, True, {})
    known = Variables(results.model, fitted, fitted, np.ones(len(fitted.labels), bool), ["exog"])
    return levels_of(variable) if (variable := known[name]).is_factor else None
