"""Firth's penalty, r* and the robust adjustment, against R and against each other.

The values are from sandwich, survey, logistf, coxphf, brglm2, cond, likelihoodAsy and mcprofile,
and from refits by R's ``glm.fit``.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.base.model import GenericLikelihoodModel
from support import small_data as small
from support.catalogue import data, fit
from support.examples import hushed
from support.reference import assert_ends, reparametrized_interval

import statsmodels_profile as sp
from statsmodels_profile.corrections.sample_space import Exponential, log_q_ratio
from statsmodels_profile.solver.problem.outcome import Sample

D, F, L = data(), sm.families, sm.families.links
X = D[["const", "x"]].to_numpy()


def r_star(profile, value):
    """With R's sign, which is that of the estimate less the value."""
    return stats.norm.isf(profile.lr_test(value, alternative="larger")["pvalue"].iloc[0])


@pytest.mark.parametrize(
    ("build", "col", "ends"),
    [
        (lambda: small.counts(cov_type="HC0"), "x", (0.327677, 1.219326)),
        (lambda: small.counts(cov_type="HAC", cov_kwds={"maxlags": 2}), "x", (0.284026, 1.268680)),
        (small.clustered, "x", (0.057368, 1.534413)),
        (lambda: small.clustered(use_t=True), "x", (-0.083588, 1.707785)),
        (lambda: small.grades(cov_type="HC0"), "GPA", (0.631949, 5.769417)),
        (lambda: small.grades(cov_type="HC0"), "PSI", (0.646481, 4.545101)),
        (lambda: small.positive(cov_type="HC0"), "x", (0.092776, 0.319883)),
    ],
)
def test_robust_ends_agree_with_r(build, col, ends):
    found = build().profile_conf_int(cols=col, correction="robust")
    np.testing.assert_allclose(found, [ends], atol=1e-5)


def test_robust_tests_agree_with_survey():
    res = small.clustered(use_correction=False, scaling_factor=8 / 7)
    row = res.profile_params("x", correction="robust").lr_test().iloc[0]
    assert row.tolist() == pytest.approx([28.906774 / 6.126514, 0.029843], abs=1e-5)
    plain = small.grades().profile_params(["TUCE", "PSI"]).lr_test(joint=True).iloc[0]
    assert plain.tolist() == pytest.approx([6.638538, 2, 0.036179], abs=1e-5)
    res = small.grades(cov_type="HC0", cov_kwds={"scaling_factor": 32 / 31})
    joint = res.profile_params(["TUCE", "PSI"], correction="robust").lr_test(joint=True)
    assert joint["pvalue"].iloc[0] == pytest.approx(0.014250, abs=1e-5)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sm.OLS(D["heavy"], X).fit(cov_type="HC3"),
        lambda: (
            sm.OLS(D["heavy"], np.add(X, [0, 1e4])).fit().get_robustcov_results("HAC", maxlags=2)
        ),
        lambda: sm.WLS(D["heavy"], X, D["time"]).fit(
            cov_type="cluster", cov_kwds={"groups": D["g"]}, use_t=True
        ),
        lambda: sm.tsa.AutoReg(D["arma"], 2).fit(cov_type="HC0"),
        lambda: sm.GEE(D["grouped"], X, D["g"], weights=D["time"]).fit(),
        lambda: sm.GEE(D["grouped"], X, D["g"]).fit(cov_type="bias_reduced"),
    ],
)
def test_robust_linear_models_reproduce_conf_int(build):
    res = build()
    assert_ends(res.profile_conf_int(correction="robust"), np.asarray(res.conf_int()), 1e-6)


