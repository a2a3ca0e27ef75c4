"""Numerical derivatives of a likelihood, along directions that suit it.

Differences along the coordinates lose a nearly flat direction in the rounding error of the
steep ones. These are taken along the principal axes of the last Hessian, each with a step
that changes the likelihood by the same small amount.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..solver import EPS, Array, Domain
from .probing import Function

# The least curvature, relative to the frame's, that one pass measures reliably.
RESOLVED = 1e-4


def hessian_at_zero(f: Function, size: int, step: float) -> Array:
    """Central second differences."""
    import numdifftools

    return np.reshape(
        numdifftools.Hessian(f, step=step, method="central2")(np.zeros(size)), (size, size)
    )


def jacobian_at_zero(f: Callable[[Array], Array], size: int, step: float) -> Array:
    """Central first differences of a vector function."""
    import numdifftools

    return np.reshape(numdifftools.Jacobian(f, step=step)(np.zeros(size)), (-1, size))


class Differences:
    """The gradient and Hessian of ``f``; the latter from ``score`` if that is given."""

    def __init__(
        self,
        f: Function,
        scale: Array,
        domain: Domain,
        error: float,
        score: Callable[[Array], Array] | None = None,
        hessian: Array | None = None,
    ) -> None:
        self.f, self.scale, self.domain, self.error, self.score = f, scale, domain, error, score
        self.fine = max(1e-4, 2 * error ** (1 / 3))
        self.coarse = max(3e-3, 3 * error ** (1 / 4))
        self._known: dict[bytes, float] = {}
        #: ``root.T @ root`` is the size of the curvature, with coordinates in scales.
        self.root = np.eye(len(scale))
        #: Differences across a kink look like a very sharp maximum. Once one has been seen,
        #: no Hessian is offered, and the solver works from values.
        self.kinked = hessian is not None and not np.isfinite(hessian).all()
        if hessian is not None and not self.kinked:
            self._learn(hessian * np.outer(scale, scale), np.eye(len(scale)), floor=1e-16)

    def _learn(self, hessian: Array, inverse: Array, floor: float = RESOLVED) -> float:
        curvature, rotation = np.linalg.eigh(hessian)
        self.root = np.sqrt(np.maximum(np.abs(curvature), floor))[:, None] * rotation.T @ inverse
        return float(np.abs(curvature).min(initial=1.0))

    def _longest(self, x: Array) -> float:
        return max(1e3, 30 * float(np.linalg.norm(x / self.scale)))

    def _axes(self, x: Array, chosen: Array) -> Array:
        _, lengths, rotation = np.linalg.svd(self.root[:, chosen], full_matrices=False)
        axes = np.zeros((len(x), len(lengths)))
        axes[chosen] = rotation.T / np.maximum(lengths, 1 / self._longest(x))
        return self.scale[:, None] * axes

    def _frame(self, x: Array) -> Array:
        """Principal axes. A coordinate near its bound keeps an axis to itself."""
        lower, upper = self.domain.lower, self.domain.upper
        near = np.zeros(len(x), bool)
        while True:
            axes = self._axes(x, ~near)
            crossing = 2 * self.coarse * np.abs(axes).max(axis=1, initial=0) > np.minimum(
                x - lower, upper - x
            )
            if not (crossing & ~near).any():
                break
            near |= crossing
        own = self.scale / np.maximum(np.linalg.norm(self.root, axis=0), 1 / self._longest(x))
        own = np.minimum(own, (upper - lower) / (8 * self.coarse))
        return np.hstack([axes, np.diag(own)[:, near]])

    def _at(self, x: Array) -> float:
        """The value; NaN outside the bounds. The stencils at one point share their values."""
        key = x.tobytes()
        if key not in self._known:
            outside = self.domain.limits.size and (x != self.domain.clip(x)).any()
            value = math.nan if outside else self.f(x)
            self._known[key] = value if math.isfinite(value) else math.nan
        return self._known[key]

    def _inward(self, x: Array, frame: Array) -> Array:
        margin = 2.001 * self.coarse * np.abs(frame).max(axis=1)
        return np.clip(x, self.domain.lower + margin, self.domain.upper - margin)

    def _slope(self, x: Array, step: Array) -> float:
        """A central difference, or a one-sided one of the same order beside a wall."""
        ahead, behind = self._at(x + step), self._at(x - step)
        if math.isnan(ahead) == math.isnan(behind):
            return (ahead - behind) / 2
        sign, near = (-1, behind) if math.isnan(ahead) else (1, ahead)
        return sign * (4 * near - self._at(x + 2 * sign * step) - 3 * self._at(x)) / 2

    def gradient(self, x: Array) -> Array:
        """The gradient."""
        if len(self._known) > 10_000:
            self._known.clear()
        steps = self.fine * self._frame(x)
        slopes = np.array([self._slope(x, step) for step in steps.T])
        return slopes @ self._inverse(steps) / self.scale

    def _inverse(self, frame: Array) -> Array:
        """The inverse of a frame in scales, whose columns are orthogonal."""
        unit = frame / self.scale[:, None]
        return unit.T / np.sum(unit**2, axis=0)[:, None]

    def hessian(self, x: Array) -> Array:
        """The Hessian; NaN at a kink."""
        unknown = np.full((len(x), len(x)), np.nan)
        self._known.clear()
        for _ in range(4):
            frame = self._frame(x) if self.kinked else self._shortened(x, self._frame(x))
            inner = unknown if self.kinked else self._hessian_in(self._inward(x, frame), frame)
            if not np.isfinite(inner).all():
                return unknown
            inverse, before = self._inverse(frame), np.abs(frame / self.scale[:, None]).max()
            resolved = self._learn(inner, inverse) > RESOLVED
            if resolved or np.abs(self._frame(x) / self.scale[:, None]).max() < 10 * before:
                break
        return inverse.T @ inner @ inverse / np.outer(self.scale, self.scale)

    def _hessian_in(self, centre: Array, frame: Array) -> Array:
        score, size = self.score, len(centre)
        if score is None:
            return hessian_at_zero(lambda w: self._at(centre + frame @ w), size, self.coarse)
        inner = jacobian_at_zero(lambda w: score(centre + frame @ w) @ frame, size, self.fine)
        return (inner + inner.T) / 2

    def _shortened(self, x: Array, frame: Array) -> Array:
        """Shorten the axes along which the curvature has grown, and look out for kinks."""
        centre = self._inward(x, frame)
        middle = self._at(centre)
        error = self.error + EPS * (abs(middle) + np.linalg.norm(x / self.scale))

        def curvature(axis: Array, h: float) -> float:
            return (
                abs(self._at(centre + h * axis) + self._at(centre - h * axis) - 2 * middle) / h**2
            )

        def is_sharp(axis: Array, wide: float) -> bool:
            return bool(curvature(axis, self.fine) > 5 * wide + 0.1 + 100 * error / self.fine**2)

        for axis in frame.T:
            for _ in range(12):
                wide = curvature(axis, self.coarse)
                # A step so long that it clears a smooth bump makes the bump look like a kink.
                is_long = np.linalg.norm(axis / self.scale) > 10
                if wide <= 30 and not (is_long and is_sharp(axis, wide)):
                    break
                axis /= min(math.sqrt(wide), 10.0) if 30 < wide < math.inf else 10.0
            self.kinked |= is_sharp(axis, wide)
        return frame
