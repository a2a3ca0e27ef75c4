"""For each special rule that has no other test, a likelihood whose ends are wrong without it."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import optimize, special
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from support.reference import DROP, assert_ends, reparametrized_interval

import statsmodels_profile as sp
from benchmarks.field_models import HELD_OUT, TUNING, Random
from benchmarks.laws import LAWS
from benchmarks.problems import simulate
from statsmodels_profile.search.multistart import challenge, exploration
from statsmodels_profile.search.slices import gaps
from statsmodels_profile.solver.rvm import maximization

pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels_profile.UnboundedWarning"),
    pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning"),
]
Z, MODELS = np.sqrt(2 * DROP), TUNING | HELD_OUT | LAWS


@pytest.mark.parametrize(
    ("seed", "j", "side", "reached"),
    [(5, 3, 0, -14.3), (22, 3, 1, 42.2), (6, 2, 1, 2630)],
    ids=[
        "more starts once ridges are known",
        "more starts, on the upper side",
        "starts beside a far end",
    ],
)
def test_the_challenge_finds_the_thin_ridges_of_a_cauchy_link(seed, j, side, reached):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=(20, 3)))
    y = 1.0 * (x @ [-0.5, 1, 2, 0] + rng.logistic(size=20) > 0)
    profile = sm.GLM(y, x, sm.families.Binomial(sm.families.links.Cauchy())).fit().profile_params()
    point = profile.params_at_ends().to_numpy()[2 * j + side]
    height = np.sum(np.log(np.arctan2(1, (1 - 2 * y) * (x @ point)) / np.pi))
    assert height == pytest.approx(profile.diagnostics()["threshold"].iloc[0], abs=1e-5)
    assert profile.conf_int().iloc[j, side] == pytest.approx(point[j])
    assert point[j] / reached > 1


@pytest.mark.parametrize("seed", [6, 17])
def test_a_perfectly_fitted_row_can_come_back_at_the_end_only(seed):
    rng = np.random.default_rng(seed)
    n = rng.choice([20, 30, 50])
    data = pd.DataFrame({"g": rng.integers(0, 4, n), "t": rng.integers(0, 2, n)})
    data["x"] = rng.normal(size=n)
    data["y"] = rng.binomial(1, special.expit(data.t + data.x - 1)) * (data.g != seed % 4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = smf.glm("y ~ t + x + C(g)", data, family=sm.families.Binomial()).fit()
    x, signs = res.model.exog, 2 * res.model.endog - 1

    def surplus(p):
        return special.log_expit(signs * (x @ p)).sum() - res.llf + DROP

    def risk(p):
        return special.expit(x @ p + 3 * p[-1]).mean()

    widest = optimize.minimize(
        lambda p: -risk(p), np.eye(6)[-1], constraints={"type": "ineq", "fun": surplus}, tol=1e-10
    )
    upper = res.profile_prediction(data.assign(x=data.x + 3), average=True).conf_int().iloc[0, 1]
    assert upper == pytest.approx(risk(widest.x), abs=1e-3)


def field_loglike(name, seed):
    """That of a data set of the benchmarks."""
    data = MODELS[name].draw(Random(seed))
    return lambda p: float(MODELS[name].loglike(np.asarray(p), data))


def weak_term(seed, term, bounds=None):
    """A constant, and a term of which the data show little."""
    rng, t = np.random.default_rng(seed), np.linspace(0.1, 3, 25)
    rng.integers(4)
    y = 1 + rng.choice([0, 0.3]) * np.exp(-t) + rng.normal(0, 0.3, 25)

    def loglike(p):
        return -np.sum((y - (p[0] + term(t, p))) ** 2) / 0.18

    estimate = optimize.minimize(lambda p: -loglike(p), [1, 0.3, 1]).x
    return sp.from_loglike(loglike, estimate, bounds=bounds), t, y


@pytest.mark.filterwarnings("ignore:.*sign is arbitrary")
def test_the_mirror_image_of_a_new_ridge_is_tried():
    fit, t, y = weak_term(6, lambda t, p: p[1] * np.sin(p[2] * t))
    grid = np.linspace(1, 8, 1401)
    squares = [np.polyfit(np.sin(rate * t), y, 1, full=True)[1][0] / 0.18 for rate in grid]
    admissible = grid[squares < np.min(squares) + DROP]
    ends = fit.profile_conf_int()
    assert ends.iloc[2, 0] < admissible[0] + 0.01 < 1.2
    assert ends.iloc[2, 1] == pytest.approx(admissible[-1], abs=0.01)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")
def test_an_estimate_far_out_on_a_ridge_is_drawn_in():
    """At a rate of zero the term is a constant too, and a constant is admissible."""
    fit, _, y = weak_term(11, lambda t, p: p[1] * np.exp(-p[2] * t), {"x2": (0, None)})
    profile = fit.profile_params()
    assert -np.sum((y - y.mean()) ** 2) / 0.18 > profile.diagnostics()["threshold"].iloc[0]
    assert profile.conf_int().iloc[0].tolist() == [-np.inf, np.inf]


@pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")
@pytest.mark.parametrize("seed", [0, 14])
def test_an_edge_on_which_two_terms_merge_leaves_both_free(seed):
    """No ridge from the estimate leads there: the ends beyond are those of the other sign."""
    fit, _, y = weak_term(seed, lambda t, p: p[1] * np.exp(-p[2] * t), {"x2": (0, None)})
    profile = fit.profile_params()
    assert -np.sum((y - y.mean()) ** 2) / 0.18 > profile.diagnostics()["threshold"].iloc[0]
    assert np.isinf(profile.conf_int().iloc[:2]).all(axis=None)


@pytest.mark.slow
def test_the_mode_of_the_fit_still_counts_when_a_higher_one_is_found():
    loglike = field_loglike("two_peaks", 2)
    estimate = optimize.minimize(lambda p: -loglike(p), [2.9, 4, 1.1, 1.8, 1.2]).x
    table = sp.from_loglike(loglike, estimate).profile_params(0).diagnostics()
    assert loglike(estimate) > table["threshold"].iloc[0] > loglike(estimate) - DROP + 0.1
    assert table["value"].iloc[1] > estimate[0]


def test_a_width_of_the_other_sign_is_a_mirror_image():
    """The profile of the width falls well below the threshold on the way to zero."""
    loglike, area = field_loglike("resonance", 1), MODELS["resonance"].functions
    start = [-0.2042, 2.5392, 1.1924, 0.5385]
    with pytest.warns(sp.LikelihoodWarning, match="sign is arbitrary"):
        ends = sp.from_loglike(loglike, start).profile_function(area).conf_int()

    def by_area(p):
        return loglike(np.array([p[1], p[0] / (np.pi * p[3]), p[2], p[3]]))

    expected = reparametrized_interval(by_area, [4.3, -0.2, 1.19, 0.54], np.full(4, 0.2))
    assert_ends(ends, expected, 1e-4)


@pytest.mark.filterwarnings("ignore:At a jump.*x2")
def test_an_ascent_takes_short_steps_in_a_size_that_is_small():
    """The slope may be infinite, but the lowest base has a gentle one from an early knot."""
    model, grid = MODELS["hockey_stick"], np.linspace(0, 4, 401)
    y, x = model.draw(Random(3)), np.sort(Random(1).uniform(0, 10, 22))
    fit = sp.from_loglike(field_loglike("hockey_stick", 3), [1.0189, 0.6045, 6.7553])
    profile, bases = fit.profile_params(), []
    allowed = np.exp(-profile.diagnostics()["threshold"].iloc[0] / 11)
    for knot in grid:
        line = sm.OLS(y, sm.add_constant(np.maximum(x - knot, 0))).fit()
        if (room := allowed - line.ssr) > 0:
            bases.append(line.params[0] - np.sqrt(room * line.normalized_cov_params[0, 0]))
    assert profile.conf_int().iloc[0, 0] == pytest.approx(min(bases), abs=1e-3)


@pytest.mark.parametrize(("seed", "df"), [(1, 30), (1, 300), (4, 30), (4, 100), (4, 300)])
def test_an_ascent_that_has_run_out_along_a_plateau_is_drawn_back_in(seed, df):
    """From the normal limit, no derivative shows that heavy tails allow a smaller scale."""
    loglike, y = field_loglike("student", seed), MODELS["student"].draw(Random(seed))
    profile = sp.from_loglike(loglike, [y.mean(), y.std(), df]).profile_params([1], search="local")
    lower = profile.conf_int().iloc[0, 0]
    refit = optimize.minimize(lambda p: -loglike([p[0], lower, p[1]]), [0, 4], method="Nelder-Mead")
    assert -refit.fun == pytest.approx(profile.diagnostics()["threshold"].iloc[0], abs=1e-3)


def test_a_profile_that_turns_up_below_the_threshold_is_followed_without_ascents(monkeypatch):
    """They are switched off, since they fail only on ridges as sharp as the power model's."""

    def height(a):
        return -2.05 * np.sin(np.pi * a / 5) ** 2 - 3 * (a / 5) ** 8

    monkeypatch.setattr(exploration.Exploration, "_ascend", lambda *given: None)
    monkeypatch.setattr(exploration.Exploration, "_draws", lambda self: [])
    fit = sp.from_loglike(lambda p: height(p[0]) - 100 * (p[1] - np.sin(p[0])) ** 2, [0, 0])
    end = optimize.brentq(lambda a: height(a) + DROP, 4, 5)
    assert_ends(fit.profile_conf_int(cols=[0]), [-end, end], 1e-6)


