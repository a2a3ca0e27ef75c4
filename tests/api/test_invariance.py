"""An interval belongs to the model, not to its units, origins or parametrization."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import optimize
from support.examples import random_slope_data
from support.reference import assert_ends

import statsmodels_profile as sp

pytestmark = [
    pytest.mark.filterwarnings("ignore::statsmodels_profile.BoundaryWarning"),
    pytest.mark.filterwarnings("ignore::statsmodels_profile.MaximumWarning"),
]
X = np.linspace(0, 10, 25)
# Each mean, with its true parameters and bounds. The last parameter is positive.
CURVES = {
    "broken stick": (
        lambda p: p[0] + p[1] * np.maximum(X - p[2], 0),
        [1, 0.35, 5],
        [[-20, 20], [-20, 20], [1, 9]],
    ),
    "peak": (
        lambda p: p[0] * np.exp(-(((X - p[1]) / p[2]) ** 2)),
        [1.5, 5, 1.5],
        [[0, 10], [0, 10], [0.3, 8]],
    ),
    "saturation": (
        lambda p: p[0] + p[1] * X / (p[2] + X),
        [0, 3, 2],
        [[-20, 20], [-50, 50], [0.05, 50]],
    ),
}


def ends_through(curve, seed, forward, inverse):
    """The ends of a curve's parameters, found for increasing functions of them and mapped back."""
    mean, truth, bounds = CURVES[curve]
    y = mean(truth) + np.random.default_rng(seed).normal(0, 0.6, len(X))

    def loglike(p):
        return -len(y) / 2 * np.log(np.sum((y - mean(p)) ** 2))

    estimate = optimize.minimize(lambda p: -loglike(p), truth, bounds=bounds).x
    fit = sp.from_loglike(lambda q: loglike(inverse(np.asarray(q))), forward(estimate))
    limits = forward(np.transpose(bounds).astype(float)).T
    return inverse(fit.profile_conf_int(bounds=dict(enumerate(limits))).to_numpy().T).T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("curve", CURVES)
def test_curves_under_centring_rescaling_and_reparametrizing(curve, seed):
    rng = np.random.default_rng(seed)
    unit, origin = 10 ** rng.uniform(-5, 5, 3), rng.normal(0, 300, 3)
    plain = ends_through(curve, seed, np.asarray, np.asarray)
    moved = ends_through(curve, seed, lambda p: (p + origin) * unit, lambda q: q / unit - origin)
    assert_ends(moved, plain, 1e-4)
    assert_ends(ends_through(curve, seed, np.arcsinh, np.sinh), plain, 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_a_mixed_model_under_centring_and_rescaling(seed):
    def slope(data):
        res = smf.mixedlm("y ~ x", data, groups="g", re_formula="~x").fit(reml=False)
        return res.profile_conf_int(cols="x")

    rng, data = np.random.default_rng(seed), random_slope_data(seed + 10)
    (per_x, per_y), shift = 10 ** rng.uniform(-2, 2, 2), rng.normal(0, 30)
    moved = data.assign(x=(data.x + shift) * per_x, y=data.y * per_y)
    assert_ends(slope(moved) * per_x / per_y, slope(data), 1e-4)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_mixed_models_contrast_is_the_parameter_of_another_coding(seed):
    data = random_slope_data(seed + 20)
    first, second = (
        smf.mixedlm(f"y ~ {x}", data, groups="g", re_formula=f"~{x}").fit(reml=False)
        for x in ("x", "I(x - 0.6)")
    )
    ends = first.profile_function(lambda p: p["Intercept"] + 0.6 * p["x"]).conf_int()
    assert_ends(ends, second.profile_conf_int(cols="Intercept"), 1e-4)
