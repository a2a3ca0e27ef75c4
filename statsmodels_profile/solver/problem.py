"""What the solver is given, and points whose derivatives are computed on first use."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from .domain import EPS, Array, Domain
from .outcome import Counts, Sample

# A scale this small is not a unit, but a coefficient whose covariate has exploded.
COLLAPSED = 1e-30


@dataclass(frozen=True)
class Problem:
    """A log-likelihood with its derivatives and domain.

    ``scale`` holds, for each coordinate, a step that changes the log-likelihood by about
    one half. Every length in the solver is measured against it, so units do not matter.
    ``noise`` is the error in a value beyond rounding. ``fixed`` holds rows whose product
    with ``x`` stays as it is at the start. A likelihood known to be ``concave`` has no second
    mode, and a jump in it can only be a failure of floating point.
    """

    loglike: Callable[[Array], float]
    gradient: Callable[[Array], Array]
    hessian: Callable[[Array], Array]
    scale: Array
    domain: Domain
    noise: float = 0.0
    fixed: tuple[Array, ...] = ()
    concave: bool = False

    def error(self, value: float, in_scales: Array) -> float:
        """The error to expect in a value, at a point whose coordinates are given in scales."""
        return 4 * self.noise + 8 * EPS * (abs(value) + float(np.linalg.norm(in_scales)))


@dataclass(frozen=True)
class Settings:
    """The settings of a search.

    ``tol`` bounds, in log-likelihood, both the distance from the threshold and the gain
    left in the nuisance parameters. ``singular`` picks the treatment of linearly dependent
    parameters: held constant (the paper's Appendix A), or the Moore-Penrose inverse.
    """

    tol: float = 1e-7
    maxiter: int = 500
    singular: Literal["hold", "pinv"] = "hold"


class Surface:
    """A problem during one search: counts the evaluations and keeps the highest point."""

    def __init__(self, problem: Problem, settings: Settings, steepest: float = 1e280) -> None:
        self.problem = problem
        self.steepest = steepest
        # Beyond it a value may be high by rounding error alone.
        self._horizon = np.where(problem.scale > COLLAPSED, 1e9 * problem.scale, np.inf)
        self.settings = settings
        self.counts = Counts()
        self.highest: Sample | None = None

    def take_counts(self) -> Counts:
        """What has been spent since the last call, for a surface that serves several ends."""
        counts, self.counts = self.counts, Counts()
        return counts

    def at(self, x: Array) -> Point:
        """Evaluate the likelihood. A value that is not finite counts as minus infinity."""
        x = self.problem.domain.clip(x)
        self.counts.nfev += 1
        value = float(self.problem.loglike(x)) if np.isfinite(x).all() else math.nan
        point = Point(self, Sample(x, value))
        is_higher = point.finite and (self.highest is None or value > self.highest.value)
        if is_higher and np.all(np.abs(x) < self._horizon):
            self.highest = Sample(x, value)
        return point


class Point:
    """A point on a surface. A rejected step costs one likelihood and no derivative."""

    def __init__(self, surface: Surface, sample: Sample) -> None:
        self.surface = surface
        self.problem = surface.problem
        self.x = sample.x
        self.finite = math.isfinite(sample.value)
        self.value = sample.value if self.finite else -math.inf
        self.undefined = not self.finite and sample.value != -math.inf
        self._gradient = sample.gradient
        self._hessian = sample.hessian

    @property
    def sample(self) -> Sample:
        """What is known here so far."""
        return Sample(self.x, self.value, self._gradient, self._hessian)

    @property
    def gradient(self) -> Array:
        if self._gradient is None:
            self.surface.counts.njev += 1
            self._gradient = np.asarray(self.problem.gradient(self.x), float)
        return self._gradient

    @property
    def hessian(self) -> Array:
        if self._hessian is None:
            self.surface.counts.nhev += 1
            self._hessian = np.asarray(self.problem.hessian(self.x), float)
        return self._hessian

    @cached_property
    def differentiable(self) -> bool:
        """Whether a quadratic model can be built here."""
        return bool(
            self.finite
            and (np.abs(self.hessian) <= self.surface.steepest).all()
            and np.isfinite(self.gradient).all()
        )

    @property
    def overflowing(self) -> Array:
        """The coordinates whose curvature is known to be too large for floating point."""
        if self._hessian is None:
            return np.zeros(0, int)
        return np.flatnonzero(np.abs(np.diag(self._hessian)) > self.surface.steepest)

    @cached_property
    def _curvature_scale(self) -> Array:
        """The scale that the Hessian implies; infinite where a step that long is not safe."""
        if not self.differentiable:
            return self.problem.scale
        with np.errstate(divide="ignore"):
            scale = 1 / np.sqrt(np.abs(np.diag(self.hessian)))
        ceiling = np.maximum(self.problem.scale, np.abs(self.x))
        for j in np.flatnonzero(scale > ceiling):
            # A plateau has little curvature, and so has a parameter whose effect has shrunk.
            step = np.where(np.arange(len(scale)) == j, scale, 0.0)
            shrunk = 1e6 * ceiling[j] < scale[j] < np.inf
            losses = (self.value - self.moved(s).value for s in (step, -step))
            if not (shrunk and 0.1 < sum(losses) < 20):
                scale[j] = np.inf
        return scale

    @cached_property
    def scale(self) -> Array:
        """The local scale: from the curvature, but never vast where that vanishes."""
        ceiling = np.maximum(self.problem.scale, np.abs(self.x))
        return np.where(np.isinf(self._curvature_scale), ceiling, self._curvature_scale)

    @cached_property
    def yardstick(self) -> Array:
        """The local scale for measuring how far a search has come, which must not grow with it."""
        fixed = np.where(self.problem.scale > COLLAPSED, self.problem.scale, self.scale)
        return np.where(np.isinf(self._curvature_scale), fixed, self._curvature_scale)

    @cached_property
    def size(self) -> float:
        """The distance from the origin in local scales, which sets the rounding error."""
        return float(np.linalg.norm(self.x / self.scale))

    @cached_property
    def noise(self) -> float:
        """The error to expect in the value."""
        return self.problem.error(self.value, self.x / self.yardstick)

    def moved(self, step: Array) -> Point:
        """The point a step away, or as far along the step as the domain allows."""
        fraction = self.problem.domain.fraction(self.x, step)
        trial = self.surface.at(self.x + fraction * step)
        if fraction < 1 and not trial.finite:  # the domain is open at this wall
            return self.surface.at(self.x + 0.999 * fraction * step)
        return trial
