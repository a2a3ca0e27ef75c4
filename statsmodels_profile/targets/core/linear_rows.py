"""Predictions that are a monotone function of an index, kept as arrays until one is needed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...likelihoods import Index, Likelihood
from ...solver import Array, irregular
from .target import NO_DATA, Target


class LinearRows(Sequence[Target]):
    """A target for each row of a design. ``build`` makes one from its weights and offset."""

    def __init__(
        self,
        likelihood: Likelihood,
        form: Index,
        design: Array,
        offset: Array,
        build: Callable[[Array, float], Target],
    ) -> None:
        self.likelihood, self.form, self.design, self.offset = likelihood, form, design, offset
        self._build, self._built = build, dict[bytes, Target]()

    def __len__(self) -> int:
        return len(self.design)

    def __getitem__(self, i: Any) -> Any:
        key = self.design[i].tobytes() + self.offset[i].tobytes()
        if key not in self._built:
            (row,), (offset,) = self.linear_part(np.array([i]))
            self._built[key] = NO_DATA if np.isnan(row.sum() + offset) else self._build(row, offset)
        return self._built[key]

    def linear_part(self, rows: Array) -> tuple[Array, Array]:
        """The index of some rows, as weights on all parameters and an offset."""
        design = np.zeros((len(rows), len(self.likelihood.estimate)))
        design[:, self.form.columns] = self.design[rows]
        return design, self.offset[rows]

    def distinct(self) -> tuple[Array, Array]:
        """The positions of the distinct rows, and for each row its place among those."""
        hashes = np.einsum("ij,j->i", self.design, irregular(self.design.shape[1])) + self.offset
        _, first, places = np.unique(hashes, return_index=True, return_inverse=True)
        twins = first[places]
        for column in (*self.design.T, self.offset):  # different rows can share a hash
            twins = np.where(column[twins] == column, twins, np.arange(len(self)))
        return np.unique(twins, return_inverse=True)

    def show(self, ends: Array) -> Array:
        """Intervals of the index as predictions; NaN where one reaches a limit or a pole."""
        (low, high), transform = self.form.limits, self.form.transform
        has_pole = (ends[:, 0] <= transform.pole) & (transform.pole <= ends[:, 1])
        is_plain = (low <= ends[:, 0]) & (ends[:, 1] <= high) & ~has_pole
        with np.errstate(all="ignore"):
            shown = np.sort(np.reshape(transform.forward(ends.ravel()), ends.shape), axis=1)
        return np.where(is_plain[:, None], shown, np.nan)
