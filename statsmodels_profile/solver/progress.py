"""What a search for one end has established so far."""

from __future__ import annotations

import math

import numpy as np

from .active_set import Faces
from .domain import Array
from .extrapolation import farthest_proof
from .inestimable import WELL_OUT, Trail
from .maximum import ROUNDED
from .outcome import APPROXIMATE, End, Sample, Status
from .problem import Point

# With more error than this in the log-likelihood, a crossing of the threshold proves nothing.
TOO_NOISY = 0.2
NOISY = "The likelihood is too noisy here. Compute it more precisely, or rescale the data."
# A fall that follows a level stretch is put down to rounding if that is this coarse.
COARSE = 1e-6
# Likelihood evaluations allowed for each iteration allowed; searches by values use many.
EVALUATIONS = 400
OVERFLOW = "The likelihood or its derivatives overflow before the end is reached. Try bounds."


class Progress:
    """The widest admissible point, the path to it, and the verdicts that they allow."""

    def __init__(self, maximum: Point, target: Array, threshold: float) -> None:
        self.surface = maximum.surface
        self.maximum, self.target, self.threshold = maximum, target, threshold
        self.trail = Trail(maximum, target, threshold)
        self.widest = maximum
        self.path = [Sample(maximum.x, maximum.value)]
        self.has_levelled = False

    def position(self, point: Point) -> float:
        """The target's value at a point."""
        return float(self.target @ point.x)

    def tolerance(self, point: Point) -> float:
        """The tolerance in log-likelihood: tighter for a small drop, never below the noise."""
        drop = min(1.0, self.maximum.value - self.threshold)
        return max(self.surface.settings.tol * drop, point.noise)

    def spend(self) -> bool:
        """Count an iteration, if one is left."""
        counts, limit = self.surface.counts, self.surface.settings.maxiter
        left = counts.nit < limit and counts.nfev < EVALUATIONS * limit
        self.surface.counts.nit += left
        return left

    def visit(self, point: Point, height: float) -> None:
        """Note a point, and the height of the profile there."""
        if point.x is not self.path[-1].x:
            self.path.append(Sample(point.x, point.value))
        if point.value >= self.threshold and self.position(point) >= self.position(self.widest):
            self.widest = point
            self.trail.record(point, height)
            self.has_levelled |= self.trail.levels_off(WELL_OUT)

    def end(self, status: Status, point: Point, value: float, reason: str = "") -> End:
        """Report a verdict."""
        surface = self.surface
        return End(
            status, value, point.sample, surface.counts, reason, (*self.path,), surface.highest
        )

    def unbounded(self) -> End:
        """Report that the data set no limit."""
        come = self.position(self.widest) - self.position(self.maximum)
        behind = [p.x for p in self.path if self.target @ (self.widest.x - p.x) >= come / 8]
        proof = farthest_proof(self.widest, behind[-1], self.target, self.threshold)
        return self.end(Status.UNBOUNDED, proof, math.inf)

    def failed(self, reason: str = "") -> End:
        """Report that no end was found."""
        return self.end(Status.FAILED, self.widest, math.nan, reason)

    def overflowed(self) -> End:
        """Report on a search that floating point has stopped."""
        return self.unbounded() if self.trail.is_nearly_level() else self.failed(OVERFLOW)

    def _has_lost_ridge(self, point: Point) -> bool:
        """Whether the ridge has become too narrow for the Hessian to resolve."""
        if point.size < ROUNDED or not point.differentiable:
            return False
        model = Faces(point, self.target).model
        return bool(np.any(model.curvature < 30 * model.floor))

    def finite(self, status: Status, point: Point, reason: str = "") -> End:
        """Report an end at a point, unless it is an artefact of floating point."""
        overflow = status is Status.BOUNDARY and not reason and self.trail.levels_off(WELL_OUT)
        overflow |= status is not Status.CONVERGED and not point.differentiable
        rounding = point.noise - 4 * point.problem.noise > COARSE
        if self.has_levelled and (overflow or rounding or self._has_lost_ridge(point)):
            return self.unbounded()
        if status is not Status.CONVERGED and not reason and point.problem.concave:
            return self.overflowed()
        if point.noise > TOO_NOISY:
            return self.failed(NOISY)
        blurred = status is Status.CONVERGED and point.noise - 4 * point.problem.noise > 1e-4
        return self.end(status, point, self.position(point), APPROXIMATE if blurred else reason)
