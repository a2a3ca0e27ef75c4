"""Problems for the solver, made from plain callables."""

from dataclasses import replace

import numpy as np
import pytest

from statsmodels_profile.solver.ends.linear import find_end
from statsmodels_profile.solver.numerics.domain import Domain
from statsmodels_profile.solver.problem.outcome import Sample, Stop
from statsmodels_profile.solver.problem.point import Evaluator
from statsmodels_profile.solver.problem.statement import Budget, Problem, Settings


def problem(f, size, lower=-np.inf, upper=np.inf, scale=1.0):
    """Complex steps give the derivatives on one side of a jump, as a formula would."""
    unit = np.eye(size)

    def gradient(x):
        return np.array([np.imag(f(x + 1e-30j * e)) for e in unit]) * 1e30

    def hessian(x):
        def cross(a, b):
            return np.imag(f(x + 1e-30j * a + 1e-5 * b) - f(x + 1e-30j * a - 1e-5 * b))

        return np.array([[cross(a, b) for a in unit] for b in unit]) * 1e30 / 2e-5

    domain = Domain.whole(size).between(np.eye(size), lower, upper)
    return Problem(lambda x: np.real(f(x)), gradient, hessian, np.full(size, scale), domain)


def with_hessian(base, matrix):
    return replace(base, hessian=lambda x: np.array(matrix, float))


def end_of(p, top=None, side=1, settings=Settings(), start=None, drop=2.0):  # noqa: B008
    top = np.zeros(len(p.scale)) if top is None else np.array(top, float)
    start = start and Sample(np.array(start, float), p.loglike(np.array(start, float)))
    target = side * np.eye(len(top))[0]
    return find_end(p, Sample(top, p.loglike(top)), target, p.loglike(top) - drop, settings, start)


def assert_end(end, value, stop=Stop.THRESHOLD):
    assert (end.stop, end.value) == (stop, pytest.approx(value, abs=1e-6))


def point(p, x):
    x = np.array(x, float)
    return Evaluator(p, Budget(Settings(), len(x)), Sample(x, p.loglike(x))).at(x)


def tilted(x):
    return -(x[0] ** 2 + x[0] * x[1] + x[1] ** 2)
