"""A profile's intervals, and the evidence behind them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arguments import check_choice, checked_level, documented
from ..corrections import Alternative, Level, Simultaneous
from ..search import SIDES, End, Request, Status, left_open
from ..solver import Array
from ..support import public
from ..targets import NOT_MONOTONE
from ..views import crossed, frames, report_ends
from .base import ProfileBase


class Intervals(ProfileBase):
    """The methods that give ends."""

    def _ends(self, level: Level, rows: Sequence[int] | None = None) -> list[End]:
        """The lower and upper end of each target in turn, or of some, with their warnings."""
        items, index = self._targets.items, self.index
        if rows is not None and len(rows) < len(index):
            items, index = [items[i] for i in rows], index[rows]
        targets = list(items)
        for _ in range(2):  # a higher maximum that the search finds can have other critical values
            pairs = zip(targets, criticals := self._criticals(level, rows), strict=True)
            requests = [Request(t, side, critical) for t, critical in pairs for side in level.sides]
            found = iter(self._profiler.ends(requests))
            if criticals == self._criticals(level, rows):
                break
        ends = [
            next(found) if side in level.sides else left_open(target, side)
            for target in targets
            for side in SIDES
        ]
        for i, end in enumerate(ends):
            is_lost = math.isnan(end.value) and end.status is not Status.FAILED
            if is_lost and targets[i // 2].is_restricted:
                raise ValueError(NOT_MONOTONE.format(repr(index[i // 2])))
        is_open = any(end.status is Status.UNBOUNDED for end in ends)
        report_ends(index, ends, is_open and self._profiler.description.has_firth)
        return ends

    def _limits(self, level: Level) -> Array:
        """The values of the ends. For many rows, most need no object of their own."""
        values = np.full((len(self.index), 2), np.nan)
        if len(level.sides) == 2:
            critical = self._reference(level).critical(level.alpha)
            values = self._profiler.known_ends(self._targets, critical)
        rows = np.flatnonzero(np.isnan(values).any(axis=1)).tolist()
        values[rows] = np.reshape([end.value for end in self._ends(level, rows)], (-1, 2))
        return values

    def _observation_limits(self, level: Level) -> Array:
        new = self._profiler.one_likelihood("obs=True").observations(self._targets)
        critical = new.reference(level).critical(level.alpha)
        sides = [new.ends(side, critical if side in level.sides else None) for side in SIDES]
        ends = [end for pair in zip(*sides, strict=True) for end in pair]
        report_ends(self.index, ends)
        return np.reshape([end.value for end in ends], (-1, 2))

    def _pieces(self, level: Level) -> list[frames.Pieces]:
        ends = self._ends(level)
        rows = zip(self._targets.items, ends[::2], ends[1::2], self._criticals(level), strict=True)
        return [
            frames.pieces(lower, upper, self._profiler.gaps(t, critical) if t.quantity else [])
            for t, lower, upper, critical in rows
        ]

    def _comparison(self, level: Level) -> pd.DataFrame:
        ends = self._ends(level)
        return frames.comparison(
            self._profiler, self._targets, ends, self._reference(level), level.alpha
        )

    @documented
    @public
    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
        obs: bool = False,
    ) -> pd.DataFrame:
        """The confidence intervals.

        Parameters
        ----------
        {alpha}
        {level}
        obs : bool, default False
            For predictions: the interval for a new observation, and not for its mean.

        Returns
        -------
        DataFrame
            The lower and upper end of each target.

        Examples
        --------
        {example}
        >>> profile.conf_int(alpha=0.1).round(3)
                 0      1
        GPA  0.961  5.214
        PSI  0.766  4.363
        """
        level = checked_level(alpha, alternative, simultaneous)
        check_choice("obs", obs, (True, False))
        values = self._observation_limits(level) if obs else self._limits(level)
        return pd.DataFrame(values, self.index, pd.Index(np.array(self._sides)))

    @documented
    @public
    def pieces(
        self,
        alpha: float = 0.05,
        *,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
    ) -> pd.DataFrame:
        """The confidence sets, which can consist of several intervals.

        `conf_int` covers all pieces of a set, and the gaps between them.

        Parameters
        ----------
        {alpha}
        {level}

        Returns
        -------
        DataFrame
            Indexed by target and piece, with the ends of each piece in the columns 0 and 1.

        Examples
        --------
        A ratio whose denominator may be zero can have any value but those in a gap:

        {example}
        >>> import warnings
        >>> ratio = res.profile_function({"ratio": lambda p: p["PSI"] / p["TUCE"]})
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore")  # that both sides are unbounded
        ...     ratio.pieces().round(2)
                         0      1
        target piece
        ratio  0      -inf -10.45
               1      3.25    inf
        """
        sets = self._pieces(checked_level(alpha, alternative, simultaneous))
        index = crossed(self.index, [range(len(each)) for each in sets], "piece")
        return pd.DataFrame([piece for each in sets for piece in each], index, [0, 1], dtype=float)

    @documented
    @public
    def diagnostics(
        self,
        alpha: float = 0.05,
        *,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
    ) -> pd.DataFrame:
        """The verdict on each end, and what it cost.

        Parameters
        ----------
        {alpha}
        {level}

        Returns
        -------
        DataFrame
            Indexed by target and side, with the columns ``value``, ``status``, ``loglike``,
            ``threshold``, ``nit``, ``nfev``, ``njev``, ``nhev`` and ``message``. The counts
            leave out the work at the estimate, which all ends share.

        Examples
        --------
        {example}
        >>> profile.diagnostics()["status"].tolist()
        ['converged', 'converged', 'converged', 'converged']
        """
        ends = self._ends(checked_level(alpha, alternative, simultaneous))
        return frames.diagnostics(self._profiler, self._targets, ends)

    @documented
    @public
    def params_at_ends(
        self,
        alpha: float = 0.05,
        *,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
    ) -> pd.DataFrame:
        """The parameters that prove each end.

        Parameters
        ----------
        {alpha}
        {level}

        Returns
        -------
        DataFrame
            Indexed by target and side, with a column for each parameter. For an unbounded
            or failed end, the widest admissible point.

        Examples
        --------
        {example}
        >>> point = profile.params_at_ends().loc["GPA", "upper"]
        >>> float(round(2 * (res.llf - res.model.loglike(point)), 4))
        3.8415
        """
        ends = self._ends(checked_level(alpha, alternative, simultaneous))
        return frames.params_at_ends(self._profiler, self._targets, ends)
