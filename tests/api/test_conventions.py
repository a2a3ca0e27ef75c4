"""Other libraries' conventions are matched whole, and a remedy in a message works."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from scipy import optimize, stats
from statsmodels.discrete.truncated_model import HurdleCountModel, TruncatedLFPoisson
from support.catalogue import data
from support.examples import hushed
from support.reference import assert_ends

import statsmodels_profile as sp

D, F = data().assign(arm=np.resize(["a", "b", "c"], len(data()))), sm.families
X = np.arange(1.0, 9)
Y = 2 * X + np.sin(3 * X)


def line(x, slope):
    return slope * x


def slope_interval(x, y):
    return sm.OLS(y, x).fit().conf_int()


def test_curve_fit_omits_the_points_with_nan():
    x, y, sigma = np.r_[X, np.nan, 3], np.r_[Y, 1, np.nan], np.ones(10)
    fit = sp.from_curve_fit(line, x, y, [X @ Y / (X @ X)], sigma=sigma, nan_policy="omit")
    assert_ends(fit.profile_conf_int(), slope_interval(X, Y), 1e-6)
    with pytest.raises(ValueError, match="NaN"):
        sp.from_curve_fit(line, x, y, [2.0])


def test_curve_fit_passes_on_what_is_no_array():
    def f(given, slope):
        return slope * given["x"]

    popt = optimize.curve_fit(f, {"x": X}, Y)[0]
    fit = sp.from_curve_fit(f, {"x": X}, Y, popt)
    assert_ends(fit.profile_conf_int(), slope_interval(X, Y), 1e-6)


def test_a_curve_may_return_one_number():
    fit = sp.from_curve_fit(lambda _, level: level, X, Y, [Y.mean()])
    assert_ends(fit.profile_conf_int(), slope_interval(X**0, Y), 1e-6)


@pytest.mark.skipif(not hasattr(statsmodels.formula, "options"), reason="needs statsmodels 0.15")
def test_formulaics_grammar_of_contrasts(monkeypatch):
    monkeypatch.setattr(statsmodels.formula.options, "formula_engine", "formulaic")
    res, contrast = smf.ols("normal ~ x + arm", D).fit(), "`arm[T.b]` - `arm[T.c]`"
    assert_ends(res.profile_function(contrast).conf_int(), res.t_test(contrast).conf_int(), 1e-6)


def test_the_terms_of_a_hurdle_model():
    with hushed():
        res = HurdleCountModel.from_formula("counts ~ x + arm", D).fit(method="newton", disp=0)
    df = res.profile_params().lr_test(joint="terms")["df"]
    assert df[["arm", "zm_arm", "x"]].tolist() == [2, 2, 1]


def test_a_quasi_random_point_of_zero_does_no_harm():
    """The sequence has one in 125 dimensions. Independent estimates have Sidak's limits."""
    cells = np.tile(np.eye(125), (2, 1))
    res = sm.GLM(np.zeros(250) + np.repeat([1, -1], 125), cells).fit(scale=2.0)
    upper = res.profile_conf_int(simultaneous="single-step")[1]
    assert upper.to_numpy() == pytest.approx(stats.norm.isf((1 - 0.95 ** (1 / 125)) / 2), rel=0.01)


def test_a_regularized_gee_is_refused():
    with hushed():
        res = smf.gee("counts ~ x", "g", D, family=F.Poisson()).fit_regularized(0.1)
    with pytest.raises(sp.UnsupportedModelError, match="regularized"):
        res.profile_conf_int(correction="robust")


def logit(**fit):
    return smf.logit("binary ~ x", D).fit(disp=0, **fit)


def cox(**fit):
    return sm.PHReg(D["life"], D[["x"]]).fit(**fit)


def separated():
    return smf.logit("y ~ x", pd.DataFrame({"x": X, "y": 1 * (X > 4)})).fit(disp=0, method="bfgs")


def quasi(**fit):
    return smf.glm("counts ~ x", D, family=F.Poisson()).fit(**fit)


