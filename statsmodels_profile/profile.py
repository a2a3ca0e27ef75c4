"""The object that users get: one set of targets, and many views of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .alerts import alert, listing, public
from .exceptions import FailedEndWarning
from .extras import require
from .options import checked_alpha
from .search import End, Engine
from .search.curves import trace
from .search.regions import outline
from .targets import Target, position_of
from .views import frames
from .views.wald import Wald

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary

MOST_PANELS = 60


class Profile:
    """The profile likelihood of parameters, predictions or functions.

    It computes on demand and remembers what it has computed. Get one from
    ``profile_params``, ``profile_prediction`` or ``profile_function``.

    Attributes
    ----------
    index : pandas.Index
        The labels of the targets.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> data = sm.datasets.spector.load()
    >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
    >>> profile = res.profile_params(["GPA", "PSI"])
    >>> profile
    <Profile of Logit parameters GPA, PSI; cut-off chi-square(1); 0 ends computed>
    """

    def __init__(
        self,
        engine: Engine,
        index: pd.Index,
        targets: Sequence[Target],
        *,
        kind: str = "parameters",
        sides: Sequence[Any] = (0, 1),
        null: float = 0.0,
    ) -> None:
        self.index = index
        self._engine, self._targets = engine, targets
        self._kind, self._sides, self._null = kind, sides, null
        self._memory: dict[Any, Any] = {}

    def __repr__(self) -> str:
        done = sum(len(study.ledger.ends) for study in self._engine.studies.values())
        return (
            f"<Profile of {self._title} {listing(list(self.index), 6)}; "
            f"cut-off {self._engine.likelihood.cutoff}; {done} ends computed>"
        )

    @property
    def _title(self) -> str:
        model = self._engine.likelihood.model
        return self._kind if model is None else f"{type(model).__name__} {self._kind}"

    @cached_property
    def _wald(self) -> Wald:
        return Wald(self._engine)

    def _ends(self, alpha: float) -> list[End]:
        ends = self._engine.ends(self._targets, checked_alpha(alpha))
        frames.report_ends(self.index, ends)
        return ends

    def _remembered(self, compute: Any, target: Target, *arguments: Any) -> Any:
        """A result for one target, which holds for as long as the maximum stays."""
        assert target.quantity is not None
        study = self._engine.study(target.quantity)
        key = compute, id(target), arguments, study.fit.peak.value
        if key not in self._memory:
            self._memory[key] = compute(self._engine, target, *arguments)
        self._engine.report(study)
        return self._memory[key]

    @public
    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The confidence intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level; 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            The lower and upper end of each target.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.conf_int(alpha=0.1).round(3)
                 0      1
        GPA  0.961  5.214
        PSI  0.766  4.363
        """
        values = np.array([end.value for end in self._ends(alpha)], float).reshape(-1, 2)
        return pd.DataFrame(values, self.index, pd.Index(list(self._sides)))

    def _pieces(self, alpha: float) -> list[frames.Pieces]:
        ends = self._ends(alpha)
        return [
            frames.pieces(
                target, lower, upper, self._engine.gaps(q, alpha) if (q := target.quantity) else []
            )
            for target, lower, upper in zip(self._targets, ends[::2], ends[1::2], strict=True)
        ]

    @public
    def pieces(self, alpha: float = 0.05) -> pd.DataFrame:
        """The confidence sets, which can consist of several intervals.

        `conf_int` covers all pieces of a set, and the gaps between them.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        DataFrame
            Indexed by target and piece, with the ends of each piece in the columns 0 and 1.

        Examples
        --------
        A ratio whose denominator may be zero can have any value but those in a gap:

        >>> import warnings
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_function({"ratio": lambda p: p["PSI"] / p["TUCE"]})
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore")  # that both sides are unbounded
        ...     profile.pieces().round(2)
                         0      1
        target piece
        ratio  0      -inf -10.45
               1      3.25    inf
        """
        sets = self._pieces(alpha)
        index = frames.crossed(self.index, [range(len(each)) for each in sets], "piece")
        return pd.DataFrame([piece for each in sets for piece in each], index, [0, 1], dtype=float)

    @public
    def diagnostics(self, alpha: float = 0.05) -> pd.DataFrame:
        """The verdict on each end, and what it cost.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        DataFrame
            Indexed by target and side, with the columns ``value``, ``status``, ``loglike``,
            ``threshold``, ``nit``, ``nfev``, ``njev``, ``nhev`` and ``message``. The counts
            leave out the work at the estimate, which all ends share.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.diagnostics()["status"].tolist()
        ['converged', 'converged', 'converged', 'converged']
        """
        return frames.diagnostics(self._engine, self.index, self._targets, self._ends(alpha), alpha)

    @public
    def params_at_ends(self, alpha: float = 0.05) -> pd.DataFrame:
        """The parameters that prove each end.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        DataFrame
            Indexed by target and side, with a column for each parameter. For an unbounded
            or failed end, the widest admissible point.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> point = profile.params_at_ends().loc["GPA", "upper"]
        >>> float(round(2 * (res.llf - res.model.loglike(point)), 4))
        3.8415
        """
        return frames.params_at_ends(self._engine, self.index, self._targets, self._ends(alpha))

    @public
    def lr_test(self, value: ArrayLike | None = None) -> pd.DataFrame:
        """The likelihood-ratio test of each target, on the same cut-off as its interval.

        Parameters
        ----------
        value : float or array_like, optional
            The null value, for all targets or for each. By default 0, or 1 after `exp`.

        Returns
        -------
        DataFrame
            ``statistic`` and ``pvalue``; NaN where the value is outside the target's range.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.lr_test(1.0).round(3)
             statistic  pvalue
        GPA      2.582   0.108
        PSI      1.940   0.164
        """
        nulls = frames.null_values(self._null if value is None else value, self.index)
        frames.explore(self._engine, self._targets)
        rows, lost = [], []
        for label, target, null in zip(self.index, self._targets, nulls, strict=True):
            statistic = (
                self._remembered(frames.statistic, target, null) if target.quantity else math.nan
            )
            lost += [label] if statistic is None else []
            statistic = math.nan if statistic is None else statistic
            rows.append((statistic, self._engine.likelihood.cutoff.pvalue(statistic)))
        if lost:
            alert(FailedEndWarning, f"No maximum was found under the null for {listing(lost)}.")
        return pd.DataFrame(rows, self.index, ["statistic", "pvalue"], dtype=float)

    @public
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The profile and Wald intervals side by side, with the likelihood-ratio p-value.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper``, ``wald_lower``, ``wald_upper``, ``pvalue``,
            ``lower_status`` and ``upper_status``.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.summary_frame().iloc[:, :6].round(3)
             estimate  lower  upper  wald_lower  wald_upper  pvalue
        GPA     2.826  0.639  5.757       0.351       5.301   0.009
        PSI     2.379  0.478  4.810       0.292       4.465   0.013
        """
        self._ends(alpha)
        pvalues = self.lr_test()["pvalue"].to_numpy()
        table = self._comparison(alpha)
        table.insert(5, "pvalue", pvalues)
        return table

    def _comparison(self, alpha: float) -> pd.DataFrame:
        return frames.comparison(self._wald, self.index, self._targets, self._ends(alpha), alpha)

    def _with_pieces(self, alpha: float) -> pd.DataFrame:
        return self._comparison(alpha).assign(pieces=self._pieces(alpha))

    @public
    def summary(self, alpha: float = 0.05) -> Summary:
        """`summary_frame` as a statsmodels summary, with footnotes.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> "P>LR" in profile.summary().as_text()
        True
        """
        from .views.summary import summarize

        table = self.summary_frame(alpha).assign(pieces=self._pieces(alpha))
        return summarize(self._engine, self._title, table, self._ends(alpha), alpha, self._null)

    def exp(self) -> Profile:
        """The profile of the exponentials: odds, rate or hazard ratios.

        Returns
        -------
        Profile
            It shares this one's searches, and its null value is 1.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.exp().conf_int().round(2)
                0       1
        GPA  1.89  316.31
        PSI  1.61  122.72
        """
        targets, kind = [target.exp() for target in self._targets], f"{self._kind}, exponentiated"
        return Profile(
            self._engine,
            self.index,
            targets,
            kind=kind,
            sides=self._sides,
            null=math.exp(self._null),
        )

    @public
    def curve(self, alpha: float = 0.05, points: int = 41) -> pd.DataFrame:
        """The profile of each target, from beyond one end of its interval to beyond the other.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level whose interval the curve covers.
        points : int, default 41
            About how many points each curve has.

        Returns
        -------
        DataFrame
            Indexed by target and point, with the columns ``value``, ``loglike``,
            ``deviance`` (the likelihood-ratio statistic) and ``signed_root``.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.curve(points=9).loc["PSI", "signed_root"].round(1).tolist()
        [-2.7, -2.0, -0.9, 0.0, 0.6, 1.1, 1.5, 2.0, 2.5]
        """
        curves = self._curves(alpha, points)
        index = frames.crossed(self.index, [range(len(curve)) for curve in curves], "point")
        return pd.concat(curves).set_axis(index)

    def _curves(self, alpha: float, points: int = 41) -> list[pd.DataFrame]:
        self._ends(alpha)
        empty = pd.DataFrame(columns=["value", "loglike", "deviance", "signed_root"], dtype=float)
        return [
            self._remembered(trace, t, alpha, points) if t.quantity else empty
            for t in self._targets
        ]

    def _pick(self, key: Any) -> int:
        is_label = key in self.index and not isinstance(self.index, pd.MultiIndex)
        positions = (
            [*np.flatnonzero(self.index == key)]
            if is_label
            else position_of(key, self.index, "target")
        )
        if len(positions) > 1 or self._targets[positions[0]].quantity is None:
            raise ValueError(f"{key!r} does not name exactly one target with complete data.")
        return int(positions[0])

    @public
    def region(self, a: Any, b: Any, alpha: float = 0.05, points: int = 120) -> pd.DataFrame:
        """The joint confidence region of two targets, with everything else profiled out.

        Parameters
        ----------
        a, b : str or int
            The targets, by label or position.
        alpha : float, default 0.05
            The significance level, on two degrees of freedom.
        points : int, default 120
            About how many points the outline has.

        Returns
        -------
        DataFrame
            A closed outline, with a column for each target. An unbounded region is cut off,
            with a warning; ``attrs["cut"]`` lists the points where.

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.region("GPA", "PSI").max().round(1).tolist()
        [6.7, 5.6]
        """
        pair = [self._pick(a), self._pick(b)]
        first, second = (self._targets[position] for position in pair)
        assert first.quantity and second.quantity
        if first.quantity.key == second.quantity.key:
            raise ValueError("A region needs two different targets.")
        found = outline(self._engine, first.quantity, second.quantity, checked_alpha(alpha), points)
        values = np.column_stack([first.show(found.points[:, 0]), second.show(found.points[:, 1])])
        frame = pd.DataFrame(values, columns=self.index[pair])
        frame.attrs["cut"] = np.flatnonzero(found.cut).tolist()
        return frame

    @public
    def plot(
        self,
        alpha: float = 0.05,
        *,
        scale: Literal["deviance", "signed_root"] = "deviance",
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Draw each target's profile with Wald's parabola, the threshold and both intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.
        scale : {"deviance", "signed_root"}
            On the signed-root scale Wald's approximation is a straight line.
        ax : Axes or sequence of Axes, optional
            Where to draw, one for each target. A new figure by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> len(profile.plot().axes)
        2
        """
        plots = _plots()
        if scale not in ("deviance", "signed_root"):
            raise ValueError(f'scale must be "deviance" or "signed_root", not {scale!r}.')
        if not 0 < len(self.index) <= MOST_PANELS:
            raise ValueError(
                f"plot draws 1 to {MOST_PANELS} panels, not {len(self.index)}. "
                "Choose fewer targets, or use plot_forest or plot_band."
            )
        cut = math.sqrt(self._engine.likelihood.cutoff.critical(checked_alpha(alpha)))
        curves, rows = self._curves(alpha), self._with_pieces(alpha).iterrows()
        panels = [
            plots.Panel(name, row, curve, frames.parabola(self._wald, target, curve, cut), cut)
            for (name, row), curve, target in zip(rows, curves, self._targets, strict=True)
        ]
        return plots.profiles(panels, alpha, scale, self._null == 1, ax)

    @public
    def plot_forest(self, alpha: float = 0.05, *, ax: Axes | None = None) -> Figure:
        """Draw the profile interval of each target above its Wald interval.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level.
        ax : Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.exp().plot_forest().axes[0].get_xscale()
        'log'
        """
        return _plots().forest(self._with_pieces(alpha), alpha, self._null, ax)

    @public
    def plot_band(
        self, x: ArrayLike | None = None, alpha: float = 0.05, *, ax: Axes | None = None
    ) -> Figure:
        """Draw predictions along one covariate, with their pointwise intervals as a band.

        Parameters
        ----------
        x : array_like, optional
            The covariate, one value for each prediction. By default the index of the rows.
        alpha : float, default 0.05
            The significance level.
        ax : Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import pandas as pd
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> rows = pd.DataFrame({"const": 1, "GPA": [2, 2.5, 3, 3.5, 4], "TUCE": 22, "PSI": 1})
        >>> res.profile_prediction(rows).plot_band(rows["GPA"]).axes[0].get_xlabel()
        'GPA'
        """
        return _plots().band(self._comparison(alpha), x, alpha, ax)

    @public
    def plot_region(self, a: Any, b: Any, alpha: float = 0.05, *, ax: Axes | None = None) -> Figure:
        """Draw the joint confidence region of two targets beside Wald's ellipse.

        Parameters
        ----------
        a, b : str or int
            The targets, by label or position.
        alpha : float, default 0.05
            The significance level, on two degrees of freedom.
        ax : Axes, optional
            Where to draw. A new figure by default.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import statsmodels.api as sm
        >>> data = sm.datasets.spector.load()
        >>> res = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0)
        >>> profile = res.profile_params(["GPA", "PSI"])
        >>> profile.plot_region("GPA", "PSI").axes[0].get_ylabel()
        'PSI'
        """
        plots, pair = _plots(), [self._targets[self._pick(key)] for key in (a, b)]
        return plots.region(
            self.region(a, b, alpha), *frames.ellipse(self._wald, pair, alpha), alpha, ax
        )


def _plots() -> Any:
    require("matplotlib", "Plotting", "plot")
    from .views import plots

    return plots
