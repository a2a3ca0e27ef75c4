"""The rules that save values of a likelihood. What they save is measured in the benchmarks."""

from dataclasses import replace

import numpy as np
import pytest
from support.problems import point, problem, tilted

from statsmodels_profile.likelihoods.maximum.checked import CheckedMaximum
from statsmodels_profile.likelihoods.numerical.by_values import Callables
from statsmodels_profile.search.multistart.exploration import ORDINARY, Exploration
from statsmodels_profile.solver.problem.memo import Memo
from statsmodels_profile.solver.problem.outcome import Sample
from statsmodels_profile.solver.problem.statement import Settings


def test_a_memo_asks_again_only_for_values_that_are_not_finite_or_long_past():
    asked = []
    memo = Memo(lambda x: asked.append(x[0]) or (x[0] if x[0] else np.nan), most=3)
    places = [1, 2, 1, 0, 0, 2, 3, 4, 1]
    values = [memo(np.array([place], float)) for place in places]
    np.testing.assert_array_equal(values, [place or np.nan for place in places])
    assert asked == [1, 2, 0, 0, 3, 4, 1]


@pytest.mark.parametrize(("valley", "is_same"), [(0, True), (0.01, False)])
def test_only_a_valley_parts_two_maxima_that_are_equally_high(valley, is_same):
    def loglike(p):
        return -(p[0] ** 2) / 2 - valley * np.sin(p[1]) ** 2 - max(abs(p[1]) - 5, 0) ** 4

    fit = CheckedMaximum(Callables((loglike, None, None), np.zeros(2), ["a", "b"]), Settings())
    exploration = Exploration(fit, np.array([[0, 0], [2, 0], [-2, 0], [0, 6], [0, -6]]), ORDINARY)
    here, there = (Sample(x, loglike(x)) for x in np.array([[0, 0], [0, np.pi]]))
    assert not exploration.is_beside(there, [here])
    assert exploration.is_level_with(there, [here]) is is_same


@pytest.mark.parametrize(("noise", "is_kept"), [(1e-6, True), (0, False)])
def test_a_hessian_is_kept_over_a_step_too_short_for_the_noise(noise, is_kept):
    exact = problem(tilted, 2)
    rough = replace(exact, gradient=lambda x: exact.gradient(x) + 1e-4 * np.sign(x[0]))
    start = point(replace(rough, noise=noise, has_score=False), [0, 1])
    trial = start.moved(np.array([1e-5, 0]))
    trial.update_from(start)
    assert (trial.sample.hessian is not None) is is_kept
    np.testing.assert_allclose(trial.hessian, start.hessian, atol=1e-3)
