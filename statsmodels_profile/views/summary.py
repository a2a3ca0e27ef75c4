"""The summary table, as text, HTML and LaTeX."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Hashable, Sequence
from itertools import pairwise

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from ..alerts import listing
from ..search import End, Engine, Status
from ..search.verdict import APPROXIMATE
from .frames import Pieces, end_name, label_text

LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}


class ProfileSummary(Summary):
    """A statsmodels summary whose names stay text in every format."""

    def __init__(
        self, title: str, header: list[str], rows: list[list[str]], notes: list[str]
    ) -> None:
        super().__init__()
        self.title, self.header, self.rows, self.notes = title, header, rows, notes
        layout = {**fmt_params, "colwidths": 9, "colsep": "  "}
        stubs, cells = (
            [row[0] for row in rows],
            [row[1:] for row in rows] or [[""] * (len(header) - 1)],
        )
        self.tables = [SimpleTable(cells, header[1:], stubs or [""], title, txt_fmt=layout)]
        width = len(self.tables[0].as_text().splitlines()[1])
        wrapped = (textwrap.fill(note, width, subsequent_indent="    ") for note in notes)
        self.extra_txt = "\n".join(["Notes:", *wrapped])

    def as_html(self) -> str:
        def line(cells: list[str], tag: str) -> str:
            first, *rest = map(html.escape, cells)
            return f"<tr><th>{first}</th>{''.join(f'<{tag}>{cell}</{tag}>' for cell in rest)}</tr>"

        return "\n".join(
            [
                '<table class="simpletable">',
                f"<caption>{html.escape(self.title)}</caption>",
                line(self.header, "th"),
                *(line(row, "td") for row in self.rows),
                "</table>",
                "<br/>".join(["Notes:", *map(html.escape, self.notes)]),
            ]
        )

    def as_latex(self) -> str:
        def line(cells: list[str]) -> str:
            first, *rest = (_latex(cell) for cell in cells)
            numbers = [{"inf": r"$\infty$", "-inf": r"$-\infty$"}.get(cell, cell) for cell in rest]
            return " & ".join([rf"\textbf{{{first}}}", *numbers]) + r" \\"

        return "\n".join(
            [
                r"\begin{center}",
                rf"{_latex(self.title)} \\",
                rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
                r"\toprule",
                line(self.header),
                r"\midrule",
                *map(line, self.rows),
                r"\bottomrule",
                r"\end{tabular}",
                r"\end{center}",
                " \\newline\n".join(["Notes:", *map(_latex, self.notes)]),
            ]
        )


def _latex(text: str) -> str:
    return "".join(LATEX.get(character, character) for character in text)


def _number(value: float) -> str:
    is_plain = value == 0 or 1e-2 <= abs(value) < 1e4 or not math.isfinite(value)
    return f"{value:.4f}" if is_plain else f"{value:.3e}"


def summarize(
    engine: Engine, title: str, table: pd.DataFrame, ends: Sequence[End], alpha: float, null: float
) -> Summary:
    """The summary of a ``summary_frame`` that also has a column of ``pieces``."""
    low, high = f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"
    header = ["", "estimate", low, high, f"Wald {low}", high, "P>LR", "status"]
    rows = [
        [
            label_text(label),
            *map(_number, row[:5]),
            f"{row[5]:.3f}",
            ", ".join(dict.fromkeys(row[6:8])),
        ]
        for label, row in zip(table.index, table.itertuples(index=False), strict=True)
    ]
    notes = [
        "The intervals invert the likelihood-ratio test, "
        f"with the cut-off {engine.likelihood.cutoff}. "
        f"P>LR is that test's p-value for a null of {null:g}.",
        *_about_ends(table.index, ends),
        *(_about_gaps(label, each) for label, each in table["pieces"].items() if len(each) > 1),
        *(note for study in engine.studies.values() for note in engine.remarks(study)),
    ]
    numbered = [f"[{i}] {note}" for i, note in enumerate(dict.fromkeys(notes), start=1)]
    return ProfileSummary(f"Profile likelihood intervals: {title}", header, rows, numbered)


def _about_gaps(label: Hashable, pieces: Pieces) -> str:
    gaps = (f"{_number(a[1])} to {_number(b[0])}" for a, b in pairwise(pieces))
    return (
        f"{label_text(label)}: the confidence set has {len(pieces)} pieces. The interval also "
        f"covers the gap between them, which the test rejects: {', '.join(gaps)}."
    )


def _about_ends(index: pd.Index, ends: Sequence[End]) -> list[str]:
    groups: dict[tuple[str, str], list[str]] = {}
    for i, end in enumerate(ends):
        if end.status is not Status.CONVERGED or end.message == APPROXIMATE:
            groups.setdefault((end.status.value, end.message), []).append(end_name(index, i))
    return [f"{listing(names)}: {status}. {message}" for (status, message), names in groups.items()]