@pytest.mark.filterwarnings("ignore:The log-likelihood carries noise")
def test_a_sharp_maximum_far_from_zero_is_not_noise():
    """Times since 1970, which differ by hundredths of a second."""
    errors = np.random.default_rng(0).standard_cauchy(20) / 100

    def ends(y):
        def loglike(p):
            return -np.sum(np.log(p[1]) + np.log1p(((y - p[0]) / p[1]) ** 2))

        return sp.from_loglike(loglike, [np.median(y), 0.01]).profile_conf_int().to_numpy()

    assert_ends(ends(1.7e9 + errors) - [[1.7e9], [0]], ends(errors), 1e-3)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")
@pytest.mark.parametrize("seed", [0, 3, 8])
def test_ends_that_share_a_bound_do_not_refute_each_other_by_rounding(seed):
    rng = Random(seed)
    slope = 0.3 + np.cumsum(0.1 * rng.normal(size=25))
    y = 20 + np.cumsum(slope + 0.5 * rng.normal(size=25)) + rng.normal(size=25)
    res = ETSModel(y, trend="add").fit(disp=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sp.LikelihoodWarning)
        assert res.profile_conf_int().iloc[1, 0] == pytest.approx(0, abs=1e-7)


def test_a_bump_within_a_long_difference_is_no_kink():
    """As the shift grows the term becomes a line, which any constant can be offset by."""
    fit, _, _ = weak_term(0, lambda t, p: p[1] / (p[2] ** 2 + t))
    assert fit.profile_conf_int().iloc[0].tolist() == [-np.inf, np.inf]


