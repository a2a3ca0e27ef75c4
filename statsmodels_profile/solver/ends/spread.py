"""How much a function varies near a point."""

from __future__ import annotations

import math

import numpy as np

from ..numerics import Array, exploring
from ..problem import Optimum
from .penalty import Smooth

# Finite steps, in standard errors, by which a spread is checked, along at most so many axes.
# The gradient's figure stands if it is within this factor of theirs.
SPREAD_STEPS, MOST_AXES, PLAUSIBLE = (1.0, -1.0, 10.0, -10.0, 1e3, -1e3), 20, 1e3


@exploring()
def spread_of(f: Smooth, optimum: Optimum, x: Array) -> float:
    """How much a function changes within a standard error, also where it has no slope."""
    frame, clip = optimum.frame, optimum.problem.domain.clip
    linear, here = float(np.linalg.norm(f.gradient(x) @ frame)), f.value(x)
    steps = [frame.sum(axis=1) / math.sqrt(len(frame) or 1), *frame.T[:MOST_AXES]]
    for length in SPREAD_STEPS:
        changes = np.abs([f.value(clip(x + length * step)) - here for step in steps])
        if actual := changes[np.isfinite(changes)].max(initial=0):
            return linear if actual / PLAUSIBLE < linear < actual * PLAUSIBLE else float(actual)
    return linear if math.isfinite(linear) else 0.0
