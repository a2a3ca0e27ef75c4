"""The intervals of all targets, one below the other."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import numbers
from .axis import for_ratios, limits
from .style import GUIDE, Style, intervals, text

# Names wrap at so many characters. In inches: one character, the axis, a line, the least for a
# row, and what the figure needs besides.
WRAP, CHARACTER, AXIS, LINE, ROW, BESIDES = 36, 0.085, 5.0, 0.17, 0.4, 1.3
# An open side gets this share of the range, so that its arrow has a shaft.
SHAFT = 0.2
# The two bars of a row, in rows from its middle.
BARS = -0.13, 0.17
# Several profiles that are drawn at once share this much of a row.
SHARED_ROW = 0.8
# Each further forest in the same axes is moved by one of these, so that its bars are apart.
DODGES = 0.0, 0.15, -0.15, 0.075, -0.075
# The rows of the forests that some axes hold, and how many forests those are.
_HELD = WeakKeyDictionary[Axes, tuple[list[Any], int]]()

#: A heading, a name, and how many rows have had both before.
Key = tuple[str, str, int]


def forest(
    tables: Mapping[str, pd.DataFrame], measure: str, style: Style, has_numbers: bool
) -> Figure:
    """Each profile interval with its estimate, above Wald's, under the heading of its group.

    Several profiles are named by their keys. One alone may have an empty key.
    """
    keys = {name: _keys(table) for name, table in tables.items()}
    whole, everything = pd.concat(tables.values()), [key for each in keys.values() for key in each]
    texts = {name: _numbers(table) if has_numbers else [] for name, table in tables.items()}
    longest = max((len(cell) + 2 for each in texts.values() for cell in each), default=0)
    figure, ax = style.canvas(_size(everything, len(tables) * (1 + style.wald), longest))
    rows, before = _rows(ax, everything, len(tables))
    _set_range(ax, whole, style)
    colors = style.colors(ax, list(tables), before)
    for k, (name, table) in enumerate(tables.items()):
        share = SHARED_ROW / len(tables) if len(tables) > 1 else 1.0
        heights = [
            rows.index(key) + DODGES[before % len(DODGES)] + share * _rank(name, key, keys)
            for key in keys[name]
        ]
        own = style._replace(color=[colors[k]])
        _draw(ax, table, heights, share, own, whole["reference"].nunique() > 1)
        for y, cell in zip(heights, texts[name], strict=False):
            look = {"color": colors[k]} if len(tables) > 1 else {}
            ax.text(1.03, y, cell, transform=ax.get_yaxis_transform(), va="center", **look)
    if whole["reference"].nunique() == 1:
        ax.axvline(whole["reference"].dropna().iloc[0], **GUIDE)
    ax.set_yticks(range(len(rows)), [text(r, WRAP) if isinstance(r, str) else r[1] for r in rows])
    for label, each in zip(ax.get_yticklabels(), rows, strict=False):
        label.set_fontweight("bold" if isinstance(each, str) else "normal")
    ax.set(ylim=(len(rows) - 0.5, -0.6), xlabel=measure)
    ax.tick_params(axis="y", length=0, pad=8)
    ax.spines["left"].set_visible(False)
    pairs = zip(tables, colors, strict=True)
    entries = [style._replace(label=name or style.label).keys(color) for name, color in pairs]
    style.legend(ax, [each[0] for each in entries] + entries[0][1:])
    return figure


def _keys(table: pd.DataFrame) -> list[Key]:
    headings = table["heading"].fillna("").tolist()
    names = pd.DataFrame({"heading": headings, "name": [text(k, WRAP) for k in table["label"]]})
    return list(zip(headings, names["name"], names.groupby(list(names)).cumcount(), strict=True))


def _rank(name: str, key: Key, keys: Mapping[str, list[Key]]) -> float:
    """A profile's place among those that have a row, counted from their middle."""
    present = [each for each, own in keys.items() if key in own]
    return present.index(name) - (len(present) - 1) / 2


def _numbers(table: pd.DataFrame) -> list[str]:
    """As in a summary, an estimate that diverges is printed as its limit."""
    open_end = table["lower"].where(table["lower_status"] == "unbounded", table["upper"])
    rows = np.c_[table["estimate"].mask(table["diverges"], open_end), table[["lower", "upper"]]]
    return ["{} ({}, {})".format(*numbers.row_of(row, 2)) for row in rows.tolist()]


def _size(keys: list[Key], bars: int, characters: int) -> tuple[float, float]:
    """In inches, with so many bars in a row, and so many characters at the right."""
    names = [key[1] for key in dict.fromkeys(keys)] + list({key[0] for key in keys} - {""})
    lines = [name.splitlines() or [""] for name in names]
    width = AXIS + CHARACTER * (max(len(line) for each in lines for line in each) + characters)
    return width, BESIDES + len(lines) * max(ROW, LINE * (max(bars, *map(len, lines)) + 0.5))


def _set_range(ax: Axes, table: pd.DataFrame, style: Style) -> None:
    if table["is_ratio"].all():
        for_ratios(ax.xaxis)
    needed = [end for pieces in table["pieces"] for piece in pieces for end in piece]
    needed += list(table["estimate"].mask(table["diverges"]))
    wanted = table[["reference", *["wald_lower", "wald_upper"] * style.wald]]
    is_open = table[["lower_status", "upper_status"]].isin(["unbounded", "one-sided"]).any()
    ax.set_xlim(limits(ax.xaxis, needed, wanted, tuple(SHAFT * is_open)))


def _draw(
    ax: Axes, table: pd.DataFrame, ys: list[float], share: float, style: Style, has_own_nulls: bool
) -> None:
    estimates, color = table["estimate"].mask(table["diverges"]), style.colors(ax)[0]
    for y, (_, row), estimate in zip(ys, table.iterrows(), estimates, strict=True):
        heights = [y + shift * share * style.wald for shift in BARS]
        if has_own_nulls:
            ax.plot([row["reference"]] * 2, [round(y) - 0.5, round(y) + 0.5], scalex=False, **GUIDE)
        if row[["estimate", "lower", "upper"]].notna().any():
            intervals(ax, row, heights, style)
            ax.plot(estimate, heights[0], "o", color=color, ms=5, scalex=False)


def _rows(ax: Axes, keys: list[Key], added: int) -> tuple[list[Any], int]:
    """The headings and keys from the top, after any that the axes share; and the forests so far."""
    siblings = [each for each in ax.get_shared_y_axes().get_siblings(ax) if each.has_data()]
    known = max((_HELD[each][0] for each in siblings if each in _HELD), key=len, default=[])
    order = list(dict.fromkeys(key[0] for key in keys)).index
    keys = sorted(keys, key=lambda key: order(key[0]))
    rows = list(dict.fromkeys([*known, *(row for key in keys for row in (key[0], key) if row)]))
    count = _HELD[ax][1] if ax in _HELD and ax.has_data() else 0
    _HELD[ax] = rows, count + added
    return rows, count
