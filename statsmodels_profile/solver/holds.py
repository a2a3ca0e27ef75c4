"""The nuisance parameters that a search keeps constant, and why."""

from __future__ import annotations

from collections import deque

import numpy as np

from .domain import Array
from .maximum import CREEP
from .progress import Progress
from .quadratic import Quadratic

# Parameters held at a discontinuity are released after this many iterations.
HOLD_ITERATIONS = 5
# So many iterations at the threshold without progress mean a nuisance ridge without end.
CREEP_ITERATIONS = 6
# After this many iterations even a brisker creep is not worth following.
WEARY = 30


class Holds:
    """``held`` rows are released after a while, as in the paper. ``frozen`` ones are not:
    their parameters are diverging, and have little left to gain.
    """

    def __init__(self, progress: Progress) -> None:
        self.progress, self.units = progress, np.eye(len(progress.target))
        self.held: list[Array] = []
        self.frozen: list[Array] = []
        self._release_at = 0
        self._gains: deque[float] = deque(maxlen=CREEP_ITERATIONS)

    @property
    def rows(self) -> list[Array]:
        """Everything that is constant now."""
        return self.frozen + self.held

    def hold(self, rows: list[Array]) -> None:
        """Keep parameters at a discontinuity constant for some iterations."""
        self.held += rows
        self._release_at = self.progress.surface.counts.nit + HOLD_ITERATIONS

    def release_if_due(self) -> None:
        """Free them again, since the search may have left the discontinuity."""
        if self.progress.surface.counts.nit >= self._release_at:
            self.held = []

    def freeze_at_brink(self, coordinates: Array) -> bool:
        """Freeze what is about to overflow, if possible, and use up the exponent range."""
        if any(row[coordinates].any() for row in (self.progress.target, *self.frozen)):
            return False
        self.frozen += list(self.units[coordinates])
        self.progress.surface.steepest = np.finfo(float).max / 100
        return True

    def is_creeping(self, model: Quadratic) -> bool:
        """Whether the search has sat at the threshold for long while parameters drift outward."""
        progress, gains = self.progress, self._gains
        gains.append(model.gain)
        recent = progress.path[-CREEP_ITERATIONS:]
        if (
            min(len(recent), len(gains)) < CREEP_ITERATIONS
            or gains[-1] < min(gains[0], gains[1]) / 10
        ):
            return False
        weary = progress.surface.counts.nit > WEARY
        outward = (np.abs(model.point.x) - np.abs(recent[0].x)) / model.point.scale
        moved = np.ptp([progress.target @ point.x for point in recent]) * abs(model.profile.p)
        gained = max(moved, *(abs(point.value - progress.threshold) for point in recent))
        return bool(gained < 30 * CREEP if weary else gained < 3 * CREEP and outward.max() > 0.1)

    def freeze_drifter(self, model: Quadratic) -> bool:
        """Stop following a nuisance ridge whose top lies at infinity, if there is one."""
        point = model.point
        drift = (
            np.abs(point.x - self.progress.path[-CREEP_ITERATIONS].x)[model.free]
            / point.scale[model.free]
        )
        if not np.any(drift > 0.1):
            return False
        self.frozen.append(self.units[model.free[np.argmax(drift)]])
        self._gains.clear()
        return True
