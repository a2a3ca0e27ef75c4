"""A joint region beside Wald's ellipse."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...solver import Array
from .axis import for_ratios, limits
from .style import FILL, GUIDE, WALD, Style, ink, text

SIZE, WRAP = (5.2, 4.4), 42


def region(
    outline: pd.DataFrame,
    estimate: list[float],
    ellipse: Array,
    references: Sequence[float],
    is_ratio: Sequence[bool],
    style: Style,
) -> Figure:
    """Where the region was cut off it has no border, and runs out of the axes."""
    figure, ax = style.canvas(SIZE)
    points, cut = outline.to_numpy(), np.isin(np.arange(len(outline)), outline.attrs["cut"])
    color, views = style.colors(ax)[0], []
    for j, axis in enumerate((ax.xaxis, ax.yaxis)):
        if is_ratio[j]:
            for_ratios(axis)
        values, wanted = points[:, j], [references[j], *ellipse[: len(ellipse) * style.wald, j]]
        low, high = limits(axis, values, wanted)
        is_open = [cut[values == edge].sum() > 1 for edge in (values.min(), values.max())]
        views.append((values.min() if is_open[0] else low, values.max() if is_open[1] else high))
    ax.fill(*points.T, color=color, alpha=FILL, lw=0)
    gaps = np.flatnonzero(cut[1:] & cut[:-1]) + 1
    ax.plot(*np.insert(points, gaps, np.nan, axis=0).T, color=color, lw=2)
    if style.wald:
        ax.plot(*ellipse.T, **WALD)
    ax.plot(*estimate, "o", color=ink(), ms=4)
    for line, value in zip((ax.axvline, ax.axhline), references, strict=True):
        if not math.isnan(value):
            line(value, **GUIDE)
    names = [text(name, WRAP) for name in outline.columns]
    ax.set(xlim=views[0], ylim=views[1], xlabel=names[0], ylabel=names[1])
    dot = Line2D([], [], color=ink(), marker="o", ms=4, ls="", label="Estimate")
    style.legend(ax, [*style.keys(color), dot])
    return figure
