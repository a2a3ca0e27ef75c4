"""A summary as text, HTML, Markdown, CSV and LaTeX."""

from __future__ import annotations

import csv
import html
import io
import re
import textwrap
from typing import NamedTuple

from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.iolib.tableformatting import fmt_params

from .latex import as_latex

# A spreadsheet reads a cell that begins with one of these as a formula.
FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")
NARROWEST_NOTES = 60
# What would end a cell, or begin emphasis, a link, a tag or a formula.
MARKDOWN_SIGNS = re.compile(r"[\\`*_|\[\]$~&]|<(?![\d.])")


class Table(NamedTuple):
    """Cells of text. A row has a name and numbers, and may end with a status."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    has_status: bool = True


class ProfileSummary(Summary):
    """A statsmodels summary whose names stay text in every format."""

    def __init__(self, table: Table) -> None:
        super().__init__()
        self.title, self.header, self.rows, self.notes, self.has_status = table
        title, header, rows, notes, _ = table
        layout = {**fmt_params, "colwidths": 9, "colsep": "  "}
        stubs, cells = [row[0] for row in rows], [row[1:] for row in rows]
        blank = [[""] * (len(header) - 1)]
        self.tables = [
            SimpleTable(cells or blank, header[1:], stubs or [""], title, txt_fmt=layout)
        ]
        width = max(len(self.tables[0].as_text().splitlines()[1]), NARROWEST_NOTES)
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

    def as_markdown(self) -> str:
        """A pipe table under its title, and the notes."""

        def as_text(text: str) -> str:
            return MARKDOWN_SIGNS.sub(r"\\\g<0>", " ".join(text.split()))

        rows = [list(map(as_text, row)) for row in (self.header, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
        is_text = [j in (0, (len(widths) - 1) * self.has_status) for j in range(len(widths))]
        rule = [
            ":".ljust(w, "-") if t else ":".rjust(w, "-")
            for w, t in zip(widths, is_text, strict=True)
        ]

        def line(cells: list[str]) -> str:
            columns = zip(cells, widths, is_text, strict=True)
            return f"| {' | '.join(c.ljust(w) if t else c.rjust(w) for c, w, t in columns)} |"

        table = "\n".join(map(line, [rows[0], rule, *rows[1:]]))
        return "\n\n".join([as_text(self.title), table, *map(as_text, self.notes)]) + "\n"

    def as_csv(self) -> str:
        def as_text(name: str) -> str:
            return f"'{name}" if name.lstrip(" ").startswith(FORMULA_SIGNS) else name

        rows = [[as_text(name), *cells] for name, *cells in self.rows]
        notes = [[note] for note in ("Notes:", *self.notes)]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [[self.title], list(map(as_text, self.header)), *rows, [], *notes]
        )
        return text.getvalue()

    def as_latex(self) -> str:
        kept = slice(-1 if self.has_status else None)  # the notes repeat the statuses
        return as_latex(self.title, self.header[kept], [row[kept] for row in self.rows], self.notes)
