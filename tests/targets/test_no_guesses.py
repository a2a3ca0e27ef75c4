"""What the fit was given is never replaced by a guess, nor trusted after it has changed."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from support.examples import hushed
from support.reference import assert_ends

import statsmodels_profile as sp

F = sm.families
ENGINES = ["patsy", "formulaic"] if hasattr(statsmodels.formula, "options") else ["patsy"]


@pytest.fixture(params=ENGINES)
def engine(request, monkeypatch):
    if len(ENGINES) > 1:
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    return request.param


@pytest.fixture
def d():
    rng, n = np.random.default_rng(0), 240
    rows = pd.DataFrame({"x": rng.normal(size=n), "a": rng.integers(0, 2, n)})
    rows = rows.assign(g=np.tile(list("abc"), n // 3), year=2000 + np.arange(n) // 12)
    rows = rows.assign(t=rng.uniform(200, 2000, n), n=rng.integers(1, 30, n))
    return rows.assign(
        y=rng.poisson(rows.t * np.exp(-6 + 0.4 * rows.a + 0.2 * rows.x)),
        k=rng.binomial(rows.n, 1 / (1 + np.exp(1 - rows.x))),
        real=2 * rows.x + 0.3 * rows.x**2 + (rows.g == "b") + rng.normal(size=n),
    )


def estimates(profile):
    return profile.summary_frame()["estimate"].to_numpy()


def rates(d, **given):
    return smf.poisson("y ~ a + x", d, **(given or {"exposure": d.t})).fit(disp=0)


@pytest.mark.parametrize(
    "call",
    [
        lambda res, d: res.profile_prediction(d),
        lambda res, d: res.profile_effects("a", d),
        lambda res, d: res.profile_effects("a", d, effect="ratio"),
        lambda res, d: res.profile_prediction(versus=d[:1], effect="ratio"),
        lambda res, d: res.profile_prediction(versus=d[::-1], average=True),
        lambda res, d: res.profile_prediction(offset=0),
    ],
)
def test_rows_without_their_exposure_are_refused(d, call):
    with pytest.raises(ValueError, match="exposure=1"):
        call(rates(d), d)


def test_an_exposure_does_not_stand_in_for_an_offset(d):
    res = rates(d, offset=np.log(d.t))
    with pytest.raises(ValueError, match="offset=0"):
        res.profile_prediction(exposure=1)
    expected = rates(d).profile_prediction(exposure=1).conf_int().to_numpy()
    assert_ends(res.profile_prediction(offset=0).conf_int(), expected, 1e-6)


def test_an_exposure_that_cancels_is_not_needed(d):
    res, row = rates(d), d[:1]
    expected = res.profile_conf_int(cols="a").to_numpy()
    ratio = res.profile_prediction(row.assign(a=1), versus=row.assign(a=0), effect="ratio")
    assert_ends(ratio.conf_int(), np.exp(expected), 1e-6)
    assert_ends(res.profile_effects("a", d, which="linear").conf_int(), expected, 1e-6)


def test_the_share_of_excess_zeros_needs_no_exposure(d):
    d = d.assign(y=d.y * (d.n > 8))
    with hushed():
        res = sm.ZeroInflatedPoisson.from_formula("y ~ a", d, exposure=d.t).fit(disp=0, maxiter=99)
    found = estimates(res.profile_prediction(d[:1], which="prob-main"))
    assert found == pytest.approx(res.predict(which="prob-main")[0])
    with pytest.raises(ValueError, match="exposure"):
        res.profile_prediction(d[:1])


@pytest.mark.parametrize("missing", [False, True])
def test_rows_paired_with_the_fitted_ones_share_their_exposure_and_frequencies(d, missing):
    d = d.assign(y=d.y.mask(missing & (d.index % 7 == 0))).set_axis(d.index % 100)
    res = smf.glm("y ~ a + x", d, family=F.Poisson(), exposure=d.t, freq_weights=d.n).fit()
    used = d.dropna().reset_index()
    means = [used.n @ res.predict(rows, exposure=used.t) for rows in (used, used.assign(a=0))]
    profile = res.profile_prediction(average=True, versus=d.assign(a=0), effect="ratio")
    assert estimates(profile) == pytest.approx(means[0] / means[1])


def test_an_average_over_other_rows_needs_their_trials(d):
    res = smf.glm("k + I(n - k) ~ x", d, family=F.Binomial()).fit()
    with pytest.raises(ValueError, match="agg_weights=1"):
        res.profile_prediction(d[:50], average=True)
    for given, weights in (("n", d.n[:50]), (1, None)):
        found = estimates(res.profile_prediction(d[:50], average=True, agg_weights=given))
        assert found == pytest.approx(np.average(res.predict(d[:50]), weights=weights))


def test_a_new_observation_needs_its_weight(d):
    res = smf.wls("real ~ x", d, weights=d.t).fit()
    with pytest.raises(ValueError, match="pass weights="):
        res.profile_prediction(d[:3]).conf_int(obs=True)
    expected = res.get_prediction(d[:3], weights=d.t[:3].to_numpy()).conf_int(obs=True)
    assert_ends(res.profile_prediction(d[:3], weights="t").conf_int(obs=True), expected, 1e-6)


def test_an_observation_beyond_the_range_of_the_mean_has_the_test_of_its_interval():
    rng = np.random.default_rng(6)
    x = sm.add_constant(rng.normal(size=20))
    y = np.exp(0.2 * x[:, 1]) + rng.normal(size=20)
    with hushed():
        res = sm.GLM(y, x, F.Gaussian(F.links.Log())).fit(start_params=[0, 0])
        profile = res.profile_prediction([[1.0, 3.0]])
        low = profile.conf_int(obs=True).iloc[0, 0]
    assert low < 0
    assert profile.lr_test(low, obs=True)["pvalue"].item() == pytest.approx(0.05, abs=1e-4)


def overwrite(d):
    d.loc[100, "x"] += 1


def renumber(d):
    d.sort_values("x", inplace=True, ignore_index=True)


@pytest.mark.parametrize(
    "change",
    [
        overwrite,
        renumber,
        lambda d: d.sort_values("t", inplace=True),
        lambda d: d.drop(5, inplace=True),
    ],
)
@pytest.mark.parametrize("terms", ["x + g", "center(x) + g"])
def test_a_table_that_has_changed_is_not_trusted(d, change, terms, engine):
    res = smf.ols(f"real ~ {terms}", d).fit()
    before = res.profile_prediction().conf_int()
    change(d)
    for call in (
        lambda: res.profile_prediction(average=True, by="g"),
        lambda: res.profile_prediction(average=True, agg_weights="t"),
        lambda: res.profile_effects("g"),
        lambda: res.profile_prediction().plot_band("x"),
    ):
        with pytest.raises(ValueError, match="changed since the fit"):
            call()
    pd.testing.assert_frame_equal(res.profile_prediction().conf_int(), before)


def test_a_new_column_or_index_is_no_change(d, engine):
    d.loc[3, "real"] = np.nan
    res = smf.ols("real ~ x + I(x - x.mean()):a", d).fit()
    d["late"], d.index = d.year > 2010, d.index % 50
    found = estimates(res.profile_prediction(average=True, by="late"))
    assert found == pytest.approx(res.fittedvalues.groupby(d.dropna().late.to_numpy()).mean())


@pytest.mark.parametrize("what", ["x", "y", "w"])
@pytest.mark.parametrize(
    "fit",
    [
        lambda y, x, w: sm.GLM(y, x, F.Poisson(), freq_weights=w).fit(),
        lambda y, x, w: sm.GLM(y, x, F.Poisson(), var_weights=w).fit(scale="X2"),
        lambda y, x, w: sm.Poisson(y, x, offset=w).fit(disp=0),
        lambda y, x, w: sm.NegativeBinomial(y, x, offset=w).fit(disp=0),
        lambda y, x, w: sm.OLS(y, x).fit(),
        lambda y, x, w: sm.WLS(y, x, w).fit(),
    ],
)
def test_arrays_that_change_after_the_fit_are_noticed_or_do_no_harm(d, fit, what):
    arrays = {
        "y": np.array(d.y, float),
        "x": sm.add_constant(np.array(d.x)),
        "w": np.array(d.n / 15),
    }
    res = fit(**arrays)
    before = res.profile_prediction(average=True).conf_int()
    arrays[what][:100] = 1
    try:
        pd.testing.assert_frame_equal(res.profile_prediction(average=True).conf_int(), before)
    except ValueError as error:
        assert "changed after the fit" in str(error)


@pytest.mark.parametrize("order", ["year", "x"])
@pytest.mark.parametrize(
    "term",
    [
        "I(year - year.min())",
        "I(year / year.max())",
        "I(year - year.mean())",
        "I(year > year.median())",
        "I(year.rank())",
        "I(year.cumsum())",
    ],
)
def test_a_term_of_other_rows_is_refused_in_any_order(d, term, order, engine):
    res = smf.ols(f"real ~ x + {term}", d.sort_values(order)).fit()
    with pytest.raises(ValueError, match="other rows"):
        res.profile_effects({"year": 1})
    with pytest.raises(ValueError, match="other rows"):
        res.profile_prediction({"x": [0, 0, 0], "year": [2012, 2013, 2015]})
    assert_ends(res.profile_effects("x").conf_int(), res.conf_int().loc["x"].to_numpy(), 1e-6)


def test_new_rows_that_leave_such_a_term_as_it_was_are_predicted(d, engine):
    res = smf.ols("real ~ I(x - x.mean())", d).fit()
    assert estimates(res.profile_prediction(d, average=True)) == pytest.approx(d.real.mean())


@pytest.mark.parametrize("term", ["d.x", "d['x']"])
def test_a_column_that_is_read_from_outside_cannot_change(d, term):
    res = smf.ols(f"real ~ {term} + I(x**2)", d).fit()
    for call in (res.profile_effects, lambda: res.profile_prediction(d.assign(x=0.0))):
        with pytest.raises(ValueError, match="reads 'x' from outside"):
            call()


def test_a_name_of_the_callers_is_used_or_named(d, engine):
    shift = 2.0  # noqa: F841
    res = smf.ols("real ~ I(x - shift)", d).fit()
    if engine == "patsy":
        assert_ends(res.profile_effects().conf_int(), res.conf_int()[1:].to_numpy(), 1e-6)
    else:
        with pytest.raises(ValueError, match="'shift'"):
            res.profile_effects()


def test_a_dropped_column_is_found_by_name(d, engine):
    res = smf.ols("real ~ g + x", d, drop_cols=["g[T.b]"]).fit()
    assert estimates(res.profile_prediction(d[:3])) == pytest.approx(res.fittedvalues[:3])
    assert_ends(res.profile_effects("x").conf_int(), res.conf_int().loc["x"].to_numpy(), 1e-6)


def test_a_column_that_a_mixed_model_has_not_kept_comes_with_the_table(d):
    with hushed():
        res = smf.mixedlm("real ~ x", d, groups="g", missing="drop").fit(reml=False)
    with pytest.raises(ValueError, match="pass the table as exog"):
        res.profile_prediction(average=True, by="a")
    found = estimates(res.profile_prediction(d, average=True, by="a"))
    assert found == pytest.approx(res.predict(d).groupby(d.a).mean())


def test_a_glm_below_its_maximum_may_have_had_bounds(d):
    model, limits = smf.glm("k + I(n - k) ~ x", d, family=F.Binomial()), (None, 0.5)
    with hushed():
        res = model.fit([0, 0], method="lbfgs", bounds=[(None, None), limits])
    with pytest.raises(sp.UnsupportedModelError, match="bounds="):
        res.profile_conf_int()
    with pytest.warns(sp.BoundaryWarning):
        assert res.profile_conf_int(bounds={"x": limits}).loc["x", 1] == 0.5
