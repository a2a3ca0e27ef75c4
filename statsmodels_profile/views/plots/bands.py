"""Predictions along a covariate, with their intervals as bands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...solver import Array
from .axis import for_ratios, limits
from .style import FILL, GUIDE, WALD, Style, ink, text

BAND_SIZE, LABEL_WIDTH = (5.6, 4.0), 50
OBSERVATION: dict[str, Any] = {"lw": 1, "ls": (0, (1, 1.5))}


def band(
    table: pd.DataFrame,
    along: pd.Series,
    groups: Mapping[str, Array],
    measure: str,
    style: Style,
    has_steps: bool = False,
    history: pd.Series | None = None,
) -> Figure:
    """A band for each group of predictions. A forecast follows the ``history`` of its series."""
    figure, ax = style.canvas(BAND_SIZE)
    colors, is_alone, has_obs = style.colors(ax, list(groups)), "" in groups, "obs_lower" in table
    if len(table) > 0 and table["is_ratio"].all():
        for_ratios(ax.yaxis)
    needed = (
        table[["lower", "upper", *["obs_lower", "obs_upper"] * has_obs]].to_numpy(float).ravel()
    )
    needed = np.r_[needed, table["estimate"].mask(table["diverges"])]
    needed = np.r_[needed, () if history is None else history]
    view = limits(ax.yaxis, needed, table["reference"])
    x, keys = _plottable(along), list[Any]()
    for (name, rows), color in zip(groups.items(), colors, strict=True):
        rows = rows[
            np.asarray(along.iloc[rows].reset_index(drop=True).sort_values(kind="stable").index)
        ]
        line = ink() if is_alone and style.color is None else color
        wald = {**WALD, "lw": 1.1} | ({} if is_alone else {"color": color, "lw": 0.8})
        places, part = x[rows], table.iloc[rows]
        if has_steps:  # each value holds until the next time
            places, part = np.repeat(places, 2)[1:], table.iloc[np.repeat(rows, 2)[:-1]]
        _draw(ax, places, part, view, (line, color), wald if style.wald else None)
        label = name or style.label or "Estimate"
        keys.append(Line2D([], [], color=line, lw=1.6, label=text(label, LABEL_WIDTH)))
    if history is not None:
        past = _plottable(history.index.to_series())
        keys[:0] = ax.plot(past, history.to_numpy(), color=GUIDE["color"], lw=1.2, label="Observed")
    if table["reference"].nunique() == 1:
        ax.axhline(table["reference"].iloc[0], **GUIDE)
    label = text("" if along.name is None else along.name, LABEL_WIDTH)
    ax.set(ylim=view, xlabel=label, ylabel=measure)
    ax.margins(x=0)
    if isinstance(locator := ax.xaxis.get_major_locator(), dates.DateLocator):
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    style.legend(ax, keys + _keys(colors[0] if is_alone else None, has_obs, style))
    return figure


def _plottable(along: pd.Series) -> Array:
    """The values in a type that matplotlib knows."""
    if isinstance(along.dtype, pd.PeriodDtype):
        along = along.dt.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(along):
        return along.dt.tz_localize(None).to_numpy()
    if pd.api.types.is_timedelta64_dtype(along):
        return along.dt.total_seconds().to_numpy() / pd.Timedelta(days=1).total_seconds()
    if pd.api.types.is_numeric_dtype(along):
        return along.to_numpy(float, na_value=np.nan)
    return np.array(along.tolist())


def _draw(
    ax: Axes,
    x: Array,
    table: pd.DataFrame,
    view: tuple[float, float],
    colors: tuple[Any, Any],
    wald: Any,
) -> None:
    """One band. Where it has no end, it fills the axes."""

    def pair(prefix: str) -> Array:
        return table[[f"{prefix}lower", f"{prefix}upper"]].to_numpy(float)

    ax.plot(x, table["estimate"].to_numpy(), color=colors[0], lw=1.6, zorder=3)
    if len(x) == 1:  # which has no band
        ax.plot(np.repeat(x, 2), np.clip(pair("")[0], *view), "_-", color=colors[1], clip_on=False)
        ax.plot(x, table["estimate"].to_numpy(), "o", color=colors[0], ms=4, clip_on=False)
    ax.plot(x, pair(""), color=colors[1], lw=0.8)
    ax.fill_between(x, *np.clip(pair(""), *view).T, color=colors[1], alpha=FILL, lw=0)
    if wald:
        ax.plot(x, pair("wald_"), **wald)
    if "obs_lower" in table:
        ax.plot(x, pair("obs_"), color=colors[1], **OBSERVATION)
        ax.fill_between(x, *np.clip(pair("obs_"), *view).T, color=colors[1], alpha=FILL / 3, lw=0)


def _keys(color: Any, has_obs: bool, style: Style) -> list[Any]:
    """The legend's entries for the kinds of interval; grey if there are several bands."""
    own = GUIDE["color"] if color is None else color
    wald: dict[str, Any] = WALD | ({"color": own, "lw": 0.8} if color is None else {})
    label = text(style.label) if style.label and color is None else f"Profile, {style.level}"
    return [
        Patch(color=own, alpha=2 * FILL, lw=0, label=label),
        *[Line2D([], [], label=f"Wald, {style.level}", **wald)] * style.wald,
        *[Line2D([], [], color=own, label="New observation", **OBSERVATION)] * has_obs,
    ]
