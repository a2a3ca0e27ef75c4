"""Functions with kinks, against the smooth problems that list all their pieces."""

from itertools import combinations, permutations

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from scipy.special import expit
from support.reference import DROP

import statsmodels_profile as sp

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")

SLSQP = {"method": "SLSQP", "options": {"ftol": 1e-12, "maxiter": 500}}
DIFFERENCES = np.array([a - b for a, b in permutations(np.eye(4), 2)])
MEAN_DIFFERENCES = np.array([*permutations([-3, -1, 1, 3])]) / 6


def risks(events, sizes=(300, 120, 90, 40)):
    """Each group has two rows, so that the fit is not saturated."""
    counts = np.column_stack([events, np.subtract(sizes, events)])
    first = counts // 3
    design = np.vstack([np.eye(len(sizes))] * 2)
    return sm.GLM(np.vstack([first, counts - first]), design, sm.families.Binomial()).fit()


def largest(rows):
    return lambda b: np.max(rows @ expit(np.asarray(b)))


def lower_end(res, rows):
    def room(z):
        return np.r_[res.model.loglike(z[:-1]) - res.llf + DROP, z[-1] - rows @ expit(z[:-1])]

    constraint = {"type": "ineq", "fun": room}
    start = np.r_[res.params, 1]
    return optimize.minimize(lambda z: z[-1], start, constraints=constraint, **SLSQP).fun


def statistic(res, rows, value):
    constraint = {"type": "ineq", "fun": lambda b: value - rows @ expit(b)}
    found = optimize.minimize(
        lambda b: res.llf - res.model.loglike(b), res.params, constraints=constraint, **SLSQP
    )
    return 2 * found.fun


@pytest.mark.parametrize("events", [(105, 30, 25, 11), (70, 41, 33, 5), (99, 40, 17, 14)])
@pytest.mark.parametrize(
    "rows", [np.eye(4), DIFFERENCES, MEAN_DIFFERENCES], ids=["largest", "range", "mean difference"]
)
def test_a_lower_end_at_which_pieces_are_equal(events, rows):
    res = risks(events)
    lower = res.profile_function(largest(rows)).conf_int(alpha=0.025, alternative="larger")
    assert lower.iloc[0, 0] == pytest.approx(lower_end(res, rows), abs=1e-6)


def test_a_range_that_may_be_zero_ends_there():
    lower = risks((90, 37, 26, 13)).profile_function(largest(DIFFERENCES)).diagnostics().iloc[0]
    assert (lower["value"], lower["status"]) == (0, "boundary")


@pytest.mark.parametrize("power", [1, 0.5], ids=["kink", "cusp"])
def test_a_size_that_may_be_zero_ends_there(power):
    fit = sp.from_loglike(lambda p: -np.sum(p**2) / 2, np.zeros(3))
    assert fit.profile_function(lambda p: abs(p[0] + 1) ** power).conf_int().iloc[0, 0] == 0


def test_a_global_search_finds_the_pair_with_the_widest_difference():
    res = risks((44, 27, 67, 12), (171, 81, 262, 40))
    pairs = res.profile_function(lambda b: DIFFERENCES @ expit(np.asarray(b))).conf_int()
    upper = res.profile_function(largest(DIFFERENCES), search="global").conf_int().iloc[0, 1]
    assert upper == pytest.approx(pairs[1].max(), abs=1e-6)


def test_a_median_has_kinks_of_both_kinds():
    res = risks((90, 37, 26, 13, 40), (300, 120, 90, 40, 110))
    lower = res.profile_function(lambda b: np.median(expit(np.asarray(b)))).conf_int().iloc[0, 0]
    ends = [lower_end(res, np.array(three)) for three in combinations(np.eye(5), 3)]
    assert lower == pytest.approx(min(ends), abs=1e-6)


def test_the_curve_and_the_tests_follow_the_kink():
    res = risks((105, 30, 25, 11))
    profile = res.profile_function(largest(DIFFERENCES))
    curve = profile.curve(points=15).query("signed_root < 0")
    expected = [statistic(res, DIFFERENCES, value) for value in curve["value"]]
    np.testing.assert_allclose(curve["deviance"], expected, atol=1e-4)
    found = profile.lr_test(0.0222)["statistic"].item()
    assert found == pytest.approx(statistic(res, DIFFERENCES, 0.0222), abs=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("bounded", [False, True])
def test_the_least_of_equal_normal_means_in_any_units(unit, bounded):
    """All three must rise, unless a bound stops one of them first."""
    bounds = {0: (None, 0.5 * unit)} if bounded else None
    fit = sp.from_loglike(lambda p: -np.sum((p / unit) ** 2) / 2, np.zeros(3), bounds=bounds)
    ends = fit.profile_function(lambda p: np.min(p)).conf_int().iloc[0] / unit
    z = stats.norm.ppf(0.975)
    np.testing.assert_allclose(ends, [-z, 0.5 if bounded else z / np.sqrt(3)], atol=1e-5)
