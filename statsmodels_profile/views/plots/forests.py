"""The intervals of all targets, one below the other."""

from __future__ import annotations

import math

import pandas as pd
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


def forest(table: pd.DataFrame, kind: str, style: Style) -> Figure:
    """Each profile interval with its estimate, above Wald's."""
    names = [text(label, WRAP) for label in table.index]
    lines = [name.splitlines() or [""] for name in names]
    width = AXIS + CHARACTER * max(len(line) for each in lines for line in each)
    height = BESIDES + len(names) * max(ROW, LINE * (max(map(len, lines)) + 0.5))
    figure, ax = style.canvas((width, height))
    if is_ratio := table["is_ratio"].all():
        for_ratios(ax.xaxis)
    estimates, color = table["estimate"].mask(table["diverges"]), style.colors(ax)[0]
    needed = [*(end for pieces in table["pieces"] for piece in pieces for end in piece), *estimates]
    wanted = table[["reference", *["wald_lower", "wald_upper"] * style.wald]]
    is_open = table[["lower_status", "upper_status"]].isin(["unbounded", "one-sided"]).any()
    ax.set_xlim(limits(ax.xaxis, needed, wanted, tuple(SHAFT * is_open)))
    for y, ((_, row), estimate) in enumerate(zip(table.iterrows(), estimates, strict=True)):
        heights = [y + shift * style.wald for shift in BARS]
        if table["reference"].nunique() > 1:
            ax.plot([row["reference"]] * 2, [y - 0.5, y + 0.5], scalex=False, **GUIDE)
        if not math.isnan(row["estimate"]):
            intervals(ax, row, heights, style)
            ax.plot(estimate, heights[0], "o", color=color, ms=5, scalex=False)
    if table["reference"].nunique() == 1:
        ax.axvline(table["reference"].iloc[0], **GUIDE)
    ax.set_yticks(range(len(table)), names)
    ax.set(ylim=(len(table) - 0.5, -0.6), xlabel=axis_label(kind, is_ratio, "Estimate"))
    ax.tick_params(axis="y", length=0, pad=8)
    ax.spines["left"].set_visible(False)
    style.legend(ax, style.keys(color))
    return figure


def axis_label(kind: str, is_ratio: bool, default: str) -> str:
    """What the values of some targets are."""
    effect, is_effect, rest = kind.partition("s of predictions")
    return effect.capitalize() if is_effect and not rest else "Ratio" if is_ratio else default