def truncated(**given):
    return TruncatedLFPoisson(D["counts"] + 1, sm.add_constant(D["x"]), **given).fit(disp=0)


def trials():
    return smf.glm("binary + I(3 - binary) ~ x", D, family=F.Binomial()).fit()


def held(**fit):
    return smf.glm("binary ~ x + arm", D, family=F.Binomial()).fit_constrained("x = 0", **fit)


ROBUST, ROW = {"correction": "robust"}, {"x": [0.0]}
# The words of a remedy, a call that brings them, and the call that follows them.
REMEDIES = [
    (
        'correction="firth"',
        lambda: separated().profile_conf_int(),
        lambda: separated().profile_conf_int(correction="firth"),
    ),
    (
        "leave out correction=",
        lambda: logit(cov_type="HC0").profile_conf_int(correction="firth"),
        lambda: logit(cov_type="HC0").profile_conf_int(),
    ),
    (
        'correction="plain"',
        lambda: logit(cov_type="HC0").profile_conf_int(bounds={"x": (0, 0)}),
        lambda: logit(cov_type="HC0").profile_conf_int(bounds={"x": (0, 0)}, correction="plain"),
    ),
    (
        'pass correction="plain"',
        lambda: logit(cov_type="HC0").profile_prediction(ROW).conf_int(obs=True),
        lambda: (
            logit(cov_type="HC0").profile_prediction(ROW, correction="plain").conf_int(obs=True)
        ),
    ),
    (
        'cov_type="HC0"',
        lambda: logit().profile_conf_int(**ROBUST),
        lambda: logit(cov_type="HC0").profile_conf_int(**ROBUST),
    ),
    (
        "groups=",
        lambda: cox().profile_conf_int(**ROBUST),
        lambda: cox(groups=D["g"].to_numpy()).profile_conf_int(**ROBUST),
    ),
    (
        'takes correction="firth"',
        lambda: cox().profile_conf_int(correction="rstar"),
        lambda: cox().profile_conf_int(correction="firth"),
    ),
    (
        'cov_type="HC0" and leave out correction=',
        lambda: quasi(scale="X2").profile_conf_int(correction="rstar"),
        lambda: quasi(cov_type="HC0").profile_conf_int(),
    ),
    (
        "Independence structure",
        lambda: (
            smf.gee("normal ~ x", "g", D, cov_struct=sm.cov_struct.Exchangeable())
            .fit()
            .profile_conf_int()
        ),
        lambda: smf.gee("normal ~ x", "g", D).fit().profile_conf_int(),
    ),
    (
        "offset=np.log(exposure)",
        lambda: truncated(exposure=D["time"] + 1).profile_conf_int(),
        lambda: truncated(offset=np.log(D["time"] + 1)).profile_conf_int(),
    ),
    (
        "trials=",
        lambda: trials().profile_prediction(ROW).conf_int(obs=True),
        lambda: trials().profile_prediction(ROW, trials=5).conf_int(obs=True),
    ),
    (
        "Refit with fit_constrained",
        lambda: logit(cov_type="HC0").profile_conf_int(bounds={"x": (0, 0)}, **ROBUST),
        lambda: held(cov_type="HC0").profile_conf_int(cols="Intercept", **ROBUST),
    ),
    (
        "Use profile_effects",
        lambda: smf.ols("normal ~ x", D).fit().profile_margeff(),
        lambda: smf.ols("normal ~ x", D).fit().profile_effects().conf_int(),
    ),
    (
        "center(x)",
        lambda: smf.ols("normal ~ I(x - x.mean())", D).fit().profile_effects(),
        lambda: smf.ols("normal ~ center(x)", D).fit().profile_effects().conf_int(),
    ),
]


@pytest.mark.parametrize(("words", "call", "remedy"), REMEDIES, ids=[each[0] for each in REMEDIES])
def test_a_remedy_gives_an_answer(words, call, remedy):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", sp.ProfileWarning)
        with pytest.raises((sp.ProfileWarning, TypeError, ValueError), match=re.escape(words)):
            call()
        assert np.isfinite(remedy()).all(axis=None)
