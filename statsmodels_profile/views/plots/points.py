"""Predictions at the levels of a factor, as points with bars."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...solver import Array
from .axis import for_ratios, limits
from .bands import BAND_SIZE, LABEL_WIDTH, OBSERVATION
from .style import GUIDE, WALD, Style, text

# The groups at a level share this much of the way to the next. Wald's bar is that far beside.
SHARED_WIDTH, BESIDE = 0.6, 0.2
# The labels of all levels share so many characters before they wrap.
CHARACTERS = 56


def points(
    table: pd.DataFrame,
    along: pd.Series,
    levels: list[Any],
    groups: Mapping[str, Array],
    measure: str,
    style: Style,
) -> Figure:
    """A point for each prediction, with the groups side by side at each level."""
    figure, ax = style.canvas(BAND_SIZE)
    if table["is_ratio"].all():
        for_ratios(ax.yaxis)
    estimates, has_obs = table["estimate"].mask(table["diverges"]).to_numpy(), "obs_lower" in table
    needed = table[["lower", "upper", *["obs_lower", "obs_upper"] * has_obs]].to_numpy(float)
    wanted = table[["reference", *["wald_lower", "wald_upper"] * style.wald]]
    ax.set_ylim(limits(ax.yaxis, np.r_[needed.ravel(), estimates], wanted))
    places = np.array([levels.index(each) if each in levels else np.nan for each in along])
    width, keys = SHARED_WIDTH / len(groups), list[Any]()
    colors = style.colors(ax, list(groups))
    for k, ((name, rows), color) in enumerate(zip(groups.items(), colors, strict=True)):
        x, own = places[rows] + width * (k - (len(groups) - 1) / 2), table.iloc[rows]
        if has_obs:
            _bars(ax, x, own, "obs_", OBSERVATION | {"color": color})
        _bars(ax, x, own, "", {"color": color, "lw": 2})
        if style.wald:
            _bars(ax, x + BESIDE * min(width, 0.5), own, "wald_", WALD)
        ax.plot(x, estimates[rows], "o", color=color, ms=5, scaley=False)
        label = text(name or style.label or f"Profile, {style.level}", LABEL_WIDTH)
        keys.append(Line2D([], [], color=color, lw=2, marker="o", ms=5, label=label))
    if table["reference"].nunique() == 1:
        ax.axhline(table["reference"].dropna().iloc[0], **GUIDE)
    names = [f"{each:g}" if isinstance(each, float) else each for each in levels]
    ax.set_xticks(range(len(levels)), [text(n, max(CHARACTERS // len(levels), 8)) for n in names])
    label = text("" if along.name is None else along.name, LABEL_WIDTH)
    ax.set(xlim=(-0.5, len(levels) - 0.5), xlabel=label, ylabel=measure)
    keys += style.keys(None)[1:]
    keys += [Line2D([], [], color=GUIDE["color"], label="New observation", **OBSERVATION)] * has_obs
    style.legend(ax, keys)
    return figure


def _bars(ax: Axes, x: Array, table: pd.DataFrame, prefix: str, line: dict[str, Any]) -> None:
    """An end beyond the axis is an arrow."""
    ends = table[[f"{prefix}lower", f"{prefix}upper"]].to_numpy(float).T
    drawn = np.clip(ends, *ax.get_ylim())
    ax.plot([x, x], drawn, scaley=False, **line)
    for arrow, end, y in zip("v^", ends, drawn, strict=True):
        for marker, chosen in ((arrow, end != y), ("_", end == y)):
            look = {"color": line["color"], "ms": 6, "mew": 1.4, "clip_on": False}
            ax.plot(x[chosen], y[chosen], marker, scaley=False, **look)
