"""An effect is the effect of the variable, and a table says what it holds."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from support.examples import hushed
from support.reference import assert_ends

F, N = sm.families, 400
RNG = np.random.default_rng(1)
D = pd.DataFrame({"x": RNG.uniform(0.5, 4, N), "z": RNG.normal(size=N), "w": RNG.normal(size=N)})
D = D.assign(g=RNG.choice(list("abc"), N), year=RNG.integers(2000, 2006, N))
D = D.assign(
    real=(D.x > 2) + D.z + RNG.normal(size=N),
    time=RNG.exponential(np.exp(0.5 * (D.year - 2000) - D.z)),
    y=RNG.poisson(np.exp(1 + 0.1 * D.x))
    * (RNG.random(N) < special.expit(1 - np.log(D.x) - (D.g == "b"))),
    share=RNG.beta(2 + D.x, 3),
)


def estimates(profile):
    return profile.summary_frame()["estimate"].to_numpy()


def cox(terms):
    with hushed():
        return smf.phreg(f"time ~ {terms}", D.assign(late=D.year - 2000)).fit()


def test_cox_effects_are_hazard_ratios():
    res = cox("z + late")
    profile, expected = res.profile_effects(), res.profile_params().exp()
    np.testing.assert_allclose(
        profile.summary_frame().iloc[:, :6], expected.summary_frame().iloc[:, :6], 1e-6
    )
    assert profile.index.tolist() == [("z", "+1"), ("late", "+1")]


@pytest.mark.parametrize("terms", ["z + {}", "z + g * {}"])
def test_a_calendar_year_changes_no_hazard_ratio(terms):
    base = cox(terms.format("late"))
    shifted = smf.phreg(f"time ~ {terms.format('year')}", D)
    with hushed():
        start = (
            base.params
            if "g" not in terms
            else np.linalg.lstsq(
                shifted.exog - shifted.exog.mean(0), base.model.exog @ base.params, rcond=None
            )[0]
        )
        res = shifted.fit(start_params=start)
        found = res.profile_effects({"year": 1, "z": 2}).conf_int()
    assert_ends(found, base.profile_effects({"late": 1, "z": 2}).conf_int().to_numpy(), 1e-4)


def test_a_hazard_has_a_null_of_one_and_no_difference():
    res, rows = cox("z"), pd.DataFrame({"z": [1.0]})
    pvalue = res.profile_params().lr_test()["statistic"].item()
    for profile in (res.profile_prediction(rows), res.profile_prediction(rows, versus=0 * rows)):
        assert profile.lr_test()["statistic"].item() == pytest.approx(pvalue)
    for asked in ({"effect": "difference"}, {"effect": "ratio", "which": "lhr"}):
        with pytest.raises(ValueError, match="hazard ratio"):
            res.profile_effects(**asked)
    assert estimates(res.profile_effects(which="lhr")) == pytest.approx(res.params)


@pytest.mark.parametrize("term", ["I(x > 2)", "pd.cut(x, [0, 1, 2, 5])", "np.floor(x / 2)"])
def test_a_variable_of_steps_gets_its_steps(term):
    res = smf.ols(f"real ~ {term}", D).fit()
    assert_ends(res.profile_effects().conf_int(), res.conf_int()[1:].to_numpy(), 1e-6)
    assert_ends(res.profile_effects(exog=D[:1]).conf_int(), res.conf_int()[1:].to_numpy(), 1e-6)


def test_steps_are_labelled_by_their_ranges_and_found_in_an_interaction():
    res = smf.ols("real ~ I(1 * (year > 2002)):g", D).fit()
    profile = res.profile_effects("year")
    assert profile.index.tolist() == [("year", "[2003, 2005] - [2000, 2002]")]
    late, early = (res.predict(D.assign(year=year)).mean() for year in (2004, 2001))
    assert estimates(profile) == pytest.approx(late - early)


@pytest.mark.parametrize(
    ("term", "slope"),
    [
        ("np.log(x)", lambda x: 1 / x),
        ("np.sqrt(x)", lambda x: 0.5 / np.sqrt(x)),
        ("np.log(1e5 - x)", lambda x: -1 / (1e5 - x)),
        ("I((x + 1) ** 2)", lambda x: 2 * (x + 1)),
        ("np.maximum(x - 1, 0)", lambda x: np.heaviside(x - 1, 0.5)),
    ],
)
def test_a_slope_over_many_decades(term, slope):
    x = np.r_[np.geomspace(1e-7, 9e4, N - 2), 1, 1e5 - 0.01]
    res = smf.ols(f"real ~ {term}", D.assign(x=x)).fit()
    found = estimates(res.profile_effects())
    assert found == pytest.approx(res.params.iloc[1] * slope(x).mean(), 1e-4)


def inflated(second, terms="x", data=D):
    with hushed():
        model = sm.ZeroInflatedPoisson.from_formula(f"y ~ {terms}", data, exog_infl=second(data))
        return model.fit(disp=0, maxiter=200)


def with_constant(columns):
    return pd.DataFrame({"const": 1.0, **columns}, D.index)


@pytest.mark.parametrize(
    "second",
    [
        lambda d: with_constant({"np.log(x)": np.log(d.x)}),
        lambda d: with_constant({"size": np.log(d.x)}),
        lambda d: with_constant({"x:w": d.x * d.w}),
        lambda d: with_constant({"big": 1.0 * (d.x > 2)}),
        lambda d: with_constant({"x": d.x, "square": (d.x - 2) ** 2}),
        lambda d: with_constant({"": d.x * d.w}).to_numpy(),
        lambda d: with_constant({"logged": d.logged}),
    ],
)
def test_a_variable_that_cannot_be_moved_in_the_second_design_is_refused(second):
    res = inflated(second, data=D.assign(logged=np.log10(D.x)))
    with pytest.raises(ValueError, match=r"'x' is not known.*exog_infl"):
        res.profile_effects({"x": (1, 3)})


def test_nor_can_versus_differ_in_it():
    res = inflated(lambda d: with_constant({"x": d.x}), "x + z")
    given = {"exog_infl": res.model.exog_infl, "average": True}
    with pytest.raises(ValueError, match="versus differs in 'x'"):
        res.profile_prediction(versus=D.assign(x=1.0), **given)
    other = res.predict(D.assign(z=0), exog_infl=given["exog_infl"])
    found = estimates(res.profile_prediction(versus=D.assign(z=0), **given))
    assert found == pytest.approx(np.mean(res.predict() - other))


@pytest.mark.parametrize("terms", ["x", "x + g", "x + C(g, Sum)"])
@pytest.mark.parametrize("as_array", [False, True])
def test_a_factor_of_the_second_design_moves_as_a_whole(terms, as_array):
    def second(d):
        frame = with_constant({"b": 1.0 * (d.g == "b"), "c": 1.0 * (d.g == "c"), "w": d.w})
        return frame.to_numpy() if as_array else frame

    res = inflated(second, terms)
    a, b, c = (res.predict(d := D.assign(g=g), exog_infl=second(d)).mean() for g in "abc")
    profile = res.profile_effects()
    assert profile.index.get_level_values(0).tolist() == ["x", "g", "g", "w"]
    assert estimates(profile["g"]) == pytest.approx([b - a, c - a])


def test_dummies_without_their_factor_are_refused():
    dummies = with_constant({"b": 1.0 * (D.g == "b"), "c": 1.0 * (D.g == "c")})
    res = inflated(lambda d: dummies, data=D.drop(columns="g"))
    with pytest.raises(ValueError, match="one level of a factor"):
        res.profile_effects("b")
    assert len(res.profile_effects("x").index) == 1


def test_a_precision_moves_with_its_variable_or_is_refused():
    with hushed():
        res = BetaModel.from_formula("share ~ x", D, exog_precision_formula="np.log(x)").fit(disp=0)
    with pytest.raises(ValueError, match="exog_precision"):
        res.profile_effects("x", which="precision")


@pytest.mark.parametrize("terms", ["g * late", "0 + g:late"])
@pytest.mark.parametrize("separated", [False, True])
def test_what_an_empty_cell_leaves_open_has_no_estimate(terms, separated):
    d = D.assign(late=np.where(D.year > 2002, "yes", "no"))
    d = d[(d.g != "c") | (d.late == "no")]
    d = d.assign(y=d.y * ~(separated & (d.g == "b") & (d.late == "no")))
    with hushed():
        res = smf.glm(f"y ~ {terms}", d, family=F.Poisson()).fit()
        table = res.profile_effects("late", by="g").summary_frame()
        whole = res.profile_effects("late")
        assert whole.summary_frame()[["estimate", "wald_lower", "wald_upper"]].isna().all(axis=None)
        assert "nan" in str(whole.summary())
        whole.plot(), whole.plot_forest()
    means = d.groupby(["g", "late"]).y.mean().unstack()
    np.testing.assert_allclose(table["estimate"], means["yes"] - means["no"], 1e-6)
    assert table["wald_lower"].isna().tolist() == [False, False, True]


def test_a_ratio_of_means_of_logarithms_says_so():
    res = smf.ols("np.log(x + 5) ~ g", D).fit()
    words = "ratio of means of np.log(x + 5)"
    assert res.profile_effects(effect="ratio").index[0] == ("g", f"b / a ({words})")
    assert res.profile_effects().index[0] == ("g", "b - a")
    assert words in str(res.profile_prediction(D[:2], versus=D[2:3], effect="ratio").summary())
    assert smf.ols("x ~ g", D).fit().profile_effects(effect="ratio").index[0] == ("g", "b / a")


def test_exp_relabels_what_is_no_coefficient():
    design = sm.add_constant(D[["x"]])
    with hushed():
        fits = {
            ("Intercept", "x", "exp(alpha)"): smf.negativebinomial("y ~ x", D),
            ("const", "x1", "exp(alpha)"): sm.NegativeBinomial(D.y.to_numpy(), design.to_numpy()),
            ("inflate_const", "const", "x", "exp(alpha)"): sm.ZeroInflatedNegativeBinomialP(
                D.y, design
            ),
            ("x", "exp(a/b)", "exp(b/c)"): OrderedModel(
                D.g.astype(pd.CategoricalDtype(ordered=True)), D[["x"]]
            ),
        }
        for labels, model in fits.items():
            assert tuple(model.fit(disp=0).profile_params().exp().index) == labels
    ratios = smf.negativebinomial("y ~ x", D).fit(disp=0).profile_params().exp()
    assert ratios.drop("alpha").index.tolist() == ["Intercept", "x"]


def test_a_mixed_models_variance_is_said_to_be_a_ratio():
    profile = smf.mixedlm("np.log(time) ~ 1", D, groups="year").fit(reml=False).profile_params()
    assert "divided by the residual variance" in " ".join(str(profile.summary()).split())
    assert "residual" not in str(profile["Intercept"].summary())


@pytest.mark.parametrize("options", [{"scale": "X2"}, {"scale": "dev", "use_t": True}])
@pytest.mark.parametrize("family", ["Poisson", "Binomial"])
def test_rows_that_are_fitted_perfectly_give_the_scale_no_degrees_of_freedom(family, options):
    d = D.assign(y=D.y * (D.year < 2003), rest=12 - D.y * (D.year < 2003))
    formula = f"{'y' if family == 'Poisson' else 'y + rest'} ~ C(year) + x"
    with hushed():
        found, expected = (
            smf.glm(formula, rows, family=getattr(F, family)())
            .fit(**options)
            .profile_params("x")
            .summary_frame()
            for rows in (d, d[d.year < 2003])
        )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "fit",
    [
        lambda d: smf.wls("real ~ z", d, weights=d.y).fit(),
        lambda d: smf.glm("real ~ z", d, var_weights=d.y).fit(),
    ],
)
def test_nor_do_rows_without_weight(fit):
    with hushed():
        found, kept = fit(D).profile_params().summary_frame(), fit(D[D.y > 0])
    for columns in (["lower", "upper"], ["wald_lower", "wald_upper"]):
        assert_ends(found[columns], kept.conf_int().to_numpy(), 1e-6)


def test_walds_columns_count_the_trials_in_pearsons_scale():
    d = D.assign(n=12 + 10 * (D.year - 2000))
    both = smf.glm("y + I(n - y) ~ x", d, family=F.Binomial()).fit(scale="X2")
    shares = smf.glm("I(y / n) ~ x", d, family=F.Binomial(), var_weights=d.n).fit(scale="X2")
    found = both.profile_params().summary_frame()[["wald_lower", "wald_upper"]]
    assert_ends(found, shares.conf_int().to_numpy(), 1e-6)


def test_absurd_sizes_are_refused_with_their_count():
    rows = np.arange(6000)
    d = pd.DataFrame(
        {"y": np.sin(rows), "x": np.cos(rows), "shop": (rows % 120).astype(str), "id": rows}
    )
    res = smf.ols("y ~ shop + x", d.assign(pair=rows // 2)).fit()
    with pytest.raises(ValueError, match="7,140 pairs, and 5,000"):
        res.profile_effects("shop", pairwise=True)
    with pytest.raises(ValueError, match="6,000 groups, and 5,000"):
        res.profile_prediction(average=True, by="id")
    with pytest.raises(ValueError, match=r"357,000 targets.*50,000"):
        res.profile_effects("shop", by="pair")
    counts = smf.poisson("I(id % 12) ~ x", d).fit(disp=0)
    with pytest.raises(ValueError, match=r"72,000 targets.*50,000"):
        counts.profile_prediction(which="prob", y_values=np.arange(12))
    for func in (np.ones((60_000, 2)), lambda p: p[0] + p[1] * np.arange(60_000)):
        with pytest.raises(ValueError, match="60,000 targets"):
            counts.profile_function(func)
