"""Numerical derivatives of a likelihood, along directions that suit it.

Differences along the coordinates lose a nearly flat direction in the rounding error of the
steep ones. These are taken along the principal axes of the last Hessian, each with a step
that changes the likelihood by the same small amount.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from .domain import EPS, Array, Domain
from .noise import NOISY, last_place, noise_near, probe_steps
from .stencils import Batched, Function, at_chosen_rows, at_rows

# The least steps for forward, central and second differences, in axes along which the curvature is
# one.
FORWARD, FINE_STEP, COARSE_STEP = 3e-6, 1e-4, 3e-3
# A Hessian whose least curvature is above this, in such axes, needs one value for each mixed term.
ROUND = 0.1
# The least curvature, relative to the axes', that one pass measures reliably.
RESOLVED, PASSES = 1e-4, 4
# With noise it is this many times the curvature that the noise alone can give.
CLEAR = 30.0
# An axis is at most this many times as long as the coordinates, or that many scales.
LONGEST_DIFFERENCE, LONGEST_IN_SCALES = 30.0, 1e3
# An axis is shortened, by at most this factor at a time, while its curvature is above
# LONGEST_DIFFERENCE.
SHORTER, MOST_CUTS = 10.0, 12
# At a kink the curvature grows as the step shrinks: by this factor at least, and to that size.
SHARPER, SHARP = 5.0, 0.1


@lru_cache(maxsize=8)
def _pairs(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


def second_differences(f: Callable[[Array], Array], centre: Array, steps: Array) -> Array:
    """The Hessian along the rows of ``steps``. ``f`` takes the rows of a matrix.

    Each mixed difference takes two values (Abramowitz and Stegun, 25.3.27). A library's routine
    could not share the others with the check for kinks, nor be handed all points at once.
    """
    rows, columns = _pairs(len(steps))
    ways = np.vstack([steps, steps[rows] + steps[columns]])
    values = f(np.vstack([centre, centre + ways, centre - ways]))
    single, paired = np.split(values[1:].reshape(2, -1).sum(axis=0) - 2 * values[0], [len(steps)])
    return _assembled(single, (paired - single[rows] - single[columns]) / 2)


def _assembled(single: Array, mixed: Array) -> Array:
    rows, columns = _pairs(len(single))
    hessian = np.diag(single)
    hessian[rows, columns] = hessian[columns, rows] = mixed
    return hessian


def first_differences(f: Callable[[Array], Any], centre: Array, steps: Array) -> Array:
    """The changes of a vector function over the rows of ``steps``, a row for each."""
    return np.array([f(centre + step) - f(centre - step) for step in steps]) / 2


def forward_slopes(
    f: Function, x: Array, value: float, axes: Array, domain: Domain, error: float, bend: float = 0
) -> Array:
    """The slopes of a function along the rows of ``axes``, from one value for each.

    ``bend`` is the second derivative to allow for. Where the way ahead is closed, the difference
    is a backward one.
    """
    h = max(FORWARD, 2 * math.sqrt(error))
    points, steps = x + h * axes, [h] * len(axes)
    if not all(is_open := domain.in_bounds(points).tolist()):
        steps = [h if each else -h for each in is_open]
        points = domain.clip(x + np.array(steps)[:, None] * axes)

    def slope(there: float, step: float) -> float:
        return (there - value) / step - bend * step / 2

    slopes = list(map(slope, at_rows(f, points).tolist(), steps))
    for j, step in enumerate(steps):
        if not math.isfinite(slopes[j]):
            slopes[j] = slope(f(domain.clip(x - step * axes[j])), -step)
    return np.array(slopes)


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
        self.f, self.scale, self.domain, self.score = f, scale, domain, score
        self._least_error = self.error = error
        #: ``root.T @ root`` is the size of the curvature.
        self.root = np.diag(1 / scale)
        #: Differences across a kink look like a very sharp maximum. Once one has been seen,
        #: no Hessian is offered, and the solver works from values.
        self.kinked = hessian is not None and not np.isfinite(hessian).all()
        #: The last axes, and their inverse.
        self._axes: tuple[Array, Array] | None = None
        #: The gradient that came with the last Hessian, and its point.
        self._known: tuple[Array | None, Array] = None, np.zeros(0)
        if hessian is not None and np.isfinite(in_scales := hessian * np.outer(scale, scale)).all():
            self._learn(in_scales, self.root, floor=EPS)

    @property
    def fine(self) -> float:
        """The step of a first difference, which balances truncation against the error."""
        return max(FINE_STEP, 2 * self.error ** (1 / 3))

    @property
    def coarse(self) -> float:
        """The same for a second difference."""
        return max(COARSE_STEP, 3 * self.error ** (1 / 4))

    def _learn(self, hessian: Array, inverse: Array, floor: float = RESOLVED) -> float:
        curvature, rotation = np.linalg.eigh(hessian)
        self.root = np.sqrt(np.maximum(np.abs(curvature), floor))[:, None] * rotation.T @ inverse
        self._axes = None
        return float(np.abs(curvature).min(initial=1.0))

    def _principal_axes(self, x: Array) -> tuple[Array, Array]:
        """Axes in rows, and the matrix that turns slopes along them into a gradient.

        A coordinate near its bound keeps an axis to itself.
        """
        lower, upper = self.domain.lower, self.domain.upper
        longest = np.maximum(LONGEST_IN_SCALES * self.scale, LONGEST_DIFFERENCE * np.abs(x))
        # Noise makes the steps long, and they must not carry a coordinate far off.
        longest = (
            longest if self.error < NOISY else np.maximum(self.scale, np.abs(x) / 4) / self.coarse
        )
        # In these units every coordinate has curvature one, however far out the point is.
        unit = 1 / np.maximum(np.linalg.norm(self.root, axis=0), 1 / longest)
        room, near = np.minimum(x - lower, upper - x), np.zeros(len(x), bool)
        while True:
            _, singular, rotation = np.linalg.svd((self.root * unit)[:, ~near], full_matrices=False)
            turned = np.zeros((len(singular), len(x)))
            turned[:, ~near] = rotation
            lengths = 1 / np.maximum(
                singular, np.abs(turned * unit / longest).max(axis=1, initial=0)
            )
            reach = (np.abs(turned) * lengths[:, None]).max(axis=0, initial=0) * unit
            if not (crossing := (2 * self.coarse * reach > room) & ~near).any():
                break
            near |= crossing
        own = np.minimum(1.0, (upper - lower) / (8 * self.coarse) / unit)[near]
        turned, lengths = (
            np.vstack([turned, np.eye(len(x))[near]]),
            np.append(lengths, own)[:, None],
        )
        return turned * lengths * unit, turned / lengths / unit

    def _values(self, points: Array) -> Array:
        """The values at the rows of a matrix; NaN outside the bounds, and for infinity."""
        values = at_chosen_rows(self.f, points, self.domain.in_bounds(points))
        return np.where(np.isfinite(values), values, np.nan)

    def gradient(self, x: Array) -> Array:
        """Central differences, or one-sided ones of the same order beside a constraint."""
        if self._known[0] is x:
            return self._known[1]
        if self._axes is not None:
            axes, inverse = self._axes
            stencil = x + self.fine * np.vstack([axes, -axes])
        if self._axes is None or not self.domain.in_bounds(stencil).all():
            axes, inverse = self._principal_axes(x)
            self._axes = axes, inverse
            stencil = x + self.fine * np.vstack([axes, -axes])
        ahead, behind = self._values(stencil).reshape(2, -1)
        slopes = (ahead - behind) / 2
        for j in np.flatnonzero(np.isnan(ahead) != np.isnan(behind)):
            sign, near = (-1, behind[j]) if math.isnan(ahead[j]) else (1, ahead[j])
            here, far = self._values(np.array([x, x + 2 * sign * self.fine * axes[j]]))
            slopes[j] = sign * (4 * near - far - 3 * here) / 2
        return slopes / self.fine @ inverse

    def hessian(self, x: Array) -> Array:
        """The Hessian; NaN at a kink."""
        unknown = np.full((len(x), len(x)), np.nan)
        self.error = max(self._least_error, self.error / SHORTER)
        axes, inverse = self._principal_axes(x)
        for _ in range(PASSES):
            inner, shares, slopes = (unknown, x, x) if self.kinked else self._along(x, axes)
            if self.kinked or not np.isfinite(inner).all():
                return unknown
            used, before = inverse / shares[:, None], np.abs(axes * shares[:, None]).max(axis=0)
            # Noise can fake a small curvature, so the axis is lengthened and measured again.
            faked = self.error / self.coarse**2
            least = self._learn(inner, used, max(RESOLVED, faked))
            is_resolved = least > max(RESOLVED, min(CLEAR * faked, 1 / SHORTER))
            axes, inverse = self._principal_axes(x)
            self._axes = axes, inverse
            growth = SHORTER if faked < RESOLVED else 2.0
            if is_resolved or (np.abs(axes).max(axis=0) < growth * before).all():
                break
        if least > RESOLVED and np.isfinite(slopes).all():
            self._known = x, slopes @ used
        return used.T @ inner @ used

    def _along(self, x: Array, axes: Array) -> tuple[Array, Array, Array]:
        """The Hessian along some axes, the shares to which they were shortened, and the slopes."""
        centre, shares, values = self._shortened(x, axes)
        steps, score, h = axes * shares[:, None], self.score, self.coarse
        here, (ahead, near), (behind, back) = values[0], *values[1:].reshape(2, 2, -1)
        slopes = (near - back) / (2 * self.fine) if (centre == x).all() else np.nan * near
        if score is not None:
            inner = first_differences(score, centre, self.fine * steps) @ steps.T / self.fine
            return (inner + inner.T) / 2, shares, slopes
        rows, columns = _pairs(len(x))
        pairs, bends = h * (steps[rows] + steps[columns]), ahead + behind - 2 * here
        mixed = self._values(centre + pairs) - ahead[rows] - ahead[columns] + here
        inner = _assembled(bends, mixed) / h**2
        if np.isfinite(inner).all() and not np.linalg.eigvalsh(-inner).min(initial=1.0) > ROUND:
            mixed += self._values(centre - pairs) - behind[rows] - behind[columns] + here
            inner = _assembled(bends, mixed / 2) / h**2
        return inner, shares, slopes

    def _shortened(self, x: Array, axes: Array) -> tuple[Array, Array, Array]:
        """Shorten the axes along which the curvature has grown, and tell noise from a kink.

        Returns a centre that is clear of the bounds, the shares, and the values around it.
        """
        shares, has_measured = np.ones(len(axes)), False
        for _ in range(MOST_CUTS):
            steps, fine, coarse = axes * shares[:, None], self.fine, self.coarse
            reach = np.abs(steps).max(axis=0)
            margin = (2 + COARSE_STEP) * coarse * reach
            centre = np.clip(x, self.domain.lower + margin, self.domain.upper - margin)
            ways = np.concatenate([coarse * steps, fine * steps])
            values = self._values(np.concatenate([centre[None], centre + ways, centre - ways]))
            bends = values[1:].reshape(2, 2, -1).sum(axis=0) - 2 * values[0]
            wide, narrow = bends / [[coarse**2], [fine**2]]
            error = self.error + last_place(0.0, x / reach)
            sharp = np.abs(narrow) > SHARPER * np.abs(wide) + SHARP + SHORTER**2 * error / fine**2
            steep = ~(np.abs(wide) <= LONGEST_DIFFERENCE)
            if (sharp | steep).any() and not has_measured:
                has_measured = True
                if (noise := self._noise(centre, steps)) > SHORTER * self.error:
                    self.error = noise
                    continue
            # A step so long that it clears a smooth bump makes the bump look like a kink.
            cut = steep | (sharp & (np.linalg.norm(steps / self.scale, axis=1) > SHORTER))
            if not cut.any():
                break
            shares /= np.where(steep, np.fmin(np.sqrt(np.abs(wide)), SHORTER), SHORTER**cut)
        self.kinked = bool(sharp.any())
        return centre, np.abs(steps).max(axis=1) / np.abs(axes).max(axis=1), values

    def _noise(self, x: Array, steps: Array) -> float:
        unit = np.minimum(1 / np.linalg.norm(self.root, axis=0), np.maximum(np.abs(x), self.scale))
        unit = np.minimum(unit, np.abs(steps).max(axis=0))
        steps = probe_steps(len(x)) * unit
        f = Batched(lambda y: self._values(y[None])[0], self._values)
        return noise_near(f, x, steps, SHORTER * self.error)
