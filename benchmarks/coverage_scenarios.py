"""Simulated studies whose truth is known. Each draws a sample, fits it, and asks for intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import statsmodels.api as sm
from scipy import signal, special, stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.genmod.families import Binomial
from statsmodels.othermod.betareg import BetaModel

import statsmodels_profile

from .problems import Array

Random = np.random.Generator
POISSON = sm.families.Poisson()
GAMMA = sm.families.Gamma(sm.families.links.Log())
CORRECTIONS = {"Plain": "plain", "r*": "rstar", "Firth": "firth", "Robust": "robust"}


class Trial(NamedTuple):
    """The true values of some targets, and each method's way to their intervals."""

    truth: Any
    methods: dict[str, Callable[[], Any]]


def design(n: int, columns: int, alternating: bool = False) -> Array:
    """An intercept and one fixed draw of normal covariates."""
    x = np.column_stack([np.ones(n), np.random.default_rng(0).normal(size=(n, columns - 1))])
    if alternating:
        x[:, 1] = np.arange(n) % 2
    return x


def parameter(res: Any, truth: float, *corrections: str, position: int = 1) -> Trial:
    """The intervals of one parameter, the first slope by default."""
    methods = {
        name: partial(res.profile_conf_int, cols=position, correction=CORRECTIONS[name])
        for name in ("Plain", *corrections)
    }
    return Trial(truth, {"Wald": lambda: res.conf_int().reshape(-1, 2)[position], **methods})


def logit(r: Random, n: int, b: Sequence[float], alternating: bool = False) -> Trial:
    x = design(n, len(b), alternating)
    res = sm.GLM(r.binomial(1, special.expit(x @ b)), x, Binomial()).fit()
    return parameter(res, b[1], "r*", "Firth")


def centres(r: Random, count: int = 40, size: int = 6) -> Trial:
    """A treatment beside many small centres, of which about a quarter have no events or all."""
    centre = np.repeat(np.arange(count), size)
    x = np.column_stack([np.eye(count)[centre], np.arange(len(centre)) % 2])
    levels = np.random.default_rng(0).normal(-1.5, 0.8, count)
    res = sm.GLM(r.binomial(1, special.expit(x @ np.r_[levels, 1.0])), x, Binomial()).fit()
    return parameter(res, 1.0, "r*", "Firth", position=count)


def probit(r: Random) -> Trial:
    x, b = design(50, 6), [0, 0.6, 0.3, -0.3, 0, 0]
    family = Binomial(sm.families.links.Probit())
    return parameter(sm.GLM(r.binomial(1, special.ndtr(x @ b)), x, family).fit(), b[1], "r*")


def poisson(r: Random) -> Trial:
    x = design(15, 4)
    res = sm.GLM(r.poisson(np.exp(x @ [0.5, 0.5, 0, 0])), x, POISSON).fit()
    return parameter(res, 0.5, "r*", "Firth")


def grouped(r: Random) -> Trial:
    x = design(6, 4)
    y = r.binomial(30, special.expit(0.5 * x[:, 1]))
    return parameter(sm.GLM(np.column_stack([y, 30 - y]), x, Binomial()).fit(), 0.5, "r*")


def multinomial(r: Random) -> Trial:
    x, b = design(60, 4), np.array([[0, 0, 0, 0], [0, 1, 0.5, 0], [0, 0, -0.5, 0]])
    y = np.argmax(x @ b.T + r.gumbel(size=(60, 3)), axis=1)
    return parameter(sm.MNLogit(y, x).fit(disp=0), 1, "r*")


def gamma_sample(r: Random) -> tuple[Array, Array]:
    x = design(15, 4)
    return r.gamma(2, np.exp(1 + 0.5 * x[:, 1]) / 2), x


def gamma_slope(r: Random) -> Trial:
    return parameter(sm.GLM(*gamma_sample(r), GAMMA).fit(), 0.5, "r*")


class GammaRegression(GenericLikelihoodModel):
    """A log-linear mean, with the logarithm of the shape as the last parameter."""

    def loglikeobs(self, params: Array) -> Array:
        shape, log_ratio = np.exp(params[-1]), np.log(self.endog) - self.exog @ params[:-1]
        return shape * (params[-1] + log_ratio - np.exp(log_ratio)) - special.gammaln(shape)


def gamma_shape(r: Random) -> Trial:
    res = GammaRegression(*gamma_sample(r)).fit([1, 0.5, 0, 0, 1], method="bfgs", disp=0)
    return parameter(res, np.log(2), "r*", position=4)


