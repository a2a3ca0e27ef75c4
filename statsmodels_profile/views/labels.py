"""Naming targets and their ends, in indices and in warnings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..alerts import alert, listing
from ..exceptions import BoundaryWarning, FailedEndWarning, LikelihoodWarning, UnboundedWarning
from ..search import End, Status

SIDE_NAMES = ("lower", "upper")
ALERTS = {
    Status.FAILED: (FailedEndWarning, "Not found, and so NaN: {}."),
    Status.UNBOUNDED: (UnboundedWarning, "The data do not limit these ends: {}."),
    Status.BOUNDARY: (BoundaryWarning, "At the edge of the domain, short of the threshold: {}."),
    Status.DISCONTINUITY: (
        BoundaryWarning,
        "At a jump of the likelihood across the threshold: {}.",
    ),
}
MOST_ENDS = 24


def report_ends(index: pd.Index, ends: Sequence[End], has_firth: bool = False) -> None:
    """Warn of the ends that are not plain crossings of the threshold."""
    unusual = {i: end for i, end in enumerate(ends) if not (end.is_crossing or end.is_trivial)}

    def names(chosen: list[int]) -> str:
        return listing([end_name(index, i) for i in chosen], MOST_ENDS)

    for doubt in filter(None, dict.fromkeys(end.doubt for end in unusual.values())):
        alert(
            LikelihoodWarning, f"{names([i for i in unusual if ends[i].doubt == doubt])}: {doubt}"
        )
    for status, (category, text) in ALERTS.items():
        if chosen := [i for i, end in unusual.items() if end.status is status]:
            alert(category, text.format(names(chosen)))
            for i in chosen if status is Status.FAILED else ():
                alert(category, ends[i].message)
            if status is Status.UNBOUNDED and has_firth:
                alert(category, 'Under separation, correction="firth" gives finite ends.')


def label_text(label: Any) -> str:
    """A target's label as users read it, with the levels of a MultiIndex side by side."""
    return ": ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def end_name(index: pd.Index, i: int) -> str:
    """What to call one of the ends, which come in pairs."""
    return f"{label_text(index[i // 2])} ({SIDE_NAMES[i % 2]})"


def crossed(index: pd.Index, inner: Sequence[Sequence[Any]], name: str) -> pd.MultiIndex:
    """Each target's label with each of its inner labels."""
    outer = index.to_flat_index().repeat([len(labels) for labels in inner])
    flat = [label for labels in inner for label in labels]
    return pd.MultiIndex.from_arrays([outer, flat], names=["target", name])


def by_side(index: pd.Index) -> pd.MultiIndex:
    """A label for each end."""
    return crossed(index, [SIDE_NAMES] * len(index), "side")
