"""One small fit of every supported class, with the model's own likelihood beside it."""

import contextlib
import functools
import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special, stats
from statsmodels.discrete import conditional_models, truncated_model
from statsmodels.miscmodels import count
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.miscmodels.tmodel import TLinearModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.mixed_linear_model import MixedLMParams
from statsmodels.tsa.ardl import ARDL, UECM
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

N = 160


@functools.cache
def data():
    rng = np.random.default_rng(11)
    x, z, g = rng.normal(size=N), rng.normal(size=N), np.repeat(np.arange(N // 8), 8)
    mean = np.exp(0.9 + 0.5 * x)
    frame = pd.DataFrame({"const": 1.0, "x": x, "z": z, "g": g, "time": rng.uniform(1, 2, N)})
    frame["normal"] = 1 + x + rng.normal(size=N)
    frame["heavy"] = 1 + x + rng.standard_t(2.5, N)
    frame["binary"] = 1.0 * (rng.random(N) < special.expit(x))
    frame["counts"] = rng.poisson(mean * rng.gamma(1.5, 1 / 1.5, N))
    frame["zeros"] = rng.poisson(2 * mean * rng.gamma(3, 1 / 3, N)) * (rng.random(N) < 0.6)
    frame["positive"] = mean * rng.gamma(4, 1 / 4, N)
    frame["share"] = rng.beta(8 * special.expit(x), 8 * special.expit(-x))
    frame["level"] = np.digitize(x + rng.logistic(size=N), [-0.7, 0.7])
    effects = rng.normal(size=(N // 8, 2)) @ [[1.5, 0.3], [0, 1.0]]
    frame["grouped"] = frame["normal"] + effects[g, 0] + effects[g, 1] * x
    frame["life"] = np.ceil(20 * rng.exponential(1 / mean)) + 1
    frame["arma"] = sm.tsa.arma_generate_sample([1, -0.6], [1, 0.4], N, distrvs=rng.standard_normal)
    frame["lagged"] = 0.5 * np.roll(frame["arma"], 1) + rng.normal(size=N)
    frame["walk"] = 20 + np.cumsum(rng.normal(size=N)) + rng.normal(size=N)
    frame["regimes"] = 4 * (np.cumsum(rng.random(N) < 0.12) % 2) + rng.normal(size=N)
    return frame


def own(res):
    return res.model.loglike


def at_fitted_scale(res):
    return lambda b: res.model.loglike(b, scale=res.scale)


def mixed(res):
    model = res.model

    def loglike(b):
        packed = MixedLMParams.from_packed(b, model.k_fe, model.k_re, use_sqrt=False, has_fe=True)
        valid = np.all(np.linalg.eigvalsh(packed.cov_re) > 0) and np.all(packed.vcomp > 0)
        return model.loglike(packed, profile_fe=False) if valid else np.nan

    return loglike


def t_drop(res):
    return res.nobs / 2 * np.log1p(stats.t.ppf(0.975, res.df_resid) ** 2 / res.df_resid)


class Case(NamedTuple):
    """``build`` takes a function from column names to an array or a pandas object."""

    build: Callable
    loglike: Callable = own
    drop: Callable = lambda res: stats.chi2.ppf(0.95, 1) / 2
    order: str = "F"
    #: The parameters whose ends are checked against the slow search; all by default.
    checked: tuple | None = None


def regression(cls, y, fit=None, x=("const", "x"), **arguments):
    def build(d):
        given = {
            k: d(v) if isinstance(v, str | list) and set(np.ravel(v)) <= set(data()) else v
            for k, v in arguments.items()
        }
        return cls(d(y), d(list(x)), **given).fit(
            **({"disp": 0, "maxiter": 500} if fit is None else fit)
        )

    return build


def series(cls, y, fit=None, **arguments):
    return lambda d: cls(d(y), **arguments).fit(**({"disp": 0} if fit is None else fit))


BFGS = {"method": "bfgs", "disp": 0, "maxiter": 1000}
F, L = sm.families, sm.families.links
CASES = {
    "GLM": Case(regression(sm.GLM, "positive", {}, family=F.Gamma(L.Log())), at_fitted_scale),
    "OLS": Case(regression(sm.OLS, "normal", {}), drop=t_drop),
    "WLS": Case(regression(sm.WLS, "normal", {}, weights="time"), drop=t_drop),
    "GLS": Case(
        regression(
            sm.GLS, "normal", {}, sigma=0.4 ** np.abs(np.subtract.outer(*[np.arange(N)] * 2))
        ),
        drop=t_drop,
    ),
    "Logit": Case(regression(sm.Logit, "binary", offset="z")),
    "Probit": Case(regression(sm.Probit, "binary")),
    "Poisson": Case(regression(sm.Poisson, "counts", exposure="time")),
    "PoissonGMLE": Case(regression(count.PoissonGMLE, "counts", BFGS)),
    "PoissonOffsetGMLE": Case(
        regression(count.PoissonOffsetGMLE, "counts", BFGS, offset=np.full(N, 0.2))
    ),
    "MNLogit": Case(regression(sm.MNLogit, "level")),
    "OrderedModel": Case(regression(OrderedModel, "level", BFGS, x=["x"], distr="logit")),
    "BetaModel": Case(regression(BetaModel, "share", exog_precision=["const", "z"])),
    "TLinearModel": Case(regression(TLinearModel, "heavy", BFGS)),
    "TLinearModel fixed df": Case(regression(TLinearModel, "heavy", BFGS, fix_df=4)),
    "NegativeBinomial": Case(regression(sm.NegativeBinomial, "counts", exposure="time")),
    "NegativeBinomial nb1": Case(regression(sm.NegativeBinomial, "counts", loglike_method="nb1")),
    "NegativeBinomial geometric": Case(
        regression(sm.NegativeBinomial, "counts", loglike_method="geometric")
    ),
    "NegativeBinomialP": Case(regression(sm.NegativeBinomialP, "counts", p=1.5)),
    "GeneralizedPoisson": Case(regression(sm.GeneralizedPoisson, "counts", p=1.5)),
    "ZeroInflatedPoisson": Case(
        regression(sm.ZeroInflatedPoisson, "zeros", exog_infl=["const", "z"], exposure="time")
    ),
    "ZeroInflatedNegativeBinomialP": Case(
        regression(sm.ZeroInflatedNegativeBinomialP, "zeros", inflation="probit")
    ),
    "ZeroInflatedGeneralizedPoisson": Case(regression(sm.ZeroInflatedGeneralizedPoisson, "zeros")),
    "TruncatedLFPoisson": Case(
        regression(truncated_model.TruncatedLFPoisson, "zeros", truncation=2, offset="time")
    ),
    "TruncatedLFNegativeBinomialP": Case(
        regression(truncated_model.TruncatedLFNegativeBinomialP, "zeros", p=1)
    ),
    "TruncatedLFGeneralizedPoisson": Case(
        regression(truncated_model.TruncatedLFGeneralizedPoisson, "zeros")
    ),
    "HurdleCountModel": Case(regression(truncated_model.HurdleCountModel, "zeros", dist="negbin")),
    "ConditionalLogit": Case(
        regression(conditional_models.ConditionalLogit, "binary", x=["x", "z"], groups="g")
    ),
    "ConditionalPoisson": Case(
        regression(conditional_models.ConditionalPoisson, "counts", x=["x", "z"], groups="g")
    ),
    "ConditionalMNLogit": Case(
        regression(
            conditional_models.ConditionalMNLogit,
            "level",
            {"start_params": np.zeros(4)},
            x=["x", "z"],
            groups=np.arange(N) // 2,
        ),
        order="C",
        checked=(1,),
    ),
    "PHReg": Case(
        regression(
            sm.PHReg,
            "life",
            {},
            x=["x", "z"],
            status="binary",
            ties="efron",
            strata=np.arange(N) % 2,
            entry=np.arange(N) % 3 / 2,
        )
    ),
    "MixedLM": Case(
        regression(sm.MixedLM, "grouped", {"reml": False}, groups="g"), mixed, checked=(1, 2)
    ),
    "MixedLM slopes": Case(
        regression(sm.MixedLM, "grouped", {"reml": False}, groups="g", exog_re=["const", "x"]),
        mixed,
        checked=(3,),
    ),
    "AutoReg": Case(series(sm.tsa.AutoReg, "arma", {}, lags=2)),
    "ARDL": Case(lambda d: ARDL(d("lagged"), 1, d(["arma"]), 1).fit(), drop=t_drop),
    "UECM": Case(lambda d: UECM(d("lagged"), 1, d(["arma"]), 1).fit(), drop=t_drop),
    "ARIMA": Case(series(sm.tsa.ARIMA, "arma", {}, order=(1, 0, 1))),
    "SARIMAX": Case(
        series(sm.tsa.SARIMAX, "arma", order=(2, 0, 0), seasonal_order=(0, 0, 1, 4)), checked=(0, 2)
    ),
    "UnobservedComponents": Case(series(sm.tsa.UnobservedComponents, "walk", level="llevel")),
    "VARMAX": Case(
        series(
            sm.tsa.VARMAX, ["arma", "lagged"], order=(1, 0), trend="n", error_cov_type="diagonal"
        ),
        checked=(0,),
    ),
    "DynamicFactor": Case(
        series(
            sm.tsa.DynamicFactor,
            ["x", "normal", "heavy"],
            {"disp": 0, "maxiter": 200},
            k_factors=1,
            factor_order=1,
            error_cov_type="scalar",
        ),
        checked=(4,),
    ),
    "ExponentialSmoothing": Case(series(ExponentialSmoothing, "walk")),
    "ETSModel": Case(series(ETSModel, "walk")),
    "MarkovRegression": Case(
        series(sm.tsa.MarkovRegression, "regimes", k_regimes=2), checked=(0, 4)
    ),
    "MarkovAutoregression": Case(
        series(sm.tsa.MarkovAutoregression, "regimes", k_regimes=2, order=1, switching_ar=False),
        checked=(5,),
    ),
}


def fit(name, pandas=True):
    """A fresh fit. statsmodels' own chatter is not what is under test."""
    frame = data()
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        return CASES[name].build(
            lambda key: frame[key].copy() if pandas else frame[key].to_numpy(copy=True)
        )