def test_gee_with_independence_is_the_clustered_glm():
    given = {"family": F.Poisson(), "exposure": D["time"]}
    gee = smf.gee("counts ~ x", "g", D, **given).fit()
    clusters = {"groups": D["g"], "use_correction": False}
    glm = smf.glm("counts ~ x", D, **given).fit(cov_type="cluster", cov_kwds=clusters)
    for call in (
        lambda res: res.profile_params(correction="robust"),
        lambda res: res.profile_prediction({"x": [1]}, exposure=2, correction="robust"),
        lambda res: res.profile_effects(correction="robust"),
    ):
        pd.testing.assert_frame_equal(
            call(gee).summary_frame(), call(glm).summary_frame(), atol=1e-6
        )


def test_a_clustered_cox_model_moves_its_threshold():
    res = sm.PHReg(D["life"], D[["x"]]).fit(groups=D["g"].to_numpy())
    ratio = -(res.bse[0] ** 2) * res.model.hessian(res.params)[0, 0]
    falls = [
        2 * (res.llf - res.model.loglike([v]))
        for v in res.profile_conf_int(correction="robust").iloc[0]
    ]
    assert falls == pytest.approx([3.841459 * ratio] * 2)


def test_a_collapsed_sandwich_gives_no_number():
    frame = D.assign(rare=1 * (D.index < 5), binary=D["binary"].mask(D.index < 5, 1))
    with hushed():
        model = smf.glm("binary ~ x + rare", frame, family=F.Binomial())
        profile = model.fit(cov_type="HC0").profile_params()
    with pytest.warns(sp.UnboundedWarning), pytest.warns(sp.FailedEndWarning, match='"plain"'):
        ends = profile.conf_int()
    np.testing.assert_array_equal(ends.loc["rare"], [np.nan, np.inf])
    for joint in (False, "terms"):
        with pytest.warns(sp.FailedEndWarning, match='"plain"'):
            assert profile.lr_test(joint=joint)["pvalue"].isna().tolist() == [False, False, True]
    with pytest.raises(sp.UnsupportedModelError, match='"plain"'):
        profile.region("x", "rare")
    with hushed():
        assert "failed, unbounded" in str(profile.summary())
        assert len(profile.plot().axes) == 3
        assert len(profile.plot_forest().axes) == 1
    without = smf.glm("binary ~ x", frame[5:], family=F.Binomial()).fit(cov_type="HC0")
    assert_ends(ends[:2], without.profile_conf_int(correction="robust").to_numpy(), 1e-5)


@pytest.mark.parametrize(
    ("build", "col", "expected"),
    [
        (small.grades, "GPA", (2.284465, 0.378546, 4.765064, 0.016972)),
        (small.grades, "PSI", (2.006682, 0.314442, 4.107727)),
        (small.separated, 1, (1.032744, 0.134141, 5.746496, 0.016624)),
        (
            lambda: small.separated(sm.Logit, disp=0, method="bfgs"),
            1,
            (1.032744, 0.134141, 5.746496),
        ),
        (small.cox, 0, (2.318718, -0.043386, 7.227597, 0.054994)),
        (small.zero, "g[T.b]", (1.945910, -0.387159, 6.847125)),
        (small.counts, "x", (0.756086,)),
        (lambda: small.grades(smf.probit), "GPA", (1.408813,)),
    ],
)
def test_firth_agrees_with_r(build, col, expected):
    row = build().profile_params(col, correction="firth").summary_frame().iloc[0]
    found = row[["estimate", "lower", "upper", "pvalue"]].tolist()
    assert found[: len(expected)] == pytest.approx(expected, abs=1e-5)


def penalized(model, weights):
    def loglike(b):
        information = model.exog.T * weights(model.exog @ b) @ model.exog
        return model.loglike(b) + np.linalg.slogdet(information)[1] / 2

    return loglike


