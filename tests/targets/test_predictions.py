"""Predictions."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from scipy import optimize, special
from statsmodels.base.model import GenericLikelihoodModel
from support.catalogue import data, fit
from support.examples import clotting, hushed, separated, spector
from support.reference import DROP, assert_ends, glm_interval, reparametrized_interval

import statsmodels_profile as sp

FRAME = data().assign(kind=np.resize(list("abc"), len(data())))
NEW = pd.DataFrame(
    {"x": [0.5, np.nan, -1, 0.5], "z": 0.2, "kind": list("bacb")}, index=[7, 7, 3, 5]
)


@pytest.fixture(params=["patsy", "formulaic"])
def res(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    elif request.param == "formulaic":
        pytest.skip("this statsmodels has only patsy")
    return smf.glm(
        "binary ~ bs(x, df=3) + center(z) + C(kind)", FRAME, family=sm.families.Binomial()
    ).fit()


def test_rows_through_the_formula(res):
    profile = res.profile_prediction(NEW)
    ends = profile.conf_int()
    assert list(ends.index) == [7, 7, 3, 5] and ends.iloc[1].isna().all()
    assert ends.iloc[0].tolist() == ends.iloc[3].tolist() and "4 ends computed" in repr(profile)
    row = res._transform_predict_exog(NEW.iloc[[2]])[0][0]
    assert_ends(ends.iloc[2], special.expit(glm_interval(res, row)), 1e-6)
    for form in (
        {"x": -1, "z": 0.2, "kind": "c"},
        {"x": [-1], "z": [0.2], "kind": ["c"]},
        NEW.iloc[2],
        row,
    ):
        assert_ends(res.profile_prediction(form).conf_int(), ends.iloc[2].to_numpy(), 1e-7)
    assert_ends(
        res.profile_prediction(NEW[2:], method="penalty").conf_int(), ends[2:].to_numpy(), 1e-6
    )


@pytest.mark.parametrize(
    ("exog", "arguments", "error", "words"),
    [
        (NEW.assign(kind="zebra"), {}, ValueError, "zebra"),
        (NEW.drop(columns="z"), {}, ValueError, "'z'"),
        (np.ones((2, 3)), {}, ValueError, "3 columns"),
        (NEW, {"offset": [1, 2]}, ValueError, "offset"),
        (NEW, {"exposure": 2}, TypeError, "exposure"),
        (NEW, {"ofset": 2}, TypeError, "ofset"),
        (NEW, {"which": "median"}, ValueError, "which"),
    ],
)
def test_bad_input_is_named(res, exog, arguments, error, words):
    with pytest.raises(error, match=words):
        res.profile_prediction(exog, **arguments)


def test_a_rate_with_exposure():
    res = smf.glm("counts ~ x", FRAME, family=sm.families.Poisson(), exposure=FRAME["time"]).fit()
    rate = np.exp(glm_interval(res, [1, FRAME["x"][0]]))
    assert_ends(res.profile_prediction(FRAME[:1], exposure=3).conf_int(), 3 * rate, 1e-6)
    assert_ends(res.profile_prediction().conf_int()[:1], FRAME["time"][0] * rate, 1e-6)
    assert_ends(res.profile_prediction(FRAME[:1], exposure=1).conf_int(), rate, 1e-6)
    with pytest.raises(ValueError, match="For a rate, pass exposure=1"):
        res.profile_prediction(FRAME[:1])


def test_an_average():
    res = smf.logit("binary ~ x", FRAME).fit(disp=0)
    x, weights = FRAME["x"].to_numpy()[:9], np.linspace(0.5, 1.5, 9)

    def loglike(p):
        intercept = optimize.brentq(
            lambda a: np.mean(weights * special.expit(a + p[1] * x)) - p[0], -20, 20, xtol=1e-14
        )
        return res.model.loglike([intercept, p[1]])

    table = res.profile_prediction(FRAME[:9], average=True, agg_weights=weights).summary_frame()
    assert_ends(
        table[["lower", "upper"]], reparametrized_interval(loglike, [0.5, 1], [0.03, 0.2]), 1e-6
    )
    wald = res.get_prediction(FRAME[:9], average=True, agg_weights=weights).conf_int()
    assert_ends(table[["wald_lower", "wald_upper"]], wald, 1e-5)


@pytest.mark.parametrize("method", ["auto", "penalty"])
def test_probabilities_under_separation(method):
    with pytest.warns(sp.UnboundedWarning):
        ends = separated().profile_prediction([[1, 2], [1, 5.5], [1, 9]], method=method).conf_int()
    np.testing.assert_allclose(ends, [[0, 0.068058], [0, 1], [0.931942, 1]], atol=1e-6)


def test_estimable_and_inestimable_rows():
    with hushed():
        res = sm.OLS(FRAME["normal"], FRAME[["const", "x"]].assign(w=1 - FRAME["x"])).fit()
    with pytest.warns(sp.UnboundedWarning):
        ends = res.profile_prediction([[1, 0.3, 0.7], [1, 0.3, 0.6]]).conf_int()
    assert_ends(ends[:1], res.get_prediction([[1, 0.3, 0.7]]).conf_int(), 1e-7)
    assert ends.iloc[1].tolist() == [-np.inf, np.inf]


def test_a_decreasing_link_and_its_pole():
    with hushed():
        res = clotting().fit()
    with pytest.warns(sp.UnboundedWarning):
        ends = res.profile_prediction([[1, 3], [1, 1.09]]).conf_int()
    assert_ends(ends[:1], 1 / glm_interval(res, [1, 3])[::-1], 1e-6)
    assert ends.iloc[1].tolist() == pytest.approx([1 / glm_interval(res, [1, 1.09])[1], np.inf])


def test_columns_without_a_formula_go_by_name():
    res = fit("Probit")
    assert (
        res.profile_prediction(FRAME[["x", "const"]][:2])
        .conf_int()
        .equals(res.profile_prediction(FRAME[["const", "x"]][:2]).conf_int())
    )
    with pytest.raises(ValueError, match="'const'"):
        res.profile_prediction(FRAME[["x", "z"]])


def test_a_user_model_with_its_own_predict():
    class Saturating(GenericLikelihoodModel):
        def predict(self, params, exog=None):
            return special.expit((self.exog if exog is None else exog) @ params)

        def loglikeobs(self, params):
            return np.log(np.where(self.endog, self.predict(params), 1 - self.predict(params)))

    logit = spector()
    with hushed():
        res = Saturating(logit.model.endog, logit.model.exog).fit(
            logit.params, method="bfgs", disp=0
        )
    rows = logit.model.exog[[4, 20]]
    assert_ends(
        res.profile_prediction(rows).conf_int(),
        logit.profile_prediction(rows, transform=False).conf_int().to_numpy(),
        1e-6,
    )


ROW, ONE = {"exog": np.array([[1, 0.4]])}, np.array([[1, -0.3]])
COUNT = ("mean", "var", "prob-zero", "prob-main", "mean-main", "mean-nonzero")
OTHERS = [
    ("Logit", "var", {**ROW, "offset": 0.3}),
    ("MNLogit", "mean", ROW),
    ("OrderedModel", "prob", {"exog": np.array([[0.4]])}),
    *(
        ("BetaModel", which, {**ROW, "exog_precision": ONE})
        for which in ("mean", "precision", "var")
    ),
    *(("NegativeBinomial", which, {**ROW, "exposure": 2.0}) for which in ("mean", "var")),
    ("NegativeBinomialP", "prob", {**ROW, "y_values": np.array([0, 3])}),
    ("GeneralizedPoisson", "var", ROW),
    *(
        ("ZeroInflatedPoisson", which, {**ROW, "exog_infl": ONE, "exposure": 2.0})
        for which in COUNT
    ),
    ("ZeroInflatedNegativeBinomialP", "var", ROW),
    *(("TruncatedLFPoisson", which, {**ROW, "offset": 1.0}) for which in ("mean", "var")),
    *(("HurdleCountModel", which, ROW) for which in (*COUNT, "prob-trunc")),
]


@pytest.mark.parametrize(("name", "which", "arguments"), OTHERS)
def test_other_models_match_their_own_predict(name, which, arguments):
    res = fit(name, pandas=False)
    found = res.profile_prediction(which=which, **arguments)
    ends, points = found.conf_int().to_numpy(), found.params_at_ends().to_numpy()

    def predict(p):
        return np.ravel(
            res.model.predict(np.reshape(p, res.params.shape, order="F"), which=which, **arguments)
        )

    top = found.diagnostics()["threshold"].iloc[0] + DROP
    estimate, spread = res.params.ravel(order="F"), np.linalg.cholesky(res.cov_params())
    for i, (end, point) in enumerate(zip(ends.ravel(), points, strict=True)):
        assert predict(point)[i // 2] == pytest.approx(end, rel=1e-8)
        side, width = (-1, 1)[i % 2], np.ptp(ends[i // 2])
        widest = optimize.minimize(
            lambda w, i=i, side=side, width=width: (
                -side * predict(estimate + spread @ w)[i // 2] / width
            ),
            np.zeros(len(estimate)),
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda w: res.model.loglike(estimate + spread @ w) - top + DROP,
            },
            options={"ftol": 1e-9, "eps": 1e-6},
        )
        assert -side * widest.fun * width == pytest.approx(end, abs=1e-5 * width)


def test_a_second_design_is_never_taken_from_the_fitted_rows():
    with pytest.raises(ValueError, match="exog_infl"):
        fit("ZeroInflatedPoisson").profile_prediction(FRAME[["const", "x"]], exposure=1)


def test_hazard_ratios():
    res = smf.phreg("life ~ x + C(kind)", FRAME, status="binary").fit()
    ratio = res.profile_prediction({"x": 1, "kind": "a"}).conf_int()
    assert_ends(ratio, np.exp(res.profile_conf_int(cols="x").to_numpy()), 1e-7)
    with pytest.raises(sp.UnsupportedModelError, match="not one of 'hr'"):
        res.profile_prediction(which="hazard")


@pytest.mark.parametrize("name", ["ARIMA", "AutoReg", "ConditionalLogit", "ConditionalMNLogit"])
def test_models_that_do_not_predict_from_rows_refuse(name):
    with pytest.raises(sp.UnsupportedModelError, match="profile_function"):
        fit(name).profile_prediction()


def test_memory_does_not_grow_with_rows_times_observations():
    rng = np.random.default_rng(0)
    x = sm.add_constant(rng.normal(size=2500))
    res = sm.Logit(rng.random(2500) < 0.5, x).fit(disp=0)
    tracemalloc.start()
    res.profile_prediction().conf_int()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2500**2 * 8 / 3
