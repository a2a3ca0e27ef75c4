"""Families, links, weights and scales; then properties of random GLMs, separated ones included."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats
from support.catalogue import data
from support.examples import budworm, hushed
from support.reference import DROP, assert_ends, glm_interval, reparametrized_interval

import statsmodels_profile as sp
from statsmodels_profile.solver.quasi_newton.many_ends import QuickStart

F, L = sm.families, sm.families.links
LINKS = [
    *(
        ("binary", F.Binomial, link)
        for link in (
            L.Logit(),
            L.Probit(),
            L.CLogLog(),
            L.LogLog(),
            L.Cauchy(),
            L.CDFLink(stats.t(4)),
        )
    ),
    *(
        ("share", F.Binomial, link)
        for link in (L.Logit(), L.Probit(), L.Log(), L.LogC(), L.Identity())
    ),
    *(("counts", F.Poisson, link) for link in (L.Log(), L.Sqrt(), L.Identity())),
    *(
        ("counts", lambda link: F.NegativeBinomial(link, 0.5), link)
        for link in (L.Log(), L.Sqrt(), L.NegativeBinomial(0.5))
    ),
    *(("counts", lambda link: F.Tweedie(link, 1.5), link) for link in (L.Log(), L.Power(0.3))),
    *(("positive", F.Gamma, link) for link in (L.Log(), L.InversePower(), L.Identity())),
    *(("positive", F.InverseGaussian, link) for link in (L.InverseSquared(), L.Log())),
    *(("positive", F.Gaussian, link) for link in (L.Identity(), L.Log(), L.InversePower())),
    ("positive", lambda link: F.Tweedie(link, 3.5), L.Log()),
]


@pytest.mark.parametrize(("response", "family", "link"), LINKS, ids=lambda v: type(v).__name__)
def test_every_family_and_link(response, family, link):
    d = data()
    with hushed():
        res = sm.GLM(d[response], sm.add_constant(d["z"].clip(-1, 1)), family(link)).fit(tol=1e-12)
    assert_ends(res.profile_conf_int(), [glm_interval(res, j=j) for j in range(2)], 1e-6)


@pytest.mark.parametrize("scale", [None, "X2", "dev", 2.5])
def test_weights_offset_exposure_and_quasi_likelihood(scale):
    d = data()
    model = sm.GLM(
        d["counts"],
        d[["const", "x"]],
        F.Poisson(),
        offset=d["z"] / 5,
        exposure=d["time"].to_numpy(),
        freq_weights=d["g"] % 3,
        var_weights=d["time"],
    )
    res = model.fit(scale=scale)
    assert_ends(res.profile_conf_int(), [glm_interval(res, j=j) for j in range(2)], 1e-6)


def test_the_pearson_scale_of_grouped_data_counts_the_trials():
    plain = budworm().fit()
    expected = plain.profile_conf_int(scale=plain.pearson_chi2 / plain.df_resid)
    assert_ends(budworm().fit(scale="X2").profile_conf_int(), expected.to_numpy(), 1e-8)


def test_a_family_shared_with_another_model():
    res = budworm().fit()
    expected = res.profile_params().diagnostics()
    sm.GLM([[1, 99], [2, 98]], [1, 1], res.model.family)
    found = res.profile_params().diagnostics()
    np.testing.assert_allclose(found[["value", "loglike"]], expected[["value", "loglike"]])


@pytest.mark.parametrize(
    "family", [F.Gaussian(L.Log()), F.InverseGaussian(L.Log()), F.Gamma(L.Log())]
)
def test_the_dispersion_as_a_nuisance_parameter(family):
    d = data()[:25]
    res = sm.GLM(d["positive"], d[["x", "const"]], family).fit()
    start = [*res.params, np.log(res.scale)]
    expected = reparametrized_interval(
        lambda p: res.model.loglike(p[:2], scale=np.exp(p[2])), start, [0.1] * 3
    )
    assert_ends(res.profile_conf_int(cols="x", scale="ml"), expected, 1e-6)


def test_a_log_binomial_maximum_on_the_edge():
    x = np.arange(10.0)
    y = np.array([0, 0, 0, 1, 0, 1, 1, 1, 1, 1.0])
    with hushed():
        ends = sm.GLM(y, sm.add_constant(x), F.Binomial(L.Log())).fit().profile_conf_int(cols=1)

    def profile(slope):
        def depth(intercept):
            return -stats.bernoulli.logpmf(y, np.exp(intercept + slope * x)).sum()

        return -optimize.minimize_scalar(
            depth, bounds=(-9, -9 * slope), options={"xatol": 1e-12}
        ).fun

    top = -optimize.minimize_scalar(lambda slope: -profile(slope), bounds=(0, 1)).fun
    assert [top - profile(end) for end in ends.iloc[0]] == pytest.approx([DROP] * 2, abs=1e-5)


def test_collinear_columns_are_unbounded_and_the_rest_unharmed():
    d = data()
    with hushed():
        res = sm.GLM(
            d["binary"], d[["x", "const", "z"]].assign(w=1 + 2 * d["z"]), F.Binomial()
        ).fit()
    with pytest.warns(sp.UnboundedWarning):
        ends = res.profile_conf_int()
    assert np.isinf(ends[1:]).all(axis=None)
    full_rank = sm.GLM(d["binary"], d[["x", "const", "z"]], F.Binomial()).fit()
    assert_ends(ends.loc["x"], glm_interval(full_rank, j=0), 1e-6)


def random_design(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([8, 15, 40, 200]), rng.integers(2, 6)
    x = np.where(rng.random(p) < 0.4, rng.random((n, p)) < 0.3, rng.normal(size=(n, p)))
    x[:, 0] = 1
    eta = x @ rng.normal(size=p)
    if seed % 3 == 0:
        return rng.poisson(np.exp(eta / 2 - 1)), x, F.Poisson(), rng
    return (
        1.0 * (rng.random(n) < special.expit(1.5 * eta)),
        x,
        F.Binomial([L.Logit, L.Probit][seed % 2]()),
        rng,
    )


def profile_of(y, x, family):
    with hushed():
        return sm.GLM(y, x, family).fit().profile_params()


def assert_same(found, expected):
    found, expected = np.asarray(found), np.asarray(expected)
    assert not np.isnan(expected).any()
    np.testing.assert_allclose(found, expected, rtol=2e-5, atol=1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")  # IRLS minds units
@pytest.mark.parametrize("seed", range(30))
class TestProperties:
    def test_units_signs_order_and_shifts_do_not_matter(self, seed):
        y, x, family, rng = random_design(seed)
        expected = profile_of(y, x, family).conf_int().to_numpy()
        units = rng.choice([-1, 1], x.shape[1]) * 10.0 ** rng.uniform(-8, 8, x.shape[1])
        order = rng.permutation(x.shape[1])
        found = profile_of(y, (x * units)[:, order], family).conf_int().to_numpy()
        assert_same(np.sort(found * units[order, None]), expected[order])
        shifts = np.r_[0, 10.0 ** rng.uniform(0, 5, x.shape[1] - 1)]
        assert_same(profile_of(y, x + shifts, family).conf_int()[1:], expected[1:])

    def test_intervals_nest_and_finite_ends_are_at_the_threshold(self, seed):
        y, x, family, _ = random_design(seed)
        profile, previous = profile_of(y, x, family), None
        for alpha in (0.5, 0.05, 1e-3, 1e-6):
            ends, table = profile.conf_int(alpha).to_numpy(), profile.diagnostics(alpha)
            assert previous is None or np.all(ends * [-1, 1] >= previous * [-1, 1])
            finite, previous = np.isfinite(table["value"]), ends
            assert set(table["status"]) <= {"converged", "unbounded"}
            eta = profile.params_at_ends(alpha)[finite].to_numpy() @ x.T
            if isinstance(family, F.Poisson):
                values = y * eta - np.exp(eta) - special.gammaln(y + 1)
            else:
                values = (special.log_ndtr if seed % 2 else special.log_expit)((2 * y - 1) * eta)
            np.testing.assert_allclose(values.sum(axis=1), table["threshold"][finite], atol=1e-5)

    def test_the_shortcuts_agree_with_rvm_alone(self, seed, monkeypatch):
        y, x, family, _ = random_design(seed)
        x[:, -1] += 1e3 * x[:, -2] * (seed % 4 == 0)
        expected = profile_of(y, x, family).conf_int()
        monkeypatch.setattr(QuickStart, "frame", None)
        monkeypatch.setattr(
            "statsmodels_profile.models.shared.single_index.SingleIndex.recession", lambda *_: None
        )
        assert_same(profile_of(y, x, family).conf_int(), expected)