def test_firth_with_another_link_and_its_wald_columns():
    res = sm.GLM(D["binary"][:20].to_numpy(), X[:20, ::-1], F.Binomial(L.CLogLog())).fit()

    def weights(eta):
        return np.exp(2 * eta) / np.expm1(np.exp(eta))

    profile, loglike = res.profile_params(correction="firth"), penalized(res.model, weights)
    table = profile.summary_frame()
    assert_ends(
        table.iloc[0, 1:3].astype(float),
        reparametrized_interval(loglike, res.params, res.bse),
        1e-5,
    )
    information = res.model.exog.T * weights(res.model.exog @ table["estimate"]) @ res.model.exog
    errors = (table["wald_upper"] - table["estimate"]) / 1.959964
    np.testing.assert_allclose(errors, np.sqrt(np.diag(np.linalg.inv(information))), rtol=1e-6)
    np.testing.assert_allclose(
        profile.diagnostics()["loglike"], [*map(loglike, profile.params_at_ends().to_numpy())]
    )


def test_firth_works_from_nan_and_for_predictions_and_functions():
    res = small.separated()
    res.params[:] = np.nan
    counts = sm.GLM([[0.5, 4.5], [4.5, 0.5]], [[1, 0], [1, 1]], F.Binomial())
    with hushed():
        cells, halves = sm.GLM([[0, 4], [4, 0]], counts.exog, F.Binomial()).fit(), counts.fit()
    assert res.profile_conf_int(correction="firth").iloc[1, 1] == pytest.approx(5.746496)
    for call in (
        lambda fit, **options: fit.profile_prediction([1, 1], **options),
        lambda fit, **options: fit.profile_prediction([1, 1], versus=[1, 0], **options),
        lambda fit, **options: fit.profile_params(**options).exp(),
    ):
        assert_ends(
            call(cells, correction="firth").conf_int(), call(halves).conf_int().to_numpy(), 1e-5
        )


@pytest.mark.parametrize("seed", [8, 11, 30])
def test_firth_finds_the_highest_mode(seed):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=(12, 2)))
    with hushed():
        res = sm.GLM(1.0 * (x @ [0, 2, 2] + rng.logistic(size=12) > 0), x, F.Binomial()).fit()
        loglike = penalized(sm.Logit(res.model.endog, x), stats.logistic.pdf)
        best = min(
            optimize.minimize(lambda b: -loglike(b), s).fun for s in 4 * rng.normal(size=(12, 3))
        )
    estimate = res.profile_params(correction="firth", search="local").summary_frame()["estimate"]
    assert loglike(estimate.to_numpy()) > -best - 1e-6


def test_separation_suggests_firth():
    with pytest.warns(sp.UnboundedWarning, match='correction="firth"'):
        small.separated().profile_conf_int()


def test_rstar_agrees_with_r_in_canonical_models():
    res = small.grades()
    ends = res.profile_conf_int(cols=["GPA", "PSI"], correction="rstar")
    np.testing.assert_allclose(ends, [[0.4182, 5.0106], [0.3393, 4.3360]], atol=1e-4)
    assert r_star(res.profile_params("GPA", correction="rstar"), 0) == pytest.approx(
        2.412488, abs=1e-5
    )
    ratio = res.profile_function(lambda p: p["PSI"] / p["GPA"], correction="rstar")
    assert r_star(ratio, 3) == pytest.approx(-1.690957, abs=1e-5)
    ends = small.groups().profile_conf_int(cols=1, correction="rstar")
    np.testing.assert_allclose(ends, [[0.08015, 1.97985]], atol=1e-4)


def test_rstar_agrees_with_r_in_exponential_families():
    probit = small.grades(smf.probit).profile_params("GPA", correction="rstar")
    gamma = small.positive().profile_params("x", correction="rstar")
    found = [r_star(probit, 0), r_star(probit, 3), r_star(gamma, 0), r_star(gamma, 0.35)]
    assert found == pytest.approx([2.401, -2.229, 2.337, -1.769], abs=0.005)


class GammaRegression(GenericLikelihoodModel):
    def loglikeobs(self, params):
        shape = np.exp(params[-1])
        return stats.gamma.logpdf(self.endog, shape, scale=np.exp(self.exog @ params[:-1]) / shape)


