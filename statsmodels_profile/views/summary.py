"""What a summary says: its table and its footnotes."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from ..corrections import Level
from ..search import End, Status
from ..support import listing
from . import numbers
from .formats import ProfileSummary, Table
from .frames import COMPARISON, Pieces
from .labels import end_name, label_text

METHODS = {"single-step": "the single-step", "bonferroni": "Bonferroni's", "scheffe": "Scheffe's"}


class Contents(NamedTuple):
    """A ``summary_frame`` that also has ``pieces``, ``null`` and ``on_edge``, and its context."""

    title: str
    table: pd.DataFrame
    ends: Sequence[End]
    level: Level
    #: The method in a sentence, and then any remarks.
    notes: list[str]


def summarize(contents: Contents, digits: int | None, wald: bool) -> ProfileSummary:
    """The summary, with or without Wald's columns."""
    table, level = contents.table, contents.level
    tail = level.alpha / len(level.sides)
    low, high = f"[{tail * (-1 in level.sides):g}", f"{1 - tail * (1 in level.sides):g}]"
    has_nulls = table["null"].nunique() > 1
    header = ["", "estimate", low, high, *[f"Wald {low}", high] * wald, *["null"] * has_nulls]
    rows = [
        [
            label_text(label),
            *numbers.row_of([getattr(row, name) for name in COMPARISON[: 3 + 2 * wald]], digits),
            *[f"{row.null:g}"] * has_nulls,
            numbers.pvalue(row.pvalue),
            ", ".join(dict.fromkeys([row.lower_status, row.upper_status])),
        ]
        for label, row in zip(table.index, table.itertuples(index=False), strict=True)
    ]
    notes = [f"[{i}] {note}" for i, note in enumerate(dict.fromkeys(_notes(contents)), start=1)]
    title = f"Profile likelihood intervals: {contents.title}"
    return ProfileSummary(Table(title, [*header, "P>LR", "status"], rows, notes))


def _notes(contents: Contents) -> Iterator[str]:
    _, table, ends, level, (method, *remarks) = contents
    nulls = table["null"].unique()
    against = f"a null of {nulls[0]:g}" if len(nulls) == 1 else "the null shown"
    is_one_sided = len(level.sides) == 1
    yield f"{method} P>LR is that test's p-value for {against}" + (
        f", against the one-sided alternative of a {level.alternative} value."
        if is_one_sided
        else "."
    )
    if level.simultaneous:
        yield (
            f"The intervals and p-values are simultaneous for all {table['estimate'].count()} "
            f"rows, by {METHODS[level.simultaneous]} method."
        )
    yield from _about_ends(table.index, ends)
    yield from (_about_gaps(name, each) for name, each in table["pieces"].items() if len(each) > 1)
    if on_edge := [label_text(label) for label in table.index[table["on_edge"].to_numpy(bool)]]:
        yield (
            f"{listing(on_edge)}: the null is on the edge of the domain, so the p-value is "
            "conservative; for one parameter it is about twice too large."
        )
    yield from remarks


def _about_gaps(label: Hashable, pieces: Pieces) -> str:
    gaps = (" to ".join(numbers.row_of([a[1], b[0]], None)) for a, b in pairwise(pieces))
    return (
        f"{label_text(label)}: the confidence set has {len(pieces)} separate pieces. The interval "
        f"also covers the gap between them, which the test rejects: {', '.join(gaps)}."
    )


def _about_ends(index: pd.Index, ends: Sequence[End]) -> list[str]:
    groups: dict[tuple[str, str], list[str]] = {}
    for i, end in enumerate(ends):
        if not end.is_crossing and end.status is not Status.ONE_SIDED:
            groups.setdefault((end.status.value, end.message), []).append(end_name(index, i))
    return [f"{listing(names)}: {status}. {message}" for (status, message), names in groups.items()]
