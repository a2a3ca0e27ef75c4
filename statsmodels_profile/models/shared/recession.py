"""Deciding exactly whether separation or rank deficiency leaves a target unbounded."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ...solver import Array

# At the supremum a separated observation is fitted perfectly. One that still loses more
# than this share of log-likelihood is not separated, so its index must not move.
PERFECT_LOSS = 1e-4


class Cone:
    """The directions ``d`` with ``pinned @ d == 0`` and ``rising @ d >= 0``."""

    def __init__(self, pinned: Array, rising: Array) -> None:
        self.basis = _null_space(pinned)
        rows, moved = self._within(rising)
        self.rows = np.unique(rows[moved], axis=0) if moved.any() else rows[moved]

    @staticmethod
    def rank_of(rows: Array) -> int:
        """The number of directions that some rows pin."""
        return rows.shape[1] - _null_space(rows).shape[1]

    def _within(self, rising: Array) -> tuple[Array, Array]:
        """Rows as unit vectors in the directions that are not pinned, and which of them move."""
        rows = rising @ self.basis
        lengths = np.linalg.norm(rows, axis=1)
        moved = lengths > 1e-9 * np.linalg.norm(rising, axis=1)
        return rows / np.where(moved, lengths, 1.0)[:, None], moved

    def lifted(self, rising: Array) -> Array:
        """Which of the cone's own rows some direction in it raises."""
        (rows, moved), found = self._within(rising), np.zeros(len(rising), bool)
        # Directions add up, so each round only has to raise some row that is left.
        while (left := moved & ~found).any():
            if (direction := self.direction(self.basis @ rows[left].sum(axis=0))) is None:
                break
            if not (raised := left & (rows @ (direction @ self.basis) > 1e-9)).any():
                break
            found |= raised
        return found

    def direction(self, target: Array) -> Array | None:
        """A direction in the cone that raises the target, by linear programming."""
        aim = target @ self.basis
        length = np.linalg.norm(aim)
        if length <= 1e-11 * np.linalg.norm(target):
            return None
        if not len(self.rows):
            return self.basis @ aim / length
        found = optimize.linprog(
            -aim / length, -self.rows, np.zeros(len(self.rows)), bounds=(-1, 1)
        )
        if not found.success or -found.fun <= 1e-9 or (self.rows @ found.x).min() < -1e-11:
            return None
        return self.basis @ found.x


def _null_space(rows: Array) -> Array:
    """Orthonormal columns that span the directions in which no row moves."""
    triangle = np.linalg.qr(rows, mode="r") if len(rows) else np.zeros((1, rows.shape[1]))
    _, singular, rotation = np.linalg.svd(triangle)
    return rotation[np.count_nonzero(singular > 1e-9 * singular.max()) :].T
