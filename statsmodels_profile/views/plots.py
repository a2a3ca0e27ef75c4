"""Figures. This module needs matplotlib, and is imported on first use."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter, StrMethodFormatter

from ..solver import Array
from .frames import label_text

# Okabe and Ito's blue and vermilion, which readers with colour blindness can tell apart.
PROFILE, WALD, GUIDE = "#0072B2", "#D55E00", "0.45"
DASHED = (0, (4, 2))


class Panel(NamedTuple):
    """What is drawn for one target. ``wald`` has its values and their signed roots."""

    name: str
    row: pd.Series
    curve: pd.DataFrame
    wald: tuple[Array, Array]
    cut: float


def _text(label: Any) -> str:
    return label_text(label).replace("$", r"\$")


def _axes(ax: Axes | None, size: tuple[float, float]) -> tuple[Figure, Axes]:
    ax = plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    return ax.figure, ax  # type: ignore[return-value]


def _keys(alpha: float) -> list[Line2D]:
    level = f"{100 * (1 - alpha):.6g}%"
    return [
        Line2D([], [], color=PROFILE, lw=2, label=f"Profile, {level}"),
        Line2D([], [], color=WALD, lw=1.4, ls=DASHED, label=f"Wald, {level}"),
    ]


def _legend(ax: Axes, handles: list[Line2D], own_figure: bool) -> None:
    if own_figure:
        ax.figure.legend(
            handles=handles, loc="outside upper center", ncols=len(handles), frameon=False
        )
    else:
        ax.legend(handles=handles, frameon=False, fontsize="small")


def _interval(
    ax: Axes, y: float, ends: Sequence[float], statuses: Sequence[str], colour: str, **style: Any
) -> None:
    """A bar. An end beyond the axis is an arrow, a boundary a square, a failure a cross."""
    limits, drawn = ax.get_xlim(), []
    for side, (end, status) in enumerate(zip(ends, statuses, strict=True)):
        x = limits[side] if math.isnan(end) else float(np.clip(end, *limits))
        marker = {"boundary": "s", "discontinuity": "D"}.get(status, "|")
        marker = (
            "x" if math.isnan(end) else "<>"[side] if x != end or status == "unbounded" else marker
        )
        size = 8 if marker == "|" else 5.5
        ax.plot(
            x,
            y,
            marker=marker,
            color=colour,
            ms=size,
            mew=1.4,
            clip_on=False,
            scalex=False,
            **_where(style),
        )
        drawn.append(x)
    ax.plot(drawn, [y, y], color=colour, scalex=False, **style)


def _where(style: dict[str, Any]) -> dict[str, Any]:
    return {key: style[key] for key in ("transform", "scaley") if key in style}


def _both_intervals(ax: Axes, row: pd.Series, heights: tuple[float, float], **where: Any) -> None:
    pieces = row["pieces"]
    statuses = [row["lower_status"], *["converged"] * (2 * len(pieces) - 2), row["upper_status"]]
    for i, piece in enumerate(pieces):
        _interval(ax, heights[0], piece, statuses[2 * i : 2 * i + 2], PROFILE, lw=2, **where)
    if not math.isnan(row["wald_lower"]):
        wald = row["wald_lower"], row["wald_upper"]
        _interval(ax, heights[1], wald, ("", ""), WALD, lw=1.4, ls=DASHED, **where)


def _use_log_axis(ax: Axes) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1, 0.4)))


def profiles(panels: Sequence[Panel], alpha: float, scale: str, ratios: bool, ax: Any) -> Figure:
    """One panel for each target."""
    if ax is None:
        columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
        rows = -(-len(panels) // columns)
        size = (max(3.3 * columns, 4.6), 2.7 * rows + 0.5)
        grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[
            1
        ].ravel()
        for spare in grid[len(panels) :]:
            spare.remove()
        axes = list(grid[: len(panels)])
    else:
        axes, columns = list(np.ravel(np.array(ax, object))), 1
        if len(axes) != len(panels):
            raise ValueError(f"ax has {len(axes)} axes for {len(panels)} targets.")
    for i, (each, panel) in enumerate(zip(axes, panels, strict=True)):
        _profile(_axes(each, (0, 0))[1], panel, scale == "deviance", ratios)
        if i % columns == 0:
            each.set_ylabel(
                "Likelihood-ratio statistic"
                if scale == "deviance"
                else "Signed root of the statistic"
            )
    threshold = Line2D([], [], color=GUIDE, lw=1, ls=":", label="Threshold")
    _legend(axes[0], [*_keys(alpha), threshold], ax is None)
    return axes[0].figure


def _profile(ax: Axes, panel: Panel, squared: bool, ratios: bool) -> None:
    ax.set_xlabel(_text(panel.name))
    curve, row, power = panel.curve, panel.row, 2 if squared else 1
    if len(curve) < 2:
        ax.text(0.5, 0.5, "nothing to profile", color=GUIDE, ha="center", transform=ax.transAxes)
        return
    if ratios:
        _use_log_axis(ax)
    ax.plot(curve["value"], curve["signed_root"] ** power, color=PROFILE, lw=2, zorder=3)
    ax.set_xlim(_widened(ax, curve["value"], row[["wald_lower", "wald_upper"]]))
    ax.plot(panel.wald[0], panel.wald[1] ** power, color=WALD, lw=1.4, ls=DASHED, scalex=False)
    for level in {panel.cut**power, (-panel.cut) ** power}:
        ax.axhline(level, color=GUIDE, lw=1, ls=":")
    top = (1.35 * panel.cut) ** power
    bottom = 0.0 if squared else -top
    ax.set_ylim(bottom - 0.22 * (top - bottom), top)
    ax.set_yticks([tick for tick in ax.get_yticks() if bottom <= tick <= top])
    for side, status in enumerate(row[["lower_status", "upper_status"]]):
        if status != "converged":
            where: dict[str, Any] = {"ha": ("left", "right")[side], "transform": ax.transAxes}
            ax.text(0.02 + 0.96 * side, 0.135, status, color=PROFILE, fontsize="x-small", **where)
        if status in ("boundary", "discontinuity"):
            ax.axvline(row.iloc[1 + side], ymin=0.18, color=GUIDE, lw=1)
    _both_intervals(ax, row, (0.105, 0.045), transform=ax.get_xaxis_transform(), scaley=False)


def _widened(ax: Axes, needed: Any, wanted: Any) -> tuple[float, float]:
    """Limits that hold what is needed, and what is wanted unless it is far outside."""
    forward = ax.xaxis.get_transform()
    needed, wanted = (np.ravel(np.asarray(values, float)) for values in (needed, wanted))
    usable = (
        (lambda v: v[(v > 0) & (v < np.inf)])
        if ax.get_xscale() == "log"
        else (lambda v: v[np.isfinite(v)])
    )
    inner, outer = forward.transform(usable(needed)), forward.transform(usable(wanted))
    low, high = (inner.min(), inner.max()) if inner.size else (0.0, 0.0)
    span = high - low or abs(low) or 1.0
    near = outer[(outer > low - span) & (outer < high + span)]
    low, high = near.min(initial=low), near.max(initial=high)
    low, high = forward.inverted().transform([low - 0.05 * span, high + 0.05 * span])
    return float(low), float(high)


def forest(table: pd.DataFrame, alpha: float, null: float, ax: Axes | None) -> Figure:
    """The two intervals of each target, one above the other."""
    figure, axes = _axes(ax, (6, 1.3 + 0.45 * len(table)))
    if null == 1:
        _use_log_axis(axes)
    closed = table["estimate"].where(
        (table[["lower_status", "upper_status"]] != "unbounded").all(axis=1)
    )
    needed = [*(end for pieces in table["pieces"] for piece in pieces for end in piece), *closed]
    axes.set_xlim(
        _widened(
            axes, needed, [*table["wald_lower"], *table["wald_upper"], *table["estimate"], null]
        )
    )
    # An open side gets room, so that its arrow has a shaft.
    room = [
        1.2 * table[column].eq("unbounded").any() for column in ("lower_status", "upper_status")
    ]
    corners = [(min(0, 1 - room[0]), 0), (max(1, room[1]), 0)]
    axes.set_xlim(tuple((axes.transAxes + axes.transData.inverted()).transform(corners)[:, 0]))
    axes.axvline(null, color=GUIDE, lw=1, ls=":")
    for y, (_, row) in enumerate(table.iterrows()):
        if not math.isnan(row["estimate"]):
            _both_intervals(axes, row, (y - 0.13, y + 0.17))
            axes.plot(row["estimate"], y - 0.13, "o", color=PROFILE, ms=5, scalex=False)
    axes.set_yticks(range(len(table)), [_text(label) for label in table.index])
    axes.set(ylim=(len(table) - 0.5, -0.6), xlabel="Ratio" if null == 1 else "Estimate")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    _legend(axes, _keys(alpha), ax is None)
    return figure


def band(table: pd.DataFrame, x: Any, alpha: float, ax: Axes | None) -> Figure:
    """Predictions along a covariate."""
    along = table.index if x is None else x
    if np.shape(along) != (len(table),) or isinstance(along, pd.MultiIndex):
        raise ValueError(f"x needs one value for each of the {len(table)} predictions.")
    figure, axes = _axes(ax, (5.2, 3.8))
    order = np.argsort(np.asarray(along), kind="stable")
    values, table = np.asarray(along)[order], table.iloc[order]
    axes.plot(values, table["estimate"], color="0.15", lw=1.4, zorder=3)
    for column in ("lower", "upper"):
        axes.plot(values, table[column], color=PROFILE, lw=1.2)
    limits = axes.get_ylim()
    axes.fill_between(
        values,
        *np.clip(table[["lower", "upper"]].to_numpy(float).T, *limits),
        color=PROFILE,
        alpha=0.18,
        lw=0,
    )
    for column in ("wald_lower", "wald_upper"):
        axes.plot(values, table[column], color=WALD, lw=1.2, ls=DASHED)
    axes.set(ylim=limits, xlabel=_text(getattr(along, "name", None) or ""), ylabel="Prediction")
    axes.margins(x=0)
    _legend(
        axes, [Line2D([], [], color="0.15", lw=1.4, label="Estimate"), *_keys(alpha)], ax is None
    )
    return figure


def region(
    outline: pd.DataFrame, estimate: list[float], ellipse: Array, alpha: float, ax: Axes | None
) -> Figure:
    """A joint region and Wald's ellipse. Where the region was cut off it has no border."""
    figure, axes = _axes(ax, (5.2, 4.2))
    points, cut = outline.to_numpy(), np.isin(np.arange(len(outline)), outline.attrs["cut"])
    axes.fill(*points.T, color=PROFILE, alpha=0.18, lw=0)
    gaps = np.flatnonzero(cut[1:] & cut[:-1]) + 1
    axes.plot(*np.insert(points, gaps, np.nan, axis=0).T, color=PROFILE, lw=2)
    axes.plot(*ellipse.T, color=WALD, lw=1.4, ls=DASHED)
    axes.plot(*estimate, "o", color="0.15", ms=4)
    xlim, ylim = (_widened(axes, points[:, j], ellipse[:, j]) for j in range(2))
    axes.set(
        xlim=xlim, ylim=ylim, xlabel=_text(outline.columns[0]), ylabel=_text(outline.columns[1])
    )
    _legend(
        axes,
        [*_keys(alpha), Line2D([], [], color="0.15", marker="o", ms=4, ls="", label="Estimate")],
        ax is None,
    )
    return figure