def gamma_with_shape():
    glm = small.positive()
    model = GammaRegression(glm.model.endog, glm.model.exog, extra_params_names=["log shape"])
    return model.fit([*glm.params, 1.2], method="newton", disp=0)


def test_the_empirical_rstar_agrees_with_r():
    profile = gamma_with_shape().profile_params(1, correction="rstar")
    assert [r_star(profile, 0), r_star(profile, 0.35)] == pytest.approx([2.330, -1.734], abs=0.01)


def test_the_closed_form_for_a_gamma_shape_agrees_with_r():
    """A GLM's shape is no target, so its terms are put together here."""
    res, profile = small.positive(), small.positive().profile_params(correction="rstar")
    fit = profile._profiler.engine.study_of(profile._profiler.engine.likelihood).fit
    form, cutoff = Exponential(fit), fit.likelihood.cutoff
    terms = form.at_precision(Sample(fit.mle.x, fit.mle.value), res.scale)  # a shape of one
    root = np.sqrt(2 * (cutoff.loglike(fit.mle.value) - res.model.loglike(res.params, scale=1.0)))
    shift = log_q_ratio(terms, np.eye(3)[2], np.zeros((3, 3)), root) / root
    assert root + shift == pytest.approx(1.622976, abs=1e-5)


@pytest.mark.parametrize(
    "build", [lambda: sm.OLS(D["normal"][:8], X[:8]), lambda: sm.GLM(D["normal"][:8], X[:8])]
)
def test_linear_models_stay_exact(build):
    exact = sm.OLS(D["normal"][:8], X[:8]).fit().conf_int().to_numpy()
    assert_ends(build().fit(use_t=False).profile_conf_int(correction="rstar"), exact, 1e-6)


def test_rstar_is_nearly_exact_for_an_exponential_mean():
    y = np.array([0.3, 1.1, 2.4])
    res = sm.GLM(y, np.ones(3), F.Gamma(L.Log())).fit(scale=1.0)
    exact = y.sum() / stats.gamma.ppf([0.975, 0.025], 3)
    np.testing.assert_allclose(
        res.profile_params(correction="rstar").exp().conf_int(), [exact], rtol=3e-3
    )


def test_rstar_does_not_depend_on_the_form_of_a_target():
    res = small.positive()
    expected = res.profile_prediction({"x": 4}, correction="rstar").conf_int().to_numpy()
    assert_ends(
        res.profile_function(lambda p: np.exp(p[0] + 4 * p[1]), correction="rstar").conf_int(),
        expected,
        1e-4,
    )


def test_an_rstar_interval_need_not_hold_the_estimate():
    """Many pairs give a Gamma shape a bias that outweighs its standard error."""
    rng = np.random.default_rng(0)
    y, x = rng.gamma(3, size=24), np.repeat(np.eye(8), 3, axis=0)
    start = [*np.log(y.reshape(8, 3).mean(axis=1)), 1.5]
    y, x = np.r_[y, y[:3] * 1.1], np.r_[x, x[:3]]
    res = GammaRegression(y, x, extra_params_names=["shape"]).fit(start, method="bfgs", disp=0)
    profile = res.profile_params("shape", correction="rstar", search="local")
    upper = profile.conf_int(0.5).iloc[0, 1]
    assert upper < res.params[-1]
    assert profile.lr_test(upper)["pvalue"].iloc[0] == pytest.approx(0.5, abs=1e-3)


def test_where_rstar_is_undefined_the_plain_end_is_given_and_named():
    with hushed():
        plain = small.separated().profile_conf_int()
    profile = small.separated().profile_params(correction="rstar")
    with pytest.warns(sp.UnboundedWarning), pytest.warns(sp.LikelihoodWarning, match="undefined"):
        table, summary = profile.diagnostics(), profile.summary()
    np.testing.assert_allclose(table["value"], plain.to_numpy().ravel(), rtol=1e-6)
    assert table["message"].str.contains("undefined").all() and "undefined" in summary.as_text()


