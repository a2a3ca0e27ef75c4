"""A panel for each target, with its profile and Wald's approximation."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from ...search import CURVE_OVERSHOOT
from ...solver import Array
from .axis import DIGIT, for_ratios, limits
from .style import GUIDE, WALD, Style, intervals, text

# In inches: a panel, the least width of a figure, and a further line of a name.
WIDTH, HEIGHT, NARROWEST, LINE = 3.3, 2.7, 4.6, 0.17
# As shares of a panel's height: the strip below the curve, and its two bars and its words.
STRIP, BARS, WORDS = 0.18, (0.105, 0.045), 0.135


class Panel(NamedTuple):
    """What is drawn for one target. ``wald`` has its values and their signed roots."""

    name: Hashable
    row: pd.Series
    curve: pd.DataFrame
    wald: tuple[Array, Array]
    cut: float


def profiles(panels: Sequence[Panel], squared: bool, style: Style) -> Figure:
    """The profiles as statistics, or as their signed roots."""
    columns = 1 if style.axes else 2 if len(panels) == 4 else min(len(panels), 3)
    axes = style.axes or _grid(len(panels), columns)
    names = [text(panel.name, _characters(ax)) for ax, panel in zip(axes, panels, strict=True)]
    figure: Any = axes[0].figure
    if not style.axes:
        more = max(name.count("\n") for name in names) * math.ceil(len(panels) / columns)
        figure.set_figheight(figure.get_figheight() + LINE * more)
    for i, (ax, panel, name) in enumerate(zip(axes, panels, names, strict=True)):
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_xlabel(name)
        _profile(ax, panel, 2 if squared else 1, style)
        if i % columns == 0:
            ax.set_ylabel(
                "Likelihood-ratio statistic" if squared else "Signed root of the statistic"
            )
    threshold = Line2D([], [], label="Threshold", **GUIDE)
    style.legend(axes[0], [*style.keys(style.colors(axes[0])[0]), threshold])
    return figure


def _grid(count: int, columns: int) -> list[Axes]:
    rows = math.ceil(count / columns)
    size = max(WIDTH * columns, NARROWEST), HEIGHT * rows + 0.5
    grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1].ravel()
    for spare in grid[count:]:
        spare.remove()
    return list(grid[:count])


def _characters(ax: Axes) -> int:
    """How many fit on a line of a panel's label."""
    size = FontProperties(size=plt.rcParams["axes.labelsize"]).get_size_in_points()
    return max(int(ax.get_window_extent().width * 72 / ax.figure.dpi / (DIGIT * size) * 1.1), 10)


def _profile(ax: Axes, panel: Panel, power: int, style: Style) -> None:
    curve, row, color = panel.curve, panel.row, style.colors(ax)[0]
    if len(curve) < 2:
        ax.text(
            0.5,
            0.5,
            "nothing to profile",
            color=GUIDE["color"],
            ha="center",
            transform=ax.transAxes,
        )
        return
    if row["is_ratio"]:
        for_ratios(ax.xaxis)
    wanted = row[["reference", *["wald_lower", "wald_upper"] * style.wald]]
    ax.set_xlim(limits(ax.xaxis, curve["value"], wanted))
    ax.plot(curve["value"], curve["signed_root"] ** power, color=color, lw=2, zorder=3)
    if style.wald:
        ax.plot(panel.wald[0], panel.wald[1] ** power, scalex=False, **WALD)
    for level in {(side * panel.cut) ** power for side in style.level.sides}:
        ax.axhline(level, **GUIDE)
    top = (CURVE_OVERSHOOT * panel.cut) ** power
    bottom = 0.0 if power == 2 else -top
    ax.set_ylim(top - (top - bottom) / (1 - STRIP), top)
    ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= top])
    upright: dict[str, Any] = {
        "transform": ax.get_xaxis_transform(),
        "scalex": False,
        "scaley": False,
    }
    if np.isfinite(row["reference"]):
        ax.plot([row["reference"]] * 2, [0, 1], **GUIDE, **upright)
    for side, status in enumerate(row[["lower_status", "upper_status"]]):
        if status not in ("converged", "one-sided"):
            where: dict[str, Any] = {"ha": ("left", "right")[side], "transform": ax.transAxes}
            ax.text((0.02, 0.98)[side], WORDS, status, color=color, fontsize="x-small", **where)
        if status in ("boundary", "discontinuity"):
            ax.plot([row.iloc[1 + side]] * 2, [STRIP, 1], color=GUIDE["color"], lw=1, **upright)
    intervals(ax, row, BARS, style, transform=ax.get_xaxis_transform(), scaley=False)