def test_complete_separation_with_a_cauchy_link_leaves_each_coefficient_its_sign():
    rng = np.random.default_rng(17)
    x = sm.add_constant(rng.normal(size=(20, 3)))
    y = 1.0 * (x @ [-0.5, 1, 2, 0] + rng.logistic(size=20) > 0)
    margins = (1 - 2 * y)[:, None] * x
    assert optimize.linprog([0, 1, 0, 0], margins, -np.ones(20), bounds=(None, None)).fun > 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = sm.GLM(y, x, sm.families.Binomial(sm.families.links.Cauchy())).fit()
    assert 0 < res.profile_conf_int().iloc[1, 0] < np.inf


def test_an_ascent_lengthens_its_steps_on_an_exponential_tail():
    """A median dose under separation, against refits at that dose."""
    rng = np.random.default_rng(22)
    n = rng.choice([8, 12, 20])
    x = np.column_stack([np.ones(n), rng.integers(0, 2, n), rng.normal(size=n)])
    x[:2, 1] = 0, 1
    y = 1.0 * (x @ [-1, 3, rng.choice([0.5, 4])] + rng.logistic(size=n) > 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = sm.GLM(y, x, sm.families.Binomial()).fit()
    upper = res.profile_function(lambda p: -p[0] / p[1]).conf_int().iloc[0, 1]
    held = (2 * y - 1)[:, None] * np.c_[x[:, 1] - upper, x[:, 2]]
    depth = optimize.minimize(lambda b: -special.log_expit(held @ b).sum(), [0, 0]).fun
    assert -depth == pytest.approx(-DROP, abs=1e-4)  # the supremum is zero


@pytest.mark.parametrize("slant", [-50, -150, -500])
@pytest.mark.slow
def test_a_profile_beside_a_steep_wall_is_not_level(slant):
    """The slant diverges, which leaves a half-normal law that ends at the largest value.

    On its way back in the slant soon hardly moves, beside the way that it has come.
    """
    loglike, largest = field_loglike("skew_normal", 1), TUNING["skew_normal"].draw(Random(1)).max()
    fit = sp.from_loglike(loglike, [largest, 1.2, slant], bounds={"x1": (0, None)})
    profile = fit.profile_params([0, 2])
    (low, high), (lower, upper) = profile.conf_int().to_numpy()
    assert -np.inf == lower < low < largest < high < np.inf
    refit = optimize.minimize(lambda p: -loglike([*p, upper]), [1.7, 1.1], method="Nelder-Mead")
    assert -refit.fun == pytest.approx(profile.diagnostics()["threshold"].iloc[0], abs=1e-4)


@pytest.mark.parametrize("digits", [3, 5])
def test_a_ridge_on_which_a_size_and_a_rate_trade_off_is_followed(digits):
    """Without bent steps, or without the log scale, the search can stop at a size of 70."""
    estimate = np.round([64.8361112, 0.1602016, -0.7486038], digits)
    loglike = field_loglike("bertalanffy", 1)
    profile = sp.from_loglike(loglike, estimate).profile_function(MODELS["bertalanffy"].functions)
    threshold = profile.diagnostics()["threshold"].iloc[1]
    assert loglike(profile.params_at_ends().iloc[1]) == pytest.approx(threshold, abs=1e-4)
    assert profile.conf_int().iloc[0, 1] > 77


@pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")
def test_a_bound_that_is_only_approached_is_the_end():
    """As its time goes to zero a stretched exponential becomes a power law, which fits."""
    fit = sp.from_loglike(field_loglike("stretched", 2), [1.0538, 5.0487, 1.7153, 0.8304])
    assert fit.profile_conf_int(cols=[2], search="local").iloc[0, 0] == 0


@pytest.mark.parametrize("seed", [3, 8])
def test_a_frozen_coefficient_that_could_still_gain_makes_no_end(seed):
    """Beyond a power of 100 only the largest count matters, so the profile is level there."""
    model = simulate("power11", 500, seed)
    fit = sp.from_loglike(model.loglike, model.estimate(), score=model.score, hessian=model.hessian)
    profile = fit.profile_params([8], search="local")
    point = profile.params_at_ends().to_numpy()[1]
    assert point[8] > 100 and model.loglike(point) > profile.diagnostics()["threshold"].iloc[1]
    assert profile.conf_int().iloc[0, 1] == np.inf


@pytest.mark.parametrize("start", [3, 30, 500, 1000])
def test_a_slight_gain_far_out_on_a_ridge_does_not_move_the_start(start):
    """Beside the scales out there, every ordinary value of b looks infinite, and of t zero."""

    def loglike(p):
        a, b, t = p
        return -(a**2) / 2 - (b * t - 1 - a) ** 2 / 2 - (0.1 + a**2) / t

    fit = sp.from_loglike(loglike, [0, 1 / start, start], bounds={"x2": (0, None)})
    ends = fit.profile_conf_int().to_numpy()
    high = {"type": "ineq", "fun": lambda p: loglike(p) + DROP}
    box = [(-2, 2), (-10, 0), (0.05, 1)]
    lowest = optimize.minimize(lambda p: p[1], [0, -2, 0.2], bounds=box, constraints=high).fun
    assert (ends[1, 0], ends[2, 0]) == pytest.approx((lowest, 0.1 / DROP), rel=1e-3)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")
@pytest.mark.parametrize("limit", [1e3, 1e6, 1e7])
def test_a_target_that_stalls_next_to_its_bound_is_on_it_and_at_no_jump(limit):
    """The data do not level off, so the rate goes to zero as the limit grows."""
    t = np.arange(1.0, 9)
    y = 2 * t + 0.03 * t**2 + 0.6 * np.random.default_rng(0).normal(size=8)
    fit = sp.from_loglike(
        lambda p: -np.sum((y + p[0] * np.expm1(-p[1] * t)) ** 2) / 2 / 0.36,
        [limit, y @ t / (t @ t) / limit],
        bounds={"x0": (0, None), "x1": (0, None)},
    )
    lower = fit.profile_params().diagnostics().iloc[2]
    assert (lower["status"], lower["value"]) == ("boundary", 0)


def test_an_undeclared_wall_that_the_ascent_meets_becomes_a_constraint():
    def loglike(p):
        return -8 * np.sum((p - [0.98, 0.8, 0.99]) ** 2) if p.sum() <= 1.5 else -np.inf

    ends = sp.from_loglike(loglike, [0.45] * 3).profile_conf_int()
    centre = np.array([0.98, 0.8, 0.99]) - 1.27 / 3
    assert_ends(ends, centre[:, None] + np.sqrt(DROP / 12) * np.array([-1, 1]), 1e-4)


def widest_within(loglike, start, j, side, slack):
    """An end of a concave likelihood on a convex domain, by SLSQP alone."""
    inside = {"type": "ineq", "fun": slack}
    top = optimize.minimize(lambda p: -loglike(p), start, constraints=inside, tol=1e-12)
    high = {"type": "ineq", "fun": lambda p: loglike(p) + top.fun + DROP}
    found = optimize.minimize(lambda p: -side * p[j], top.x, constraints=[inside, high], tol=1e-11)
    return found.x[j]


@pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning")
@pytest.mark.parametrize("seed", range(4))
def test_a_ridge_turns_the_corners_of_linear_constraints(seed):
    """At a vertex one constraint has to make way for the next, or the search ends there."""
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=12))
    model, angles = sm.Poisson(rng.poisson(np.exp(x @ [0.5, 1])), x), np.arange(9) * 0.7
    rows = np.column_stack([np.cos(angles), np.sin(angles)])

    def slack(p):
        return 0.5 - rows @ p

    options = {"method": "minimize", "min_method": "SLSQP", "disp": 0}
    res = model.fit([0, 0], constraints={"type": "ineq", "fun": slack}, **options)
    expected = [
        [widest_within(model.loglike, [0, 0], j, side, slack) for side in (-1, 1)] for j in (0, 1)
    ]
    assert_ends(res.profile_conf_int(), expected, 1e-5)


