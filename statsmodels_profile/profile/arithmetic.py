"""New profiles from the targets of one: functions of each, and contrasts between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, get_args

import numpy as np

from ..arguments import check, check_choice, documented
from ..corrections import Level
from ..search import SIDES, USUAL_ALPHA, Request
from ..support import public
from ..targets import NOT_MONOTONE, Effect, contrast_targets, transformed
from .base import ProfileBase

Self = TypeVar("Self", bound="Arithmetic")


class Arithmetic(ProfileBase):
    """The methods that give profiles of other targets."""

    @documented
    @public
    def transform(self: Self, func: Callable[[Any], Any]) -> Self:
        """The profile of a monotone function of each target, rising or falling.

        Parameters
        ----------
        func : callable
            A function of one number. It must be monotone and finite on each interval, which is
            checked now for the 95% ones. For any other, use ``profile_function``.

        Returns
        -------
        Profile
            It shares this one's searches. The null value is transformed too, so p-values stay.

        Examples
        --------
        {example}
        >>> profile.exp().transform(lambda ratio: 1 - 1 / ratio).conf_int().round(2)
                0     1
        GPA  0.47  1.00
        PSI  0.38  0.99
        """
        check("func", func, callable(func), "a function of one number")
        if func is np.exp:
            return self.exp()
        targets = self._targets
        levels = zip(targets.items, self._criticals(Level(USUAL_ALPHA)), strict=True)
        ends = self._profiler.ends([Request(t, side, c) for t, c in levels for side in SIDES])
        items = list(targets.items)
        for i, target in ((i, target) for i, target in enumerate(items) if target.quantity):
            pair = [end.value for end in ends[2 * i : 2 * i + 2]]
            pair = [self._profiler.estimate(target) if math.isnan(v) else v for v in pair]
            if math.isnan(pair[0]) or math.isnan(pair[1]):
                pair = [target.limit(side) for side in SIDES]
            if (found := transformed(target, func, *pair)) is None:
                raise ValueError(NOT_MONOTONE.format(repr(self.index[i])))
            items[i] = found
        source = targets.source and targets.source._replace(observed=None, history=None)
        kind = f"{targets.kind}, transformed"
        return self._with(replace(targets, items=items, kind=kind, source=source))

    @documented
    @public
    def contrast(self: Self, contrasts: Any = "pairwise", *, effect: Effect = "difference") -> Self:
        """The profile of differences or ratios between the targets.

        Parameters
        ----------
        contrasts : {"pairwise", "reference"}, array_like or dict, default "pairwise"
            Every pair, or each target against the first; both along the last level of the index,
            within the others. Or a matrix with a weight for each target; or ``{label: weights}``,
            where the weights may be a dict by the targets' labels.
        effect : {"difference", "ratio", "odds ratio"}, default "difference"
            For the last two, weights are powers of the targets or of their odds.

        Returns
        -------
        Profile

        Examples
        --------
        {example}
        >>> profile.contrast().conf_int().round(2)
                     0     1
        PSI - GPA -3.4  2.16
        """
        check_choice("effect", effect, get_args(Effect))
        self._profiler.one_likelihood("contrast")
        return self._with(contrast_targets(self._targets, contrasts, effect))
