"""Quasi-Newton steps along many profiles at once, one to a row.

The coordinates are those in which the Hessian at the maximum is minus the identity. A point is
on a profile where the likelihood's ``slope`` g is a multiple of the target's, the ``aim`` a. Both
have the shape (searches, n). With ``W`` the BFGS inverse of minus the Hessian, each step is

    W g + multiplier * W a

and on the quadratic model it changes the likelihood by ``(g'Wg - multiplier^2 a'Wa) / 2`` and the
target by ``a'Wg + multiplier * a'Wa``. Setting the first gives Venzon and Moolgavkar's step to an
end, and setting the second gives Newton's step to a point of the profile. In the code ``g'Wg`` is
``rise``, ``a'Wa`` is ``spread``, and ``a'Wg`` is ``pull``.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..numerics import Array

# A direction along which a search has moved less than this many standard errors is idle.
IDLE = 1e-3
# An axis is a nuisance direction if this share of its squared length is left beside the target.
DISTINCT = 0.3
# The least gain that is put down to a unit of slope along a flat direction.
TAIL = 1e-2


def dots(a: Array, b: Array) -> Array:
    """The inner products of corresponding rows."""
    return np.einsum("...j,...j->...", a, b)


class Inverses:
    """One inverse Hessian for each row: the identity with BFGS updates."""

    def __init__(self) -> None:
        self.pairs: list[tuple[Array, Array, Array]] = []

    def update(self, step: Array, change: Array) -> None:
        curvature = dots(step, change)
        self.pairs.append((step, change, np.where(curvature > 0, 1 / curvature, 0.0)))

    def keep(self, rows: Array) -> None:
        self.pairs = [(step[rows], change[rows], rho[rows]) for step, change, rho in self.pairs]

    def times(self, vectors: Array) -> Array:
        """The two-loop recursion (Nocedal and Wright, algorithm 7.4) on a stack of matrices."""
        weights = []
        for step, change, rho in reversed(self.pairs):
            weights.append(rho * dots(step, vectors))
            vectors = vectors - weights[-1][..., None] * change
        for (step, change, rho), weight in zip(self.pairs, reversed(weights), strict=True):
            vectors = vectors + (weight - rho * dots(change, vectors))[..., None] * step
        return vectors


class Batch:
    """The searches that are still going. ``rows`` says which of the first ones they are.

    Along the first ``flat`` axes the maximum has no curvature.
    """

    def __init__(self, aim: Array, y: Array, flat: int) -> None:
        self.flat = flat
        self.rows: Array = np.arange(len(aim))
        self.slope: Array = np.zeros(y.shape)
        self.aim, self.y, self.step, self.inverses = aim, y, y, Inverses()
        self._is_from_maximum = True

    def come_from(self, step: Array, slope: Array) -> None:
        """Take the first secant over other steps, which began with these slopes."""
        self.step, self.slope, self._is_from_maximum = step, slope, False

    def observe(self, slope: Array, aim: Array) -> None:
        """Learn the Hessian of the Lagrangian from the slopes after a step."""
        along = dots(slope, aim) / dots(aim, aim)
        change = self.slope - slope - along[:, None] * (self.aim - aim)
        if self._is_from_maximum and not self.inverses.pairs:
            # Over the first step the secant gives the mean curvature; to third order the
            # curvature at its end differs from the estimate's by twice as much.
            change = 2 * change - self.step
        self.inverses.update(self.step, change)
        self.slope, self.aim = slope, aim
        self.uphill, self.forward = self.inverses.times(np.array([slope, aim]))
        self.spread, self.rise = dots(aim, self.forward), dots(slope, self.uphill)
        #: Negative where the profile falls.
        self.pull = dots(aim, self.uphill)
        by_first_hessian = dots(slope, slope) - along**2 * dots(aim, aim)
        #: What the nuisance parameters can still add to the likelihood.
        self.gain = np.maximum(self.rise - self.pull**2 / self.spread, by_first_hessian) / 2
        if self.flat:  # on an exponential tail the gain is like the slope, and not like its square
            tails = np.abs(slope - along[:, None] * aim)[:, : self.flat].max(axis=1)
            self.gain = np.maximum(self.gain, TAIL * tails)

    def head_for_threshold(self, gap: Array) -> None:
        """Plan the Venzon-Moolgavkar step to a likelihood that is lower by a gap."""
        self._head(np.sqrt((2 * gap + self.rise) / self.spread))

    def head_for_value(self, miss: Array) -> None:
        """Plan the Newton step to a target that is larger by so much."""
        self._head((miss - self.pull) / self.spread)

    def _head(self, multiplier: Array) -> None:
        self.step = self.uphill + multiplier[:, None] * self.forward

    def idle_directions(self, i: int) -> Iterator[Array]:
        """The nuisance directions along which a search has next to not moved, but for flat ones."""
        aim = self.aim[i] / np.linalg.norm(self.aim[i])
        sides = np.eye(len(aim)) - np.outer(aim, aim)
        for k in np.flatnonzero((np.abs(sides @ self.y[i]) < IDLE) & (np.diag(sides) > DISTINCT)):
            if k >= self.flat:
                yield sides[k] / np.linalg.norm(sides[k])

    def advance(self, going: Array) -> None:
        """Take the steps of the searches that go on."""
        self.y = self.y + self.step
        if not going.all():
            arrays = self.rows, self.aim, self.y, self.step, self.slope
            self.rows, self.aim, self.y, self.step, self.slope = (a[going] for a in arrays)
            self.inverses.keep(going)