def test_parameters_held_at_an_oblique_edge_can_still_gain_along_it():
    rng = np.random.default_rng(0)
    root, row = np.eye(3) + 0.5 * rng.normal(size=(3, 3)), np.r_[0, rng.normal(size=2)]
    hessian = -root.T @ root

    def loglike(p):
        return p @ hessian @ p / 2

    fit = sp.from_loglike(
        lambda p: loglike(p) if row @ p < 0.3 else -np.inf,
        np.zeros(3),
        score=lambda p: hessian @ p,
        hessian=lambda p: hessian,
    )
    expected = [widest_within(loglike, [0] * 3, 0, s, lambda p: 0.3 - row @ p) for s in (-1, 1)]
    assert_ends(fit.profile_conf_int(cols=[0], search="local"), expected, 1e-3)


@pytest.mark.parametrize("half_width", [0.9, 1.5])
def test_a_point_around_the_bend_of_a_curved_domain_counts(half_width):
    """The straight way to the longer arm leaves the domain, but an ascent leads back from it."""

    def along(b):
        return -(b**2) * (1 if b > 0 else 0.2) / 2

    def loglike(p):
        return along(p[1]) + 5 * np.log(1 - ((p[0] - (p[1] + 0.7) ** 2) / half_width) ** 2)

    grid = np.linspace(-np.sqrt(10 * DROP), -3, 20001)[1:]
    across = half_width * np.sqrt(-np.expm1((-DROP - np.vectorize(along)(grid)) / 5))
    upper = sp.from_loglike(loglike, [0.49, 0]).profile_conf_int(cols=[0]).iloc[0, 1]
    assert upper == pytest.approx(np.max((grid + 0.7) ** 2 + across), abs=1e-4)


