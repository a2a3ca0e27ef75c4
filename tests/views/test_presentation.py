"""Tests, summaries, curves, regions and plots."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from matplotlib.path import Path
from scipy import stats
from support.catalogue import fit
from support.examples import budworm, hushed, spector, two_by_two
from support.reference import maximize

import statsmodels_profile as sp
from benchmarks.problems import simulate


@pytest.fixture(scope="module")
def res():
    return spector()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


PROFILES = {
    "parameters": lambda res: res.profile_params(),
    "ratios": lambda res: res.profile_params().exp(),
    "predictions": lambda res: res.profile_prediction(res.model.exog[:2], transform=False),
    "function": lambda res: res.profile_function(lambda p: np.exp(p[1]) + p[3]),
    "t": lambda res: fit("OLS").profile_params(),
    "dispersion": lambda res: fit("GLM").profile_params(scale="ml"),
    "alpha": lambda res: fit("NegativeBinomial").profile_params("alpha"),
}


@pytest.mark.parametrize("kind", PROFILES)
def test_the_test_and_the_interval_agree(res, kind):
    profile = PROFILES[kind](res)
    for side in (0, 1):
        assert profile.lr_test(profile.conf_int(0.1)[side])["pvalue"].tolist() == pytest.approx(
            [0.1] * len(profile.index), abs=1e-6
        )


@pytest.mark.parametrize("kind", PROFILES)
def test_curves_pass_through_the_estimate_and_the_ends(res, kind):
    profile = PROFILES[kind](res)
    curve, row = profile.curve(points=15).loc[profile.index[0]], profile.summary_frame().iloc[0]
    assert curve["value"].is_monotonic_increasing and curve["signed_root"].is_monotonic_increasing
    at = np.interp(
        row[["lower", "estimate", "upper"]].astype(float), curve["value"], curve["signed_root"]
    )
    assert at[0] == pytest.approx(-at[2]) and at[1] == pytest.approx(0, abs=1e-3)
    assert curve["value"].min() < row["lower"] and curve["value"].max() > row["upper"]
    assert profile.lr_test(curve["value"].iloc[2])["statistic"].iloc[0] == pytest.approx(
        curve["deviance"].iloc[2], abs=1e-5
    )


def test_the_p_value_is_that_of_the_refit(res):
    smaller = sm.Logit(res.model.endog, res.model.exog[:, :3]).fit(disp=0)
    table = res.profile_params().summary_frame()
    assert (
        " ".join(table)
        == "estimate lower upper wald_lower wald_upper pvalue lower_status upper_status"
    )
    assert table.loc["PSI", "pvalue"] == pytest.approx(
        stats.chi2.sf(2 * (res.llf - smaller.llf), 1)
    )
    np.testing.assert_allclose(table[["wald_lower", "wald_upper"]], res.conf_int())
    np.testing.assert_allclose(
        res.profile_params().exp().summary_frame()["pvalue"], table["pvalue"]
    )


@pytest.mark.filterwarnings("ignore:There is no test")
def test_a_null_outside_the_range_has_no_p_value(res):
    assert (
        res.profile_prediction(res.model.exog[:1], transform=False).lr_test().isna().all(axis=None)
    )
    functions = {"ratio": lambda p: np.exp(p[1]), "square": lambda p: 1 + p[1] ** 2}
    assert res.profile_function(functions).summary_frame()["pvalue"].isna().all()
    assert fit("NegativeBinomial").profile_params("alpha").lr_test(-1).isna().all(axis=None)


def test_a_null_on_the_edge_of_the_range_has_one():
    res = fit("NegativeBinomial")
    poisson = sm.Poisson(res.model.endog, res.model.exog, offset=res.model.exposure).fit(disp=0)
    assert res.profile_params("alpha").lr_test()["statistic"].iloc[0] == pytest.approx(
        2 * (res.llf - poisson.llf)
    )


def test_wald_intervals_of_predictions_are_statsmodels():
    res = budworm().fit()
    table = res.profile_prediction().summary_frame()
    np.testing.assert_allclose(table[["wald_lower", "wald_upper"]], res.get_prediction().conf_int())


def test_names_stay_text_and_odd_ends_get_a_footnote():
    profile = two_by_two((20, 220), (20, 20)).profile_function([[0, 1]], names=["a<b & c_d"])
    with pytest.warns(sp.UnboundedWarning):
        summary = profile.summary()
    assert "a<b & c_d (upper): unbounded" in summary.as_text() and "chi-square(1)" in str(summary)
    assert "a&lt;b &amp; c_d" in summary._repr_html_() and "a<b" not in summary.as_html()
    assert r"a\textless{}b \& c\_d" in summary.as_latex() and "c_d" not in summary.as_latex()


def test_the_repr_computes_nothing():
    calls = []
    profile = sp.from_loglike(lambda p: calls.append(1) or 0, {"rate": 1.0}).profile_params()
    calls.clear()
    assert "rate" in repr(profile) and not calls


def test_the_region_of_a_linear_model_is_walds_ellipse():
    res = fit("OLS")
    shifts = res.profile_params().region("const", "x") - res.params
    distances = np.sum(shifts @ np.linalg.inv(res.cov_params()) * shifts.to_numpy(), axis=1)
    np.testing.assert_allclose(distances, 2 * stats.f.ppf(0.95, 2, res.df_resid), rtol=1e-5)


def test_the_region_follows_the_banana():
    model = simulate("power3", 10000, 0)
    estimate = model.estimate()
    bare = sp.from_loglike(
        model.loglike, estimate, score=model.score, hessian=model.hessian, names=model.names
    )
    outline = bare.profile_params().region("b1", "t1", points=40).to_numpy()
    for point in outline[::5]:
        level = maximize(
            lambda b, point=point: model.loglike(np.r_[b, point]), [-5 - point[0]], [0.1]
        )[0]
        assert 2 * (model.loglike(estimate) - level) == pytest.approx(
            stats.chi2.ppf(0.95, 2), abs=1e-4
        )
    between_the_tips = (outline[np.argmin(outline[:, 0])] + outline[np.argmax(outline[:, 0])]) / 2
    assert Path(outline).contains_point(estimate[1:]) and not Path(outline).contains_point(
        between_the_tips
    )


def test_the_region_of_functions_is_the_image_of_that_of_parameters(res):
    plain = res.profile_params().region("GPA", "PSI", points=8)
    curved = res.profile_function(lambda p: np.exp(p[[1, 3]] / 9)).region(0, 1, points=8)
    assert (9 * np.log(curved)).iloc[:, 0].max() == pytest.approx(plain["GPA"].max(), abs=1e-5)
    for point in 9 * np.log(curved.to_numpy()):
        level = maximize(
            lambda b, point=point: res.model.loglike(np.array([b[0], point[0], b[1], point[1]])),
            [-13, 0.1],
            [1, 0.05],
        )[0]
        assert 2 * (res.llf - level) == pytest.approx(stats.chi2.ppf(0.95, 2), abs=0.01)


def test_an_open_region_says_so():
    with pytest.warns(sp.UnboundedWarning, match="cut off"):
        outline = two_by_two((20, 220), (20, 20)).profile_params().region(0, 1, points=12)
    assert np.isfinite(outline).all(axis=None) and outline.attrs["cut"]


@pytest.mark.parametrize("scale", ["deviance", "signed_root"])
def test_plot_draws_the_curve_into_the_given_axes(res, scale):
    profile, (figure, ax) = res.profile_params("GPA"), plt.subplots()
    assert profile.plot(scale=scale, ax=ax) is figure
    np.testing.assert_allclose(
        ax.lines[0].get_xydata(), profile.curve()[["value", scale]], atol=1e-9
    )
    with pytest.raises(ValueError, match="axes"):
        res.profile_params().plot(ax=ax)


def test_an_unbounded_side_is_an_arrow():
    profile = two_by_two((20, 220), (20, 20)).profile_params(1)
    with hushed():
        for figure in (profile.plot(), profile.plot_forest(), profile.exp().plot()):
            figure.canvas.draw()
            assert ">" in [line.get_marker() for line in figure.axes[0].lines]


def test_a_band_is_sorted_along_its_covariate(res):
    rows = pd.DataFrame({"GPA": [3, 2, np.nan, 4], "TUCE": 20, "PSI": 1})
    line = res.profile_prediction(rows).plot_band(rows["GPA"]).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), res.predict(rows).iloc[[1, 0, 3, 2]])


def test_without_matplotlib_a_plot_says_what_to_install(res, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        res.profile_params().plot()


@pytest.mark.slow
def test_a_null_that_the_ridge_never_reaches():
    model = simulate("power3", 10000, 0)
    bare = sp.from_loglike(
        model.loglike, model.estimate(), score=model.score, hessian=model.hessian
    )
    intercept_only = stats.bernoulli.logpmf(model.y, model.y.mean()).sum()
    statistic = bare.profile_params(1).lr_test()["statistic"].iloc[0]
    assert statistic == pytest.approx(2 * (model.loglike(bare.params) - intercept_only))
