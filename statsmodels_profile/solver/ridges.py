"""Looking for a higher ridge than the one that a search has followed."""

from __future__ import annotations

import numpy as np

from .correction import correct
from .domain import Array
from .faces import Faces, Step
from .outcome import Sample
from .problem import Point

# Keeps the first corrections along nearly flat directions to some tens of scales.
DAMPING = 1e-3


def cross_over(landmark: Point, target: Array, value: float, threshold: float) -> Sample | None:
    """An admissible point at a value of the target, on the ridge through a landmark.

    The landmark's Hessian serves for every target, so this costs gradients only.
    """
    if not landmark.differentiable:
        return None
    faces, advance = Faces(landmark, target), value - float(target @ landmark.x)
    steps = [
        faces.step(lambda model: Step(advance * model.lead, model)),
        faces.step(lambda model: Step(advance * model.tangent, model)),
    ]
    arriving = [
        step for step in steps if np.isclose(target @ step.delta, advance, rtol=1e-9, atol=0)
    ]
    if not arriving:
        return None
    point, step = max(((landmark.moved(s.delta), s) for s in arriving), key=lambda p: p[0].value)
    point = correct(
        point, step.model.whitened(DAMPING), 1e-4, needed=threshold, steps=25, patience=6
    )
    return Sample(point.x, point.value) if point.value >= threshold else None
