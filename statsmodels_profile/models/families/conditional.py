"""ConditionalLogit and ConditionalPoisson, on the log scale so that they never overflow."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ...likelihoods import Numerical, Predictions, whiten
from ...solver import Array
from ..predictions import GroupRatios
from ..shared import Formula, describe


def informative_groups(model: Any) -> list[tuple[Array, Array, Array]]:
    """The response, design and offset of each group, which statsmodels keeps private."""
    responses = [np.array(y, float) for y in model._endog_grp]
    offsets = getattr(model, "_offset_grp", None) or [np.zeros(len(y)) for y in responses]
    return list(zip(responses, model._exog_grp, offsets, strict=True))


class ConditionalPoisson(Numerical, Formula):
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

    def log_normalizers(self, table: Array) -> Array:
        """For each group, from its row of indices padded with minus infinity."""
        return self.totals * special.logsumexp(table, axis=1)

    def value(self, x: Array) -> float:
        eta, table = self.design @ x + self.offset, np.full(self.present.shape, -np.inf)
        table[self.present] = eta
        return float(self.y @ eta - self.log_normalizers(table).sum())

    @cached_property
    def predictions(self) -> Predictions:
        return GroupRatios(self.model, is_odds=isinstance(self, ConditionalLogit))


class ConditionalLogit(ConditionalPoisson):
    """Binary responses given their total in each group."""

    def log_normalizers(self, table: Array) -> Array:
        totals = self.totals.astype(int)
        subsets = np.full((len(table), totals.max() + 1), -np.inf)
        subsets[:, 0] = 0
        for eta in table.T:  # the sum over subsets of each size, one member at a time
            subsets[:, 1:] = np.logaddexp(subsets[:, 1:], subsets[:, :-1] + eta[:, None])
        return subsets[np.arange(len(table)), totals]
