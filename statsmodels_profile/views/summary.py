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
    """A ``summary_frame`` that also has ``pieces``, and its context.

    If it has p-values, it has ``null`` and ``on_edge`` too.
    """

    title: str
    table: pd.DataFrame
    ends: Sequence[End]
    level: Level
    #: The method in a sentence, and then any remarks.
    notes: list[str]
    #: The signed root at an end.
    critical_root: float
    nobs: float | None
    events: float | None


def summarize(contents: Contents, digits: int | None, wald: bool) -> ProfileSummary:
    """The summary, with or without Wald's columns."""
    table, level = contents.table, contents.level
    tail = level.alpha / len(level.sides)
    low, high = f"[{tail * (-1 in level.sides):g}", f"{1 - tail * (1 in level.sides):g}]"
    has_tests = "pvalue" in table
    has_nulls = has_tests and table["null"].nunique() > 1
    header = ["", "estimate", low, high, *[f"Wald {low}", high] * wald, *["null"] * has_nulls]
    rows = [
        [
            label,
            *numbers.row_of([getattr(row, name) for name in COMPARISON[: 3 + 2 * wald]], digits),
            *([f"{row.null:g}"] if has_nulls else []),
            *([numbers.pvalue(row.pvalue)] if has_tests else []),
            ", ".join(dict.fromkeys([row.lower_status, row.upper_status])),
        ]
        for label, row in zip(table.index, table.itertuples(index=False), strict=True)
    ]
    notes = [f"[{i}] {note}" for i, note in enumerate(dict.fromkeys(_notes(contents)), start=1)]
    title = f"Profile likelihood intervals: {contents.title}"
    return ProfileSummary(Table(title, [*header, *["P>LR"] * has_tests, "status"], rows, notes))


def count_text(count: float) -> str:
    """A number of observations, which weights can make fractional."""
    return f"{count:.1f}".removesuffix(".0")


def _notes(contents: Contents) -> Iterator[str]:
    yield from about_level(contents, "P>LR")
    yield from _about_ends(contents.table.index, contents.ends)
    yield from about_rows(contents.table)
    yield from contents.notes[1:]
    if contents.nobs is not None:
        events = "" if contents.events is None else f" Events: {count_text(contents.events)}."
        yield f"Observations: {count_text(contents.nobs)}.{events}"


def about_level(contents: Contents, heading: str = "p") -> Iterator[str]:
    """The notes on the method, on the test under some heading, and on simultaneous limits."""
    table, level, method = contents.table, contents.level, contents.notes[0]
    if has_tests := "pvalue" in table:
        nulls = table["null"].dropna().unique()
        against = f"a null of {nulls[0]:g}" if len(nulls) == 1 else "each row's null"
        if len(level.sides) == 1:
            against += f", against the one-sided alternative of a {level.alternative} value"
        method += f" {heading} is that test's p-value for {against}."
    yield method
    if level.simultaneous:
        yield (
            f"The intervals{' and p-values' * has_tests} are simultaneous for all "
            f"{table['estimate'].count()} rows, by {METHODS[level.simultaneous]} method. The "
            f"critical value of the signed root is {contents.critical_root:.3f}."
        )


def about_rows(table: pd.DataFrame) -> Iterator[str]:
    """The notes on gaps, and on nulls at the edge of the domain."""
    yield from (_about_gaps(name, each) for name, each in table["pieces"].items() if len(each) > 1)
    if "on_edge" in table and len(on_edge := table.index[table["on_edge"].to_numpy(bool)]):
        yield (
            f"{listing(on_edge)}: the null is on the edge of the domain, so the p-value is "
            "conservative; for one parameter it is about twice too large."
        )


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
