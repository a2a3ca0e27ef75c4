"""The parameter space is the region around the fit in which the likelihood is finite."""

import math
import warnings
from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
from numpy import log
from scipy import optimize, special, stats
from statsmodels.base.model import GenericLikelihoodModel
from support.reference import DROP, assert_ends

import statsmodels_profile as sp
from benchmarks.field_models import TUNING
from benchmarks.laws import LAWS
from statsmodels_profile.arguments.options import Options
from statsmodels_profile.likelihoods.maximum.checked import CheckedMaximum
from statsmodels_profile.search.multistart import beyond_end, challenge, exploration
from statsmodels_profile.solver.problem.outcome import Sample
from statsmodels_profile.solver.problem.pole_on_step import first_barrier
from statsmodels_profile.solver.problem.statement import BudgetExhausted, Settings
from statsmodels_profile.solver.rvm.iteration import Iteration

Z = stats.norm.ppf(0.975)
Y = np.random.default_rng(0).gamma(3, 2, 12)
SHAPE, _, SCALE = stats.gamma.fit(Y, floc=0)
on_edge = pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")


def gamma(shape, scale):
    return np.sum(shape * log(Y / scale) - Y / scale - special.gammaln(shape))


def shape_interval():
    def height(shape):
        return gamma(shape, Y.mean() / shape) - gamma(SHAPE, SCALE) + DROP

    return [optimize.brentq(height, SHAPE, far) for far in (0.01, 99)]


@np.errstate(all="ignore")
def fitted(model, seed):
    """A likelihood and a local maximum of it, from the best of some points in the model's box."""
    data, box = model.draw(np.random.RandomState(seed)), np.array([*model.box.values()], float)

    def depth(p):
        return np.nan_to_num(-model.loglike(p, data), nan=1e99)

    points = np.random.default_rng(seed).uniform(*box.T, (300, len(box)))
    found = optimize.minimize(depth, min(points, key=depth), method="Nelder-Mead", bounds=box)
    return partial(sp.from_loglike, lambda p: model.loglike(p, data), found.x, names=[*model.box])


@pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
@pytest.mark.parametrize("name", [name for name in LAWS if not name.endswith("80")])
def test_declaring_where_a_law_ends_changes_nothing(name):
    fit = fitted(LAWS[name], 1)
    expected = fit(bounds=LAWS[name].bounds).profile_conf_int()
    np.testing.assert_allclose(fit().profile_conf_int(), expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("search", ["auto", "global"])
@pytest.mark.parametrize(
    "weights", [(1, 0, 0), (-1, 0, 0), (1, 0, 2.6), (1, 0.3, 0)], ids=["0", "-0", "-2.6", "oblique"]
)
@pytest.mark.slow
def test_a_pole_ends_the_space_wherever_it_is(weights, search):
    a, b, c = weights
    estimate = [(SHAPE - b * SCALE - c) / a, SCALE]
    fit = sp.from_loglike(lambda p: gamma(a * p[0] + b * p[1] + c, p[1]), estimate)
    profile = fit.profile_function(np.array([a, b]), search=search)
    assert_ends(profile.conf_int() + c, shape_interval(), 1e-5)
    with pytest.warns(sp.UsageWarning, match="cannot be reached"):
        assert np.isnan(profile.lr_test(-1.5 - c).statistic).all()


@pytest.mark.filterwarnings("ignore:There is no test")
def test_functions_tests_curves_and_regions_keep_to_it_too():
    class Gamma(GenericLikelihoodModel):
        def loglike(self, params):
            return gamma(*params)

    res = Gamma(Y, np.ones((12, 2))).fit([SHAPE, SCALE], method="bfgs", disp=0)

    def answers(**options):
        params = res.profile_params(**options)
        sums = res.profile_function([[1, 2.0]], **options)
        return np.r_[
            res.profile_function(lambda p: p[0] * p[1] ** 2, **options).conf_int().iloc[0],
            sums.conf_int().iloc[0],
            params.lr_test([0.2, 9]).statistic,
            params.lr_test([-2.5, 9], joint=True).statistic,
            params.curve().max(numeric_only=True),
            params.region(0, 1).min(numeric_only=True),
        ]

    np.testing.assert_allclose(
        answers(), answers(bounds=dict.fromkeys(res.model.data.param_names, (0, None))), rtol=1e-4
    )


def test_a_contrast_across_a_bent_confidence_set_is_challenged():
    """The set is an ellipse on the log scale, so this sum is largest at one of its two tips."""
    fit = sp.from_loglike(lambda p: gamma(*p), [SHAPE, SCALE])
    outline = fit.profile_params().region(0, 1, alpha=stats.chi2.sf(2 * DROP, 2), points=200)
    for weight in (1.2, 1.5, 1.8, 2.2):
        upper = fit.profile_function([1, weight]).conf_int().iloc[0, 1]
        assert upper == pytest.approx((outline.iloc[:, :2] @ [1, weight]).max(), rel=2e-3)


@pytest.mark.parametrize("pole", [0.0, -0.4])
@pytest.mark.parametrize("between", ["pole", "undefined"])
def test_a_true_mode_beyond_is_left_out_with_a_warning_that_says_where(pole, between):
    def loglike(p):
        x = p[0] - pole
        if between == "undefined" and -0.5 < x < 0:
            return np.nan
        return 0.3 * log(x * x) - min((x - 1) ** 2, (x + 1.3) ** 2 + 0.5) - p[1] ** 2 / 2

    top = (1 + math.sqrt(2.2)) / 2 + pole
    fit = sp.from_loglike(loglike, [top, 0.0])
    with pytest.warns(sp.LikelihoodWarning, match=f"another mode .* x0={pole - 1.5:.3g}"):
        ends = fit.profile_conf_int()
    assert_ends(ends, fit.profile_conf_int(bounds={"x0": (pole, None)}).to_numpy(), 1e-6)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
@pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning")
def test_no_step_leads_from_one_plateau_over_poles_to_another():
    model = TUNING["inhibition"]
    y = model.draw(np.random.RandomState(2))
    fit = partial(sp.from_loglike, lambda p: model.loglike(p, y), [6.653, 1.009, 500])
    expected = fit(bounds=[(0, None)] * 3).profile_conf_int()
    np.testing.assert_allclose(fit().profile_conf_int(), expected, rtol=1e-3)


def test_a_nan_at_one_value_is_no_pole():
    y = stats.gumbel_r.ppf(np.arange(0.5, 40) / 40)

    def loglike(p):
        t = 1 + p[2] * (y - p[0]) / p[1]
        return np.sum(-log(p[1]) - (1 + 1 / p[2]) * log(t) - t ** (-1 / p[2]))

    shape, *rest = stats.genextreme.fit(y)
    lower, upper = sp.from_loglike(loglike, [*rest, -shape]).profile_conf_int(cols=2).iloc[0]
    assert lower < -0.1 < 0.1 < upper


@pytest.mark.parametrize(
    ("f", "is_pole"),
    [
        (lambda d: log(abs(d)) + 40 * d * d, True),
        (lambda d: -1 / d**2, True),
        (lambda d: -3 * log(abs(d)), True),
        (lambda d: 5 * log(d * d + 1e-6), False),
        (lambda d: 9 * abs(d), False),
        (lambda d: 9.0 * (d > 0), False),
    ],
)
def test_a_pole_is_told_from_a_valley_a_kink_and_a_jump(f, is_pole):
    for place in np.random.default_rng(0).uniform(0.1, 0.9, 30):
        ends = (Sample(np.array([x]), f(x - place)) for x in (0.0, 1.0))
        found = first_barrier(lambda x, place=place: f(x[0] - place), *ends, [0.25])
        assert (found is not None and found.low < place < found.high) if is_pole else found is None


@pytest.mark.filterwarnings("ignore::statsmodels_profile.ProfileWarning")
@pytest.mark.parametrize("has_bounds", [True, False])
@pytest.mark.parametrize(
    "name",
    ["sinusoid", "student", "plateau", "cure", "two_poissons", "pareto", "negative_binomial"],
)
@pytest.mark.slow
def test_the_challenge_only_improves_an_answer(name, has_bounds):
    for seed in range(2):
        fit = fitted(TUNING[name], seed)(bounds=TUNING[name].bounds if has_bounds else None)
        local, auto = (fit.profile_params(search=s).diagnostics() for s in ("local", "auto"))
        assert auto["value"][local["value"].notna()].notna().all()
        if auto["threshold"].max() < local["threshold"].max() + 1e-4:
            outward = np.resize([-1, 1], len(auto))
            lost = outward * (local["value"] - auto["value"])
            assert not (lost > 1e-4 * (1 + auto["value"].abs())).any()


def heavy_tailed():
    return sp.from_loglike(lambda p: -2 * np.log1p(p[0] ** 2) - p[1] ** 2 / 2, [0.0, 0.0])


HEAVY = [np.array([-1, 1]) * math.sqrt(math.expm1(DROP / 2)), [-Z, Z]]


@pytest.mark.parametrize(
    ("owner", "name", "error"),
    [
        (exploration.Exploration, "run", np.linalg.LinAlgError),
        (challenge, "point_beyond", ZeroDivisionError),
        (beyond_end, "_beside", BudgetExhausted),
    ],
)
def test_the_local_ends_stand_if_the_challenge_breaks_down(monkeypatch, owner, name, error):
    def broken(*_):
        raise error

    monkeypatch.setattr(owner, name, broken)
    with pytest.warns(sp.LikelihoodWarning, match="broke off"):
        assert_ends(heavy_tailed().profile_conf_int(), HEAVY, 1e-6)


def test_an_end_that_is_refuted_and_not_replaced_is_not_given(monkeypatch):
    def loglike(p):
        return max(-(p[0] ** 2) / 2, -((p[0] - 5) ** 2) / 2 - 0.1)

    def broken(self):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(Iteration, "iterate", broken)
    with pytest.warns(sp.FailedEndWarning, match=r"reaches beyond 1\.95996.*x0 \(upper\)"):
        ends = sp.from_loglike(loglike, [0.0]).profile_conf_int()
    np.testing.assert_allclose(ends, [[-Z, np.nan]], 1e-6)


@pytest.mark.parametrize("rise", [lambda d: 3 * d, np.expm1, lambda d: 9 * np.log1p(d)])
def test_a_rise_without_a_top_across_a_valley_leaves_the_local_ends(rise):
    def loglike(p):
        return max(-(p[0] ** 2) / 2, rise(max(p[0] - 3, 0)) - 30 * (p[0] < 3) - 5) - p[1] ** 2 / 2

    with pytest.warns(sp.LikelihoodWarning, match="keeps rising"):
        ends = sp.from_loglike(loglike, [0.0, 0.0]).profile_conf_int()
    assert_ends(ends, [[-Z, Z]] * 2, 1e-5)


def test_a_proper_mode_is_no_spike_for_being_narrower_than_a_plateau():
    def loglike(p):
        return np.logaddexp(-(((p[0] - 3e8) / 1e8) ** 2) / 2, 9 - (p[0] - 1) ** 2 / 2)

    fit = CheckedMaximum(sp.from_loglike(loglike, [3e8])._likelihood(Options.read({})), Settings())
    assert fit.ascend_from(Sample(np.array([2.0]), loglike([2.0])))
    assert fit.supremum.x == pytest.approx([1], abs=1e-3)


@on_edge
@pytest.mark.parametrize(("sign", "shift"), [(1, 0), (-1, 0), (-1, 1), (-1, 2.7)])
@pytest.mark.parametrize("counts", [(0, 6, 0), (4, 2, 0), (0, 0, 6), (1, 0, 5)])
def test_a_multinomial_with_empty_cells_has_binomial_intervals(counts, sign, shift):
    def loglike(p):
        cells = np.r_[(first := sign * (p[0] - shift)), p[1], 1 - first - p[1]]
        return special.xlogy(counts, cells).sum() if cells.min() >= -1e-15 else np.nan

    def binomial(k):
        def height(p):
            return stats.binom.logpmf(k, 6, p) - stats.binom.logpmf(k, 6, k / 6) + DROP

        return [
            edge if k == 6 * edge else optimize.brentq(height, k / 6, abs(edge - 1e-12))
            for edge in (0, 1)
        ]

    ends = sp.from_loglike(loglike, [shift + sign * counts[0] / 6, counts[1] / 6])
    expected = [shift + sign * np.array(binomial(counts[0]))[::sign], binomial(counts[1])]
    assert_ends(ends.profile_conf_int(), expected, 1e-5)


@on_edge
@pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning")
@pytest.mark.parametrize("events", [0, 1])
@pytest.mark.parametrize("links", ["Identity Identity", "Log LogC", "Logit Logit"])
@pytest.mark.parametrize("columns", [[[1, 0], [1, 1]], [[1, 0], [0, 1]]])
def test_two_arms_with_no_events_or_with_nothing_else(columns, links, events):
    x, link = np.repeat(columns, 6, axis=0), getattr(sm.families.links, links.split()[events])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = sm.GLM(np.full(12, events), x, sm.families.Binomial(link())).fit()
    arms, both = (res.profile_prediction(x[[0, -1]], average=a).conf_int() for a in (False, True))
    far = np.abs(np.vstack([arms, both]) - events).max(axis=1)
    np.testing.assert_allclose(far, -np.expm1(-DROP / np.array([6, 6, 12])), rtol=1e-4)


@on_edge
@pytest.mark.parametrize("events", [0, 1])
def test_a_linear_risk_with_no_events_or_with_nothing_else(events):
    x = np.linspace(-1, 1, 12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        family = sm.families.Binomial(sm.families.links.Identity())
        res = sm.GLM(np.full(12, events), sm.add_constant(x), family).fit()
    end = optimize.brentq(lambda b: np.log1p(-b * (1 + x)).sum() + DROP, 0, 0.4)
    assert_ends(res.profile_conf_int(cols=1), [-end, end], 1e-5)
