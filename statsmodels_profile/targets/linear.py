"""The exact route, for targets that are linear in the coordinates."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..likelihoods import Fit, Likelihood
from ..solver import Array, End, Sample, Status, find_end, profile_at
from .base import FIXED, Ground, Quantity

# How many scales out the proof of an unbounded end is put.
WITNESS = 1e6


class Linear(Quantity):
    """``row @ params + constant``, or ``weights @ x + constant`` without a row."""

    def __init__(
        self,
        likelihood: Likelihood,
        weights: Array,
        constant: float = 0.0,
        limits: tuple[float, float] = (-math.inf, math.inf),
        row: Array | None = None,
    ) -> None:
        self.likelihood, self.weights, self.limits, self.of_params = (
            likelihood,
            weights,
            limits,
            row,
        )
        self.shift, self.is_unimodal = constant, likelihood.concave
        self.constant = constant if row is None else constant + float(row @ likelihood.chart.origin)
        self.key = weights.tobytes(), self.constant, limits

    def at(self, x: Array) -> float:
        return float(self.weights @ x[: len(self.weights)] + self.constant)

    def gradient(self, x: Array) -> Array:
        return self.weights

    def _aim(self, ground: Ground) -> Array:
        return np.r_[self.weights, np.zeros(len(ground.top.x) - len(self.weights))]

    def admits(self, x: Array) -> bool:
        """Whether the quantity is within its limits at a point."""
        return self.limits[0] <= self.at(x) <= self.limits[1]

    def settle(self, end: End, side: int) -> End:
        """The solver's end in the quantity's units, and exactly on a limit that it reached."""
        value, limit = side * end.value + self.constant, self.limits[side > 0]
        size = np.abs(self.weights) @ self.likelihood.scale
        reached = end.status is Status.BOUNDARY and math.isclose(
            value, limit, rel_tol=2e-6, abs_tol=1e-7 * size
        )
        return replace(end, value=limit if reached else value)

    def known(self, fit: Fit, side: int, threshold: float) -> End | None:
        """An end that linear algebra decides without a search."""
        top, likelihood = fit.top, self.likelihood
        if not self.weights.any():
            return End(Status.BOUNDARY, self.constant, top, reason=FIXED)
        if math.isfinite(self.limits[side > 0]):
            return None
        direction = likelihood.recession(top.x, side * self.weights)
        if direction is None:
            return None
        far = top.x + WITNESS * direction / np.linalg.norm(direction / likelihood.scale)
        if not (value := likelihood.value(far)) >= threshold:
            return None
        reason = "Separation or collinearity: the likelihood never falls in this direction."
        return End(Status.UNBOUNDED, side * math.inf, Sample(far, value), reason=reason)

    def find(self, ground: Ground, side: int, threshold: float, start: Sample | None) -> End:
        problem, aim = ground.problem, self._aim(ground)
        if not aim.any():
            return End(Status.BOUNDARY, self.at(ground.top.x), ground.top, reason=FIXED)
        end = find_end(problem, ground.top, side * aim, threshold, ground.settings, start)
        if (
            side * (self.at(end.point.x) - self.limits[side > 0]) > 0
            and end.status is not Status.BOUNDARY
        ):
            low, high = np.subtract(self.limits, self.constant)
            problem = replace(problem, domain=problem.domain.between(aim[None], low, high))
            end = find_end(problem, ground.top, side * aim, threshold, ground.settings)
        return self.settle(end, side)

    def pin(self, ground: Ground, value: float, start: Sample) -> Ground | None:
        if not self.weights.any():
            equal = math.isclose(value, self.constant, rel_tol=1e-12)
            return ground._replace(top=ground.top if equal else Sample(start.x, math.nan))
        problem, aim = ground.problem, self._aim(ground)
        top = profile_at(problem, start, aim, value - self.constant, ground.settings)
        if top is None:
            return None
        return ground._replace(problem=replace(problem, fixed=(*problem.fixed, aim)), top=top)
