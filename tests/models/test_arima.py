"""The banded likelihood of SARIMAX models, against statsmodels' Kalman filter."""

import numpy as np
import pytest
import statsmodels.api as sm

import statsmodels_profile  # noqa: F401
from statsmodels_profile.models.families.arima import BandedArima, has_band

RNG = np.random.default_rng(0)
Y = sm.tsa.arma_generate_sample([1, -0.6], [1, 0.3], 60, distrvs=RNG.standard_normal) + 2
X = RNG.normal(size=(65, 2))
MODELS = {
    "arma": {"order": (2, 0, 1), "trend": "c"},
    "noise": {"order": (0, 0, 0), "trend": "c"},
    "gaps": {"order": ([1, 4], 0, [2])},
    "trend": {"order": (1, 0, 0), "trend": "ct"},
    "drift": {"order": (1, 2, 1), "trend": "c"},
    "seasons": {"order": (1, 1, 1), "seasonal_order": (1, 1, 1, 4)},
    "regression": {"order": (1, 1, 1), "exog": X},
    "concentrated": {"order": (1, 0, 2), "concentrate_scale": True},
    "not stationary": {"order": (2, 0, 1), "enforce_stationarity": False},
    "differenced first": {"order": (1, 1, 1), "simple_differencing": True},
}


def sarimax(y, exog=None, **settings):
    return sm.tsa.SARIMAX(y, None if exog is None else exog[: len(y)], **settings)


def some_params(model):
    return model.transform_params(np.linspace(0.3, 0.9, len(model.param_names)))


@pytest.mark.parametrize("name", MODELS)
def test_the_likelihood_is_the_filters(name):
    model = sarimax(Y, **MODELS[name])
    params = some_params(model)
    assert has_band(model)
    assert BandedArima(model).loglike(params) == pytest.approx(model.loglike(params), rel=1e-8)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "differenced first"])
def test_the_forecasts_are_the_filters(name):
    model, extended = (sarimax(y, **MODELS[name]) for y in (Y, np.r_[Y, np.full(5, np.nan)]))
    params, future = some_params(model), {"exog": X[60:]} if name == "regression" else {}
    expected = model.filter(params).get_forecast(5, **future)
    mean, deviation = BandedArima(extended, 5).forecasts(params)
    np.testing.assert_allclose(mean, expected.predicted_mean, rtol=1e-7)
    np.testing.assert_allclose(deviation, expected.se_mean, rtol=1e-7)


def test_the_ends_are_those_of_the_models_own_likelihood():
    res = sm.tsa.ARIMA(Y, order=(1, 0, 1)).fit()
    expected = res.profile_conf_int(likelihood="model", search="local")
    np.testing.assert_allclose(res.profile_conf_int(search="local"), expected, atol=1e-5)


@pytest.mark.parametrize("change", ["missing", "initial state"])
def test_a_model_that_the_band_does_not_describe_keeps_its_filter(change):
    model = sarimax(
        np.where(np.arange(60) == 9, np.nan, Y) if change == "missing" else Y, trend="c"
    )
    if change == "initial state":
        model.initialize_known([5.0], [[0.1]])
    res = model.fit(disp=0)
    points = res.profile_params("ar.L1").params_at_ends().to_numpy()
    falls = [res.llf - model.loglike(point) for point in points]
    np.testing.assert_allclose(falls, 1.92073, atol=1e-3)
