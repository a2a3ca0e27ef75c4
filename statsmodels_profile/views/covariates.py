"""Where each target goes in a figure: its value of the covariate, and its group."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..solver import Array
from ..targets import Source, Targets, as_pandas
from .labels import label_text

# More bands than this cannot be told apart.
MOST_GROUPS = 40
# A legend names a row by its values, if it differs from the others in no more columns than this.
MOST_NAMED = 3


def arrangement(
    targets: Targets, x: Any, by: Any, response: str
) -> tuple[pd.Series, dict[str, Array]]:
    """The covariate for each target, and the positions of each group's targets by its name."""
    source = targets.source or Source(None, None)
    outcomes, index = targets.rows_and_outcomes()[1], targets.index
    x = source.covariate if x is None else x
    if source.is_over_time and (x is None or (isinstance(x, str) and x == "time")):
        return _curves(targets, source, by)
    if x is None and source.outcomes is not None:
        index = index.droplevel(-1) if isinstance(index, pd.MultiIndex) else index
    if x is None and isinstance(index, pd.MultiIndex):
        raise ValueError(f"x needs one value for each of the {len(index)} predictions.")
    along = pd.Series(index) if x is None else _column("x", x, targets, source)
    keys = _keys(by, targets, source)
    series = [_column("by", key, targets, source) for key in source.series if key != along.name]
    is_effect = "contrast" in source.series  # whose label needs its variable, even if that is one
    varying = [each for each in series if each.nunique() > 1]
    taken = [key.name for key in keys]
    keys += [
        each for each in (series if varying and is_effect else varying) if each.name not in taken
    ]
    if source.outcomes is not None:
        name = "time" if source.is_over_time else response
        keys.append(pd.Series([f"{name} = {list(source.outcomes)[k]}" for k in outcomes]))
    return along, _groups(keys, len(along))


def _curves(targets: Targets, source: Source, by: Any) -> tuple[pd.Series, dict[str, Array]]:
    """A curve over time for each row or group, named by what tells it from the others."""
    rows, outcomes = targets.rows_and_outcomes()
    along = pd.Series(np.asarray(source.outcomes)[outcomes], name="time")
    keys = _keys(by, targets, source)
    if by is None and source.data is not None:
        varying = [
            _column("by", name, targets, source) for name in source.data if _is_column(name, source)
        ]
        keys = [each for each in varying if each.nunique() > 1]
    is_named = keys and len(_groups(keys, len(along))) == len(set(rows))
    if not (is_named and (by is not None or len(keys) <= MOST_NAMED)) and len(set(rows)) > 1:
        index = targets.index
        labels = index.droplevel(-1) if isinstance(index, pd.MultiIndex) else pd.Index(rows)
        keys = [pd.Series(list(map(label_text, labels)), name="row")]
    return along, _groups(keys, len(along))


def _keys(by: Any, targets: Targets, source: Source) -> list[pd.Series]:
    is_several = isinstance(by, list | tuple) and all(_is_column(key, source) for key in by)
    given = by if is_several else [by]
    return [_column("by", key, targets, source) for key in given if key is not None]


def _groups(keys: list[pd.Series], count: int) -> dict[str, Array]:
    if not keys:
        return {"": np.arange(count)}
    table = pd.concat(keys, axis=1, keys=range(len(keys)))
    groups = {
        ", ".join(map(_named, keys, values)): part.index.to_numpy()
        for values, part in table.groupby(list(table), sort=False, observed=True)
    }
    if len(groups) > MOST_GROUPS:
        raise ValueError(
            f"by and the outcomes make {len(groups)} bands; {MOST_GROUPS} is the most."
        )
    return groups


def by_outcome(
    targets: Targets, response: str, is_multinomial: bool
) -> tuple[list[Any], list[str] | None]:
    """The label of each target, apart from a heading for its outcome if there are several."""
    index, source = targets.index, targets.source
    has_outcomes = source.outcomes is not None if source else is_multinomial
    if index.nlevels < 2 or not has_outcomes:
        return shown_labels(targets), None
    # Predictions end with their outcome; coefficients and marginal effects with their column.
    level = index.nlevels - (1 if source else 2)
    response = "time" if source and source.is_over_time else response
    headings = [f"{response} = {outcome}" for outcome in index.get_level_values(level)]
    return shown_labels(targets, index.droplevel(level)), headings


def shown_labels(targets: Targets, index: pd.Index | None = None) -> list[str]:
    """The labels as text, in which a group or a level names its variable."""
    index, source = targets.index if index is None else index, targets.source
    named = [*source.named, "time"] if source else []
    levels = (
        [f"{name} = {_short(v)}" if name in named else v for v in index.get_level_values(k)]
        for k, name in enumerate(index.names)
    )
    return [
        label_text(parts if len(parts) > 1 else parts[0]) for parts in zip(*levels, strict=True)
    ]


def _short(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def levels_along(targets: Targets, along: pd.Series) -> list[Any] | None:
    """The values of a covariate in order, if it is a factor."""
    source, present = targets.source, along.dropna().unique().tolist()
    known = source.levels(along.name) if source and source.levels and along.name else None
    if known and set(present) <= set(known):
        return [level for level in known if level in present]
    if isinstance(along.dtype, pd.CategoricalDtype):
        return [level for level in along.cat.categories if level in present]
    is_text = pd.api.types.infer_dtype(along) in ("string", "boolean")
    return present if is_text else None


def _named(key: pd.Series, value: Any) -> str:
    """A number or a flag needs the name of its variable to be understood."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    speaks = isinstance(value, str) and not value.replace(".", "").isdigit()
    return text if speaks or key.name is None else f"{key.name} = {text}"


def _is_column(key: Any, source: Source) -> bool:
    return isinstance(key, str) and source.data is not None and key in source.data


def _column(argument: str, given: Any, targets: Targets, source: Source) -> pd.Series:
    """A value for each target, from a column of the rows or from what the user has passed."""
    rows, count = targets.rows_and_outcomes()[0], len(targets.index)
    if isinstance(given, str):
        if source.data is None or given not in source.data:
            known = [] if source.data is None else list(source.data)
            raise ValueError(f"{argument}={given!r} is not a column of the rows: {known}.")
        return source.data[given].iloc[rows].reset_index(drop=True)
    is_labelled, values = isinstance(given, pd.Series), as_pandas(given)
    if np.ndim(values) != 1:
        raise ValueError(f"{argument} needs one value for each of the {count} predictions.")
    values = pd.Series(values)
    labels = targets.index if targets.source is None else source.labels
    if is_labelled and labels is not None and not values.index.equals(labels):
        wanted = labels if targets.source is None else labels[rows]
        if values.index.is_unique and wanted.isin(values.index).all():
            return values.loc[wanted].reset_index(drop=True)
        if labels.isin(values.index).any() and not isinstance(values.index, pd.RangeIndex):
            raise ValueError(f"The index of {argument} does not match that of the rows.")
    if len(values) == count:
        return values.reset_index(drop=True)
    if source.data is not None and len(values) == len(source.data):
        return values.iloc[rows].reset_index(drop=True)
    raise ValueError(f"{argument} needs one value for each of the {count} predictions.")
