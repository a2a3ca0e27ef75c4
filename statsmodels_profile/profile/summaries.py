"""A profile's intervals and tests in one table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arguments import check_choice, checked_digits, checked_level, documented
from ..corrections import Alternative, Level, Simultaneous
from ..profiler import Null
from ..search import Request
from ..support import listing, public
from ..targets import Target
from ..views import SMALLEST_P, frames, shown_labels
from .hypotheses import Hypotheses, Nulls

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from ..views.summary import Contents

# A null this many widths beyond its interval has a p-value near the smallest that is printed.
PLAINLY = 0.35


class Summaries(Hypotheses):
    """The methods that give tables."""

    def _summary_frame(
        self, level: Level, nulls: Mapping[int, Null], was_asked: bool = False
    ) -> pd.DataFrame:
        self._ends(level)  # first, since the tests start from what the search has met
        pvalues = self._reference(level).pvalue(self._roots(nulls, was_asked))
        table = self._comparison(level)
        table.insert(5, "pvalue", pvalues)
        return table

    @documented
    @public
    def summary_frame(
        self,
        alpha: float = 0.05,
        *,
        null: Nulls = None,
        pvalues: bool = True,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
    ) -> pd.DataFrame:
        """The profile and Wald intervals side by side, with the likelihood-ratio p-value.

        Parameters
        ----------
        {alpha}
        null : float, array_like or dict, optional
            The null value, as in `lr_test`.
        pvalues : bool, default True
            False leaves out that column, and the work for it.
        {level}

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper``, ``wald_lower``, ``wald_upper``, ``pvalue``,
            ``lower_status`` and ``upper_status``.

        Examples
        --------
        {example}
        >>> profile.summary_frame().iloc[:, :6].round(3)
             estimate  lower  upper  wald_lower  wald_upper  pvalue
        GPA     2.826  0.639  5.757       0.351       5.301   0.009
        PSI     2.379  0.478  4.810       0.292       4.465   0.013
        """
        level = checked_level(alpha, alternative, simultaneous)
        check_choice("pvalues", pvalues, (True, False))
        if not pvalues:
            return self._comparison(level)
        nulls = self._reachable(self._nulls(null, "null"))
        return self._summary_frame(level, nulls, null is not None)

    def _plainly_rejected(self, level: Level, nulls: Mapping[int, Null]) -> list[int]:
        """The nulls beyond the end at the smallest printed p-value, which is far easier to find."""
        ends, requests = self._ends(level), dict[int, Request]()
        criticals = self._criticals(level._replace(alpha=SMALLEST_P))
        for i, (target, null) in nulls.items():
            pair = [target.hide(end.value) for end in ends[2 * i : 2 * i + 2]]
            margin = PLAINLY * np.nan_to_num(abs(pair[1] - pair[0]))
            for side in level.sides:
                if target.side(side) * (target.hide(null) - pair[side > 0]) > margin:
                    requests[i] = Request(target, side, criticals[i])
        found = self._profiler.ends(list(requests.values()))
        return [
            i
            for (i, request), end in zip(requests.items(), found, strict=True)
            if request.side * (nulls[i][1] - end.value) > 0 and end.is_crossing
        ]

    @documented
    @public
    def summary(
        self,
        alpha: float = 0.05,
        *,
        null: Nulls = None,
        digits: int | None = None,
        wald: bool = True,
        pvalues: bool | None = None,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
    ) -> Summary:
        """`summary_frame` as a statsmodels summary, with footnotes.

        Parameters
        ----------
        {alpha}
        null : float, array_like or dict, optional
            The null value, as in `lr_test`.
        digits : int, optional
            The decimals; 4 by default. A row gets more if its ends would look alike.
        wald : bool, default True
            Whether to show Wald's interval too.
        pvalues : bool, optional
            Whether to show p-values. Predictions, means and forecasts have none by default, unless
            ``null`` is given.
        {level}

        Returns
        -------
        statsmodels.iolib.summary.Summary
            It prints as text, and has ``as_html``, ``as_markdown``, ``as_latex`` and ``as_csv``.

        Examples
        --------
        {example}
        >>> print(profile.exp().summary(digits=2, wald=False).as_csv().splitlines()[2])
        GPA,16.88,1.89,316.31,0.009,converged
        """
        from ..views.summary import summarize

        level, digits = checked_level(alpha, alternative, simultaneous), checked_digits(digits)
        check_choice("wald", wald, (True, False))
        check_choice("pvalues", pvalues, (True, False, None))
        if pvalues is None:
            pvalues = null is not None or self._targets.has_nulls
        return summarize(self._contents(level, null, pvalues), digits, wald)

    def _with_pvalues(self, level: Level, nulls: list[float]) -> pd.DataFrame:
        """`summary_frame`, with 0 for the p-values that are too small to be printed."""
        reachable = self._reachable(nulls)
        on_edge = {i for i, pair in reachable.items() if _is_on_edge(*pair)}
        # On the edge the likelihood may vanish, as at a scale of zero, and then there is no test.
        rejected = set(self._plainly_rejected(level, reachable)) - on_edge
        table = self._summary_frame(
            level, {i: n for i, n in reachable.items() if i not in rejected}
        )
        table["pvalue"] = np.where([i in rejected for i in range(len(table))], 0.0, table["pvalue"])
        is_on_edge = np.isin(range(len(table)), [*on_edge]) & table["pvalue"].notna()
        return table.assign(null=nulls, on_edge=is_on_edge)

    def _contents(self, level: Level, null: Nulls, pvalues: bool) -> Contents:
        """All that a printed table says."""
        from ..views.summary import Contents

        nulls = self._nulls(null, "null")
        table = self._with_pvalues(level, nulls) if pvalues else self._comparison(level)
        table = table.assign(pieces=self._pieces(level))
        ends, reference = self._ends(level), self._reference(level)
        open_ends = np.where(table["lower_status"] == "unbounded", table["lower"], table["upper"])
        diverges = frames.diverging(self._profiler, self._targets, ends)
        table["estimate"] = np.where(diverges, open_ends, table["estimate"])
        table.index = pd.Index(shown_labels(self._targets), dtype=object)
        level = level._replace(simultaneous="bonferroni") if reference.count > 1 else level
        about, root = self._profiler.description, math.sqrt(reference.critical(level.alpha))
        notes = self._method_notes()
        return Contents(self._title, table, ends, level, notes, root, about.nobs, about.events)

    def _method_notes(self) -> list[str]:
        about, noted = self._profiler.description, dict[str, list[str]]()
        for label, target in zip(shown_labels(self._targets), self._targets.items, strict=True):
            if target.note and target.quantity:
                noted.setdefault(target.note, []).append(label)
        return [
            f"The intervals invert {about.test}, with the cut-off {about.cutoff}.",
            *self._profiler.notes(),
            *(f"{listing(labels)}: {note}" for note, labels in noted.items()),
        ]


def _is_on_edge(target: Target, null: float) -> bool:
    return bool(target.quantity and target.hide(null) in target.quantity.limits)