def overdispersed(r: Random, log_mean: Array) -> Array:
    """Negative binomial counts with an alpha of one half."""
    return r.poisson(np.exp(log_mean) * r.gamma(2, 0.5, len(log_mean)))


def negative_binomial(r: Random, position: int) -> Trial:
    x = design(25, 4)
    res = sm.NegativeBinomial(overdispersed(r, 2 + 0.5 * x[:, 1]), x).fit(disp=0, maxiter=200)
    return parameter(res, 0.5, "r*", position=position)


def beta(r: Random, position: int) -> Trial:
    x = design(20, 4)
    mean = special.expit(0.5 * x[:, 1])
    res = BetaModel(r.beta(10 * mean, 10 * (1 - mean)), x).fit(disp=0)
    return parameter(res, 0.5 if position == 1 else np.log(10), "r*", position=position)


def clustered(r: Random, clusters: int, b: Sequence[float]) -> Trial:
    group = np.arange(8 * clusters) // 8
    x = np.column_stack([np.ones(len(group)), group % 2, r.normal(size=len(group))])
    latent = 0.3**0.5 * r.normal(size=clusters)[group] + 0.7**0.5 * r.normal(size=len(group))
    model = sm.GLM(1.0 * (special.ndtr(latent) < special.expit(x @ b)), x, Binomial())
    return parameter(model.fit(cov_type="cluster", cov_kwds={"groups": group}), b[1], "Robust")


def misspecified(r: Random, n: int) -> Trial:
    x = sm.add_constant(r.normal(size=(n, 2)))
    res = sm.GLM(overdispersed(r, 1 + 0.5 * x[:, 1]), x, POISSON).fit(cov_type="HC0")
    return parameter(res, 0.5, "Robust")


def autocorrelated(r: Random) -> Trial:
    x, hidden = signal.lfilter([0.8], [1, -0.6], r.normal(size=(2, 250)))[:, 50:]
    y = r.poisson(np.exp(1 + 0.3 * x + 0.5 * hidden - 0.125))
    res = sm.GLM(y, sm.add_constant(x), POISSON).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    return parameter(res, 0.3, "Robust")


def at_once(profile: Any, truth: Array) -> Trial:
    """The intervals of several targets, which all have to cover."""
    kinds = {"Single-step": "single-step", "Bonferroni": "bonferroni", "Scheffé": "scheffe"}
    methods = {name: partial(profile.conf_int, simultaneous=kind) for name, kind in kinds.items()}
    return Trial(truth, {"Pointwise": profile.conf_int, **methods})


def contrasts(r: Random) -> Trial:
    x = sm.add_constant(np.eye(5).repeat(4, axis=0)[:, 1:])
    res = sm.GLM(r.poisson(2.5, 20), x, POISSON).fit()
    return at_once(res.profile_params([1, 2, 3, 4]), np.zeros(4))


def band(r: Random) -> Trial:
    x, grid = design(40, 2), np.linspace(-2, 2, 9)
    res = sm.GLM(r.binomial(1, special.expit(x[:, 1])), x, Binomial()).fit()
    return at_once(res.profile_prediction(sm.add_constant(grid)), special.expit(grid))


def with_new_row(n: int, intercept: float) -> tuple[Array, Array]:
    """A design whose last row is the one to predict, and the linear predictor."""
    x = np.vstack([design(n, 3), [1, 1.5, 1.5]])
    return x, intercept + 0.5 * x[:, 1]


def observation(truth: float, profile: Any, fitted_law: Any) -> Trial:
    """The interval for a new observation, beside quantiles that take the fit to be exact."""
    quantiles = partial(fitted_law.interval, 0.95)
    return Trial(truth, {"Quantiles": quantiles, "Profile": partial(profile.conf_int, obs=True)})


def new_gamma(r: Random, n: int, shape: float) -> Trial:
    x, eta = with_new_row(n, 1)
    y = r.gamma(shape, np.exp(eta) / shape)
    res = sm.GLM(y[:-1], x[:-1], GAMMA).fit([1, 0, 0], method="newton", disp=0)  # IRLS can diverge
    law = stats.gamma(1 / res.scale, scale=res.predict(x[-1:]) * res.scale)
    return observation(y[-1], res.profile_prediction(x[-1:]), law)


def new_count(r: Random, intercept: float) -> Trial:
    x, eta = with_new_row(15, intercept)
    y = r.poisson(np.exp(eta))
    res = sm.GLM(y[:-1], x[:-1], POISSON).fit(np.zeros(3))  # it has no start if all are 0
    return observation(y[-1], res.profile_prediction(x[-1:]), stats.poisson(res.predict(x[-1:])))


