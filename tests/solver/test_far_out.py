"""The rules that keep a search alive far out on a ridge, each where it alone decides.

On the paper's power model each of them saves some ends, but which ones turns on rounding.
"""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import assert_end, end_of, point, problem, with_hessian
from support.reference import DROP, assert_ends

import statsmodels_profile as sp
from statsmodels_profile.solver.ends.bracketing import profile_at
from statsmodels_profile.solver.problem.outcome import Sample, Stop
from statsmodels_profile.solver.problem.statement import Budget, Settings
from statsmodels_profile.solver.rvm.inestimable import ProfileTail
from statsmodels_profile.solver.rvm.maximization import SOME_STEPS, find_maximum, newton

FIRST = np.array([1.0, 0.0])


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
@pytest.mark.filterwarnings("ignore:Other parameters diverge")
@pytest.mark.parametrize(("size", "power"), [(1, 1), (3, 2)])
def test_a_ridge_that_still_rises_where_its_curvature_overflows(size, power):
    """As in the power model, a coefficient b shrinks to make up for a growing exponent t.

    This needs b on the log scale, and t frozen short of overflow. The second case also needs a
    start away from overflow.
    """

    def loglike(p):
        a, b, t = p
        return -(a**2) / 2 - (b * np.exp(t) - 1) ** 2 / 2 - size * (1 + a**2) / t**power

    def score(p):
        (a, b, t), rise = p, np.exp(p[2])
        miss, tail = b * rise - 1, size / t**power
        return np.array(
            [-a - 2 * a * tail, -miss * rise, -miss * b * rise + power * tail * (1 + a**2) / t]
        )

    def hessian(p):
        steps = 1e-20 * (np.abs(p) + 1e-200)
        return np.array([score(p + 1j * step).imag for step in np.diag(steps)]) / steps[:, None]

    fit = sp.from_loglike(loglike, [0, np.exp(-300), 300], score=score, hessian=hessian)
    # Floating point ends at an exponent of 354, which leaves this much of the limit's width.
    ends, limit = fit.profile_conf_int(cols=[0], search="local"), np.sqrt(2 * DROP)
    assert_ends(ends, [-limit, limit], size / 354**power)


def maximum_from(p, x):
    start = np.array(x, float)
    return find_maximum(p, Sample(start, p.loglike(start)), Settings()).point


def test_an_ascent_stops_where_its_gain_is_below_the_rounding_that_it_takes_on():
    top = maximum_from(problem(lambda x: -1 / x[0], 1, lower=0), [1])
    assert -1e-7 < top.value < -1e-8


@pytest.mark.parametrize("start", [-100, -300])
def test_an_ascent_goes_no_farther_onto_a_plateau_than_it_came_from(start):
    top = maximum_from(problem(lambda x: -np.log(1 + np.exp(-x[0])), 1), [start])
    assert 20 < top.x[0] < -2 * start


@np.errstate(all="ignore")
def test_an_ascent_that_only_creeps_has_come_to_rest():
    p = problem(lambda x: -((x[1] * x[0] - 1) ** 2) * 1e4 - 0.1 / x[0], 2, [0, -np.inf])
    found = newton(point(p, [1e3, 1e-3]), None, 1e-9, SOME_STEPS)
    assert found.settled and -1e-4 < found.point.value < -1e-8


@pytest.mark.parametrize(("size", "is_smooth"), [(1, False), (1e7, True)])
def test_far_out_a_slope_that_leads_nowhere_is_rounding_and_no_kink(size, is_smooth):
    p = problem(lambda x: -((x[0] - size) ** 2) / 2, 1)
    biased = replace(p, gradient=lambda x: size - x + 0.1, hessian=lambda x: -np.eye(1))
    assert newton(point(biased, [size]), None, 1e-9, SOME_STEPS).smooth is is_smooth


def test_the_way_so_far_sets_the_step_on_a_level_profile():
    p = problem(lambda x: -(x[0] ** 2) / (1 + x[0] ** 2) - 100 * (x[1] - np.log(1 + x[0])) ** 2, 2)
    assert_end(end_of(p, settings=Settings(maxiter=9)), np.inf, Stop.LEVEL)


def test_a_slow_ridge_is_unbounded_once_it_has_stayed_level_for_long():
    """Beside a curved ridge the heights wobble, and so their losses never die away."""
    p = problem(lambda x: -(x[0] ** 2) / (1 + x[0] ** 2) - x[1] ** 2, 2)
    tail, verdicts = ProfileTail(point(p, [0, 0]), FIRST, -2.0), []
    for k in range(70):
        here = point(p, [100 * 1.3**k, 0.15 * (k % 3 == 0)])
        tail.record(here, here.value - k / 500)
        verdicts.append(tail.is_unbounded())
    assert not any(verdicts[:20]) and all(verdicts[-20:])


def test_a_slice_is_guessed_along_the_ridge_and_not_across_to_the_next():
    def loglike(x):
        across = x[1] - 3 * x[0]
        return -(x[0] ** 2) / 2 + np.log(np.exp(-(across**2)) + np.exp(-1 - (across + 6) ** 2))

    found = profile_at(problem(loglike, 2), Sample(np.zeros(2), 0), FIRST, 2, Budget(Settings(), 2))
    assert found.value == pytest.approx(-2)


def test_a_bracket_whose_outer_point_fell_off_the_ridge_is_reopened():
    def loglike(x):
        return -(x[0] ** 2) / 2 + max(-50 * (x[1] - x[0] ** 2) ** 2, -3 - x[1] ** 2, key=np.real)

    assert_end(end_of(with_hessian(problem(loglike, 2), np.full((2, 2), np.nan))), 2)
