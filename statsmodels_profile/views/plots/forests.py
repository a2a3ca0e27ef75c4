"""The intervals of all targets, one below the other."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .axis import for_ratios, limits
from .style import GUIDE, Style, intervals, text

# Names wrap at so many characters. In inches: one character, the axis, a line, the least for a
# row, and what the figure needs besides.
WRAP, CHARACTER, AXIS, LINE, ROW, BESIDES = 36, 0.085, 5.0, 0.17, 0.4, 1.3
# An open side gets this share of the range, so that its arrow has a shaft.
SHAFT = 0.2
# The two bars of a row, in rows from its middle.
BARS = -0.13, 0.17
# Each further forest in the same axes is moved by one of these, so that its bars are apart.
DODGES = 0.0, 0.15, -0.15, 0.075, -0.075
# The rows of the forests that some axes hold, and how many forests those are.
_HELD = WeakKeyDictionary[Axes, tuple[list[Any], int]]()


def forest(table: pd.DataFrame, measure: str, style: Style) -> Figure:
    """Each profile interval with its estimate, above Wald's, under the heading of its group."""
    headings = table["heading"].fillna("").tolist()
    names = pd.DataFrame({"heading": headings, "name": [text(k, WRAP) for k in table["label"]]})
    keys = list(zip(headings, names["name"], names.groupby(list(names)).cumcount(), strict=True))
    lines = [name.splitlines() or [""] for name in (*names["name"], *filter(None, set(headings)))]
    width = AXIS + CHARACTER * max(len(line) for each in lines for line in each)
    height = BESIDES + len(lines) * max(ROW, LINE * (max(map(len, lines)) + 0.5))
    figure, ax = style.canvas((width, height))
    rows, dodge = _rows(ax, keys)
    if table["is_ratio"].all():
        for_ratios(ax.xaxis)
    estimates, color = table["estimate"].mask(table["diverges"]), style.colors(ax)[0]
    needed = [*(end for pieces in table["pieces"] for piece in pieces for end in piece), *estimates]
    wanted = table[["reference", *["wald_lower", "wald_upper"] * style.wald]]
    is_open = table[["lower_status", "upper_status"]].isin(["unbounded", "one-sided"]).any()
    ax.set_xlim(limits(ax.xaxis, needed, wanted, tuple(SHAFT * is_open)))
    for key, (_, row), estimate in zip(keys, table.iterrows(), estimates, strict=True):
        y = rows.index(key)
        heights = [y + dodge + shift * style.wald for shift in BARS]
        if table["reference"].nunique() > 1:
            ax.plot([row["reference"]] * 2, [y - 0.5, y + 0.5], scalex=False, **GUIDE)
        if row[["estimate", "lower", "upper"]].notna().any():
            intervals(ax, row, heights, style)
            ax.plot(estimate, heights[0], "o", color=color, ms=5, scalex=False)
    if table["reference"].nunique() == 1:
        ax.axvline(table["reference"].iloc[0], **GUIDE)
    ax.set_yticks(range(len(rows)), [text(r, WRAP) if isinstance(r, str) else r[1] for r in rows])
    for label, each in zip(ax.get_yticklabels(), rows, strict=False):
        label.set_fontweight("bold" if isinstance(each, str) else "normal")
    ax.set(ylim=(len(rows) - 0.5, -0.6), xlabel=measure)
    ax.tick_params(axis="y", length=0, pad=8)
    ax.spines["left"].set_visible(False)
    style.legend(ax, style.keys(color))
    return figure


def _rows(ax: Axes, keys: list[tuple[str, str, int]]) -> tuple[list[Any], float]:
    """The headings and keys from the top, after any that the axes share; and the dodge."""
    siblings = [each for each in ax.get_shared_y_axes().get_siblings(ax) if each.has_data()]
    known = max((_HELD[each][0] for each in siblings if each in _HELD), key=len, default=[])
    rows = list(dict.fromkeys([*known, *(row for key in keys for row in (key[0], key) if row)]))
    count = _HELD[ax][1] if ax in _HELD and ax.has_data() else 0
    _HELD[ax] = rows, count + 1
    return rows, DODGES[count % len(DODGES)]