def new_binomial(r: Random) -> Trial:
    x, eta = with_new_row(15, -0.5)
    y = r.binomial(20, special.expit(eta))
    res = sm.GLM(np.column_stack([y, 20 - y])[:-1], x[:-1], Binomial()).fit()
    law = stats.binom(20, res.predict(x[-1:]))
    return observation(y[-1], res.profile_prediction(x[-1:], trials=20), law)


def new_negative_binomial(r: Random) -> Trial:
    x, eta = with_new_row(30, 2)
    y = r.negative_binomial(2, 2 / (2 + np.exp(eta)))
    res = sm.NegativeBinomial(y[:-1], x[:-1]).fit(disp=0, maxiter=200)
    size = 1 / res.params[-1]
    law = stats.nbinom(size, size / (size + res.predict(x[-1:])))
    return observation(y[-1], res.profile_prediction(x[-1:]), law)


def survival(r: Random, n: int, truth: float) -> Trial:
    """A treated subject, when the survival is ``truth``. A shorter follow-up is redrawn."""
    x, time, b = design(n, 3, alternating=True)[:, 1:], -np.log(truth) * np.exp(0.5), [-0.5, 0.5]
    events, censored = r.exponential(np.exp(-x @ b)), r.exponential(5, n)
    if np.minimum(events, censored).max() < time:
        return survival(r, n, truth)
    res = sm.PHReg(np.minimum(events, censored), x, events < censored).fit()
    row = res.profile_prediction([[1, 0]], which="surv", times=time).summary_frame().iloc[0]
    # Before the first event R's limits are both 1. The log limits have the same standard error.
    log_log = row[["wald_lower", "wald_upper"]].astype(float).fillna(1.0)
    reach = np.nan_to_num(np.log(np.log(log_log.iloc[0]) / np.log(row["estimate"])))
    methods = {
        "Wald, log": lambda: row["estimate"] ** (1 + reach * np.array([1, -1])),
        "Wald, log-log": lambda: log_log,
        "Profile": lambda: row[["lower", "upper"]],
    }
    return Trial(truth, methods)


def forecast(r: Random, n: int, phi: float) -> Trial:
    """An AR(1) series with a mean. The truth is 0, and the limits are less the future value."""
    y = signal.lfilter([1], [1, -phi], r.normal(size=n + 212))[200:]
    table = sm.tsa.AutoReg(y[:n], 1).fit().profile_forecast(12)[[0, 3, 11]].summary_frame()
    methods = {
        f"{name}, {step + 1}": partial(np.subtract, table.loc[n + step, columns], y[n + step])
        for name, columns in FORECAST_COLUMNS.items()
        for step in (0, 3, 11)
    }
    return Trial(0.0, methods)


def imputed(r: Random, n: int, intercept: float, m: int, correction: str) -> Trial:
    """A log odds ratio of 1, for an exposure that 30% lack. Each imputation draws its shares."""
    exposed, is_missing = r.binomial(1, 0.4, n), r.uniform(size=n) < 0.3
    y = r.binomial(1, special.expit(intercept + exposed))
    cells = np.bincount((2 * y + exposed)[~is_missing], minlength=4).reshape(2, 2) + 0.5
    profiles = []
    for _ in range(m):
        drawn = r.binomial(1, r.beta(cells[:, 1], cells[:, 0])[y])
        table = np.bincount(2 * np.where(is_missing, drawn, exposed) + y, minlength=4).reshape(2, 2)
        res = sm.GLM(table[:, ::-1], [[1, 0], [1, 1]], Binomial()).fit()
        profiles.append(res.profile_params([1], correction=correction))
    row = statsmodels_profile.pool(profiles).summary_frame(pvalues=False).iloc[0]
    pairs = {"Rubin": ["wald_lower", "wald_upper"], "Profile": ["lower", "upper"]}
    methods = {name: partial(row.get, columns) for name, columns in pairs.items()}
    # The share of the intervals with two finite limits.
    methods["Finite"] = lambda: [0, 2] if np.isfinite(row["upper"] - row["lower"]) else [2, 3]
    return Trial(1.0, methods)


def end_on_data(r: Random, law: Any, n: int) -> Trial:
    """A law whose density jumps at an end of its support. The truth is 0, as for forecasts."""
    fit = statsmodels_profile.from_scipy(law.dist, law.rvs(n, random_state=r))
    params, quantiles = fit.profile_params(["loc", "scale"]), fit.profile_quantile([0.1, 0.5])
    truth = np.r_[0, 1, law.ppf([0.1, 0.5])]
    ends = np.vstack([params.conf_int(), quantiles.conf_int()]) - truth[:, None]
    names = "loc", "scale", "10% quantile", "Median"
    methods = {name: pair.copy for name, pair in zip(names, ends, strict=True)}
    lower = quantiles[0].conf_int(alternative="larger") - law.ppf(0.1)
    return Trial(0.0, {**methods, "10%, lower limit alone": lower.copy})


