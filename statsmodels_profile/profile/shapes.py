"""A profile's curves and joint regions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arguments import checked_level, checked_points, documented
from ..corrections import Alternative, Level, Simultaneous
from ..search import SIDES, Curve, Request, outline, trace
from ..support import public, quietly
from ..targets import Target
from ..views import crossed
from .intervals import Intervals

COLUMNS = ["value", "loglike", "deviance", "signed_root"]


class Shapes(Intervals):
    """The methods that give many points of a profile."""

    def _curves(self, level: Level, points: int) -> list[pd.DataFrame]:
        self._ends(level)
        critical, inference = self._reference(level).critical(level.alpha), self._inference
        targets = [target for target in dict.fromkeys(self._targets.items) if target.quantity]
        ends = inference.ends(
            [Request(Target(t.quantity), s, critical) for t in targets for s in SIDES]
        )
        peaks = tuple(study.fit.supremum.value for study in self._engine.studies.values())
        new = {
            target: Curve(
                self._engine, target, ends[2 * i : 2 * i + 2], inference.gaps(q, critical)
            )
            for i, target in enumerate(targets)
            if (q := target.quantity) and (target, critical, points, peaks) not in self._shared
        }
        trace(self._engine, list(new.values()), points)
        self._shared.update({(t, critical, points, peaks): curve for t, curve in new.items()})
        curves = (self._shared.get((t, critical, points, peaks)) for t in self._targets.items)
        return [self._table(curve) for curve in curves]

    def _table(self, curve: Curve | None) -> pd.DataFrame:
        if curve is None:
            return pd.DataFrame(columns=COLUMNS, dtype=float)
        target, quantity = curve.target, curve.quantity
        values = curve.values[:: target.side(1)]
        points = [curve.nodes[value][0] for value in values]
        roots = np.array(list(map(self._inference.root, [quantity] * len(values), values, points)))
        with quietly():
            heights = [quantity.likelihood.reported(point.value) for point in points]
        columns = target.show(np.array(values)), heights, roots**2, target.side(1) * roots + 0.0
        return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))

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
        return pd.concat(curves or [self._table(None)]).set_axis(index)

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
        assert first.quantity and second.quantity
        if first.quantity.key == second.quantity.key:
            raise ValueError("A region needs two different targets.")
        quantities, alpha = [first.quantity, second.quantity], checked_level(alpha).alpha
        self._engine.joint_study(quantities)
        statistic = self._inference.joint_critical(quantities, alpha)
        found = outline(self._engine, first.quantity, second.quantity, statistic, points)
        values = np.column_stack([first.show(found.points[:, 0]), second.show(found.points[:, 1])])
        frame = pd.DataFrame(values, columns=self.index[pair])
        frame.attrs["cut"] = np.flatnonzero(found.cut).tolist()
        return frame
