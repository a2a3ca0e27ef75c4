"""One-sided and simultaneous limits, and those for a new observation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats
from support import small_data as small
from support.catalogue import data, fit
from support.examples import hushed, puromycin, two_by_two
from support.reference import assert_ends

import statsmodels_profile as sp

D = data()[:20]


@pytest.mark.parametrize(
    ("level", "ends", "tolerance"),
    [
        ({"simultaneous": "single-step"}, (-0.0653, 2.2198), 2e-3),
        ({"simultaneous": "bonferroni"}, (-0.096354, 2.263278), 1e-5),
        ({"alternative": "larger"}, (0.230178, np.inf), 1e-5),
        ({"alternative": "smaller"}, (-np.inf, 1.826834), 1e-5),
    ],
)
def test_limits_agree_with_refits_in_r(level, ends, tolerance):
    np.testing.assert_allclose(
        small.groups().profile_conf_int(cols="g", **level).iloc[0], ends, atol=tolerance
    )


def independent(count, df=None):
    return sp.from_loglike(lambda p: -p @ p / 2, np.zeros(count), df_resid=df).profile_params()


@pytest.mark.parametrize("count", [2, 5])
def test_single_step_limits_of_independent_estimates_are_sidaks(count):
    each, profile = 0.95 ** (1 / count), independent(count)
    two, one = (
        profile.conf_int(simultaneous="single-step", alternative=a)
        for a in ("two-sided", "smaller")
    )
    assert [two.iloc[0, 1], one.iloc[0, 1]] == pytest.approx(
        stats.norm.ppf([(1 + each) / 2, each]), abs=1e-3
    )


def test_single_step_limits_of_all_pairs_are_tukeys():
    res = sm.OLS(D["normal"], np.eye(4)[np.arange(20) % 4]).fit()
    pairs = [np.eye(4)[i] - np.eye(4)[j] for i in range(4) for j in range(i)]
    table = res.profile_function(pairs).summary_frame(simultaneous="single-step")
    reach = stats.studentized_range.ppf(0.95, 4, 16) * np.sqrt(res.scale / 5)
    for column in ("upper", "wald_upper"):
        np.testing.assert_allclose(table[column] - table["estimate"], reach, rtol=5e-4)


def test_scheffes_band_is_that_of_working_and_hotelling():
    res, rows = smf.ols("normal ~ x", D).fit(), pd.DataFrame({"x": np.linspace(-2, 2, 70)})
    mean, reach = res.get_prediction(rows), np.sqrt(2 * stats.f.ppf(0.95, 2, 18))
    expected = mean.predicted_mean[:, None] + np.outer(mean.se_mean, [-reach, reach])
    assert_ends(res.profile_prediction(rows).conf_int(simultaneous="scheffe"), expected, 1e-6)


def test_a_family_without_correlations_falls_back_on_bonferroni():
    with hushed():
        profile = small.separated().profile_params()
        expected = profile.conf_int(simultaneous="bonferroni")
    with pytest.warns(sp.UnboundedWarning), pytest.warns(sp.LikelihoodWarning, match="Bonferroni"):
        pd.testing.assert_frame_equal(profile.conf_int(simultaneous="single-step"), expected)


def test_the_open_end_is_the_end_of_the_range():
    res, larger = small.grades(), {"alternative": "larger"}
    arms = small.SPECTOR.assign(PSI=1), small.SPECTOR.assign(PSI=0)
    for profile in (res.profile_prediction(arms[0][:1]), res.profile_prediction(average=True)):
        assert profile.conf_int(**larger).iloc[0, 1] == 1
    difference = res.profile_prediction(arms[0], versus=arms[1], average=True)
    assert difference.conf_int(alternative="smaller").iloc[0].tolist() == pytest.approx(
        [-1, difference.conf_int(0.1).iloc[0, 1]]
    )
    assert res.profile_params("GPA").exp().conf_int(alternative="smaller").iloc[0, 0] == 0
    assert (
        fit("NegativeBinomial").profile_conf_int(cols="alpha", alternative="smaller").iloc[0, 0]
        == 0
    )
    text = " ".join(res.profile_params("GPA").summary(**larger).as_text().split())
    assert "[0.05 1]" in text and "one-sided alternative of a larger" in text


def test_a_decreasing_link_keeps_its_sides():
    with hushed():
        res = smf.glm("y ~ x", small.POSITIVE, family=sm.families.Gamma()).fit()
    profile = res.profile_prediction({"x": [2]})
    lower, upper = profile.conf_int(alternative="larger").iloc[0]
    assert (lower, upper) == (pytest.approx(profile.conf_int(0.1).iloc[0, 0]), np.inf)
    assert profile.lr_test(lower, alternative="larger")["pvalue"].iloc[0] == pytest.approx(0.05)


def test_new_observations_agree_with_refits_in_r():
    def ends(res, x, **given):
        return res.profile_prediction({"x": x}, **given).conf_int(obs=True).iloc[0].tolist()

    assert ends(small.positive(), 10) == pytest.approx([2.104687, 105.216657], abs=1e-5)
    gaussian = smf.glm("y ~ x", small.POSITIVE).fit()
    assert ends(gaussian, 10) == pytest.approx([0.316553, 28.136781], abs=1e-5)
    assert ends(small.counts(), 3) == [8, 30] and ends(small.dose(), 2.5, trials=20) == [7, 16]
    rises = small.counts().profile_prediction({"x": [3, 3]}).lr_test([30, 31], obs=True)
    assert rises["statistic"].tolist() == pytest.approx([3.642368, 4.117061], abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"scale": "ml"}])
def test_a_new_observation_of_a_linear_model_is_get_predictions(options):
    rows = pd.DataFrame({"x": [0, 1, 30, np.nan]})
    ols, wls = smf.ols("normal ~ x", D).fit(), smf.wls("normal ~ x", D, weights=D["time"]).fit()
    found = ols.profile_prediction(rows, **options).conf_int(0.1, obs=True)
    assert_ends(found[:3], ols.get_prediction(rows[:3]).conf_int(obs=True, alpha=0.1), 1e-7)
    assert found.iloc[3].isna().all()
    assert_ends(
        wls.profile_prediction()[[3]].conf_int(obs=True),
        wls.get_prediction().conf_int(obs=True)[3],
        1e-7,
    )
    expected = wls.get_prediction(rows[:1], weights=4).conf_int(obs=True)
    assert_ends(wls.profile_prediction(rows[:1], weights=4).conf_int(obs=True), expected, 1e-7)


def test_a_new_observation_of_a_curve_passes_the_refit():
    f, conc, rate = puromycin()

    def squares(x, y):
        return np.sum((y - f(x, *optimize.curve_fit(f, x, y, [200, 0.1], ftol=1e-14)[0])) ** 2)

    profile = sp.from_curve_fit(f, conc, rate, [212.68374, 0.06412128]).profile_prediction([2.0])
    for end in profile.conf_int(obs=True).iloc[0]:
        rise = squares(np.r_[conc, 2], np.r_[rate, end]) / squares(conc, rate) - 1
        assert 10 * rise == pytest.approx(stats.t.ppf(0.975, 10) ** 2, rel=1e-5)


@pytest.mark.parametrize("events", [0, 3, 20])
def test_the_counts_that_pass_are_those_of_the_refits(events):
    def rise(y):
        table = np.array([[events, 20 - events], [y, 12 - y]])
        if not table.sum(axis=0).all():
            return 0.0
        return stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")[0]

    passing = [y for y in range(13) if rise(y) <= 3.841459]
    profile = two_by_two((5, 20), (events, 20)).profile_prediction([1, 1], trials=12)
    assert profile.conf_int(obs=True).iloc[0].tolist() == [passing[0], passing[-1]]
    assert profile.conf_int(0.025, obs=True, alternative="larger").iloc[0].tolist() == [
        passing[0],
        12,
    ]


def test_a_band_can_show_new_observations():
    profile = small.counts().profile_prediction({"x": [0, 1]})
    lines = profile.plot_band("x", obs=True, wald=False).axes[0].lines
    np.testing.assert_array_equal(
        [line.get_ydata() for line in lines[-2:]], profile.conf_int(obs=True).T
    )


@pytest.mark.parametrize(
    ("build", "level", "words"),
    [
        (lambda: small.counts().profile_params(), {}, "single rows"),
        (lambda: small.counts().profile_prediction(average=True), {}, "averages"),
        (lambda: small.counts().profile_prediction(which="linear"), {}, "mean"),
        (lambda: small.counts(scale="X2").profile_prediction(), {}, "quasi"),
        (lambda: small.clustered().profile_prediction(), {}, "robust"),
        (lambda: small.counts().profile_prediction(correction="firth"), {}, "correction"),
        (lambda: small.positive().profile_prediction(), {"alternative": "larger"}, "two-sided"),
        (lambda: small.counts().profile_prediction(), {"simultaneous": "scheffe"}, "bonferroni"),
        (lambda: small.dose().profile_prediction({"x": 1}), {}, "trials="),
        (lambda: small.dose().profile_prediction({"x": 1}, trials=2.5), {}, "whole"),
        (lambda: fit("GeneralizedPoisson").profile_prediction(), {}, "Gaussian, Gamma"),
    ],
)
def test_a_new_observation_that_cannot_be_predicted_is_refused(build, level, words):
    with pytest.raises(ValueError, match=words):
        build().conf_int(obs=True, **level)
