"""Pooled imputations, against refits with an offset and against Rubin's formulas."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats
from statsmodels.imputation import mice
from support.reference import assert_ends

import statsmodels_profile as sp

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(60, 3)), columns=["x", "z", "v"])
DATA["y"] = RNG.binomial(1, special.expit(DATA["x"]))
IMPUTED = [DATA.assign(x=np.r_[RNG.normal(size=15), DATA["x"][15:]]) for _ in range(5)]
BINOMIAL = sm.families.Binomial()
FITS = [smf.glm("y ~ x + z", each, family=BINOMIAL).fit() for each in IMPUTED]


def pvalue(roots):
    between = 1.2 * np.var(roots, ddof=1)
    return 2 * stats.t.sf(abs(np.mean(roots)) / np.sqrt(1 + between), 4 * (1 + 1 / between) ** 2)


def roots_at(value):
    refits = (smf.glm("y ~ z", d, family=BINOMIAL, offset=value * d["x"]).fit() for d in IMPUTED)
    return [
        np.sign(value - fit.params["x"]) * np.sqrt(held.deviance - fit.deviance)
        for fit, held in zip(FITS, refits, strict=True)
    ]


def test_rubins_rules_on_the_roots_of_refits():
    profile = pickle.loads(pickle.dumps(sp.pool([fit.profile_params() for fit in FITS])))
    row = profile.summary_frame().loc["x"]
    assert np.mean(roots_at(row["estimate"])) == pytest.approx(0, abs=1e-5)
    found = [pvalue(roots_at(value)) for value in (row["lower"], row["upper"], 0)]
    np.testing.assert_allclose(found, [0.05, 0.05, row["pvalue"]], rtol=1e-4)
    one_sided = profile["x"].exp().conf_int(0.025, alternative="larger").iloc[0]
    np.testing.assert_allclose(one_sided, [np.exp(row["lower"]), np.inf], rtol=1e-5)


def test_walds_columns_are_rubins_interval():
    estimates, errors = np.array([[fit.params["x"], fit.bse["x"]] for fit in FITS]).T
    within, between = np.mean(errors**2), 1.2 * estimates.var(ddof=1)
    law = stats.t(4 * (1 + within / between) ** 2, estimates.mean(), np.sqrt(within + between))
    table = sp.pool(fit.profile_params("x") for fit in FITS).summary_frame()
    np.testing.assert_allclose(table[["wald_lower", "wald_upper"]].iloc[0], law.interval(0.95))


@pytest.mark.parametrize(
    "make",
    [
        lambda: smf.ols("v ~ x", DATA[:8]).fit().profile_params(),
        lambda: FITS[0].profile_params(correction="firth").exp(),
        lambda: FITS[0].profile_effects(effect="ratio").transform(lambda ratio: 1 - ratio),
        lambda: FITS[0].profile_prediction({"x": [1, np.nan], "z": 0}),
    ],
)
def test_equal_data_sets_give_the_plain_profile(make):
    columns = ["estimate", "lower", "upper", "pvalue"]
    pooled, plain = sp.pool([make(), make()]).summary_frame(), make().summary_frame()
    pd.testing.assert_frame_equal(pooled[columns], plain[columns], rtol=1e-5)


def test_two_imputations_that_differ_much_give_rubins_interval_of_a_known_scale():
    fits = [sm.GLM(DATA["v"] + shift, np.ones(60)).fit(scale=1.0) for shift in (0, 3)]
    table = sp.pool(fit.profile_params() for fit in fits).summary_frame()
    assert_ends(table[["lower", "upper"]], table[["wald_lower", "wald_upper"]].to_numpy(), 1e-5)


def test_the_parametrisation_does_not_matter():
    def cube(fit):
        return fit.profile_function(lambda p: p["x"] ** 3 + p["x"])

    ends = sp.pool(fit.profile_params("x") for fit in FITS).conf_int().to_numpy()
    assert_ends(sp.pool(map(cube, FITS)).conf_int(), ends**3 + ends, 1e-5)


def test_an_empty_cell_opens_a_side_that_firths_penalty_and_more_imputations_close():
    exposed = np.arange(40) < 12
    events = [np.r_[k > 0, np.zeros(11), np.arange(28) < 7] for k in range(3)]
    fits = [sm.GLM(y, sm.add_constant(1.0 * exposed), BINOMIAL).fit() for y in events]
    for correction, copies in (("plain", 4), ("firth", 1)):
        profile = sp.pool(fit.profile_params([1], correction=correction) for fit in fits * copies)
        with pytest.warns(sp.UnboundedWarning):
            low, high = profile.conf_int().iloc[0]
        assert low == -np.inf and 0 < high < 2
        assert min(profile.lr_test(value)["pvalue"].item() for value in (-3, -10, -30)) > 0.05
    firth = sp.pool(fit.profile_params([1], correction="firth") for fit in fits * 4)
    assert np.isfinite(firth.conf_int()).all(axis=None)


def test_a_mice_result_goes_through_pool():
    incomplete = DATA.assign(x=DATA["x"].mask(DATA.index < 15))
    model = mice.MICE("v ~ x + z", sm.OLS, mice.MICEData(incomplete))
    res = model.fit(1, 4)
    expected = sp.pool(fit.profile_params() for fit in model.results_list).conf_int()
    pd.testing.assert_frame_equal(res.profile_conf_int(), expected)
    table = res.profile_params().summary_frame()
    np.testing.assert_allclose((table["wald_lower"] + table["wald_upper"]) / 2, res.params)
    with pytest.raises(sp.UnsupportedModelError, match=r"statsmodels_profile\.pool"):
        res.profile_effects()


def test_refusals():
    profiles = [fit.profile_params() for fit in FITS]
    for given, message in (
        (profiles[:1], "two or more"),
        (FITS, "two or more Profiles"),
        ([profiles[0], profiles[1][1:]], "same targets"),
        ([profiles[0], profiles[1].exp()], "same scale"),
        ([profiles[0], FITS[1].profile_params(correction="firth")], "same correction"),
        ([profiles[0].transform(lambda x: 2 * x), profiles[1].transform(np.sinh)], "same scale"),
    ):
        with pytest.raises(ValueError, match=message):
            sp.pool(given)
    pooled = sp.pool(profiles)
    for call in (pooled.diagnostics, pooled.curve, pooled.contrast, lambda: pooled.region(0, 1)):
        with pytest.raises(sp.UnsupportedModelError, match="needs one likelihood"):
            call()