def test_an_end_that_lands_in_another_period_of_an_angle_is_found_again():
    t = np.linspace(0.1, 4, 20)
    y = t + 2 * np.random.default_rng(20).normal(size=20)
    slope, constant = np.polyfit(t, y, 1)
    fit = sp.from_loglike(
        lambda p: -np.sum((y - np.sin(p[0]) * t - p[1]) ** 2) / 8, [np.arcsin(slope), constant]
    )
    lower = np.arcsin(slope - Z * 2 / np.linalg.norm(t - t.mean()))
    with pytest.warns(sp.LikelihoodWarning, match="exactly as high"):
        assert_ends(fit.profile_conf_int(cols=[0]), [lower, np.pi - lower], 1e-5)


def test_a_slice_keeps_to_its_ridge_on_the_way_to_a_distant_value():
    """The two rates can swap their roles, which a long step from the estimate does not find."""
    loglike = field_loglike("absorption", 0)
    # The lag has a kink at each time, and so a local maximum on either side of the first.
    depths = [
        optimize.minimize(lambda p: -loglike(np.insert(p, 2, -1.7)), [-10, 1.9, lag]).fun
        for lag in (0.1, 0.3, 0.55)
    ]
    profile = sp.from_loglike(loglike, [9.4303, 0.187, 2.5451, 0.3679]).profile_params(
        [2], search="local"
    )
    top = profile.diagnostics()["threshold"].iloc[0] + DROP
    statistic = profile.lr_test(-1.7)["statistic"].iloc[0]
    assert np.abs(2 * (top + np.array(depths)) - statistic).min() < 1e-3
    assert statistic < 2 * (top + depths[1]) + 1e-3


