"""Predictions equal ``predict``, for any kind of table and any kind of prediction."""

import collections

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.discrete import truncated_model
from support.catalogue import data, fit
from support.examples import hushed

import statsmodels_profile as sp
from statsmodels_profile.targets.kinds.predictor import Predictor

D = data().assign(arm=np.resize(["control", "drug"], len(data())))
NEW = D[["time", "arm", "x"]][:3]
X = D[["const", "x"]].to_numpy()


def estimates(profile):
    """Without the search for ends."""
    return np.array(
        [
            t.show(profile._profiler.wald(t).centre) if t.quantity else np.nan
            for t in profile._targets.items
        ]
    )


def polars(frame):
    return pytest.importorskip("polars").DataFrame(frame.to_dict("list"))


def arrow(frame):
    return pytest.importorskip("pyarrow").table(frame.to_dict("list"))


def named_tuples(frame):
    return [collections.namedtuple("Row", frame.columns)(*row) for row in frame.to_numpy()]


TABLES = [
    polars,
    arrow,
    named_tuples,
    lambda frame: frame.to_dict("records"),
    lambda frame: frame.to_dict("list"),
    lambda frame: frame.to_records(index=False),
]


@pytest.mark.parametrize("table", TABLES)
def test_every_kind_of_table_goes_through_the_formula(table):
    res = smf.poisson("counts ~ x + arm", D, exposure=D["time"]).fit(disp=0)
    profile = res.profile_prediction(table(NEW), exposure="time")
    np.testing.assert_allclose(estimates(profile), res.predict(NEW, exposure=NEW["time"]))
    expected = res.profile_prediction(NEW, exposure=NEW["time"]).conf_int()
    pd.testing.assert_frame_equal(profile.conf_int(), expected)


@pytest.mark.parametrize("table", [polars, arrow])
def test_a_table_is_matched_by_name_without_a_formula(table):
    res = sm.Logit(D["binary"], D[["const", "x", "z"]]).fit(disp=0)
    found = estimates(res.profile_prediction(table(D[["z", "x", "const"]][:3])))
    np.testing.assert_allclose(found, res.predict()[:3])


@pytest.mark.parametrize(
    "terms",
    [
        "C(arm, Treatment('control'))",
        "bs(x, df=4, degree=2)",
        "np.nan_to_num(gappy) + np.isnan(gappy)",
        "I(x.index.values)",
    ],
)
def test_the_words_of_a_formula_are_not_its_variables(terms):
    frame = D.assign(control=1.0, degree=1.0, gappy=D.x.where(D.index % 3 > 0))
    frame.index += 100
    res, new = smf.poisson(f"counts ~ {terms}", frame).fit(disp=0), frame[["arm", "x", "gappy"]][:3]
    np.testing.assert_allclose(estimates(res.profile_prediction(new)), res.predict(new))


@pytest.mark.parametrize("terms", ["x", "bs(x, df=4)"])
@pytest.mark.parametrize("labels", [[0, 1, 2], [7, 7, 3], [7, 7, 7]])
@pytest.mark.parametrize("x", [[0.1, np.nan, 0.5], [np.nan] * 3])
def test_a_row_with_nan_gives_nan_whatever_its_label(terms, labels, x):
    res = smf.poisson(f"counts ~ {terms}", D).fit(disp=0)
    expected = [np.nan if np.isnan(v) else res.predict({"x": [v]})[0] for v in x]
    profile = res.profile_prediction(pd.DataFrame({"x": x}, labels))
    np.testing.assert_allclose(estimates(profile), expected)
    assert profile.conf_int()[0].isna().tolist() == np.isnan(x).tolist()


def test_the_weights_of_an_average_are_normalized():
    res, rows = smf.logit("binary ~ x", D).fit(disp=0), pd.DataFrame({"x": [0.0, 1, np.nan]})
    profile = res.profile_prediction(rows[:2], average=True, agg_weights=[50, 150])
    assert estimates(profile) == pytest.approx(np.average(res.predict(rows[:2]), weights=[1, 3]))
    with pytest.raises(ValueError, match="positive sum"):
        res.profile_prediction(rows[:2], average=True, agg_weights=[1, -1])
    with pytest.warns(sp.UsageWarning, match="leaves out 1"):
        profile = res.profile_prediction(rows, average=True, agg_weights=[0.2, 0.6, 2.2])
    assert estimates(profile) == pytest.approx(np.average(res.predict(rows[:2]), weights=[1, 3]))


