"""Looking for a higher ridge than the one that a search has followed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .active_set import Faces, Step
from .correction import correct
from .domain import Array, unit_of
from .outcome import Sample
from .problem import Point

# Keeps the first corrections along nearly flat directions to some tens of scales.
DAMPING = 1e-3
# Shares of the way from a plateau to the origin, for tails that are exponential or a power.
INWARD = (0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 0.99, 0.999, 0.99999)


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
    has_run_off = np.linalg.norm(point.x / landmark.yardstick) > 1e3 * max(landmark.size, 1e4)
    return Sample(point.x, point.value) if point.value >= threshold and not has_run_off else None


def escape(faces: Faces, goal: float) -> Point | None:
    """A higher point off a wall or a plateau, where derivatives cannot show that there is one.

    A likelihood that is symmetric about a wall has no slope there even in a trough, and far
    out on a plateau it has none to speak of.
    """
    start = faces.point
    trials = [start.moved(step) for step in _off_walls(faces)]
    for way in _off_plateaus(faces):
        along = [start.moved(share * way) for share in INWARD]
        # Where the plateau ends, the other parameters have to give way for a gain to show.
        edge = next((point for point in along if point.value < start.value - 1e-4), along[-1])
        trials += [
            *along,
            correct(edge, faces.model.whitened(DAMPING), goal, needed=start.value, steps=6),
        ]
    best = max(trials, key=lambda point: point.value, default=start)
    return best if best.value > start.value + 10 * goal and best.differentiable else None


def _off_walls(faces: Faces) -> Iterator[Array]:
    start, rows = faces.point, faces.domain.rows
    for wall in faces.binding:
        others = [rows[other] for other in faces.binding if other != wall]
        tangent = Faces(start, -rows[wall], [*faces.kept, *others]).on(()).tangent
        yield from (length * unit_of(rows[wall], start.scale) * tangent for length in (0.1, 0.5, 2))


def _off_plateaus(faces: Faces) -> Iterator[Array]:
    start, model = faces.point, faces.model
    flat = np.zeros(len(start.x), bool)
    flat[model.free] = np.abs(np.diag(start.hessian) * start.scale**2)[model.free] < 1e-3
    groups = [flat, *np.diag(flat)[flat]] if flat.sum() > 1 else np.diag(flat)[flat]
    yield from [-model.along_free(start.x * group) for group in groups]
    # A plateau need not lie along a coordinate.
    yield from [
        -axis * (axis @ (start.x / start.scale**2)) / np.sum((axis / start.scale) ** 2)
        for axis in model.axes.T[model.curvature < 1e-5][:3]
    ]
