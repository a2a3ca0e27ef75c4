"""The challenge stage, confidence sets in pieces, and the limit on the work."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from support.examples import hushed
from support.reference import DROP, assert_ends

import statsmodels_profile as sp
from statsmodels_profile.search import study

Z = math.sqrt(2 * DROP)
quiet = pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")


def two_hills(gap, distance=6.0):
    """Two standard normal hills, the second lower by a gap and off the first one's ridge."""

    def loglike(p):
        return max(-(p @ p) / 2, -((p[0] - distance) ** 2 + (p[1] - 3) ** 2) / 2 - gap)

    return sp.from_loglike(loglike, [0.0, 0.0])


def test_a_second_mode_widens_the_interval_and_is_a_piece_of_its_own():
    profile, radius = two_hills(1.0).profile_params(cols=0), math.sqrt(2 * (DROP - 1))
    assert_ends(profile.conf_int(), [-Z, 6 + radius], 1e-6)
    np.testing.assert_allclose(profile.pieces(), [[-Z, Z], [6 - radius, 6 + radius]], atol=1e-4)
    assert profile.pieces().index.tolist() == [("x0", 0), ("x0", 1)]
    assert_ends(profile.pieces(alpha=0.5), stats.norm.interval(0.5), 1e-6)


def test_a_local_search_keeps_to_the_ridge_of_the_estimate():
    assert_ends(two_hills(1.0).profile_conf_int(cols=0, search="local"), [-Z, Z], 1e-6)


def test_a_global_search_finds_a_mode_far_from_a_quadratic_one():
    ends = two_hills(1.0, distance=45.0).profile_conf_int(cols=0, search="global")
    assert_ends(ends, [-Z, 45 + math.sqrt(2 * (DROP - 1))], 1e-6)


def test_a_higher_mode_away_from_every_ridge_becomes_the_maximum():
    with pytest.warns(sp.MaximumWarning):
        ends = two_hills(-3.0).profile_conf_int(cols=0)
    assert_ends(ends, [6 - Z, 6 + Z], 1e-6)


def test_a_mode_exactly_as_high_is_left_out_as_a_relabelling():
    with pytest.warns(sp.LikelihoodWarning, match="exactly as high"):
        ends = two_hills(0.0).profile_conf_int()
    assert_ends(ends, [[-Z, Z], [-Z, Z]], 1e-6)


def test_the_components_of_a_mixture_keep_their_labels():
    y = np.random.default_rng(0).normal(np.repeat([0, 3], 20))

    def loglike(p):
        return np.logaddexp(-((y - p[0]) ** 2) / 2, -((y - p[1]) ** 2) / 2).sum()

    fit = sp.from_loglike(loglike, optimize.minimize(lambda p: -loglike(p), [0, 3]).x)
    with pytest.warns(sp.LikelihoodWarning, match="exactly as high"):
        ends = fit.profile_conf_int(search="global")
    assert_ends(ends, fit.profile_conf_int(bounds={0: (None, 1.5), 1: (1.5, None)}), 1e-5)


def test_a_component_that_shrinks_onto_an_observation_is_no_maximum():
    y = np.random.default_rng(1).normal(np.repeat([0, 4], 25))

    def loglike(p):
        return np.logaddexp(stats.norm.logpdf(y), stats.norm.logpdf(y, p[0], np.exp(p[1]))).sum()

    fit = sp.from_loglike(loglike, optimize.minimize(lambda p: -loglike(p), [4, 0]).x)
    assert_ends(fit.profile_conf_int(), fit.profile_conf_int(search="local"), 1e-5)


@pytest.fixture
def ratio():
    """A ratio of two normal means, whose denominator may be zero."""
    fit = sp.from_loglike(lambda p: -((p[0] - 4) ** 2 + (p[1] - 1) ** 2) / 2, [4.0, 1.0])
    return fit.profile_function({"ratio": lambda p: p[0] / p[1]})


@quiet
def test_the_two_rays_of_a_ratio_are_fiellers(ratio):
    low, high = np.sort(np.roots([1 - Z**2, -8, 16 - Z**2]))
    np.testing.assert_allclose(ratio.pieces(), [[-np.inf, low], [high, np.inf]], rtol=1e-5)
    assert ratio.conf_int().to_numpy().tolist() == [[-np.inf, np.inf]]
    text = str(ratio.summary())
    assert f"{low:.4f}" in text and f"{high:.4f}" in text


