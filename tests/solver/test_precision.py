"""Likelihoods that are very sharp, rounded or noisy: the right end, or a failure that says so."""

import warnings
import zlib

import numpy as np
import pytest
from scipy import optimize, special, stats
from support.reference import assert_ends

import statsmodels_profile as sp

CURVES = {
    "three exponentials": (
        lambda x, a, k, b, m, c, n: a * np.exp(-k * x) + b * np.exp(-m * x) + c * np.exp(-n * x),
        np.arange(24) * 0.05,
        [0.1, 1, 0.9, 3, 1.5, 5],
    ),
    "power": (lambda x, a, b, c: a * (b + x) ** (-1 / c), np.linspace(7, 13, 99), [-2523, 47, 0.9]),
}
Y = np.random.default_rng(1).gamma(80, 0.1, 40)
ESTIMATE = stats.gamma.fit(Y, floc=0)[::2]


def gamma(p):
    return np.sum(p[0] * np.log(Y / p[1]) - Y / p[1] - special.gammaln(p[0]))


def precise_fit(name, decimals):
    """With its linearized intervals, which on this scale are exact."""
    f, x, true = CURVES[name]
    y = np.round(f(x, *true), decimals)
    estimate = optimize.curve_fit(f, x, y, true)[0]
    slopes = np.array([f(x, *(true + 1e-30j * unit)).imag / 1e-30 for unit in np.eye(len(true))]).T
    inverse, residuals, df = np.linalg.pinv(slopes), y - f(x, *estimate), len(x) - len(true)
    errors = np.linalg.norm(inverse, axis=1) * np.sqrt(residuals @ residuals / df)
    ends = (estimate + inverse @ residuals)[:, None] + np.outer(errors, stats.t(df).interval(0.95))
    return sp.from_curve_fit(f, x, y, estimate), ends


def with_messages(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call().to_numpy(), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("name", "decimals"), [("three exponentials", 9), ("three exponentials", 10), ("power", 7)]
)
def test_a_very_sharp_maximum_has_the_right_ends(name, decimals):
    fit, expected = precise_fit(name, decimals)
    assert_ends(fit.profile_conf_int(), expected, 2e-3)


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.slow
def test_at_the_last_digit_an_end_is_right_or_fails_for_its_precision(name):
    fit, expected = precise_fit(name, 13)
    ends, told = with_messages(lambda: fit.profile_conf_int(cols=[0, 1]))
    expected = expected[:2]
    assert np.isfinite(ends).all() or "precision" in told
    assert not np.any(np.abs(ends - expected) > 0.05 * np.diff(expected))
    ends, told = with_messages(fit.profile_prediction(CURVES[name][1][3:4]).conf_int)
    assert ends[0, 0] < ends[0, 1] < np.inf or "precision" in told


@pytest.mark.parametrize("rounded", [lambda v: round(v, 2), lambda v: float(np.float32(v + 1e5))])
def test_rounded_values_are_noise(rounded):
    with pytest.warns(sp.LikelihoodWarning, match="noise"):
        ends = sp.from_loglike(lambda p: rounded(gamma(p)), ESTIMATE).profile_conf_int()
    assert_ends(ends, sp.from_loglike(gamma, ESTIMATE).profile_conf_int().to_numpy(), 2e-2)


@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_no_infinite_end(seed):
    def loglike(p):
        draws = np.random.default_rng([seed, zlib.crc32(np.asarray(p).tobytes())])
        return gamma(p) + 0.3 * draws.normal()

    ends, told = with_messages(
        lambda: sp.from_loglike(loglike, ESTIMATE).profile_conf_int(search="local")
    )
    assert not np.isinf(ends).any()
    assert "noise" in told


def test_values_without_a_digit_after_the_point_are_not_said_to_keep_rising():
    ends, told = with_messages(
        sp.from_loglike(lambda p: gamma(p) - 1e16, ESTIMATE).profile_conf_int
    )
    assert np.isnan(ends).all()
    assert "precision" in told
    assert "no maximum" not in told
