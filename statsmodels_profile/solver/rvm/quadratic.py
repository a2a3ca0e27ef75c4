"""The quadratic model at a point, and its profile (the paper's section 2.1).

With the value ``l``, gradient ``g`` (n,) and Hessian ``H`` (n, n) at the point, a step is

    delta = d * u + B @ w

where ``u`` (n,) advances the target by one, and the m columns of ``B`` (n, m) leave it as it is.
``B`` is turned so that ``-B' H B`` is diagonal, with the curvatures ``c`` (m,). With the slopes
``s = B' g`` and the couplings ``k = B' H u``, the model is highest at

    w(d) = (s + k d) / c

Putting that in gives the profile of the model, a parabola in the advance ``d``:

    a d^2 + p d + height,    a = t' H t / 2,    p = g' t,    height = l + sum(s^2 / c) / 2

Here ``t = u + B @ (k / c)`` is the tangent of the ridge, and the sum is the gain that is left in
the nuisance parameters. All this needs ``c > 0``: see `dependence` for zeros, and `ascent` for the
rest.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..problem import Point
from .dependence import dependent_parameters

# An eigenvalue below this share of the largest is rounding error.
SINGULAR = 3e-14
# Curvatures in scales are kept between these, so that their squares and ratios exist.
LEAST_CURVATURE, HUGE = 1e-12, 1e150
# How far a flat direction is taken to run, in scales, when its slope is judged.
FLAT_RUN = 1e3


class Parabola(NamedTuple):
    """The model's profile: ``a * advance**2 + p * advance + height``."""

    a: float
    p: float
    height: float


class Quadratic:
    """The second-order model over steps ``advance * lead + basis @ w``.

    ``target_step`` advances the target by one unit. The columns of ``basis`` are the nuisance
    directions, one scale long. ``axes`` are those directions turned to the eigenvectors of
    the nuisance Hessian; ``curvature`` is positive where the likelihood bends down.
    """

    def __init__(self, point: Point, target_step: Array, basis: Array) -> None:
        self.point, self.target_step, self.basis = point, target_step, basis
        nuisance = np.clip(np.nan_to_num(basis.T @ point.model_hessian @ basis), -HUGE, HUGE)
        self.curvature, self.rotation = np.linalg.eigh(-nuisance)
        self.axes = basis @ self.rotation
        self.slope = point.gradient @ self.axes
        self.coupling = target_step @ point.model_hessian @ self.axes
        self.floor = SINGULAR * np.abs(self.curvature).max(initial=LEAST_CURVATURE)

    def is_bounded(self, tolerance: float) -> bool:
        """Whether the model has a maximum in the nuisance parameters (section 2.4)."""
        flat = self.curvature <= self.floor
        if not flat.any():
            return True
        rise = np.linalg.norm(self.slope[flat]) * max(FLAT_RUN, self.point.size)
        return bool(self.curvature.min() >= -self.floor and rise <= tolerance)

    @cached_property
    def independent(self) -> Quadratic:
        """The model without the nuisance directions that do not bend down."""
        flat = self.curvature <= self.floor
        if not flat.any():
            return self
        if self.point.evaluator.settings.singular == "pinv":
            return self.along(~flat).independent
        held = dependent_parameters(self.rotation[:, flat], self.point.gradient @ self.basis)
        return Quadratic(
            self.point, self.target_step, np.delete(self.basis, held, axis=1)
        ).independent

    def along(self, chosen: Array) -> Quadratic:
        """The model on some of its axes."""
        return Quadratic(self.point, self.target_step, self.axes[:, chosen])

    @cached_property
    def gain(self) -> float:
        """What maximizing over the nuisance parameters would add, by the model."""
        model = self.independent
        return float(model.slope @ (model.slope / model.curvature) / 2)

    @cached_property
    def tangent(self) -> Array:
        """The direction of the ridge, per unit of the target."""
        model = self.independent
        return self.target_step + model.axes @ (model.coupling / model.curvature)

    @cached_property
    def profile(self) -> Parabola:
        """The paper's equation for the profile of the model."""
        tangent, point = self.tangent, self.point
        a, p = tangent @ point.model_hessian @ tangent / 2, point.gradient @ tangent
        return Parabola(float(a), float(p), point.value + self.gain)

    def predict(self, step: Array) -> float:
        """The model's value after a step."""
        point = self.point
        return float(point.value + point.gradient @ step + step @ point.model_hessian @ step / 2)

    @cached_property
    def free(self) -> Array:
        """For each direction of the basis, the coordinate that only it moves."""
        alone = np.count_nonzero(self.basis, axis=1) == 1
        return np.argmax((self.basis == self.point.scale[:, None]) & alone[:, None], axis=0)

    def along_free(self, change: Array) -> Array:
        """The nuisance step that changes the free coordinates by given amounts."""
        return (self.basis / self.basis[self.free, np.arange(len(self.free))]) @ change[self.free]

    def whitened(self, damping: float = 0.0) -> Array:
        """Nuisance directions along each of which the damped model has curvature one."""
        if damping > 0:
            return self.axes / np.sqrt(np.abs(self.curvature) + damping)
        return self.independent.axes / np.sqrt(self.independent.curvature)