FORECAST_COLUMNS = {"Known": ["wald_lower", "wald_upper"], "Profile": ["lower", "upper"]}
SLOPES = 0, 1, 0.5, -0.5, 0, 0
NOT_CONCAVE = {
    "Gamma, 15 x 4: shape": gamma_shape,
    "Negative binomial, 25 x 4": partial(negative_binomial, position=1),
    "Negative binomial, 25 x 4: alpha": partial(negative_binomial, position=4),
    "Beta, 20 x 4": partial(beta, position=1),
    "Beta, 20 x 4: precision": partial(beta, position=4),
}
STUDIES: dict[str, dict[str, Callable[[Random], Trial]]] = {
    "small": {
        "Logit, 25 x 4": partial(logit, n=25, b=(0, 1, 0.5, 0)),
        "Logit, 50 x 6": partial(logit, n=50, b=SLOPES),
        "Logit, 200 x 21": partial(logit, n=200, b=SLOPES + (0,) * 15),
        "Logit, 40 x 3, 5% separated": partial(logit, n=40, b=(-2, 1.5, 0.5), alternating=True),
        "Logit, 30 x 3, 43% separated": partial(logit, n=30, b=(-3, 3, 0.5), alternating=True),
        "Logit, a treatment beside 40 centres of 6": centres,
        "Logit, 6 x 4, 30 trials a row": grouped,
        "Probit, 50 x 6": probit,
        "Poisson, 15 x 4": poisson,
        "Multinomial, 60 x 4": multinomial,
        "Gamma, 15 x 4": gamma_slope,
        **NOT_CONCAVE,
    },
    "robust": {
        "Logit, 50 clusters of 8": partial(clustered, clusters=50, b=(-1, 1, 0.5)),
        "Logit, 12 clusters": partial(clustered, clusters=12, b=(-1, 1, 0.5)),
        "Logit, 20 clusters, rare events": partial(clustered, clusters=20, b=(-3, 1.5, 0.5)),
        "Overdispersed Poisson, 40 rows": partial(misspecified, n=40),
        "Overdispersed Poisson, 400 rows": partial(misspecified, n=400),
        "Autocorrelated Poisson, 200 rows": autocorrelated,
    },
    "simultaneous": {"Poisson, 4 contrasts of 5 groups": contrasts, "Logit, band of 9": band},
    "observation": {
        "Gamma, shape 5": partial(new_gamma, n=15, shape=5),
        "Gamma, shape 1": partial(new_gamma, n=15, shape=1),
        "Gamma, shape 1, 100 rows": partial(new_gamma, n=100, shape=1),
        "Poisson, mean 16": partial(new_count, intercept=2),
        "Poisson, mean 1.3": partial(new_count, intercept=-0.5),
        "Binomial, 20 trials": new_binomial,
        "Negative binomial, 30 rows": new_negative_binomial,
    },
    "survival": {
        f"{n} subjects, survival {truth}": partial(survival, n=n, truth=truth)
        for n in (30, 100)
        for truth in (0.95, 0.6, 0.2)
    },
    "support": {
        "Exponential, 20 values": partial(end_on_data, law=stats.expon(), n=20),
        "Uniform, 20 values": partial(end_on_data, law=stats.uniform(), n=20),
        "Half-normal, 50 values": partial(end_on_data, law=stats.halfnorm(), n=50),
    },
    "pooled": {
        f"{name}, m = {m}": partial(imputed, n=n, intercept=intercept, m=m, correction=correction)
        for name, n, intercept, correction in (
            ("100 rows", 100, -0.5, "plain"),
            ("200 rows, 10 events", 200, -3.5, "plain"),
            ("200 rows, 10 events, Firth", 200, -3.5, "firth"),
        )
        for m in (5, 20)
    },
    "forecast": {
        f"{n} points, phi {phi}": partial(forecast, n=n, phi=phi)
        for n, phi in ((20, 0.5), (30, 0.8), (50, 0.9), (100, 0.95), (200, 0.5))
    },
}
# The ends of these take a longer search, so they get half as many samples.
SLOW = {*NOT_CONCAVE, *STUDIES["support"], *STUDIES["forecast"]}
