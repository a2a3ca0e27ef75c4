"""Several profiles side by side, as a journal prints them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

from ..corrections import Level
from ..search import Status
from . import numbers
from .formats import ProfileSummary, Table
from .summary import Contents, about_level, about_rows, count_text

#: A label, and how many rows of the same profile have had it before.
Key = tuple[str, int]


def side_by_side(columns: Mapping[str, Contents], level: Level, digits: int) -> ProfileSummary:
    """A row for each label that any of the profiles has, and then their counts."""
    notes = _shared_notes(columns)
    cells = {name: dict(_cells(contents, digits, notes)) for name, contents in columns.items()}
    widths = {name: 1 + ("pvalue" in contents.table) for name, contents in columns.items()}
    header = ["", *(each for name, width in widths.items() for each in (name, "p")[:width])]
    rows = [
        [
            key[0],
            *(cell for name, own in cells.items() for cell in own.get(key, [""] * widths[name])),
        ]
        for key in dict.fromkeys(key for own in cells.values() for key in own)
    ]
    for heading, field in (("Observations", "nobs"), ("Events", "events")):
        counts = {name: getattr(contents, field) for name, contents in columns.items()}
        if any(count is not None for count in counts.values()):
            texts = {
                name: "" if count is None else count_text(count) for name, count in counts.items()
            }
            rows.append(
                [heading, *(c for name in columns for c in (texts[name], "")[: widths[name]])]
            )
    numbered = [f"[{i}] {note}" for i, note in enumerate(notes, start=1)]
    title = f"Estimates with {level} profile likelihood intervals"
    return ProfileSummary(Table(title, header, rows, numbered, has_status=False))


def _shared_notes(columns: Mapping[str, Contents]) -> list[str]:
    """What each profile says of its method, with the names of those that it applies to."""
    owners = dict[str, list[str]]()
    for name, contents in columns.items():
        title, (_, *remarks) = contents.title, contents.notes
        for note in (f"{title[:1].upper()}{title[1:]}.", *about_level(contents), *remarks):
            owners.setdefault(note, []).append(name)
    return [
        note if len(names) == len(columns) else f"{', '.join(names)}: {note}"
        for note, names in owners.items()
    ]


def _cells(contents: Contents, digits: int, notes: list[str]) -> Iterator[tuple[Key, list[str]]]:
    """The cells of each row. What is unusual about one is added to the notes."""
    seen, table = Counter[str](), contents.table
    for i, row in enumerate(table.itertuples(index=False)):
        estimate, lower, upper = numbers.row_of([row.estimate, row.lower, row.upper], digits)
        lower_end, upper_end = contents.ends[2 * i : 2 * i + 2]
        ends = {"Lower limit": lower_end, "Upper limit": upper_end}
        if lower_end.message == upper_end.message:
            ends = {"Both limits": lower_end}
        own = [
            f"{side}: {end.status.value}. {end.message}"
            for side, end in ends.items()
            if not end.is_crossing and end.status is not Status.ONE_SIDED
        ]
        own += about_rows(table.iloc[[i]])
        notes += [note for note in own if note not in notes]
        marks = "".join(f" [{notes.index(note) + 1}]" for note in own)
        pvalue = [numbers.pvalue(row.pvalue)] if "pvalue" in table else []
        label = str(table.index[i])
        yield (label, seen[label]), [f"{estimate} ({lower}, {upper}){marks}", *pvalue]
        seen[label] += 1
