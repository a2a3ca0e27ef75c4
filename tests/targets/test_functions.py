"""Functions of the parameters."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats
from support.examples import budworm, equal_rates, separated, spector, two_by_two
from support.reference import DROP, assert_ends, glm_interval, reparametrized_interval

import statsmodels_profile as sp
from statsmodels_profile.likelihoods.maximum.checked import CheckedMaximum
from statsmodels_profile.likelihoods.monotone import EXPIT
from statsmodels_profile.models.table import likelihood_of
from statsmodels_profile.solver.ends.linear import find_end
from statsmodels_profile.solver.ends.penalty import penalize
from statsmodels_profile.solver.problem.outcome import Sample
from statsmodels_profile.solver.problem.statement import Settings
from statsmodels_profile.targets.core.smooth import Transformed
from statsmodels_profile.targets.kinds.parameters import combination


@pytest.fixture(scope="module")
def res():
    return budworm(formula="dead + alive ~ sex + ldose").fit()


def ed50(p):
    return -p["Intercept"] / p["ldose"]


def test_ed50_is_the_function_at_its_proof(res):
    profile = res.profile_function(ed50)
    expected = reparametrized_interval(
        lambda p: res.model.loglike([-p[0] * p[2], p[1], p[2]]), [3, 1, 1], [0.2, 0.3, 0.1]
    )
    assert_ends(profile.conf_int(), expected, 1e-6)
    np.testing.assert_allclose(
        ed50(profile.params_at_ends()), profile.conf_int().iloc[0], rtol=1e-12
    )


@pytest.mark.parametrize("right", [True, False])
def test_given_derivatives_are_used_unless_wrong(res, right):
    calls = []

    def jac(p):
        calls.append(1)
        return np.array([-1 / p[2], 0, p[0] / p[2] ** 2 * (1 if right else 2)])

    def hess(p):
        return np.array([[0, 0, 1], [0, 0, 0], [1, 0, -2 * p[0] / p[2]]]) / p[2] ** 2

    with nullcontext() if right else pytest.warns(sp.LikelihoodWarning, match="The jac that"):
        found = res.profile_function(ed50, jac=jac, hess=hess).conf_int()
    assert_ends(found, res.profile_function(ed50).conf_int().to_numpy(), 1e-6)
    assert (len(calls) > 5) == right


@pytest.mark.parametrize("seed", range(6))
def test_a_ratio_whose_denominator_may_be_zero(seed):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=20))
    res = sm.OLS(rng.normal(size=20) + seed / 3, x).fit()
    assert res.conf_int()[1, 0] < 0 < res.conf_int()[1, 1]
    with pytest.warns(sp.UnboundedWarning):
        ends = res.profile_function(lambda p: -p[0] / p[1]).conf_int()
    assert ends.iloc[0].tolist() == [-np.inf, np.inf]  # the hull of Fieller's two rays


@pytest.mark.parametrize("method", ["auto", "penalty"])
def test_contrasts(res, method):
    expected = glm_interval(res, [0, 1, -2])
    for contrast in ("sex[T.M] - 2 * ldose", [0, 1, -2], pd.Series({"ldose": -2, "sex[T.M]": 1})):
        assert_ends(res.profile_function(contrast, method=method).conf_int(), expected, 1e-6)
    shifted = res.profile_function("sex[T.M] = 2 * ldose + 5, ldose", method=method).conf_int()
    assert list(shifted.index) == ["sex[T.M] = 2 * ldose + 5", "ldose"]
    assert_ends(shifted.iloc[0], expected, 1e-6)
    assert_ends(res.profile_function("sex[T.M] - 2 * ldose - 5").conf_int(), expected - 5, 1e-6)


def test_an_odds_ratio():
    ends = two_by_two((22, 73), (21, 27)).profile_function(lambda p: np.exp(p)[1]).conf_int()
    assert_ends(ends, [3.029345, 24.698374], 1e-6)


def test_risk_difference_and_ratio():
    def risks(p):
        return special.expit(p[0]), special.expit(p[0] + p[1])

    def loglike(control, exposed):
        return stats.binom.logpmf([22, 21], [73, 27], [control, exposed]).sum()

    functions = {
        "difference": lambda p: risks(p)[1] - risks(p)[0],
        "ratio": lambda p: risks(p)[1] / risks(p)[0],
    }
    ends = two_by_two((22, 73), (21, 27)).profile_function(functions).conf_int()
    difference = reparametrized_interval(
        lambda p: loglike(p[1], p[1] + p[0]), [0.4, 0.3], [0.02, 0.01]
    )
    ratio = reparametrized_interval(lambda p: loglike(p[1] / p[0], p[1]), [2.5, 0.78], [0.2, 0.02])
    assert_ends(ends, [difference, ratio], 1e-6)


def test_a_gradient_of_zero_and_the_wider_of_two_branches():
    with pytest.warns(sp.BoundaryWarning):
        table = equal_rates().profile_function(lambda p: p[1] ** 2).diagnostics()
    assert table["value"].tolist() == pytest.approx([0, 0.571292**2], abs=1e-6)
    assert table["status"].tolist() == ["boundary", "converged"]


def test_a_product_of_two_zero_estimates():
    ends = (
        sp.from_loglike(lambda p: -(p @ p) / 2, [0, 0])
        .profile_function(lambda p: p[0] * p[1])
        .conf_int()
    )
    assert_ends(ends, [-DROP, DROP], 1e-6)


@pytest.mark.parametrize("error", [1e-6, 1, 30])
def test_a_function_that_spans_many_orders_of_magnitude(error):
    fit = sp.from_loglike(lambda p: -((p[0] - p[1]) ** 2) / 2 - (p[1] / error) ** 2 / 2, [0, 0])
    ends = np.log(fit.profile_function(lambda p: np.exp(p[1])).conf_int())
    assert_ends(ends, np.sqrt(2 * DROP) * error * np.array([-1, 1]), 1e-5)


def test_limits_under_separation():
    functions = {
        "up": lambda p: np.exp(p[1]),
        "down": lambda p: np.exp(-p[1]),
        "risk": lambda p: special.expit(p[0] + 9 * p[1]),
    }
    with pytest.warns(sp.UnboundedWarning):
        table = separated().profile_function(functions).diagnostics()
        exact = separated().profile_prediction([[1, 9]]).conf_int()
    expected = [np.exp(0.825361), np.inf, 0, np.exp(-0.825361), *exact.iloc[0]]
    assert table["value"].tolist() == pytest.approx(expected, rel=1e-6)
    assert table["status"].tolist()[1:3] == ["unbounded"] * 2 == table["status"].tolist()[1::4]


@pytest.mark.parametrize("epsilon", [0.1, 0.01, 0.001])
def test_the_papers_error_bound(epsilon):
    res = spector()
    fit, row = CheckedMaximum(likelihood_of(res._results), Settings()), np.array([[1, 3, 20, 1.0]])
    f = Transformed(combination(fit.likelihood, row[0]), EXPIT)
    top = Sample(np.r_[fit.mle.x, f.value(fit.mle.x)], fit.mle.value)
    end = find_end(
        penalize(fit.problem(), f, epsilon, DROP), top, np.eye(5)[4], top.value - DROP, Settings()
    )
    exact = res.profile_prediction(row, transform=False).conf_int().iloc[0, 1]
    assert f.value(end.point.x[:-1]) <= exact <= end.value <= f.value(end.point.x[:-1]) + epsilon


def test_return_levels_of_a_support_that_depends_on_the_parameters():
    y = stats.genextreme(0.1, 3.9, 0.2).rvs(65, random_state=1)

    def loglike(p):
        t = 1 + p[2] * (y - p[0]) / p[1]
        return np.sum(-np.log(p[1]) - (1 + 1 / p[2]) * np.log(t) - t ** (-1 / p[2]))

    def rise(p):
        return p[1] / p[2] * ((-np.log(0.99)) ** -p[2] - 1)

    shape, location, scale = stats.genextreme.fit(y)
    estimate = [location, scale, -shape]
    found = sp.from_loglike(loglike, estimate).profile_function(lambda p: p[0] + rise(p)).conf_int()
    expected = reparametrized_interval(
        lambda p: loglike([p[0] - rise(p), p[1], p[2]]),
        [location + rise(estimate), *estimate[1:]],
        [0.05, 0.01, 0.03],
    )
    assert_ends(found, expected, 1e-5)


def test_labels(res):
    assert list(res.profile_function(ed50).index) == ["ed50"]
    assert list(res.profile_function(lambda p: p[["ldose", "Intercept"]] * 2).index) == ["f0", "f1"]
    assert list(res.profile_function(np.eye(3)[:2], names=["a", "b"]).conf_int().index) == [
        "a",
        "b",
    ]


@pytest.mark.parametrize(
    ("func", "arguments", "error", "words"),
    [
        ("dose", {}, ValueError, "dose"),
        ([1, 2], {}, ValueError, "3 finite columns"),
        (lambda p: p["dose"], {}, KeyError, "dose"),
        (lambda p: np.log(-p[2]), {}, ValueError, "not a number"),
        (ed50, {"names": ["a", "b"]}, ValueError, "names"),
        (ed50, {"jac": lambda p: [1]}, ValueError, "jac"),
        (ed50, {"method": "exact"}, ValueError, "method"),
        (object(), {}, TypeError, "callable"),
    ],
)
def test_bad_input_is_named(res, func, arguments, error, words):
    with pytest.raises(error, match=words):
        res.profile_function(func, **arguments)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
@pytest.mark.parametrize(
    "groups",
    [
        ((10, 10), (6, 6)),
        ((0, 3), (0, 11)),
        ((3, 3), (5, 5)),
        ((0, 13), (3, 6)),
        ((8, 8), (1, 13)),
        ((8, 8), (0, 10)),
    ],
)
def test_risk_differences_with_empty_cells(groups):
    events, trials = np.transpose(groups)
    ends = (
        two_by_two(*groups)
        .profile_function(lambda p: special.expit(p[0] + p[1]) - special.expit(p[0]))
        .conf_int()
    )

    def height(difference):
        control = np.linspace(max(0, -difference), min(1, 1 - difference), 20001)
        risks = np.clip(np.column_stack([control, control + difference]), 0, 1)
        top = stats.binom.logpmf(events, trials, events / trials).sum()
        return stats.binom.logpmf(events, trials, risks).sum(axis=1).max() - top + DROP

    estimate = np.diff(events / trials)[0]
    expected = [
        s if estimate == s else optimize.brentq(height, estimate, s * (1 - 1e-9)) for s in (-1, 1)
    ]
    assert_ends(ends, expected, 1e-5)


def test_a_function_whose_domain_ends_within_the_confidence_set():
    res = spector()
    with pytest.warns(sp.ProfileWarning):
        table = res.profile_function(
            {"log": lambda p: np.log(p[2]), "root": lambda p: np.sqrt(p[2])}
        ).diagnostics()
    upper = res.profile_conf_int(cols=2).iloc[0, 1]
    assert table["value"].tolist() == pytest.approx(
        [-np.inf, np.log(upper), 0, np.sqrt(upper)], abs=1e-6
    )
