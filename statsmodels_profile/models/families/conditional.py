"""ConditionalLogit and ConditionalPoisson, on the log scale so that they never overflow."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...likelihoods import Predictions, weighted_gram, whiten
from ...solver import Array
from ..predictions import GroupRatios
from ..shared import Formula, describe


def informative_groups(model: Any) -> list[tuple[Array, Array, Array]]:
    """The response, design and offset of each group, which statsmodels keeps private."""
    responses = [np.array(y, float) for y in model._endog_grp]
    offsets = getattr(model, "_offset_grp", None) or [np.zeros(len(y)) for y in responses]
    return list(zip(responses, model._exog_grp, offsets, strict=True))


class ConditionalPoisson(Formula):
    """Counts given their total in each group."""

    concave, has_design, sandwich_argument = True, True, None

    def __init__(self, results: Any) -> None:
        super().__init__(*describe(results))
        responses, designs, offsets = zip(*informative_groups(self.model), strict=True)
        self.y, self.offset = np.concatenate(responses), np.concatenate(offsets)
        coordinates, self.design = whiten(
            np.vstack([design - design[0] for design in designs]).astype(float)
        )
        self.use_coordinates(coordinates)
        sizes = np.array([len(y) for y in responses])
        self.present = np.arange(sizes.max()) < sizes[:, None]
        self.totals = np.array([y.sum() for y in responses])

    def _by_group(self, rows: Array, padding: float) -> Array:
        """A table with a row for each group, and a column for each member."""
        table = np.full((*self.present.shape, *rows.shape[1:]), padding)
        table[self.present] = rows
        return table

    def cumulants(self, eta: Array, order: int) -> Any:
        """The sum of the groups' log normalizers; or the mean or covariance of ``y @ design``."""
        table = self._by_group(eta, -np.inf)
        if order == 0:
            return self.totals @ special.logsumexp(table, axis=1)
        shares, design = special.softmax(table, axis=1), self._by_group(self.design, 0.0)
        means = np.einsum("gi,gij->gj", shares, design)
        if order == 1:
            return self.totals @ means
        centred = (design - means[:, None])[self.present]
        return weighted_gram(centred, (self.totals[:, None] * shares)[self.present])

    def value(self, x: Array) -> float:
        eta = self.design @ x + self.offset
        return float(self.y @ eta - self.cumulants(eta, 0))

    def gradient(self, x: Array) -> Array:
        return self.y @ self.design - self.cumulants(self.design @ x + self.offset, 1)

    def hessian(self, x: Array) -> Array:
        return -self.cumulants(self.design @ x + self.offset, 2)

    @cached_property
    def predictions(self) -> Predictions:
        return GroupRatios(self.model, is_odds=isinstance(self, ConditionalLogit))


class ConditionalLogit(ConditionalPoisson):
    """Binary responses given their total in each group."""

    def cumulants(self, eta: Array, order: int) -> Any:
        """By the subsets of each size, one member at a time. A subset has that member or not."""
        totals, size = self.totals.astype(int), self.design.shape[1]
        shape, design = (len(totals), totals.max() + 1), self._by_group(self.design, 0.0)
        logs, means = np.full(shape, -np.inf), np.zeros((*shape, size * (order > 0)))
        logs[:, 0], mixing = 0, list[tuple[Array, Array]]()
        for member, own in enumerate(self._by_group(eta, -np.inf).T):
            including = logs[:, :-1] + own[:, None]
            logs[:, 1:] = np.logaddexp(logs[:, 1:], including)
            if order:
                share = np.exp(including - np.nan_to_num(logs[:, 1:]))
                gap = means[:, :-1] + design[:, member, None] - means[:, 1:]
                means[:, 1:] += share[..., None] * gap
                mixing += [(share, gap)] * (order == 2)
        if order < 2:
            return (logs, means)[order][np.arange(len(totals)), totals].sum(axis=0)
        # The covariance is that of each such choice, times the chance of coming to it.
        chances, covariance = 1.0 * (np.arange(shape[1]) == totals[:, None]), np.zeros((size, size))
        for share, gap in reversed(mixing):
            moved = chances[:, 1:] * share
            covariance += weighted_gram(gap.reshape(-1, size), np.ravel(moved * (1 - share)))
            chances[:, 1:] -= moved
            chances[:, :-1] += moved
        return covariance
