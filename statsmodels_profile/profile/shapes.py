"""A profile's curves and joint regions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arguments import checked_level, checked_points, documented
from ..corrections import Alternative, Level, Simultaneous
from ..profiler import CURVE_COLUMNS
from ..support import public
from ..views import crossed
from .intervals import Intervals


def _no_curve() -> pd.DataFrame:
    return pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)


class Shapes(Intervals):
    """The methods that give many points of a profile."""

    def _curves(self, level: Level, points: int) -> list[pd.DataFrame]:
        self._ends(level)
        items, criticals = self._targets.items, self._criticals(level)
        found: dict[int, pd.DataFrame] = {}
        for critical in dict.fromkeys(criticals):
            rows = [i for i, t in enumerate(items) if t.quantity and criticals[i] == critical]
            curves = self._profiler.curves([items[i] for i in rows], critical, points)
            found.update(zip(rows, curves, strict=True))
        return [found[i] if i in found else _no_curve() for i in range(len(items))]

    @documented
    @public
    def curve(
        self,
        alpha: float = 0.05,
        points: int = 41,
        *,
        alternative: Alternative = "two-sided",
        simultaneous: Simultaneous | None = None,
    ) -> pd.DataFrame:
        """The profile of each target, from beyond one end of its interval to beyond the other.

        Parameters
        ----------
        alpha : float, default 0.05
            The significance level whose interval the curve covers.
        points : int, default 41
            About how many points each curve has; at most 10,000.
        {level}

        Returns
        -------
        DataFrame
            Indexed by target and point, with the columns ``value``, ``loglike``,
            ``deviance`` (the statistic of `lr_test`) and ``signed_root``.

        Examples
        --------
        {example}
        >>> profile.curve(points=7).loc["PSI", "signed_root"].round(1).tolist()
        [-2.7, -2.0, -0.9, 0.0, 1.1, 2.0, 2.5]
        """
        curves = self._curves(
            checked_level(alpha, alternative, simultaneous), checked_points(points)
        )
        index = crossed(self.index, [range(len(curve)) for curve in curves], "point")
        return pd.concat(curves or [_no_curve()]).set_axis(index)

    def _pick(self, key: Any) -> int:
        positions = self._positions(key)
        if len(positions) > 1 or self._targets.items[positions[0]].quantity is None:
            raise ValueError(f"{key!r} does not name exactly one target with complete data.")
        return positions[0]

    @documented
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
            About how many points the outline has; at most 10,000.

        Returns
        -------
        DataFrame
            A closed outline, with a column for each target. An unbounded region is cut off,
            with a warning; ``attrs["cut"]`` lists the points where.

        Examples
        --------
        {example}
        >>> profile.region("GPA", "PSI").max().round(1).tolist()
        [6.7, 5.6]
        """
        pair, points = [self._pick(a), self._pick(b)], checked_points(points)
        first, second = (self._targets.items[position] for position in pair)
        likelihood = self._profiler.one_likelihood("region")
        values, is_cut = likelihood.region(first, second, checked_level(alpha).alpha, points)
        frame = pd.DataFrame(values, columns=self.index[pair])
        frame.attrs["cut"] = np.flatnonzero(is_cut).tolist()
        return frame
