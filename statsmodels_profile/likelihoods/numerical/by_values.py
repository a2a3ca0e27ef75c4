"""Likelihoods whose derivatives are checked against differences, or replaced by them."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from numbers import Complex
from typing import Any

import numpy as np

from ...exceptions import UnusableFitError
from ...solver import (
    COARSE_ERROR,
    LONGEST_NOISE_STEP,
    NOISE_DEVIATIONS,
    NOISY,
    Array,
    Batched,
    Differences,
    Function,
    Memo,
    Problem,
    Sample,
    error_bound,
    exploring,
    first_barrier,
    forward_slopes,
    irregular,
    largest_jump,
    last_place,
    noise_along,
    probe_steps,
    rounding_noise,
)
from ..base import Likelihood, overflowed
from ..coordinates import Coordinates
from ..cutoff import Cutoff
from .derivative_check import (
    Derivative,
    Finding,
    Probe,
    probes_around,
    rejected,
    shaped,
    verify_both,
)
from .hidden_constraints import Walls, walls_at
from .overflow import overflows
from .scales import is_minimum, probe_scale
from .starting_point import DEEP_NOISE, away_from_noise, away_from_overflow, off_plateau

# Noise above this is worth telling users about: it shows in the fourth digit of an end.
NOTABLE_NOISE = 1e-4
# A probe loses about 3 for each parameter. One that loses more than this has met the user's guard,
# such as a clip or a value of -1e10, where their derivatives need not hold.
PLAUSIBLE = 10.0
# Jumps within half as many scales of the estimate are noise, if they are below that size. Larger
# ones belong to the model, as a change point's do.
AROUND, SLIGHT_JUMP = 4.0, 0.05

NOISE = "The log-likelihood carries noise of about"
MINIMUM = (
    "The function is at a minimum at the given parameters. Is it a negative log-likelihood? "
    "Pass the log-likelihood itself, which is largest at the estimate."
)


class Numerical(Likelihood):
    """A likelihood that has values, and perhaps derivatives that still need checking."""

    stable = False
    #: Which derivatives to try. ``prepare`` withdraws those that prove wrong.
    has_score = False
    has_hessian = False
    #: What to call them in a warning, if they are the user's.
    handed_in: tuple[str | None, str | None] = (None, None)

    @property
    def batched(self) -> Callable[[Array], Array] | None:
        """``value`` at the rows of a matrix, if that is much cheaper than one row at a time."""
        return None

    def _bounded(self, x: Array) -> float:
        return self.value(x) if self.domain.is_in_bounds(x) else math.nan

    def prepare(self) -> Array:
        self.start = self.domain.clip(self.start)
        value = self.value(self.start)
        if not math.isfinite(value):
            raise UnusableFitError(f"The log-likelihood at the estimate is {value}; check the fit.")
        begin = self.resume(self.start)
        with exploring():
            has_wrong_sign = not self.concave and is_minimum(
                self.value, begin, self.scale, self.domain
            )
        if has_wrong_sign:
            raise ValueError(MINIMUM)
        # Without derivatives, one point is enough: that at which to measure the noise.
        lowest = value - PLAUSIBLE * (len(begin) + 0.5)
        around = probes_around(self.value, begin, self.scale, self.domain, lowest)
        probes = [*islice(around, None if self.has_score or self.has_hessian else 1)]
        self._measure_error(begin, value, probes)
        self._verify(probes)
        return begin

    @exploring()
    def _measure_error(self, x: Array, value: float, probes: Sequence[Probe]) -> None:
        self.noise = self._typical_noise(probes[0].x if probes else x)
        if not (self.concave or self.has_design or self.has_score or self.noise > NOISY):
            self.noise = max(self.noise, self._noise_of_jumps(x))
        self.error = float(self.noise + last_place(value, x / self.scale))
        self.caveats[:] = [each for each in self.caveats if not each.startswith(NOISE)]
        # Within a few units in the last place of the parameters, noise cannot even be measured.
        if (noise := max(self.noise, self.error / DEEP_NOISE)) > NOTABLE_NOISE:
            self.caveats.append(
                f"{NOISE} {noise:.0e}, so the limits are good to about {3 * noise:.0e} of the "
                "interval's width."
            )

    def _typical_noise(self, x: Array) -> float:
        """The typical noise. An ODE solver's comes in jumps, which the quietest ray would miss."""
        levels = []
        for step in probe_steps(len(x)) * self.scale:
            levels.append(noise_along(self._bounded, x, step, LONGEST_NOISE_STEP))
            if self.concave or levels[0] < COARSE_ERROR**2:
                break
        finite = sorted(level for level in levels if not math.isnan(level))
        return finite[(len(finite) - 1) // 2] if finite else 0.0

    def _noise_of_jumps(self, x: Array) -> float:
        """The likelihood jumps where an ODE solver takes one more step, and nowhere else."""
        way = AROUND * self.scale * irregular(len(x), 4)
        ends = (x + self.domain.fraction(x, side * way) / 2 * side * way for side in (-1, 1))
        jump = largest_jump(self._bounded, *ends)
        return jump / NOISE_DEVIATIONS if jump < SLIGHT_JUMP else 0.0

    @exploring()
    def resume(self, x: Array) -> Array:
        x, self.scale = away_from_overflow(self.value, x, self.domain)
        return self.drawn_in(x)

    @exploring()
    def revise_error(self, x: Array) -> None:
        """An estimate beside a singularity has an error that would spoil all differences."""
        if self.error > COARSE_ERROR and self.error > self.noise * DEEP_NOISE:
            self._measure_error_near(x)

    def _measure_error_near(self, x: Array) -> None:
        probes = probes_around(self.value, x, self.scale, self.domain)
        self._measure_error(x, self.value(x), [*islice(probes, 1)])

    def noise_at(self, x: Array) -> float:
        return rounding_noise(self._bounded, x, self.scale, self.domain)

    @exploring()
    def drawn_in(self, x: Array) -> Array:
        """Optimizers follow a parameter to its limit, along a plateau and into rounding error."""
        if self.concave or self.has_design:  # one of ours, and no user's formula
            return x
        quiet = away_from_noise(self._bounded, x, self.scale, self.domain, self.inside)
        inner = off_plateau(self._bounded, quiet, self.scale)
        if inner is not x:
            self.scale = probe_scale(self.value, inner, self.domain)
        return inner

    def _verify(self, probes: Sequence[Probe]) -> None:
        """Withdraw the derivatives that are not right. A Hessian is of no use without a score."""
        gradient = self.gradient if self.has_score else None
        hessian = self.hessian if self.has_hessian else None
        findings = verify_both(self._bounded, gradient, hessian, probes, self.scale, self.error)
        self.has_score, self.has_hessian = (
            all(each is Finding.RIGHT for each in findings[:count]) for count in (1, 2)
        )
        self.caveats += rejected(self.handed_in, findings, "the log-likelihood")

    def problem(self, near: Sample | None = None) -> Problem:
        value: Function = Memo(self.value)
        loglike: Function = partial(self._if_inside, value)
        if many := self.batched:
            value, loglike = Batched(value, many), Batched(Memo(self._as_one_row), self.values)
        problem, gradient, hessian = super().problem(), self.gradient, self.hessian
        if not self.has_hessian:
            score = gradient if self.has_score else None
            known = None if near is None else near.hessian
            differences = Differences(value, self.scale, self.domain, self.error, score, known)
            gradient, hessian = score or differences.gradient, differences.hessian
            problem = replace(problem, has_met_kink=partial(getattr, differences, "kinked"))
        return replace(
            problem,
            loglike=loglike,
            gradient=gradient,
            hessian=hessian,
            has_score=self.has_score,
            barrier=None if self.has_known_domain else partial(first_barrier, value),
        )

    def _as_one_row(self, x: Array) -> float:
        return float(self.values(x[None])[0])

    def _if_inside(self, value: Function, x: Array) -> float:
        return value(x) if self.inside(x) else math.nan

    def evaluate(self, points: Array, frame: Array) -> tuple[Array, Array]:
        values, gradients = np.full(len(points), np.nan), np.full(points.shape, np.nan)
        inverse = (
            None if self.has_score else np.linalg.inv(frame / self.scale[:, None]) / self.scale
        )
        f = Batched(self.value, many) if (many := self.batched) else self.value
        # A point's gradient follows its value, with which a model may share its work.
        for i, x in enumerate(points):
            (values[i],) = self.values(points[i : i + 1])
            if self.has_score and math.isfinite(values[i]):
                gradients[i] = self.gradient(x)
            elif math.isfinite(values[i]):
                # The curvature along the frame is known, so one value for each slope will do.
                stencil = x, values[i], frame.T, self.domain, error_bound(self.error)
                gradients[i] = forward_slopes(f, *stencil, bend=-1.0) @ inverse
        return values, gradients


def one_number(value: Any) -> float:
    """What a ``loglike`` has returned, as a float."""
    if isinstance(value, float):
        return value
    if np.size(value) != 1 or not isinstance(number := np.asarray(value).item(), Complex):
        raise ValueError(
            "loglike must return one number, the sum over the observations, "
            f"not {reprlib.repr(value)}."
        )
    return math.nan if number.imag else float(number.real)


class Callables(Numerical):
    """A likelihood given by functions of the parameter vector."""

    handed_in: tuple[str | None, str | None] = ("score", "hessian")
    has_known_domain = False
    walls: Walls | None = None

    def __init__(
        self,
        functions: tuple[Callable[[Array], Any], Derivative, Derivative],
        estimate: Array,
        names: Sequence[Any],
    ) -> None:
        super().__init__(None, estimate, names, Cutoff())
        self.loglike, self.score, self.second = functions
        self.has_score, self.has_hessian = self.score is not None, self.second is not None
        self.use_coordinates(Coordinates.holding(estimate))

    def value(self, x: Array) -> float:
        return self.walls.value(self._value, x) if self.walls else self._value(x)

    def _value(self, x: Array) -> float:
        if self.trusts_overflow:
            return self._users_value(x)
        value, has_overflow = overflows(self._users_value, x)
        return float(overflowed()) if has_overflow else value

    def _users_value(self, x: Array) -> float:
        return one_number(self.guarded(self.loglike, self.params(x)))

    @exploring()
    def find_walls(self, x: Array) -> bool:
        if self.walls or self.noise > NOISY:
            return False
        if walls := walls_at(self.value, x, self.scale, self.domain):
            self.walls, (rows, limits) = walls, (walls.domain.rows, walls.domain.limits)
            self.domain = self.domain.between(rows, -np.inf, np.maximum(limits, rows @ x))
            self.scale = probe_scale(self.value, x, self.domain)  # which had found no room
            self._measure_error_near(x)
        return walls is not None

    def _derivative(self, function: Derivative, x: Array, order: int) -> Array:
        assert function is not None
        shape = (len(self.estimate),) * order
        return shaped(self.guarded(function, self.params(x), shape), shape)

    def gradient(self, x: Array) -> Array:
        return self._derivative(self.score, x, 1) @ self.coordinates.basis

    def hessian(self, x: Array) -> Array:
        return (
            self.coordinates.basis.T @ self._derivative(self.second, x, 2) @ self.coordinates.basis
        )