def test_one_piece_is_the_interval():
    data = sm.datasets.spector.load()
    profile = sm.Logit(data.endog, sm.add_constant(data.exog)).fit(disp=0).profile_params()
    pd.testing.assert_frame_equal(
        profile.pieces().droplevel("piece"), profile.conf_int(), check_names=False
    )


def counted(loglike, estimate, **options):
    """The ends, and the number of values that they took."""
    calls = []
    fit = sp.from_loglike(lambda p: calls.append(1) or loglike(p), estimate)
    return fit.profile_conf_int(**options), len(calls)


def test_a_nearly_quadratic_likelihood_is_not_explored():
    def loglike(p):
        return 400 * np.sum(p - np.exp(p))

    (ends, calls), (local, least) = (
        counted(loglike, np.zeros(3), search=s) for s in ("auto", "local")
    )
    pd.testing.assert_frame_equal(ends, local)
    assert calls - least <= 5 * 3  # two trials on each side, and a third on the shallow one


def test_the_exploration_is_repeatable_and_leaves_the_random_state_alone():
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, second = (two_hills(1.0).profile_conf_int() for _ in range(2))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    np.testing.assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_tests_summaries_and_curves_leave_the_ends_alone():
    profile = two_hills(1.0).profile_params()
    before = profile.conf_int()
    profile.summary(), profile.curve(), profile.lr_test(4.0)
    pd.testing.assert_frame_equal(profile.conf_int(), before, check_exact=True)


@pytest.mark.parametrize("search", ["auto", "global"])
def test_an_error_away_from_the_confidence_set_means_outside_the_domain(search):
    def loglike(p):
        return 3 * math.log(p[0]) - p[0] - p[1] ** 2 / 2

    ends = sp.from_loglike(loglike, [3.0, 0.0]).profile_conf_int(search=search)
    right = [
        optimize.brentq(lambda r: loglike([r, 0]) - loglike([3, 0]) + DROP, 3, r)
        for r in (0.01, 30)
    ]
    assert_ends(ends, [right, [-Z, Z]], 1e-6)


def test_an_error_on_a_bound_means_outside_the_domain():
    fit = sp.from_loglike(lambda p: math.log(p[0]) - p[0], [1.0], names=["rate"])
    right = [optimize.brentq(lambda r: math.log(r) - r + 1 + DROP, 1, r) for r in (0.01, 30)]
    assert_ends(fit.profile_conf_int(bounds={"rate": (0, None)}), right, 1e-6)


@pytest.mark.parametrize("error", [KeyError, RuntimeError, ValueError])
def test_an_error_reaches_the_user_only_if_it_is_in_the_way_of_an_end(error):
    def within(reach):
        def loglike(p):
            if abs(p[0]) > reach:
                raise error("mine")
            return -np.log1p(p[0] ** 2) * 4

        return sp.from_loglike(loglike, [0.0])

    end = math.sqrt(math.expm1(DROP / 4))
    assert_ends(within(1.5).profile_conf_int(), [-end, end], 1e-6)
    with pytest.raises(error, match="mine"):
        within(0.7).profile_conf_int()


@pytest.mark.parametrize("is_up", [lambda count: count == 150, lambda count: count >= 150])
def test_a_time_limit_is_not_taken_for_the_domain(is_up):
    counter = itertools.count()

    def loglike(p):
        if is_up(next(counter)):
            raise TimeoutError
        return -np.log1p(p[0] ** 2) * 2

    with pytest.raises(TimeoutError):
        sp.from_loglike(loglike, [0.0]).profile_conf_int()


def test_a_negative_log_likelihood_is_named_at_once():
    y, calls = np.random.default_rng(0).normal(5, 2, 30), []

    def depth(p):
        calls.append(1)
        return -stats.norm.logpdf(y, *p).sum()

    with pytest.raises(ValueError, match="negative log-likelihood"):
        sp.from_loglike(depth, [y.mean(), y.std()]).profile_conf_int()
    assert len(calls) < 100


def test_an_end_that_uses_up_its_budget_fails_alone():
    def loglike(p):
        return -(p[0] ** 2 + (30 * (p[1] - np.sin(5 * p[0]))) ** 2 + p[2] ** 2) / 2

    profile = sp.from_loglike(loglike, np.zeros(3)).profile_params(cols=[0, 2], maxiter=3)
    with pytest.warns(sp.FailedEndWarning):
        table = profile.diagnostics()
    assert table["status"].tolist() == ["failed"] * 2 + ["converged"] * 2
    assert table["message"].iloc[0].count("maxiter") and (table["nit"] <= 3).all()
    assert (table["loglike"] >= table["threshold"] - 1e-6).all()
    assert_ends(table["value"].iloc[2:], [-Z, Z], 1e-6)