def test_a_value_beyond_a_pole_is_out_of_range():
    """The search creeps up to the pole at a shape of -2.6, and the formula is higher beyond it."""
    fit = sp.from_loglike(field_loglike("chi_square_20", 0), [-0.727, 4.359])
    with pytest.warns(sp.ProfileWarning, match="range"):
        tests = fit.profile_params([0], search="local").lr_test(-5.667)
    assert np.isnan(tests["statistic"].iloc[0])


def test_an_end_whose_maximum_has_not_come_to_rest_is_no_number(monkeypatch):
    y = np.random.default_rng(0).laplace(size=(15, 3))
    fit = sp.from_loglike(
        lambda p: -np.abs(y - np.cumsum(p)).sum(), np.diff(np.median(y, 0), prepend=0)
    )
    profile = fit.profile_params([1], search="local")
    assert np.isfinite(profile.conf_int()).all(axis=None)
    search = maximization._search_by_values
    monkeypatch.setattr(
        maximization, "_search_by_values", lambda *given: (search(*given)[0], False)
    )
    with pytest.warns(sp.FailedEndWarning, match="was not found"):
        assert profile.conf_int(alpha=0.01).isna().all(axis=None)


def test_an_amplitude_is_tested_at_zero_and_not_next_to_it():
    """Next to zero, a rate of the wrong sign would let the term fit the last observation."""
    t = np.linspace(0.1, 3, 25)
    y = 1 + 0.6 * np.exp(-t) + 0.2 * np.random.default_rng(3).normal(size=25)

    def loglike(p):
        return -np.sum((y - p[0] - p[1] * np.exp(-p[2] * t)) ** 2) / 0.08

    estimate = optimize.minimize(lambda p: -loglike(p), [1, 0.6, 1]).x
    profile = sp.from_loglike(loglike, estimate).profile_params([1], search="local")
    # The estimate is on a ridge that rises a little farther, as the rate goes to zero.
    expected = 2 * (loglike(estimate) - loglike([y.mean(), 0, 0]))
    assert profile.lr_test(0)["statistic"].iloc[0] == pytest.approx(expected, abs=0.01)


@pytest.mark.filterwarnings("ignore::statsmodels_profile.ProfileWarning")
def test_a_maximum_on_a_step_gives_no_infinite_end():
    """A selection model at a correlation of 1. Each unseen outcome limits the intercept."""
    fit = sp.from_loglike(
        field_loglike("selection", 2), [0.2605, 0.5333, 0.3895, 1.3307, 1 - 1e-10]
    )
    assert not np.isinf(fit.profile_conf_int(cols=[0], search="local")).any(axis=None)


