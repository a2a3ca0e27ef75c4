"""A profile's figures."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from ..arguments import check, check_choice, checked_level, documented
from ..corrections import Alternative, Level, Simultaneous
from ..support import public, require
from ..targets import Source
from ..views import arrangement, by_outcome, frames, levels_along
from .shapes import Shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More than this cannot be read in one figure.
MOST_PANELS, MOST_ROWS = 60, 500
POINTS = 41
# The kind of a comparison, and what it says of the means of a transformed response.
EFFECT = re.compile(
    r"(difference|(?:odds )?ratio|(?:semi-)?elasticitie)s of [a-z ]*[a-z]( \(.*\))?"
)
MEASURES = {
    "survival": "Survival",
    "cumulative hazard": "Cumulative hazard",
    "median time": "Median time",
    "marginal means": "Marginal mean",
    "quantiles": "Quantile",
    "forecasts": "Forecast",
    "forecasts of the mean": "Forecast",
}


class Figures(Shapes):
    """The methods that draw."""

    def _drawn(self, level: Level, reference: Any, gaps: bool = True) -> pd.DataFrame:
        """The intervals with all that a figure needs to know of their targets."""
        targets, is_flag = self._targets.items, reference is None or isinstance(reference, bool)
        check(
            "reference",
            reference,
            is_flag or isinstance(reference, Real),
            "a number, True or False",
        )
        return self._comparison(level).assign(
            pieces=self._pieces(level) if gaps else None,
            reference=[
                (t.null if reference else math.nan) if is_flag else reference for t in targets
            ],
            is_ratio=[target.is_ratio for target in targets],
            diverges=frames.diverging(self._profiler, self._targets, self._ends(level)),
        )

    def _axis_label(self, default: str) -> str:
        """What the values of the targets are."""
        targets = [target for target in self._targets.items if target.quantity]
        kind = self._targets.kind
        if (effect := EFFECT.match(kind)) and not kind.endswith(("exponentiated", "transformed")):
            return effect[1].capitalize().replace("itie", "ity") + (effect[2] or "")
        if targets and all(target.is_ratio for target in targets):
            return "Ratio"
        source, is_share = self._targets.source, all(target.span == (0, 1) for target in targets)
        has_outcomes = source and source.outcomes is not None and not source.is_over_time
        return "Probability" if is_share and has_outcomes else default

    @documented
    @public
    def plot(
        self,
        alpha: float = 0.05,
        *,
        scale: Literal["deviance", "signed_root"] = "deviance",
        reference: float | bool = False,
        wald: bool = True,
        color: Any = None,
        label: str | None = None,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Draw each target's profile with Wald's parabola, the threshold and both intervals.

        Parameters
        ----------
        {alpha}
        scale : {"deviance", "signed_root"}
            On the signed-root scale Wald's approximation is a straight line.
        reference : float or bool, default False
            Where to draw a vertical line. True stands for the null value.
        {style}
        {level}
        ax : Axes or sequence of Axes, optional
            Where to draw, one for each target. A new figure by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        {example}
        >>> len(profile.plot().axes)
        2
        """
        plots, level = load_plots(), checked_level(alpha, alternative, simultaneous)
        check_choice("scale", scale, ("deviance", "signed_root"))
        _check_count("plot", len(self.index), MOST_PANELS, "or plot_forest or plot_band")
        style = plots.Style.checked(level, wald, color, label, ax, len(self.index))
        rows, curves = self._drawn(level, reference).iterrows(), self._curves(level, POINTS)
        cuts, targets = map(math.sqrt, self._criticals(level)), self._targets.items
        panels = [
            plots.Panel(name, row, curve, frames.parabola(self._profiler, target, curve, cut), cut)
            for (name, row), curve, target, cut in zip(rows, curves, targets, cuts, strict=True)
        ]
        return plots.profiles(panels, scale == "deviance", style)

    @documented
    @public
    def plot_forest(
        self,
        alpha: float = 0.05,
        *,
        sort: bool = False,
        numbers: bool = False,
        reference: float | bool = True,
        wald: bool = True,
        color: Any = None,
        label: str | None = None,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the profile interval of each target above its Wald interval.

        The rows of a multinomial or ordered model are grouped by outcome. In axes that hold a
        forest already, a target goes beside the one with its label, in the next colour.

        Parameters
        ----------
        {alpha}
        sort : bool, default False
            Whether to order the rows by their estimates, from the smallest at the top.
        numbers : bool, default False
            Whether to print each estimate and interval in a column at the right.
        reference : float or bool, default True
            Where to draw a vertical line. True stands for the null value.
        {style}
        {level}
        ax : Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        {example}
        >>> profile.exp().plot_forest().axes[0].get_xscale()
        'log'
        """
        plots, level = load_plots(), checked_level(alpha, alternative, simultaneous)
        style = plots.Style.checked(level, wald, color, label, ax)
        check_choice("sort", sort, (True, False))
        check_choice("numbers", numbers, (True, False))
        table = self._forest_rows(level, reference, sort)
        return plots.forest({"": table}, self._axis_label("Estimate"), style, numbers)

    def _forest_rows(self, level: Level, reference: Any, sort: bool) -> pd.DataFrame:
        _check_count("plot_forest", len(self.index), MOST_ROWS, "or plot_band")
        about = self._profiler.description
        labels, headings = by_outcome(self._targets, about.response, about.parameters.nlevels > 1)
        table = self._drawn(level, reference).assign(label=labels, heading=headings)
        table = table.sort_values("estimate", kind="stable") if sort else table
        if headings:
            order = list(dict.fromkeys(headings)).index
            table = table.sort_values("heading", key=lambda own: own.map(order), kind="stable")
        return table.reset_index(drop=True)

    @documented
    @public
    def plot_band(
        self,
        x: str | ArrayLike | None = None,
        alpha: float = 0.05,
        *,
        by: str | Sequence[str] | ArrayLike | None = None,
        obs: bool = False,
        reference: float | bool | None = None,
        wald: bool = True,
        color: Any = None,
        label: str | None = None,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw predictions along one covariate, with their intervals as a band.

        Over a factor they are points with bars, in the model's order of levels.
        Each group, and each outcome of a multinomial model, gets a band of its own. Survival is
        drawn as a step curve over time for each row or group, and a forecast after the end of its
        series.

        Parameters
        ----------
        x : str or array_like, optional
            The covariate: a column of the rows, or a value for each. A Series is aligned by its
            index. By default the index of the rows, or the ``x`` of a curve fit.
        {alpha}
        by : str, list of str or array_like, optional
            The groups, given in the same way.
        obs : bool, default False
            Whether to add the band for a new observation.
        reference : float or bool, optional
            Where to draw a horizontal line. By default an effect has one at its null value.
        {style}
        {level}
        ax : Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        {example}
        >>> import pandas as pd
        >>> rows = pd.DataFrame({"GPA": [2, 3, 4] * 2, "TUCE": 22, "PSI": [0] * 3 + [1] * 3})
        >>> figure = res.profile_prediction(rows.assign(const=1)).plot_band("GPA", by="PSI")
        >>> figure.axes[0].get_xlabel()
        'GPA'
        """
        plots, level = load_plots(), checked_level(alpha, alternative, simultaneous)
        check_choice("obs", obs, (True, False))
        style, kind = plots.Style.checked(level, wald, color, label, ax), self._targets.kind
        along, groups = arrangement(self._targets, x, by, self._profiler.description.response)
        is_effect = self._targets.has_nulls and " of " in kind
        table = self._drawn(level, is_effect if reference is None else reference, gaps=False)
        if obs:
            table[["obs_lower", "obs_upper"]] = self._observation_limits(level)
        source = self._targets.source or Source(None, None)
        has_steps = source.is_over_time and along.name == "time"
        measure = self._axis_label(MEASURES.get(kind, "Prediction"))
        if levels := levels_along(self._targets, along):
            return plots.points(table, along, levels, groups, measure, style)
        history = source.history if x is None else None
        return plots.band(table, along, groups, measure, style, has_steps, history)

    @documented
    @public
    def plot_region(
        self,
        a: Any,
        b: Any,
        alpha: float = 0.05,
        *,
        reference: bool = False,
        wald: bool = True,
        color: Any = None,
        label: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the joint confidence region of two targets beside Wald's ellipse.

        Parameters
        ----------
        a, b : str or int
            The targets, by label or position.
        alpha : float, default 0.05
            The significance level, on two degrees of freedom.
        reference : bool, default False
            Whether to draw lines at the null values.
        {style}
        ax : Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        {example}
        >>> profile.plot_region("GPA", "PSI").axes[0].get_ylabel()
        'PSI'
        """
        plots, level = load_plots(), checked_level(alpha)
        check_choice("reference", reference, (True, False))
        style = plots.Style.checked(level, wald, color, label, ax)
        pair = [self._targets.items[self._pick(key)] for key in (a, b)]
        outline = self.region(a, b, alpha)
        estimate, ellipse = frames.ellipse(self._profiler, pair, alpha)
        nulls = [target.null if reference else math.nan for target in pair]
        is_ratio = [target.is_ratio for target in pair]
        return plots.region(outline, estimate, ellipse, nulls, is_ratio, style)


def _check_count(method: str, count: int, most: int, remedy: str) -> None:
    if not 0 < count <= most:
        raise ValueError(
            f"{method} draws 1 to {most} targets, not {count}. Use profile[...], {remedy}."
        )


def load_plots() -> Any:
    """The module that draws, which needs matplotlib."""
    require("matplotlib", "Plotting", "plot")
    from ..views import plots

    return plots
