"""What the data cannot determine: aliased columns, and directions of recession (Geyer, 2009).

Along a direction of recession the likelihood rises for ever, as some rows come to be fitted
perfectly. Far out those rows add nothing, and what is left is the regular likelihood of the others.
So no row has to be dropped: the searches keep to the directions in which that one is curved.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...solver import Array, Problem, Sample, bisect, irregular

# In scales, a direction is flat if its curvature is below the first figure, and none may lie
# between that and the second. An ascent leaves at most 1e-9 to gain.
FLAT, LEAST_CURVED = 1e-7, 1e-4
# The maximum goes this share farther out, which leaves nothing of the perfectly fitted rows. At
# that multiple none of them may have turned back, even up to so many scales aside.
DEEPER, PROOF, ASIDE = 0.5, 10.0, 20.0
# A gradient is in the curved directions if less than this share of it is in the flat ones.
ESTIMABLE = 1e-7
# A guess at a direction of recession is at most this many parts of the way out to one of a target's
# own step, and takes back at most that share of the step.
MOSTLY_AWAY, TAKEN_BACK = 100.0, 0.9
# Perfectly fitted rows are drawn back in for so many rounds. Each may lose this much, and finds
# how far that is to within that share.
ROUNDS, SLIGHT_LOSS, ACCURACY = 5, 0.1, 3e-4


class Reduction(NamedTuple):
    """A maximum that is far out, with its directions.

    The columns of ``flat`` and ``curved`` are orthonormal in scales. ``away`` is the way that the
    maximum has gone in the flat ones: a direction along which the likelihood never falls.
    """

    mle: Sample
    flat: Array
    curved: Array
    away: Array

    @property
    def centre(self) -> Array:
        """The maximum without its way out: a point at which no coefficient has diverged."""
        return self.mle.x - (1 + DEEPER) * self.away

    def is_estimable(self, gradients: Array) -> Array:
        """For a gradient or each row of a matrix, whether the remaining rows determine it."""
        flat, curved = (np.linalg.norm(gradients @ each, axis=-1) for each in self[1:3])
        return np.asarray(flat <= ESTIMABLE * curved)

    def drawn_in(self, problem: Problem, point: Sample) -> Sample:
        """A point nearly as high as another, at which its perfectly fitted rows have slopes again.

        Some have gone farther out than others, so those that still have none are drawn in anew.
        """
        flat = self.flat
        for _ in range(ROUNDS):
            hessian = problem.hessian(point.x) if point.hessian is None else point.hessian
            costs, axes = np.linalg.eigh(-flat.T @ np.nan_to_num(hessian) @ flat)
            if not (flat := flat @ axes[:, costs < LEAST_CURVED]).size:
                break
            share, point = _drawn_in_along(problem, point, _part_along(flat, point.x, problem))
            if share > 1 - 2 * ACCURACY:  # only aliased directions were left
                break
        return point

    def into(self, gradients: Array) -> Array:
        """The flat step that raises each linear target by one, and that is shortest."""
        parts = gradients @ self.flat
        return (parts / np.sum(parts**2, axis=-1, keepdims=True)) @ self.flat.T

    def guesses_at_recession(self, target: Array) -> list[Array]:
        """Directions that raise a target, and may never lower the likelihood."""
        if self.is_estimable(target):
            return []
        step, rate = self.into(target), float(target @ self.away)
        if rate > ESTIMABLE * np.abs(target) @ np.abs(self.away):
            return [self.away]
        # Enough of the way out makes up for the rows that the step brings back, and the target
        # still rises as long as that takes back less than all of the step's unit.
        most = MOSTLY_AWAY * np.linalg.norm(step) / (np.linalg.norm(self.away) or 1.0)
        return [step, step + min(most, TAKEN_BACK / abs(rate) if rate else most) * self.away]


def _part_along(flat: Array, x: Array, problem: Problem) -> Array:
    return flat @ (x / problem.scale**2 @ flat)


def _drawn_in_along(problem: Problem, point: Sample, away: Array) -> tuple[float, Sample]:
    """The share of a way out that can be taken back at a slight loss, and the point there."""
    level = point.value - SLIGHT_LOSS
    share = bisect(lambda share: problem.loglike(point.x - share * away) > level, ACCURACY)[0]
    return share, Sample(x := point.x - share * away, problem.loglike(x))


def flat_directions(hessian: Array, scale: Array) -> tuple[Array, Array, Array]:
    """The curvatures in scales, their directions, and which of them are flat."""
    curvature, rotation = np.linalg.eigh(-hessian * np.outer(scale, scale))
    return curvature, scale[:, None] * rotation, np.abs(curvature) < FLAT


def reduce(problem: Problem, mle: Sample) -> Reduction | None:
    """The reduction at a maximum, if that is degenerate in this way and in no other."""
    if mle.hessian is None or not np.isfinite(mle.hessian).all():
        return None
    curvature, axes, is_flat = flat_directions(mle.hessian, problem.scale)
    if is_flat.all() or not is_flat.any() or curvature[~is_flat].min() < LEAST_CURVED:
        return None

    # Deeper still, the Hessian is that of the remaining rows to the last digit.
    x = mle.x + DEEPER * _part_along(axes[:, is_flat], mle.x, problem)
    if not np.isfinite(hessian := problem.hessian(x)).all():
        return None
    _, axes, is_flat = flat_directions(hessian, problem.scale)
    away = _part_along(flat := axes[:, is_flat], mle.x, problem)
    length = min(ASIDE, float(np.linalg.norm(away / problem.scale))) or ASIDE
    x, aside = mle.x + DEEPER * away, length * flat @ irregular(flat.shape[1])
    proofs = x, x + PROOF * away + aside, x + PROOF * away - aside
    if not all(problem.domain.contains(point, problem.scale) for point in proofs):
        return None
    values = np.array([*map(problem.loglike, proofs)])
    if not np.all(values >= mle.value - FLAT):
        return None
    return Reduction(Sample(x, values[0], None, hessian), flat, axes[:, ~is_flat], away)
