"""Finding the parameters behind a jump, and holding them (the paper's section 2.7).

Parameters that diverge are held in the same way.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..problem import Point
from .active_set import Step
from .progress import Progress
from .quadratic import Quadratic

# The least error of the model, over a minimal step, that counts as a jump.
LEAST_JUMP = 1e-6
# Parameters held at a discontinuity are released after this many iterations.
HOLD_ITERATIONS = 5
# A nuisance ridge has no maximum if, over this many iterations at the threshold, the gain left does
# not fall by this factor and a parameter drifts outward by this many scales.
WINDOW, CONVERGING, DRIFT = 6, 10.0, 0.1
# It is given up once those iterations yield this little log-likelihood.
SLOW = 3e-4
# Once a parameter is frozen short of overflow, the others may use the whole exponent range.
STEEPEST_IF_FROZEN = float(np.finfo(float).max) / 100


class Diagnosis(NamedTuple):
    """Why a minimal step was rejected.

    ``held`` are rows that keep the offending nuisance parameters constant. ``across`` is
    the point on the other side if the likelihood jumps in the target, or jumps up.
    """

    held: list[Array]
    across: Point | None


def diagnose(step: Step, target: Array, tolerance: float) -> Diagnosis:
    """Add up the step one component at a time and see which ones break the model."""
    model, start, allowance = step.model, step.model.point, max(tolerance, LEAST_JUMP)
    forward = model.target_step * (target @ step.delta)
    held, across, taken = [], None, np.zeros_like(start.x)

    def jumps(trial: Point, delta: Array) -> bool:
        return abs(trial.value - model.predict(delta)) > allowance

    if forward.any():
        trial = start.moved(forward)
        across, taken = (trial, taken) if jumps(trial, forward) else (None, forward)
    for j, direction in zip(model.free, model.basis.T, strict=True):
        part = direction * (step.delta - forward)[j] / direction[j]
        trial = start.moved(taken + part)
        if not jumps(trial, taken + part):
            taken = taken + part
        elif trial.value > start.value + allowance:
            return Diagnosis([], trial)
        else:
            held.append(np.eye(len(part))[j])
    return Diagnosis(held, across)


class HeldParameters:
    """``temporary`` rows are released after a while, as in the paper. ``frozen`` ones are not:
    their parameters are diverging, and have little left to gain.
    """

    def __init__(self, progress: Progress) -> None:
        self.progress, self.units = progress, np.eye(len(progress.target))
        self.temporary: list[Array] = []
        self.frozen: list[Array] = []
        self._iterations = self._release_at = 0
        self._gains: deque[float] = deque(maxlen=WINDOW)

    @property
    def rows(self) -> list[Array]:
        """Everything that is constant now."""
        return self.frozen + self.temporary

    def hold(self, rows: list[Array]) -> None:
        """Keep parameters at a discontinuity constant for some iterations."""
        self.temporary += rows
        self._release_at = self._iterations + HOLD_ITERATIONS

    def next_iteration(self) -> None:
        """Free them again when that is due, since the search may have left the discontinuity."""
        self._iterations += 1
        if self._iterations > self._release_at:
            self.temporary = []

    def freeze_overflowing(self, coordinates: Array) -> bool:
        """Freeze what is about to overflow, if that is possible."""
        if any(row[coordinates].any() for row in (self.progress.target, *self.frozen)):
            return False
        self.frozen += list(self.units[coordinates])
        self.progress.evaluator.allow_curvature(STEEPEST_IF_FROZEN)
        return True

    def note_gain(self, gain: float) -> None:
        """Record what the nuisance parameters have left to gain in this iteration."""
        self._gains.append(gain)

    def is_drifting(self, model: Quadratic) -> bool:
        """Whether the search has sat at the threshold for long while parameters drift outward."""
        progress, gains = self.progress, self._gains
        recent = progress.path[-WINDOW:]
        if min(len(recent), len(gains)) < WINDOW or CONVERGING * gains[-1] < min(
            gains[0], gains[1]
        ):
            return False
        moved = np.ptp([progress.target @ point.x for point in recent]) * abs(model.profile.p)
        gained = max(moved, *(abs(point.value - progress.threshold) for point in recent))
        outward = (np.abs(model.point.x) - np.abs(recent[0].x)) / model.point.scale
        return bool(gained < SLOW and outward.max() > DRIFT)

    def freeze_drifter(self, model: Quadratic) -> bool:
        """Stop following a nuisance ridge whose maximum lies at infinity, if there is one."""
        point = model.point
        drift = (np.abs(point.x - self.progress.path[-WINDOW].x) / point.scale)[model.free]
        if not np.any(drift > DRIFT):
            return False
        self.frozen.append(self.units[model.free[np.argmax(drift)]])
        self._gains.clear()
        return True