@pytest.mark.parametrize("seed", [4, 5])
def test_a_zero_inflation_that_becomes_a_step_leaves_the_other_ends(seed):
    rng = np.random.default_rng(seed)
    x = sm.add_constant(rng.normal(size=60))
    y = rng.poisson(np.exp(x @ [0.7, 0.4]) * rng.gamma(5, 0.2, 60))
    y *= rng.uniform(size=60) > rng.choice([0, 0.15])
    profile = sm.ZeroInflatedPoisson(y, x, exog_infl=x).fit(disp=0, maxiter=200).profile_params()
    ends = profile.conf_int().to_numpy()
    # Without a slope the zeros cannot all be put down to inflation.
    assert ends[0, 1] < 0
    beyond = x[:, 1] < x[y > 0, 1].min()
    rest = sm.Poisson(y[~beyond], x[~beyond]).fit(disp=0).profile_conf_int()
    assert np.all((ends[2:] - rest) * [-1, 1] > -1e-4)


@pytest.mark.filterwarnings(r"ignore:.*f \(lower\)")  # which is 1e-290, and may pass for 0
def test_a_function_that_spans_hundreds_of_decades():
    rng = np.random.default_rng(3)
    mean = rng.normal(size=3) * rng.choice([0.5, 2, 4])
    root = np.eye(3) + 0.5 * rng.normal(size=(3, 3))
    covariance, angles = np.linalg.inv(root.T @ root)[:2, :2], np.linspace(0, 2 * np.pi, 20001)
    ellipse = mean[:2, None] + Z * np.linalg.cholesky(covariance) @ [np.cos(angles), np.sin(angles)]
    fit = sp.from_loglike(lambda p: -np.sum((root @ (p - mean)) ** 2) / 2, mean)
    ends = fit.profile_function(lambda p: np.exp(8 * p[0] * p[1])).conf_int()
    assert np.log(ends.iloc[0, 1]) / 8 == pytest.approx(ellipse.prod(axis=0).max(), abs=1e-3)
    assert ends.iloc[0, 0] < 1e-250


def test_a_mode_that_is_only_the_shoulder_of_a_rise_does_not_cost_the_ends():
    def loglike(p):
        rise = max(p[1] - 1.5, 0) ** 2 * 3 / (1 + max(p[1] - 3, 0))
        return max(-(p @ p) / 2, 1 - (p[0] - 5) ** 2 / 2 - min(p[1] ** 2, 1e-4) + rise)

    with pytest.warns(sp.LikelihoodWarning, match="keeps rising"):
        ends = sp.from_loglike(loglike, [0.0, 0.0]).profile_conf_int()
    assert_ends(ends, [[-Z, Z]] * 2, 1e-5)


def test_a_distant_mode_that_a_test_meets_widens_the_interval():
    def loglike(p):
        return max(-(p[0] ** 2) / 2, -((p[0] - 60) ** 2) / 2 - 1) - p[1] ** 2 / 2

    profile = sp.from_loglike(loglike, [0.0, 0.0]).profile_params([0])
    assert profile.lr_test(60)["statistic"].iloc[0] == pytest.approx(2)
    far = reparametrized_interval(loglike, [60, 0], [1, 1], DROP - 1)
    assert_ends(profile.conf_int(), [-Z, far[1]], 1e-6)


def two_modes():
    return sp.from_loglike(lambda p: max(-(p[0] ** 2) / 2, -((p[0] - 5) ** 2) / 2 - 0.1), [0.0])


def test_an_end_that_is_still_refuted_after_the_last_restart_is_not_given(monkeypatch):
    monkeypatch.setattr(challenge, "RESTARTS", 0)
    with pytest.warns(sp.FailedEndWarning, match=r"reaches beyond 1\.95996.*x0 \(upper\)"):
        np.testing.assert_allclose(two_modes().profile_conf_int(), [[-Z, np.nan]], 1e-6)


def test_a_scan_for_gaps_that_breaks_down_has_a_warning(monkeypatch):
    def broken(self):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(gaps.GapScan, "gaps", broken)
    with pytest.warns(sp.LikelihoodWarning, match="search for gaps"):
        assert len(two_modes().profile_params().pieces()) == 1
