"""A robust covariance is followed in every call, and a ratio gets Fieller's set."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, stats
from support.examples import hushed
from support.reference import assert_ends

import statsmodels_profile as sp

GROUPS = np.repeat(np.arange(50), 20)
CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": GROUPS}}


def clustered(seed, between, within):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=50)[GROUPS], rng.normal(size=1000)
    y = between * x + within * z + rng.normal(size=50)[GROUPS] + rng.normal(size=1000)
    return pd.DataFrame({"x": x, "z": z, "y": y, "event": 1 * (y > 0), "g": GROUPS})


def fieller(res, top, bottom):
    b, v, t = res.params, res.cov_params(), stats.t.isf(0.025, 49) ** 2
    pairs = (bottom, bottom), (top, bottom), (top, top)
    square, cross, constant = (b[i] * b[j] - t * v.loc[i, j] for i, j in pairs)
    roots = np.sort(np.roots([square, -2 * cross, constant]))
    if np.iscomplexobj(roots):
        return [[-np.inf, np.inf]]
    return [roots] if square > 0 else [[-np.inf, roots[0]], [roots[1], np.inf]]


@pytest.mark.parametrize(
    ("between", "within", "top", "bottom", "shape"),
    [
        (1.0, 0.5, "z", "x", (1, 0)),
        (0.2, 0.5, "x", "z", (1, 0)),
        (0.03, 0.5, "z", "x", (2, 2)),
        (0.03, 0.02, "z", "x", (1, 2)),
    ],
)
def test_a_ratio_in_least_squares_gets_fiellers_set(between, within, top, bottom, shape):
    res = smf.ols("y ~ x + z", clustered(2, between, within)).fit(**CLUSTER, use_t=True)
    profile, expected = (
        res.profile_function(lambda p: p[top] / p[bottom]),
        fieller(res, top, bottom),
    )
    assert (len(expected), np.isinf(expected).sum()) == shape
    with hushed():
        np.testing.assert_allclose(profile.pieces(), expected, 1e-4)
    for value in (0, 2):
        theirs = float(
            res.t_test((res.params.index == top) - value * (res.params.index == bottom)).pvalue
        )
        assert profile.lr_test(value)["pvalue"].item() == pytest.approx(theirs, 0.01)
        assert profile.lr_test(value, joint=True)["pvalue"].item() == pytest.approx(theirs, 0.01)


def test_an_average_effect_inverts_the_test_with_the_ratio_at_the_tested_value():
    d = clustered(1, 0.5, 0.5)
    res = smf.logit("event ~ x + z", d).fit(disp=0, **CLUSTER)
    model, b = res.model, res.params.to_numpy()
    inverse = np.linalg.inv(-model.hessian(b))

    def effect(p):
        risk = model.predict(p)
        return np.mean(risk * (1 - risk)) * p[1]

    for end in res.profile_effects("x").conf_int().iloc[0]:
        held = {"type": "eq", "fun": lambda p, end=end: effect(p) - end}
        null = optimize.minimize(lambda p: -model.loglike(p) / 100, b, constraints=held, tol=1e-13)
        slope = optimize.approx_fprime(null.x, effect, 1e-7)
        ratio = slope @ res.cov_params() @ slope / (slope @ inverse @ slope)
        assert 2 * (res.llf - model.loglike(null.x)) / ratio == pytest.approx(3.841459, 1e-3)


def test_many_predictions_each_have_their_own_ratio():
    res = smf.ols("y ~ x + z", clustered(3, 1, 1)).fit(**CLUSTER, use_t=False)
    assert_ends(res.profile_prediction().conf_int(), res.get_prediction().conf_int(), 1e-6)


def test_gee_with_independence_is_least_squares_with_clusters():
    res = smf.gee("y ~ x + z", "g", clustered(4, 1, 1)).fit()
    assert_ends(res.profile_conf_int(), res.conf_int().to_numpy(), 1e-6)


def test_a_state_space_fit_follows_its_sandwich():
    noise = np.random.default_rng(0).standard_t(5, 1500)
    res = sm.tsa.ARIMA(noise, order=(1, 0, 0), trend="n").fit(cov_type="robust_approx")
    assert_ends(res.profile_conf_int(), res.conf_int(), 0.06)  # to the skewness of a variance


@pytest.mark.parametrize("model", ["poisson", "glm"])
def test_use_t_survives_a_constraint(model):
    d = clustered(5, 0.3, 0).assign(y=lambda d: np.round(np.exp(d.y / 3)))
    family = {"family": sm.families.Poisson()} if model == "glm" else {}
    options = {"cov_type": "cluster", "cov_kwds": {"groups": GROUPS % 6}, "use_t": True, "disp": 0}
    held = getattr(smf, model)("y ~ x + z", d, **family).fit_constrained("z = 0", **options)
    smaller = getattr(smf, model)("y ~ x", d, **family).fit(**options)
    found, expected = (each.profile_params("x").summary_frame() for each in (held, smaller))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-3)


@pytest.mark.parametrize("correction", ["firth", "rstar"])
def test_other_corrections_stay_as_asked_and_warn(correction):
    model = smf.logit("event ~ x", clustered(6, 1, 1))
    with pytest.warns(sp.LikelihoodWarning, match="robust covariance"):
        found = model.fit(disp=0, **CLUSTER).profile_conf_int(correction=correction)
    assert_ends(found, model.fit(disp=0).profile_conf_int(correction=correction).to_numpy(), 1e-6)
