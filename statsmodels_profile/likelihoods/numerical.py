"""Likelihoods whose derivatives are checked against differences, or replaced by them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..solver import EPS, Array, Problem, Sample
from .base import Likelihood
from .chart import Chart
from .cutoff import Cutoff
from .differences import Differences, jacobian_at_zero
from .probing import irregular, point_nearby, probe_noise, probe_scale

Derivative = Callable[[Array], Any] | None

# A derivative is used if it is this close to differences, relative to its size in scales.
AGREEMENT = 1e-5
# Noise above this is worth telling users about: it shows in the fourth digit of an end.
NOTABLE_NOISE = 1e-4
# From a scale below this, a search would soon meet curvatures that overflow.
OVERFLOWING = 1e-60


class Numerical(Likelihood):
    """A likelihood that has values, and perhaps derivatives that still need checking."""

    #: Which derivatives to try. ``prepare`` withdraws those that prove wrong.
    has_score = False
    has_hessian = False

    def inside(self, x: Array) -> bool:
        """Whether a point is within curved walls, across which the value stays smooth."""
        return True

    def _value_inside(self, x: Array) -> float:
        return self.value(x) if self.inside(x) else math.nan

    def prepare(self) -> Array:
        self.start = self.domain.clip(self.start)
        value = self.value(self.start)
        if not math.isfinite(value):
            raise ValueError(f"The log-likelihood at the estimate is {value}; check the fit.")
        begin = self.resume(self.start)
        # Some of statsmodels' derivatives are right at the estimate and nowhere else.
        nearby = point_nearby(self.value, begin, self.scale, self.domain)
        self.noise = probe_noise(self.value, nearby, self.scale)
        self.error = self.noise + EPS * (abs(value) + np.linalg.norm(begin / self.scale))
        self.has_score = self.has_score and self._score_agrees(nearby)
        self.has_hessian = self.has_hessian and self.has_score and self._hessian_agrees(nearby)
        if self.noise > NOTABLE_NOISE:
            self.caveats.append(
                f"The log-likelihood carries noise of about {self.noise:.0e}, so the ends are "
                f"good to about {3 * self.noise:.0e} of the interval's width."
            )
        return begin

    def resume(self, x: Array) -> Array:
        self.scale = probe_scale(self.value, x, self.domain)
        while self.scale.min(initial=1.0) < OVERFLOWING and (nearer := self._retreat(x)):
            x, self.scale = nearer
        return x

    def _retreat(self, x: Array) -> tuple[Array, Array] | None:
        """Halve a parameter that has run so far out that another one's scale has collapsed."""
        halved = [self.domain.clip(x * (1 - unit / 2)) for unit in np.eye(len(x))]
        values = np.nan_to_num([self.value(point) for point in halved], nan=-np.inf, posinf=-np.inf)
        for j in np.argsort(-values)[: np.count_nonzero(values > self.value(x) - 20)]:
            scale = probe_scale(self.value, halved[j], self.domain)
            if (recovered := scale > 1e10 * self.scale).any():
                # The collapsed parameter keeps its size in scales, and so its effect.
                kept = np.where(recovered, x / self.scale * scale, halved[j])
                return (kept if self.value(kept) > values[j] else halved[j]), scale
        return None

    def _agrees(self, claim: Callable[[], Array], truth: Array) -> bool:
        try:
            claimed = claim()
        except (NotImplementedError, _WrongShape):
            return False
        limit = AGREEMENT * (1 + np.abs(truth).max(initial=0)) + 10 * self.error ** (2 / 3)
        return bool(np.all(np.abs(claimed - truth) <= limit))

    def _score_agrees(self, x: Array) -> bool:
        truth = self._differences(None).gradient(x) * self.scale
        return self._agrees(lambda: self.gradient(x) * self.scale, truth)

    def _hessian_agrees(self, x: Array) -> bool:
        lines = self.scale[:, None] * np.transpose([irregular(len(x), seed) for seed in (4, 5)])
        truth = jacobian_at_zero(lambda w: self.gradient(x + lines @ w) * self.scale, 2, 1e-4)
        return self._agrees(lambda: self.scale[:, None] * self.hessian(x) @ lines, truth)

    def _differences(self, near: Sample | None, score: Derivative = None) -> Differences:
        hessian = None if near is None else near.hessian
        return Differences(self.value, self.scale, self.domain, float(self.error), score, hessian)

    def problem(self, near: Sample | None = None) -> Problem:
        gradient, hessian = self.gradient, self.hessian
        if not self.has_hessian:
            differences = self._differences(near, gradient if self.has_score else None)
            gradient = gradient if self.has_score else differences.gradient
            hessian = differences.hessian
        return replace(
            super().problem(), loglike=self._value_inside, gradient=gradient, hessian=hessian
        )

    def evaluate(self, points: Array, frame: Array) -> tuple[Array, Array]:
        values = np.array([self._value_inside(x) for x in points])
        gradients = np.full(points.shape, np.nan)
        inverse = np.linalg.inv(frame / self.scale[:, None]) / self.scale
        for i in np.flatnonzero(np.isfinite(values)):
            x = points[i]
            gradients[i] = (
                self.gradient(x) if self.has_score else self._slopes(x, values[i], frame) @ inverse
            )
        return values, gradients

    def _slopes(self, x: Array, value: float, frame: Array) -> Array:
        """Slopes along a frame. Its curvature is known, so one value for each will do."""
        h = max(1e-5, 3 * math.sqrt(self.error))
        ahead = x + h * frame.T
        if (ahead != self.domain.clip(ahead)).any():
            return np.full(len(x), np.nan)
        return (np.array([self.value(point) for point in ahead]) - value) / h + h / 2


class _WrongShape(Exception):
    """A derivative does not have one entry for each parameter."""


class Callables(Numerical):
    """A likelihood given by functions of the parameter vector."""

    def __init__(
        self,
        functions: tuple[Callable[[Array], Any], Derivative, Derivative],
        estimate: Array,
        names: Sequence[Any],
    ) -> None:
        super().__init__(None, estimate, names, Cutoff())
        self.loglike, self.score, self.second = functions
        self.has_score, self.has_hessian = self.score is not None, self.second is not None
        self.use_chart(Chart.holding(estimate))

    def value(self, x: Array) -> float:
        value = self.loglike(self.params(x))
        if isinstance(value, float):
            return value
        if np.size(value) != 1:
            raise ValueError("loglike must return one number, the sum over the observations.")
        number = np.asarray(value).item()
        return math.nan if number.imag else float(number.real)

    def _derivative(self, function: Derivative, x: Array, order: int) -> Array:
        assert function is not None
        found, size = function(self.params(x)), len(self.estimate)
        if (isinstance(found, tuple) and order == 2) or np.size(found) != size**order:
            raise _WrongShape
        return np.asarray(found, float).reshape((size,) * order)

    def gradient(self, x: Array) -> Array:
        return self._derivative(self.score, x, 1) @ self.chart.basis

    def hessian(self, x: Array) -> Array:
        return self.chart.basis.T @ self._derivative(self.second, x, 2) @ self.chart.basis
