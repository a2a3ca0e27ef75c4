"""Finding the parameters behind a jump (the paper's section 2.7)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .active_set import Step
from .domain import Array
from .point import Point

# The least error of the model, over a minimal step, that counts as a jump.
LEAST_JUMP = 1e-6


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