def test_the_empirical_form_needs_rows():
    res = sm.NegativeBinomial([1, 9, 0, 25, 4, 2, 30, 8], X[:8]).fit(disp=0)
    with pytest.warns(sp.LikelihoodWarning, match="too few"):
        res.profile_conf_int(cols=1, correction="rstar")


PROFILES = {
    "firth": lambda: small.separated().profile_params(correction="firth").exp(),
    "firth Cox": lambda: small.cox().profile_params(correction="firth"),
    "rstar": lambda: small.grades().profile_params(["GPA", "PSI"], correction="rstar"),
    "rstar Gamma": lambda: small.positive().profile_prediction({"x": [0, 9]}, correction="rstar"),
    "rstar counts": lambda: fit("NegativeBinomial").profile_params(
        ["x", "alpha"], correction="rstar"
    ),
    "rstar multinomial": lambda: fit("MNLogit").profile_params("x", correction="rstar"),
    "rstar held": lambda: small.grades(smf.probit).profile_params(
        [1, 3], correction="rstar", bounds={2: (0, 0)}
    ),
    "robust": lambda: small.clustered(use_t=True).profile_params(correction="robust"),
    "robust average": lambda: small.clustered().profile_prediction(
        average=True, correction="robust"
    ),
    "plain": lambda: small.groups().profile_params("g"),
}


@pytest.mark.parametrize("name", PROFILES)
@pytest.mark.parametrize("level", [{}, {"alternative": "smaller", "simultaneous": "single-step"}])
def test_interval_test_and_curve_tell_the_same_story(name, level):
    profile = PROFILES[name]()
    ends, curves = profile.conf_int(0.1, **level), profile.curve(0.1, 9, **level)
    for side in (1,) if level else (0, 1):
        test = profile.lr_test(ends.iloc[:, side], **level)
        np.testing.assert_allclose(test["pvalue"], 0.1, atol=2e-5)
    curve = curves[:9]
    at_end = np.interp(ends.iloc[0, 1], curve["value"], curve["deviance"])
    assert at_end == pytest.approx(test["statistic"].iloc[0], abs=1e-3)
    assert profile[:1].lr_test(curve["value"].iloc[2])["statistic"].iloc[0] == pytest.approx(
        curve["deviance"].iloc[2], abs=1e-3
    )


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: small.positive().profile_params(correction="firth"), "Logit, Probit"),
        (lambda: small.counts(scale="X2").profile_params(correction="firth"), "scale of 1"),
        (
            lambda: (
                sm.GLM(D["counts"], X[:, [0, 1, 1]], F.Poisson())
                .fit()
                .profile_params(correction="firth")
            ),
            "rank",
        ),
        (lambda: small.counts(scale="X2").profile_params(correction="rstar"), "cov_type"),
        (lambda: small.cox().profile_params(correction="rstar"), "firth"),
        (lambda: fit("MixedLM").profile_params(correction="rstar"), "mixed"),
        (lambda: fit("ARIMA").profile_params(correction="rstar"), "time series"),
        (lambda: fit("AutoReg").profile_params(correction="rstar"), "time series"),
        (
            lambda: small.grades().profile_params(correction="rstar").lr_test(joint=True),
            "one target",
        ),
        (lambda: small.grades().profile_params(correction="robust"), "cov_type"),
        (
            lambda: small.clustered().profile_params(correction="robust", bounds={0: (0, 0)}),
            "fit_constrained",
        ),
        (lambda: small.positive(cov_type="HC0").profile_params(scale="ml"), '"plain"'),
        (
            lambda: (
                sm.GEE(D["normal"], X, D["g"], cov_struct=sm.cov_struct.Exchangeable())
                .fit()
                .profile_params(correction="robust")
            ),
            "Independence",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The design matrix")
def test_a_combination_that_does_not_apply_says_what_does(call, words):
    with pytest.raises(sp.UnsupportedModelError, match=words):
        call()
