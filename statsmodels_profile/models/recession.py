"""Deciding exactly whether separation or rank deficiency leaves a target unbounded."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..solver import Array

# At the supremum a separated observation is fitted perfectly. One that still loses more
# than this share of log-likelihood is not separated, so its index must not move.
PERFECT = 1e-4


class Cone:
    """The directions ``d`` with ``pinned @ d == 0`` and ``rising @ d >= 0``."""

    def __init__(self, pinned: Array, rising: Array) -> None:
        size = pinned.shape[1]
        triangle = np.linalg.qr(pinned, mode="r") if len(pinned) else np.zeros((1, size))
        _, singular, rotation = np.linalg.svd(triangle)
        self.basis = rotation[np.count_nonzero(singular > 1e-9 * singular.max()) :].T
        rows = rising @ self.basis
        lengths = np.linalg.norm(rows, axis=1)
        moved = lengths > 1e-9 * np.linalg.norm(rising, axis=1)
        self.rows = (
            np.unique(rows[moved] / lengths[moved, None], axis=0) if moved.any() else rows[moved]
        )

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