@pytest.mark.parametrize("link", ["Identity", "Log"])
def test_a_risk_away_from_the_data_stays_in_its_range(link):
    x = sm.add_constant(np.arange(4.0))
    family = sm.families.Binomial(getattr(sm.families.links, link)())
    res = sm.GLM(np.c_[[6, 8, 9, 11], [14, 12, 11, 9]], x, family).fit()
    with pytest.warns(sp.BoundaryWarning):
        ends = res.profile_prediction([[1, 5.5]]).conf_int().iloc[0]
    assert 0 < ends[0] < res.predict([[1, 5.5]])[0] < ends[1] == 1


@quiet
def test_a_level_ridge_is_no_relabelling():
    ends = sp.from_loglike(lambda p: -50 * (p @ p - 1) ** 2, [1.0, 0.0]).profile_conf_int()
    radius = math.sqrt(1 + Z / 10)
    assert_ends(ends, [[-radius, radius]] * 2, 1e-6)


def test_side_modes_are_found_on_both_sides():
    def loglike(p):
        return 5 * np.cos(p[0]) - p[0] ** 2 / 100 - p[1] ** 2

    end = optimize.brentq(lambda a: loglike([a, 0]) - 5 + DROP, 6, 9)
    assert_ends(sp.from_loglike(loglike, [0.0, 0.0]).profile_conf_int(cols=0), [-end, end], 1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
@pytest.mark.parametrize("rising", [np.log, lambda a: -np.log(abs(a))])
def test_a_likelihood_that_rises_slowly_without_end_has_no_intervals(rising):
    with pytest.warns(sp.FailedEndWarning, match="no maximum"):
        ends = sp.from_loglike(lambda p: rising(p[0]) - p[1] ** 2, [1.0, 0.0]).profile_conf_int()
    assert ends.isna().all(axis=None)


@quiet
def test_a_function_that_overflows_at_the_estimate():
    x = np.r_[3, 3.5, 4.2, 4.99, 5.01, 5.6, 6.3, 7]
    with hushed():
        res = sm.GLM(1.0 * (x > 5), sm.add_constant(x), sm.families.Binomial()).fit()
    assert res.params[1] > 710
    ends = res.profile_function({"median": lambda p: -p[0] / p[1], "odds": lambda p: np.exp(p[1])})
    expected = res.profile_params(1).exp().conf_int().iloc[0].tolist()
    assert ends.conf_int().loc["odds"].tolist() == pytest.approx(expected, rel=1e-5)


def test_extreme_of_a_function_that_is_barely_admissible():
    # The corner (0, 0) lies 1e-4 above the threshold, and the sum can go no lower.
    centre = np.sqrt(stats.chi2.ppf(0.95, 1) / 2 - 1e-4)
    fit = sp.from_loglike(lambda p: -np.sum((p - centre) ** 2) / 2, [centre, centre])
    profile = fit.profile_function(lambda p: p[0] + p[1], bounds={0: (0, None), 1: (0, None)})
    with pytest.warns(sp.BoundaryWarning):
        assert profile.conf_int().iloc[0].tolist() == pytest.approx([0, 2 * centre + 2.771808])


@pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
@pytest.mark.parametrize("seed", range(5))
def test_a_ratio_is_fiellers_wherever_its_pole_lies(seed):
    """Also where numerator and denominator are both near zero, and the level sets fan out."""
    for a, b in np.random.default_rng(seed).uniform(-3, 3, (6, 2)):
        top = np.array([a + b, a - b])  # so that the denominator is no parameter
        fit = sp.from_loglike(lambda p, top=top: -np.sum((p - top) ** 2) / 4, top)
        ends = fit.profile_function(lambda p: (p[0] + p[1]) / (p[0] - p[1])).conf_int().iloc[0]
        roots = np.roots([b * b - 2 * DROP, -2 * a * b, a * a - 2 * DROP])
        expected = np.sort(roots) if b * b > 2 * DROP else [-np.inf, np.inf]
        np.testing.assert_allclose(ends, expected, rtol=1e-4)


def test_a_stage_that_is_lost_to_a_mistake_does_not_go_unnoticed(monkeypatch, swallowed, caplog):
    monkeypatch.setattr(study, "quick_start", lambda *_: np.ones(2) + np.ones(3))
    ends = sp.from_loglike(lambda p: -(p[0] ** 2) / 2, [0.0]).profile_conf_int()
    assert ends.iloc[0, 1] == pytest.approx(1.959964)
    assert "broadcast" in str(swallowed()[0])
    caplog.clear()
