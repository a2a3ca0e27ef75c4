"""Which constraints bind at a point, and the quadratic model in their null space."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ..numerics import Array, unit_of
from ..problem import Point, Problem
from .quadratic import Quadratic

# A unit row this close to the span of others is taken to lie in it.
DEPENDENT = 1e-9
# For each constraint. SciPy's default of three is too few at a degenerate vertex.
NNLS_ITERATIONS = 50


class Step(NamedTuple):
    """A proposed step, the model that proposed it, and the damping that it needed."""

    delta: Array
    model: Quadratic
    damping: float = 0.0


def eliminate(rows: Array, scale: Array) -> tuple[Array, Array]:
    """A step that raises only the first row, by one, and a basis of those that change none.

    Each row uses up one coordinate and the others stay as they are. An orthogonal basis
    would mix them, and with them their rounding errors.
    """
    size = len(scale)
    if not len(rows):
        return np.zeros(size), np.diag(scale)
    lengths = np.abs(rows * scale).max(axis=1)
    unit = rows * scale / lengths[:, None]
    if len(rows) == 1:
        pivots = np.abs(unit).argmax(axis=1)
    else:
        triangle, order = linalg.qr(unit, mode="r", pivoting=True)
        pivots = order[: np.count_nonzero(np.abs(np.diag(triangle)) > DEPENDENT)]
    square = unit[:, pivots]
    inverse = np.linalg.inv(square) if len(pivots) == len(rows) else np.linalg.pinv(square)
    target_step, basis = np.zeros(size), np.eye(size)
    target_step[pivots] = inverse[:, 0] / lengths[0]
    basis[pivots] -= inverse @ unit
    return target_step * scale, np.delete(basis, pivots, axis=1) * scale[:, None]


def target_step_of(target: Array, problem: Problem) -> Array:
    """A step that raises the target by one, and leaves the problem's fixed rows as they are."""
    return eliminate(np.array([target, *problem.fixed]), problem.scale)[0]


def keeping_fixed(step: Array, problem: Problem) -> Array:
    """The step nearest to a given one, in scales, that leaves the fixed rows as they are."""
    if not problem.fixed:
        return step
    rows = np.array(problem.fixed) * problem.scale
    return (
        step - problem.scale * np.linalg.lstsq(rows, rows @ (step / problem.scale), rcond=None)[0]
    )


class ActiveSet:
    """The quadratic models at a point, one for each set of constraints that a step keeps to.

    Without a target every direction is a nuisance direction. ``held`` rows do not change.
    """

    def __init__(self, point: Point, target: Array | None, held: Sequence[Array] = ()) -> None:
        self.point, self.target = point, target
        self.domain = point.problem.domain
        self.active = point.active
        self._held = [*point.problem.fixed, *held]
        self.kept = self._held if target is None else [target, *self._held]
        self._models: dict[tuple[int, ...], Quadratic] = {}

    def _rows(self, working: Sequence[int]) -> Array:
        return np.reshape([*self.kept, *self.domain.rows[list(working)]], (-1, len(self.point.x)))

    def on(self, working: tuple[int, ...]) -> Quadratic:
        """The model with these constraints as equalities."""
        if working not in self._models:
            target_step, basis = eliminate(self._rows(working), self.point.scale)
            self._models[working] = Quadratic(
                self.point, target_step * (self.target is not None), basis
            )
        return self._models[working]

    def _cone_fit(self, vector: Array, kept: list[Array]) -> tuple[Array, float]:
        """Non-negative multipliers of the active constraints that best give a vector."""
        scale = self.point.scale
        basis = eliminate(np.reshape(kept, (-1, len(scale))), scale)[1]
        normals = self.domain.rows[self.active]
        lengths = np.abs(normals * scale).max(axis=1)
        columns = (normals @ basis).T / lengths
        columns[:, np.linalg.norm(columns, axis=0) < DEPENDENT] = 0
        if not columns.size:
            return np.zeros(len(normals)), 0.0
        limit = NNLS_ITERATIONS * len(normals)
        multipliers, residual = optimize.nnls(columns, vector @ basis, maxiter=limit)
        return multipliers / lengths, float(residual)

    @cached_property
    def binding(self) -> tuple[int, ...]:
        """The constraints that the gradient presses against."""
        if not self.active.size:
            return ()
        return tuple(self.active[self._cone_fit(self.point.gradient, self.kept)[0] > 0])

    @cached_property
    def room(self) -> float:
        """How far the target can still go: finite only where constraints close the way."""
        if self.target is None or not self.active.size:
            return np.inf
        multipliers, residual = self._cone_fit(self.target, self._held)
        if residual > DEPENDENT * unit_of(self.target, self.point.scale):
            return np.inf
        return float(multipliers @ self.domain.slack(self.point.x)[self.active])

    def is_extended_by(self, point: Point) -> bool:
        """Whether more constraints are active at another point, as when one cuts a step short."""
        count = len(self.domain.active(point.x, point.problem.scale))
        return count > len(self.domain.active(self.point.x, point.problem.scale))

    @property
    def model(self) -> Quadratic:
        """The model on the binding constraints."""
        return self.on(self.binding)

    def step(self, propose: Callable[[Quadratic], Step]) -> Step:
        """The proposal for the first working set with which it violates no active constraint."""
        working = self.binding
        step = propose(self.on(working))
        for _ in range(2 * len(self.point.x) if self.active.size else 0):
            rate = self.domain.approach(step.delta)
            hit = [i for i in self.active if rate[i] > 0 and i not in working]
            if not hit:
                break
            entered = self._enter(working, max(hit, key=lambda i: rate[i]))
            if entered is None:
                break
            working = entered
            step = propose(self.on(working))
        return step._replace(delta=step.delta * self.domain.fraction(self.point.x, step.delta))

    def _enter(self, working: tuple[int, ...], entering: int) -> tuple[int, ...] | None:
        """Add a constraint. At a vertex one has to leave for it, as in the simplex method."""
        rows = self._rows([*working, entering]) * self.point.scale
        rows /= np.abs(rows).max(axis=1)[:, None]
        weights = np.linalg.lstsq(rows[:-1].T, rows[-1], rcond=None)[0]
        if np.linalg.norm(weights @ rows[:-1] - rows[-1]) > DEPENDENT:
            return (*working, entering)
        weights = weights[len(self.kept) :]
        if not np.any(weights > DEPENDENT):
            return None
        leaving = int(np.argmax(weights))
        return (*working[:leaving], *working[leaving + 1 :], entering)
