"""Naming targets and their ends, in indices and in warnings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..exceptions import (
    BoundaryWarning,
    FailedEndWarning,
    LikelihoodWarning,
    ProfileWarning,
    UnboundedWarning,
)
from ..search import End, Status
from ..support import alert, listing

SIDE_NAMES = ("lower", "upper")
# The warning for a status, and what it says of the limits that it lists.
ALERTS = {
    Status.FAILED: (FailedEndWarning, "Not found, and so NaN"),
    Status.UNBOUNDED: (UnboundedWarning, "Open confidence limits"),
    Status.BOUNDARY: (BoundaryWarning, "Confidence limits at that edge"),
    Status.DISCONTINUITY: (BoundaryWarning, "Confidence limits at a jump"),
}
REASONS = {
    Status.UNBOUNDED: "The data do not limit these intervals: one side, or both, is open.",
    Status.BOUNDARY: "At the edge of the domain, the likelihood has not yet fallen far enough.",
    Status.DISCONTINUITY: "At a jump of the likelihood, it passes the level of the interval.",
}
FIRTH = 'Under separation, correction="firth" gives finite limits.'
MOST_ENDS = 24


def report_ends(index: pd.Index, ends: Sequence[End], has_firth: bool = False) -> None:
    """Warn of the ends that are not plain crossings of the threshold: why, and then which."""
    unusual = {i: end for i, end in enumerate(ends) if not (end.is_crossing or end.is_trivial)}
    groups: dict[tuple[type[ProfileWarning], str], list[int]] = {}
    for i, end in unusual.items():
        if end.doubt:
            text = f"{end.doubt} Confidence limits in doubt"
            groups.setdefault((LikelihoodWarning, text), []).append(i)
        if end.status in ALERTS:
            category, heading = ALERTS[end.status]
            remedy = [FIRTH] * (has_firth and end.status is Status.UNBOUNDED)
            text = " ".join([REASONS.get(end.status, end.message), *remedy, heading])
            groups.setdefault((category, text), []).append(i)
    for (category, text), chosen in groups.items():
        alert(category, f"{text}: {listing([end_name(index, i) for i in chosen], MOST_ENDS)}.")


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