@pytest.mark.parametrize(
    "idle", [{"agg_weights": [1, 1]}, {"y_values": [0]}, {"exog_infl": [1]}, {"exposure": 2}]
)
def test_an_argument_without_effect_is_an_error(idle):
    with pytest.raises(TypeError, match=next(iter(idle))):
        fit("Probit").profile_prediction(X[:2], **idle)


def test_a_predict_that_statsmodels_has_changed_is_followed(monkeypatch):
    res, predict = fit("Probit"), sm.Probit.predict

    def halved(self, *args, which="mean", **kwargs):
        return predict(self, *args, which=which, **kwargs) / (2 if which == "mean" else 1)

    expected = res.profile_prediction(X[:2]).conf_int() / 2
    monkeypatch.setattr(sm.Probit, "predict", halved)
    np.testing.assert_allclose(res.profile_prediction(X[:2]).conf_int(), expected, rtol=1e-4)


KINDS = ["mean", "linear", "var", "prob", "prob-base", "mean-main", "prob-main", "prob-zero"]
KINDS += ["mean-nonzero", "prob-trunc"]


@pytest.mark.parametrize(
    "name",
    [
        "GLM",
        "Logit",
        "Poisson",
        "MNLogit",
        "NegativeBinomial",
        "NegativeBinomial nb1",
        "NegativeBinomialP",
        "GeneralizedPoisson",
        "ZeroInflatedPoisson",
        "ZeroInflatedNegativeBinomialP",
        "ZeroInflatedGeneralizedPoisson",
        "TruncatedLFPoisson",
        "TruncatedLFNegativeBinomialP",
        "TruncatedLFGeneralizedPoisson",
        "HurdleCountModel",
    ],
)
def test_our_predictions_pass_the_check_against_predict(name, monkeypatch):
    res, verdicts, agrees = fit(name), {}, Predictor._agrees

    def recorded(self, rows):
        return verdicts.setdefault(self.which, agrees(self, rows))

    monkeypatch.setattr(Predictor, "_agrees", recorded)
    given = {"exog_infl": X[:2]} if name == "ZeroInflatedPoisson" else {}
    neutral = {"offset": 0, "exposure": 1}
    given |= {k: v for k, v in neutral.items() if getattr(res.model, k, None) is not None}
    for which in KINDS:
        try:
            with hushed():
                res.profile_prediction(X[:2], which=which, **given)
        except ValueError as error:
            assert "which" in str(error)
    assert "mean" in verdicts and all(verdicts.values()), verdicts


def test_a_hurdle_model_takes_an_exposure_as_predict_does():
    res, exposure = fit("HurdleCountModel"), np.array([2.0, 3.0])
    found = estimates(res.profile_prediction(X[:2], exposure=exposure))
    np.testing.assert_allclose(found, res.predict(X[:2], exposure=exposure))


def nb1(mean, alpha):
    return stats.nbinom(mean / alpha, 1 / (1 + alpha))


def test_a_truncated_mean_with_p_1_is_that_of_the_likelihood():
    res = fit("TruncatedLFNegativeBinomialP", pandas=False)
    law = nb1(np.exp(X[:2] @ res.params[:2]), res.params[2])
    np.testing.assert_allclose(estimates(res.profile_prediction(X[:2])), law.mean() / law.sf(0))


def test_a_hurdle_mean_with_p_1_is_that_of_the_likelihood():
    with hushed():
        res = truncated_model.HurdleCountModel(D["zeros"].to_numpy(), X, dist="negbin", p=1).fit(
            disp=0
        )
    law = nb1(np.exp(X[:2] @ res.params[2:4]), res.params[4])
    expected = -np.expm1(-np.exp(X[:2] @ res.params[:2])) * law.mean() / law.sf(0)
    np.testing.assert_allclose(estimates(res.profile_prediction(X[:2])), expected)


def test_a_zero_inflated_probability_with_an_exposure_is_that_of_the_likelihood():
    res = fit("ZeroInflatedPoisson", pandas=False)
    profile = res.profile_prediction(
        X[:1], which="prob", y_values=[2], exog_infl=[1, 0], exposure=3
    )
    count = stats.poisson(3 * np.exp(X[0] @ res.params[2:]))
    assert estimates(profile) == pytest.approx(stats.logistic.sf(res.params[0]) * count.pmf(2))


def test_a_hurdle_probability_is_that_of_the_count_asked_for():
    res = fit("HurdleCountModel", pandas=False)
    found = estimates(res.profile_prediction(X[:1], which="prob", y_values=[2, 0]))
    np.testing.assert_allclose(found, res.predict(X[:1], which="prob")[0, [2, 0]])
