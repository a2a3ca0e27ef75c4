"""An end of the support on an observation, against exact distributions and simulation."""

import numpy as np
import pytest
from scipy import stats
from support.reference import assert_ends

import statsmodels_profile as sp

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")

N = 30
X = np.random.default_rng(0).uniform(2, 5, N)


def test_the_top_of_a_uniform_law_has_its_exact_interval_and_test():
    profile = sp.from_scipy(stats.uniform, X, floc=0).profile_params("scale")
    assert_ends(profile.conf_int(0.01), X.max() * np.array([1, 0.01 ** (-1 / N)]), 1e-5)
    exact = (X.max() / 5.5) ** N
    assert profile.lr_test(5.5)["pvalue"].item() == pytest.approx(exact, rel=1e-4)
    assert profile.summary_frame(null=5.5)["pvalue"].item() == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_guarantee_time_has_the_same_exact_limit_on_one_side_or_two(unit):
    profile = sp.from_scipy(stats.expon, unit * X, fscale=unit).profile_params("loc")
    exact = pytest.approx(X.min() + np.log(0.05) / N, abs=1e-5)
    assert profile.conf_int().iloc[0, 0] / unit == exact
    assert profile.conf_int(alternative="larger").iloc[0, 0] / unit == exact
    mirrored = profile.transform(lambda value: -value / unit)
    assert -mirrored.conf_int(alternative="smaller").iloc[0, 1] == exact


def test_a_uniform_width_has_four_degrees_of_freedom():
    ends = sp.from_scipy(stats.uniform, X).profile_conf_int().loc["scale"]
    assert_ends(ends, np.ptp(X) * np.exp([0, stats.chi2.ppf(0.95, 4) / (2 * N)]), 1e-4)


def test_a_uniform_median_lies_on_either_side_with_a_chance_of_one_half():
    profile = sp.from_scipy(stats.uniform, X).profile_quantile(0.5)
    lower = X.max() - np.ptp(X) / 2 * (2 * 0.05) ** (-1 / N)
    assert profile.conf_int(alternative="larger").iloc[0, 0] == pytest.approx(lower, abs=1e-4)


def test_the_scale_beside_a_free_end_keeps_the_usual_cut_off():
    free = sp.from_scipy(stats.expon, X).profile_conf_int().loc["scale"]
    held = sp.from_scipy(stats.expon, X, floc=X.min()).profile_conf_int().loc["scale"]
    assert_ends(free, held, 1e-5)


@pytest.mark.parametrize("alternative", ["two-sided", "larger"])
@pytest.mark.parametrize("q", [0.0002, 0.006, 0.015, 0.5])
def test_the_level_of_an_exponential_quantile_by_simulation(q, alternative):
    n, r, c = 10_000, np.random.default_rng(1), -np.log1p(-q)
    profile = sp.from_scipy(stats.expon, r.exponential(size=n)).profile_quantile(q)
    critical = profile.lr_test(profile.conf_int(alternative=alternative)[0])["statistic"].item()
    # The sufficient statistics of standard samples, and the best scale with the quantile held.
    least, scale = r.exponential(1 / n, 200_000), r.gamma(n - 1, 1 / n, 200_000)
    excess = least + scale - c
    held = np.maximum(excess, (c - least) / c)
    statistic = 2 * n * (np.log(held / scale) + excess / held + c - 1)
    is_counted = (least + c * scale > c) | (alternative == "two-sided")
    assert np.mean(is_counted & (statistic > critical)) == pytest.approx(0.05, abs=0.003)


def test_an_end_that_bounds_hold_is_no_longer_special():
    fit = sp.from_scipy(stats.uniform, X)
    held = fit.profile_conf_int(bounds={"loc": (0, 0)}).loc["scale"]
    assert_ends(held, X.max() * np.array([1, 0.05 ** (-1 / N)]), 1e-5)


def test_simultaneous_limits_divide_the_level():
    profile = sp.from_scipy(stats.expon, X).profile_params()
    assert_ends(profile.conf_int(0.1, simultaneous="bonferroni"), profile.conf_int(0.05), 1e-6)


def test_each_panel_has_its_own_threshold():
    axes = sp.from_scipy(stats.expon, X).profile_params().plot(wald=False).axes
    heights = [ax.lines[1].get_ydata()[0] for ax in axes]
    assert heights == pytest.approx(stats.chi2.ppf(0.95, [2, 1]), rel=1e-4)


@pytest.mark.parametrize(("law", "df"), [(stats.expon, 3), (stats.uniform, 4)])
def test_targets_that_fix_an_end_gain_a_degree_of_freedom(law, df):
    fit = sp.from_scipy(law, X)
    assert fit.profile_params().lr_test([1.9, 3.2], joint=True)["df"].item() == df
    outline = fit.profile_params().region("loc", "scale", points=20)
    wider = np.array([-1e-9, 2e-9])  # so that rounding leaves no observation outside
    lowest = min(law.logpdf(X, *point).sum() for point in outline.to_numpy() + wider)
    fall = law.logpdf(X, *fit.params + wider).sum() - lowest
    assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, df), rel=1e-3)


def test_what_has_no_chi_square_statistic_is_refused():
    profile = sp.from_scipy(stats.expon, X).profile_quantile(0.1)
    with pytest.raises(ValueError, match="do not fix it"):
        profile.lr_test(2.1, joint=True)
    with pytest.raises(ValueError, match="cannot be pooled"):
        sp.pool([profile, profile])
