"""What all figures share: colours, names, legends and the bar of an interval."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...corrections import Level
from ..labels import label_text

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE, SKY, VERMILION = "#0072B2", "#56B4E9", "#D55E00"
OTHERS = "#E69F00", "#009E73", "#CC79A7", VERMILION
# Paul Tol's, for more bands than those.
FURTHER = "#882255", "#999933", "#888888", "#332288"
GUIDE: dict[str, Any] = {"color": "0.5", "lw": 1, "ls": ":"}
WALD: dict[str, Any] = {"color": VERMILION, "lw": 1.4, "ls": (0, (4, 2))}
FILL = 0.2
MARKERS = {"boundary": "s", "discontinuity": "D"}
# Where a name breaks, from best to worst: between factors, before a level, at a space, anywhere.
BREAKS = "(?<=:)", r"(?=\[)", "(?<=[ _])", ""
# A legend's row holds about this many characters for each inch of the figure.
PER_INCH = 11
# Marks the legend of a figure that we have made, which a later call adds to.
OWN_LEGEND = "profiles"


class Style(NamedTuple):
    """The user's choices. Without ``axes`` a figure is made."""

    level: Level
    wald: bool
    color: Any
    label: str | None
    axes: list[Axes]

    @classmethod
    def checked(
        cls, level: Level, wald: Any, color: Any, label: Any, ax: Any, count: int = 1
    ) -> Style:
        """The choices, for a figure of so many panels."""
        axes = [] if ax is None else list(np.ravel(np.array(ax, object)))
        if not all(isinstance(each, Axes) for each in axes):
            raise TypeError(f"ax must be matplotlib Axes, not {type(ax).__name__}.")
        if ax is not None and len(axes) != count:
            raise ValueError(f"ax has {len(axes)} axes, and the figure needs {count}.")
        if wald not in (True, False):
            raise ValueError(f"wald must be True or False, not {wald!r}.")
        if not all(map(colors.is_color_like, _listed(color))):
            raise ValueError(f"color must be a matplotlib colour, or several, not {color!r}.")
        return cls(level, wald, color, label, axes)

    def canvas(self, size: tuple[float, float]) -> tuple[Figure, Axes]:
        """The figure and its one panel."""
        ax = self.axes[0] if self.axes else plt.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
        return ax.figure, ax  # type: ignore[return-value]

    def colors(self, ax: Axes, names: Sequence[str] = ("",), used: int = 0) -> list[Any]:
        """A colour for each of some bands, after so many that the axes have."""
        blues = (SKY, BLUE) if _is_dark(ax) else (BLUE, SKY)
        palette: list[Any] = [blues[0], *OTHERS, blues[1], *FURTHER]
        palette = palette[used % len(palette) :] + palette[: used % len(palette)]
        if len(names) > len(palette):
            palette = list(plt.get_cmap("turbo")(np.linspace(0.05, 0.95, len(names))))
        if isinstance(self.color, Mapping):
            given = {
                str(key).removeprefix("outcome = "): value for key, value in self.color.items()
            }
            pairs = zip(names, palette, strict=False)
            return [given.get(name, given.get(name.split(" = ")[-1], own)) for name, own in pairs]
        palette = _listed(self.color) or palette
        return [palette[i % len(palette)] for i in range(len(names))]

    def keys(self, color: Any) -> list[Line2D]:
        """The legend's entries for the two kinds of interval."""
        own = Line2D([], [], color=color, lw=2, label=text(self.label or f"Profile, {self.level}"))
        return [own, *[Line2D([], [], label=f"Wald, {self.level}", **WALD)] * self.wald]

    def legend(self, ax: Axes, handles: list[Any]) -> None:
        """Above a figure of our own, or in the user's axes; after what the legend already has."""
        above = next((each for each in ax.figure.legends if each.get_gid() == OWN_LEGEND), None)
        legend = above or ax.get_legend()
        labels = [each.get_text() for each in legend.get_texts()] if legend else []
        entries = dict(zip(labels, legend.legend_handles if legend else [], strict=True))
        entries |= {handle.get_label(): handle for handle in handles}
        shown: dict[str, Any] = {
            "handles": [*entries.values()],
            "labels": [*entries],
            "frameon": False,
        }
        if self.axes and not above:
            ax.legend(fontsize="small", **shown)
            return
        if above:
            above.remove()
        longest = max(map(len, entries)) + 6
        most = max(int(PER_INCH * ax.figure.get_size_inches()[0] // longest), 1)  # type: ignore[union-attr]
        columns = math.ceil(len(entries) / math.ceil(len(entries) / most))
        ax.figure.legend(loc="outside upper center", ncols=columns, **shown).set_gid(OWN_LEGEND)


def _listed(color: Any) -> list[Any]:
    if isinstance(color, Mapping):
        return list(color.values())
    is_several = pd.api.types.is_list_like(color) and not colors.is_color_like(color)
    return list(color) if is_several else [color] * (color is not None)


def _is_dark(ax: Axes) -> bool:
    *channels, opacity = colors.to_rgba(ax.get_facecolor())
    return bool(np.mean(channels) < 0.5 and opacity > 0)


def ink() -> Any:
    """The colour of text in the current style."""
    return plt.rcParams["text.color"]


def text(label: Any, width: int = 1000) -> str:
    """A label in lines of at most some characters, broken where a formula's terms allow."""
    lines = [
        line for given in label_text(label).split("\n") for line in _lines(given, width, BREAKS)
    ]
    return "\n".join(line.rstrip() for line in lines).replace("$", r"\$")


def _lines(name: str, width: int, breaks: Sequence[str]) -> list[str]:
    if len(name.rstrip()) <= width or not breaks:
        return [name]
    lines = [""]
    for piece in re.split(breaks[0], name):
        first, *rest = _lines(piece, width, breaks[1:])
        if len(lines[-1] + first.rstrip()) > width:
            lines.append("")
        lines[-1:] = [lines[-1] + first, *rest]
    return lines


def intervals(
    ax: Axes, row: pd.Series, heights: Sequence[float], style: Style, **where: Any
) -> None:
    """The pieces of a confidence set at one height, and Wald's interval at another."""
    pieces, color = row["pieces"], style.colors(ax)[0]
    statuses = [row["lower_status"], *["converged"] * (2 * len(pieces) - 2), row["upper_status"]]
    for i, piece in enumerate(pieces):
        _bar(ax, heights[0], piece, statuses[2 * i : 2 * i + 2], {"color": color, "lw": 2}, where)
    if style.wald and not row[["wald_lower", "wald_upper"]].isna().any():
        opens = [status * (status == "one-sided") for status in (statuses[0], statuses[-1])]
        _bar(ax, heights[1], (row["wald_lower"], row["wald_upper"]), opens, WALD, where)


def _bar(
    ax: Axes,
    y: float,
    ends: Sequence[float],
    statuses: Sequence[str],
    line: dict[str, Any],
    where: dict[str, Any],
) -> None:
    """An end beyond the axis is an arrow, a boundary a square, a failure a cross."""
    limits, drawn = ax.get_xlim(), []
    for side, (end, status) in enumerate(zip(ends, statuses, strict=True)):
        x = limits[side] if math.isnan(end) else float(np.clip(end, *limits))
        is_open = x != end or status in ("unbounded", "one-sided")
        marker = "x" if math.isnan(end) else "<>"[side] if is_open else MARKERS.get(status, "|")
        look = {"color": line["color"], "ms": 8 if marker == "|" else 5.5, "mew": 1.4}
        ax.plot(x, y, marker=marker, clip_on=False, scalex=False, **look, **where)
        drawn.append(x)
    ax.plot(drawn, [y, y], scalex=False, **line, **where)
