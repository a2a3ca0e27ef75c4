"""The range of an axis, and ticks for ratios that are true and do not overprint."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator

from ...solver import Array

# The share of an axis that is left free at each end.
MARGIN = 0.05
# Over less than this factor a logarithmic axis is nearly linear, and gets even ticks.
NEARLY_LINEAR = 4.0
MOST_TICKS, SUBDIVISIONS = 9, ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3))
# In font sizes: the width of a digit, and the least gap between labels.
DIGIT, GAP = 0.64, 1.0
# Labels in this range are written out.
WRITTEN_OUT = 1e-6, 1e7
# A logarithmic axis stays within this factor of one, where its own arithmetic cannot overflow.
LARGEST = 1e150


def limits(
    axis: Axis, needed: Any, wanted: Any, room: tuple[float, float] = (0, 0)
) -> tuple[float, float]:
    """Limits that hold what is needed, and what is wanted unless it is far outside.

    ``room`` adds shares of that range on the two sides. What an axis shows already stays in view.
    """
    forward, is_log = axis.get_transform(), axis.get_scale() == "log"

    def places(values: Any) -> Array:
        values = np.ravel(np.asarray(values, float))
        values = values[np.isfinite(values) & (values > (0 if is_log else -np.inf))]
        return forward.transform(np.clip(values, 1 / LARGEST, LARGEST) if is_log else values)

    inner, outer = places(needed), places(wanted)
    if not inner.size or inner.min() == inner.max():  # which says nothing of the scale
        inner = np.r_[inner, outer[np.argsort(np.abs(outer - inner.sum()))[:2]]]
    low, high = (inner.min(), inner.max()) if inner.size else (0.0, 0.0)
    span = high - low or abs(low) or 1.0
    near = outer[(outer > low - span) & (outer < high + span)]
    low, high = near.min(initial=low), near.max(initial=high)
    span = high - low or span
    ends = [low - (MARGIN + room[0]) * span, high + (MARGIN + room[1]) * span]
    low, high = forward.inverted().transform(np.array(ends))
    siblings = getattr(axis.axes, f"get_shared_{axis.axis_name}_axes")().get_siblings(axis.axes)  # type: ignore[attr-defined]
    if any(each.has_data() for each in siblings):
        low, high = min(low, *axis.get_view_interval()), max(high, *axis.get_view_interval())
    return float(low), float(high)


def for_ratios(axis: Axis) -> None:
    """Make an axis logarithmic."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    axis.set_major_locator(RatioLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _label(value)))
    axis.set_minor_locator(NullLocator())


def _label(value: float) -> str:
    if WRITTEN_OUT[0] <= value < WRITTEN_OUT[1]:
        return np.format_float_positional(value, 14, fractional=False, trim="-")
    return np.format_float_scientific(value, 13, trim="-", exp_digits=1).replace("+", "")


class RatioLocator(Locator):
    """The finest round ticks whose labels have room."""

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return (v0, v1) if 0 < v0 < v1 < math.inf or 0 < v1 < v0 < math.inf else (0.1, 10.0)

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        inside = (ticks[(low <= ticks) & (ticks <= high)] for ticks in _candidates(low, high))
        return next((ticks for ticks in inside if self._fit(ticks, low, high)), np.zeros(0))

    def _fit(self, ticks: Array, low: float, high: float) -> bool:
        axis: Any = self.axis
        is_x, box = axis.axis_name == "x", axis.axes.get_window_extent()
        size = FontProperties(
            size=rcParams["xtick.labelsize" if is_x else "ytick.labelsize"]
        ).get_size_in_points()
        length = (box.width if is_x else box.height) * 72 / axis.figure.dpi / size
        widths = np.array([DIGIT * len(_label(tick)) if is_x else 1.0 for tick in ticks])
        gaps = np.diff(np.log(ticks)) / (math.log(high) - math.log(low)) * length
        return len(ticks) <= MOST_TICKS and bool(
            np.all(gaps > (widths[1:] + widths[:-1]) / 2 + GAP)
        )


def _candidates(low: float, high: float) -> Iterator[Array]:
    """Sets of ticks, from fine to coarse. All hold the value one."""
    if high < NEARLY_LINEAR * low:
        for count in range(MOST_TICKS - 2, 0, -1):
            yield np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high))
    powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1.0)
    for steps in SUBDIVISIONS:
        yield np.outer(10**powers, steps).ravel()
    for stride in (1, 2, 3, 4, 5, 10, 20, 50, 100, 200):
        yield 10 ** powers[powers % stride == 0]
