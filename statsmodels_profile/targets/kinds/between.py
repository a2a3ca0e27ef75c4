"""Contrasts between the targets of one profile, each of which is a target of its own."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import InapplicableError
from ...solver import Array
from ..core import Source, Targets, position_of
from ..sizes import MOST_PAIRS, check_targets
from .comparisons import Effect, compared, weighted
from .survival import Median

WAYS = '"pairwise", "reference", a matrix, or a dict of weights by label'


def contrast_targets(targets: Targets, contrasts: Any, effect: Effect) -> Targets:
    """Pairs along the last level of the labels, or any weighted sums."""
    if any(isinstance(quantity, Median) for quantity in targets.quantities):
        raise InapplicableError('Medians cannot be compared. Compare which="surv" at some times.')
    if isinstance(contrasts, str):
        if contrasts not in ("pairwise", "reference"):
            raise ValueError(f"contrasts must be {WAYS}, not {contrasts!r}.")
        return _pairs(targets, contrasts == "pairwise", effect)
    labels, rows = _read_weights(contrasts, targets.index)
    items = []
    for row in rows:
        parts = [targets.items[i] for i in np.flatnonzero(row).tolist()]
        _check_together(parts)
        items.append(weighted(parts, row[row != 0], effect))
    return Targets(labels, items, _kind(targets, effect))


def _kind(targets: Targets, effect: Effect) -> str:
    return f"{effect}s of {targets.kind}"


def _check_together(parts: Sequence[Any]) -> None:
    likelihoods = list(dict.fromkeys(t.quantity.likelihood for t in parts if t.quantity))
    if len(likelihoods) > 1:
        raise InapplicableError(
            "These targets are profiled on different likelihoods, as are survival at different "
            "times, and the fixed and random effects of a REML fit. They cannot be contrasted."
        )
    if likelihoods and likelihoods[0].not_joint:
        raise InapplicableError(likelihoods[0].not_joint)


def _pairs(targets: Targets, is_pairwise: bool, effect: Effect) -> Targets:
    index, source = targets.index, targets.source or Source(None, None)
    # Each time has a likelihood of its own, so curves are compared with each other.
    level = index.nlevels - (2 if source.is_over_time and index.nlevels > 1 else 1)
    labels = [each if index.nlevels > 1 else (each,) for each in index]
    groups = dict[Hashable, list[int]]()
    for i, label in enumerate(labels):
        groups.setdefault((*label[:level], *label[level + 1 :]), []).append(i)
    count = sum(math.comb(len(g), 2) if is_pairwise else len(g) - 1 for g in groups.values())
    if not 0 < count <= MOST_PAIRS:
        raise ValueError(
            f"Along the last level of the index there are {count:,} pairs, and there must be from "
            f"1 to {MOST_PAIRS:,}. Select targets with profile[...], or give weights."
        )
    names, items = [], []
    for first, second in (
        pair for each in groups.values() for pair in _in_order(each, is_pairwise)
    ):
        new, old = (_operand(labels[i][level]) for i in (second, first))
        difference, ratio = f"{new} - {old}", f"{new} / {old}"
        own = difference if effect == "difference" else ratio
        names.append((*labels[first][:level], own, *labels[first][level + 1 :]))
        _check_together(pair := [targets.items[second], targets.items[first]])
        target = compared(pair[0], pair[1], effect, "auto")
        items.append(replace(target, as_ratio=(own, ratio)))
    keys = pd.MultiIndex.from_tuples(names, names=index.names)
    table = keys.to_frame(index=False, allow_duplicates=True)
    own_source = Source(table, None, named=source.named, series=_series(index, level))
    keys = keys if index.nlevels > 1 else keys.get_level_values(0)
    return Targets(keys, items, _kind(targets, effect), own_source)


def _series(index: pd.Index, level: int) -> tuple[str, ...]:
    name = index.names[level]
    return (name,) if isinstance(name, str) and index.names.count(name) == 1 else ()


def _in_order(members: list[int], is_pairwise: bool) -> Iterator[tuple[int, int]]:
    """b - a, c - a, c - b, d - a, as `profile_effects` has them."""
    if not is_pairwise:
        return ((members[0], other) for other in members[1:])
    return iter(sorted(combinations(members, 2), key=lambda pair: pair[::-1]))


def _operand(label: Any) -> str:
    text = f"{label:g}" if isinstance(label, float) else str(label)
    return f"({text})" if " - " in text or " / " in text else text


def _read_weights(contrasts: Any, index: pd.Index) -> tuple[pd.Index, Array]:
    """The labels of the contrasts, and a row of weights for each."""
    if isinstance(contrasts, pd.DataFrame):
        is_named = not isinstance(contrasts.columns, pd.RangeIndex)
        contrasts = {k: row if is_named else row.to_numpy() for k, row in contrasts.iterrows()}
    elif isinstance(contrasts, pd.Series):
        contrasts = {"c0" if contrasts.name is None else contrasts.name: contrasts}
    elif not isinstance(contrasts, Mapping):
        rows = contrasts if np.ndim(contrasts) > 1 else [contrasts]
        contrasts = {f"c{i}": row for i, row in enumerate(rows)}
    check_targets(len(contrasts))
    matrix = [_row(label, weights, index) for label, weights in contrasts.items()]
    return pd.Index(list(contrasts)), np.reshape(matrix, (-1, len(index)))


def _row(label: Hashable, weights: Any, index: pd.Index) -> Array:
    if isinstance(weights, pd.Series) and isinstance(weights.index, pd.RangeIndex):
        weights = weights.to_numpy()
    if isinstance(weights, Mapping | pd.Series):
        row = np.zeros(len(index))
        for key, weight in weights.items():
            is_label = index.nlevels == 1 and key in index
            row[index.get_loc(key) if is_label else position_of(key, index, "target")] = weight
        weights = row
    row = pd.to_numeric(np.ravel(weights), errors="coerce").astype(float)
    if len(row) != len(index) or not (np.isfinite(row).all() and row.any()):
        raise ValueError(
            f"The contrast {label!r} needs a weight for each of the {len(index)} targets, not all "
            f"zero. contrasts must be {WAYS}."
        )
    return row
