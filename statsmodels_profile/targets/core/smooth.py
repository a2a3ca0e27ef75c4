"""Functions of the coordinates with their derivatives: given, known or differenced."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...likelihoods import (
    Derivative,
    Finding,
    Likelihood,
    Monotone,
    probes_around,
    rejected,
    verify_both,
)
from ...solver import EPS, FINE_STEP, Array, Memo, Smooth, irregular, second_differences

# A difference begins with this step in scales, or with a millionth of a large coordinate. It is
# cut by a factor, at most so often, until its estimates of two orders agree to within a share.
STEP, CUT, MOST_CUTS, AGREED = 1e-2, 8.0, 14, 1e-3
STENCIL = np.array([-1, -0.5, 0.5, 1])
# Beside a bound the extrapolated slope has about this share of the plain one's error.
ONE_SIDED = 0.1
# A function is unchanged if it stays within this share of its value.
UNCHANGED = 1e-9


def at_each_row(f: Smooth, points: Array) -> Array:
    """A function at the rows of a matrix; all at once, if it can."""
    return f.values(points) if hasattr(f, "values") else np.array([f.value(x) for x in points])


class Transformed:
    """A monotone function of a smooth one."""

    def __init__(self, inner: Smooth, transform: Monotone) -> None:
        self.inner, self.transform = inner, transform

    def value(self, x: Array) -> float:
        return float(self.transform.forward(np.float64(self.inner.value(x))))

    def gradient(self, x: Array) -> Array:
        slope, _ = self.transform.derivatives(np.array([self.inner.value(x)]))
        return slope * self.inner.gradient(x)

    def hessian(self, x: Array) -> Array:
        slope, bend = self.transform.derivatives(np.array([self.inner.value(x)]))
        gradient = self.inner.gradient(x)
        return slope * self.inner.hessian(x) + bend * np.outer(gradient, gradient)


class Differenced:
    """Numerical derivatives, with steps that shorten near a pole.

    ``used`` marks the parameters that the function is thought to depend on, so that
    differences need only span those. That belief is checked at every point. ``many`` is the
    function for the rows of a matrix, if that is faster.
    """

    def __init__(
        self,
        f: Callable[[Array], float],
        likelihood: Likelihood,
        used: Array,
        many: Callable[[Array], Array] | None = None,
    ) -> None:
        self.value, self.likelihood, self.used, self._many = f, likelihood, used, many
        self._stencil, self._span = Memo(self._find_stencil, 1), Memo(self._believed_directions, 1)

    def values(self, points: Array) -> Array:
        """The function at the rows of a matrix."""
        return self._many(points) if self._many else np.array([self.value(x) for x in points])

    def _believed_directions(self, scale: Array) -> Array:
        """Orthonormal directions, in scales, that span the parameters that are used."""
        domain, rows = self.likelihood.domain, self.likelihood.coordinates.basis[self.used] * scale
        moving, bounded = rows.any(axis=0), np.isfinite(domain.lower) | np.isfinite(domain.upper)
        if len(rows) < moving.sum() and not (bounded & moving).any():
            return np.linalg.qr(rows.T)[0]
        return np.eye(len(scale))[:, moving]

    def _directions(self, x: Array, here: float) -> Array:
        """Such directions that span the changes of the function at a point."""
        if not self.likelihood.linear[self.used].all() or self.used.all():
            return np.eye(len(x))
        directions, anywhere = self._span(self.likelihood.scale), irregular(len(x))
        aside = anywhere - directions @ (anywhere @ directions)
        (there,) = self._at(x[None] + STEP * self.likelihood.scale * aside)
        return directions if math.isclose(here, there, rel_tol=UNCHANGED) else np.eye(len(x))

    def _at(self, points: Array) -> Array:
        """The values, with NaN outside the bounds and in place of infinity."""
        values, inside = np.full(len(points), np.nan), self.likelihood.domain.in_bounds(points)
        if inside.any():
            values[inside] = self.values(points[inside])
        return np.where(np.isinf(values), np.nan, values)

    def _slopes(self, x: Array, centre: float, steps: Array) -> Array:
        """The change over each step, from a share of it that is short enough; and that share."""
        found, left = np.zeros((2, len(steps))), np.arange(len(steps))
        for share in CUT ** -np.arange(MOST_CUTS):
            points = x + share * STENCIL[:, None] * steps[left, None]
            changes = self._at(points.reshape(-1, len(x))).reshape(-1, len(STENCIL)) - centre
            slopes, agreed = np.reshape(
                [_extrapolated(row, centre, share) for row in changes.tolist()], (-1, 2)
            ).T
            found[0, left], found[1, left] = slopes / share, share
            if not len(left := left[agreed == 0]):
                break
        return found

    def _find_stencil(self, x: Array) -> tuple[Array, Array]:
        """The gradient, and steps over which the function is nearly quadratic."""
        scale, centre = self.likelihood.scale, self.value(x)
        directions = self._directions(x, centre)
        length = STEP * np.maximum(1.0, FINE_STEP * np.abs(x / scale @ directions))
        steps = scale[:, None] * directions * length
        slopes, shares = self._slopes(x, centre, steps.T)
        return directions @ (slopes / length) / scale, steps * shares

    def gradient(self, x: Array) -> Array:
        return self._stencil(x)[0]

    def hessian(self, x: Array) -> Array:
        steps, domain, scale = self._stencil(x)[1], self.likelihood.domain, self.likelihood.scale
        if not steps.size:
            return np.zeros((len(x), len(x)))
        margin = (1 + STEP) * np.abs(steps).max(axis=1)
        centre = np.clip(x, domain.lower + margin, domain.upper - margin)
        inner = 4 * second_differences(self._at, centre, steps.T / 2)
        unit = steps / scale[:, None]
        inverse = unit.T / np.sum(unit**2, axis=0)[:, None] / scale
        return inverse.T @ np.nan_to_num(inner) @ inverse


def _extrapolated(changes: list[float], centre: float, share: float) -> tuple[float, bool]:
    """The slope from the changes on the stencil, and whether two orders of it agree."""
    a, b, c, d = changes
    if math.isnan(a + b) and not math.isnan(c + d) and share < STEP:
        slope, bend, error = 4 * c - d, 0.0, abs(d - 2 * c) * ONE_SIDED
    elif math.isnan(c + d) and not math.isnan(a + b) and share < STEP:
        slope, bend, error = a - 4 * b, 0.0, abs(a - 2 * b) * ONE_SIDED
    else:
        slope, bend = (8 * (c - b) - (d - a)) / 6, a + d
        error = abs(d - a - 2 * (c - b)) + abs(bend - 4 * (b + c))
    return slope, error <= AGREED * (abs(slope) + abs(bend)) + EPS * abs(centre) / AGREED


class Given:
    """A function with the user's derivatives, where they are right. ``label`` names it."""

    def __init__(
        self, differenced: Differenced, jac: Derivative, hess: Derivative, label: str
    ) -> None:
        self.differenced, self.value, self.likelihood = (
            differenced,
            differenced.value,
            differenced.likelihood,
        )
        self.jac, self.hess, self.label = jac, hess, label

    def _given_gradient(self, x: Array) -> Array:
        return self._given(self.jac, x, 1) @ self.likelihood.coordinates.basis

    def _given_hessian(self, x: Array) -> Array:
        basis = self.likelihood.coordinates.basis
        return basis.T @ self._given(self.hess, x, 2) @ basis

    def _given(self, derivative: Derivative, x: Array, order: int) -> Array:
        assert derivative is not None
        params = self.likelihood.params(x)
        return self.likelihood.guarded(derivative, params, params.shape * order)

    @cached_property
    def _is_right(self) -> list[bool]:
        """Asked on first use, when the likelihood's scale is known."""
        likelihood, f = self.likelihood, self.value
        probes = [*probes_around(f, likelihood.start, likelihood.scale, likelihood.domain)]
        gradient, hessian = self.jac and self._given_gradient, self.hess and self._given_hessian
        findings = verify_both(f, gradient, hessian, probes, likelihood.scale)
        likelihood.caveats += rejected(("jac", "hess"), findings, self.label)
        return [finding is Finding.RIGHT for finding in findings]

    def gradient(self, x: Array) -> Array:
        return self._given_gradient(x) if self._is_right[0] else self.differenced.gradient(x)

    def hessian(self, x: Array) -> Array:
        return self._given_hessian(x) if self._is_right[1] else self.differenced.hessian(x)
