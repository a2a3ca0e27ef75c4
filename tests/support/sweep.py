"""Random fits over the options of each class, with unusual but legal responses.

Each builder returns a fit and its likelihood as a function of the flat parameters, which is
written from the model's own methods or from the definition.
"""

import numpy as np
import statsmodels.api as sm
from numpy.polynomial.legendre import leggauss
from scipy import special
from statsmodels.discrete import conditional_models, truncated_model
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.miscmodels.tmodel import TLinearModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.mixed_linear_model import MixedLMParams
from statsmodels.tsa.ardl import ARDL, UECM
from statsmodels.tsa.exponential_smoothing.ets import ETSModel
from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

from support.catalogue import mixed

F, L = sm.families, sm.families.links
N = 60


class Draw:
    """A design, and random choices that are recorded for the failure message."""

    def __init__(self, seed):
        self.rng, self.chosen = np.random.default_rng(seed), []
        self.x = sm.add_constant(self.rng.uniform(-1, 1, (N, 2)))
        self.eta = self.x @ [0.6, 0.5, -0.3]

    def pick(self, *options):
        i = self.rng.integers(len(options))
        self.chosen.append(options[i] if np.isscalar(options[i]) else f"option {i}")
        return options[i]

    def some(self, **options):
        """Each keyword argument with a chance of one in three."""
        found = {name: value for name, value in options.items() if self.rng.random() < 1 / 3}
        self.chosen += list(found)
        return found

    def uniform(self, low=0.5, high=2.0):
        return self.rng.uniform(low, high, N)

    def weights(self):
        return self.pick(1.0, 0.0) ** (np.arange(N) < 3) * self.rng.integers(1, 4, N)

    def odd(self, y, *kinds):
        """The response as it is, or with zeros, fractions or negative values."""
        kind, few = self.pick("plain", *kinds), np.arange(N) % 10 == 0
        return {
            "plain": y,
            "zeros": y * ~few,
            "fractions": y * self.uniform(0.6, 1.0),
            "negative": np.where(few, -self.uniform(0.1, 1.5), y),
        }[kind]

    def counts(self, *kinds):
        mean = np.exp(self.eta + 0.5) * self.rng.gamma(3, 1 / 3, N)
        return self.odd(1.0 * self.rng.poisson(mean), *kinds)

    def optimizer(self, *methods):
        method = self.pick("bfgs", "lbfgs", "nm", *methods)
        return {"method": method, "disp": 0, "maxiter": 2000 if method == "nm" else 200}

    def rates(self):
        return self.some(offset=self.uniform(-0.3, 0.3), exposure=self.uniform())


def quasi(y, fitted, mean, variance, weights):
    """Wedderburn's integral from the fitted means, over their logarithms if they have any."""
    nodes, shares = leggauss(60)
    there, back = (np.log, np.exp) if min(mean.min(), fitted.min()) > 0 else (np.positive,) * 2
    start, half = there(fitted), (there(mean) - there(fitted)) / 2
    t = back(start + np.outer(1 + nodes, half))
    return shares @ ((y - t) / variance(t) * (t if back is np.exp else 1)) @ (weights * half)


class UserVariance(F.varfuncs.VarianceFunction):
    def __call__(self, mu):
        return np.abs(mu) ** 1.5 + 0.2 * np.abs(mu)

    def deriv(self, mu):
        return 1.5 * np.abs(mu) ** 0.5 + 0.2


def glm(d):
    kind = d.pick("binomial", "counts", "positive", "positive", "gaussian")
    if kind == "binomial":
        family = F.Binomial(d.pick(L.Logit, L.Probit, L.CLogLog, L.LogLog, L.Cauchy, L.Log)())
        trials = d.pick(1, 5)
        y = d.rng.binomial(trials, special.expit(d.eta - 1.5))
        y = np.c_[y, trials - y] if trials > 1 else d.odd(y, "fractions")
    elif kind == "counts":
        link = d.pick(L.Log, L.Log, L.Identity, L.Sqrt)()
        family = d.pick(F.Poisson(link), F.NegativeBinomial(link, alpha=0.4))
        y = d.counts("fractions", "negative")
    elif kind == "positive":
        link = d.pick(L.Log(), L.Log(), L.Identity(), L.InversePower())
        tweedie = F.Tweedie(link, var_power=d.pick(1.0, 1.5, 2.0, 3.0), eql=d.pick(False, True))
        family = d.pick(F.Gamma(link), F.InverseGaussian(link), tweedie)
        y = d.odd(np.exp(d.eta) * d.rng.gamma(6, 1 / 6, N), "zeros", "negative")
    else:
        family = F.Gaussian(d.pick(L.Identity, L.Log)())
        y = d.odd(np.exp(d.eta) + d.rng.normal(0, 0.3, N), "zeros", "negative")
    if d.some(user_variance=True):
        family.variance = UserVariance()
    given = d.some(var_weights=d.weights(), freq_weights=d.weights())
    model = sm.GLM(y, d.x, family, **given, **(d.rates() if type(family.link) is L.Log else {}))
    options = d.some(scale=d.pick("X2", "dev", 2.0), use_t=True, cov_type="HC0", method="newton")
    is_constrained = d.some(constrained=True)
    res = model.fit_constrained("x2 = 0", **options) if is_constrained else model.fit(**options)
    fitted, weights = model.predict(res.params), model.iweights * model.n_trials
    scale = res.scale
    if options.get("scale") == "X2" and y.ndim == 2:  # statsmodels leaves the trials out
        scale *= 5
    is_estimated = scale != 1 and options.get("scale") != 2.0
    if is_estimated and "cov_type" not in options:  # and counts the rows without weight
        res.informative_df = res.df_resid - model.freq_weights @ (model.var_weights == 0)
        scale *= res.df_resid / res.informative_df
    return (
        res,
        lambda b: quasi(model.endog, fitted, model.predict(b), family.variance, weights) / scale,
    )


def linear(d):
    y = d.eta + d.rng.normal(size=N) + d.pick(0, 1e6)
    model = d.pick(
        lambda: sm.OLS(y, d.x),
        lambda: sm.WLS(y, d.x, d.weights()),
        lambda: sm.GLS(y, d.x, d.pick(d.uniform(), 0.5 ** abs(np.subtract.outer(*[range(N)] * 2)))),
    )()
    res = model.fit(**d.some(method="qr", use_t=False, cov_type=d.pick("HC1", "fixed scale")))
    scale = 1.0 if res.cov_type == "fixed scale" else res.scale
    if res.cov_type == "nonrobust":  # statsmodels counts the rows without weight
        res.informative_df = res.df_resid - np.sum(getattr(model, "weights", 1) == 0)
        scale *= res.df_resid / res.informative_df
    return res, lambda b: -np.sum((model.wendog - model.wexog @ b) ** 2) / (2 * scale)


def binary(d):
    cls, y = d.pick(sm.Logit, sm.Probit), 1.0 * (d.uniform(0, 1) < special.expit(d.eta))
    model = cls(d.odd(y, "fractions"), d.x, **d.some(offset=d.uniform(-1, 1)))
    res = model.fit(**d.optimizer("newton"), **d.some(cov_type="HC0", use_t=True))
    y = model.endog
    return res, lambda b: y @ np.log(model.predict(b)) + (1 - y) @ np.log1p(-model.predict(b))


def poisson(d):
    model = sm.Poisson(d.counts("fractions", "negative"), d.x, **d.rates())
    res = d.pick(
        lambda: model.fit(**d.optimizer("newton")),
        lambda: model.fit_constrained("x2 = -0.2", disp=0),
    )()
    return res, lambda b: model.endog @ np.log(model.predict(b)) - model.predict(b).sum()


def counts(d):
    y, p, rates = d.counts("fractions", "zeros"), d.pick(1, 2), d.rates()
    inflated = {"inflation": d.pick("logit", "probit"), **rates, **d.some(exog_infl=d.x[:, :2])}
    cut = {"truncation": d.pick(-1, 0, 1), **rates}
    gates = {"dist": d.pick("poisson", "negbin"), "p": p}
    cls, arguments = (
        d.pick(
            {sm.NegativeBinomial: {"loglike_method": d.pick("nb1", "nb2", "geometric"), **rates}},
            {sm.NegativeBinomialP: {"p": d.pick(1, 1.5, 2), **rates}},
            {sm.GeneralizedPoisson: {"p": p, **rates}},
            {sm.ZeroInflatedPoisson: inflated},
            {sm.ZeroInflatedNegativeBinomialP: {"p": p, **inflated}},
            {sm.ZeroInflatedGeneralizedPoisson: {"p": p, **inflated}},
            {truncated_model.TruncatedLFPoisson: cut},
            {truncated_model.TruncatedLFNegativeBinomialP: {"p": p, **cut}},
            {truncated_model.TruncatedLFGeneralizedPoisson: {"p": p, **cut}},
            {truncated_model.HurdleCountModel: gates},
        )
        .copy()
        .popitem()
    )
    res = cls(y, d.x[:, :2], **arguments).fit(**d.optimizer())
    return res, res.model.loglike


def categories(d):
    y = np.digitize(d.eta + d.rng.logistic(size=N), [0, 1.2])
    shares = (np.eye(3)[y] + d.pick(0.0, 0.5) * d.rng.dirichlet([1, 1, 1], N)) * 1.0
    res = d.pick(
        lambda: sm.MNLogit(y, d.x[:, :2]).fit(**d.optimizer("newton")),
        lambda: sm.MNLogit(shares / shares.sum(axis=1)[:, None], d.x[:, :2]).fit(disp=0),
        lambda: sm.MNLogit(shares, d.x[:, :2]).fit(**d.optimizer()),
        lambda: OrderedModel(
            y - 1.5, d.x[:, 1:], distr=d.pick("logit", "probit"), **d.some(offset=d.uniform())
        ).fit(**d.optimizer()),
    )()
    return res, res.model.loglike


def continuous(d):
    share, y = d.rng.beta(*(6 * special.expit([d.eta, -d.eta]))), d.eta + d.rng.standard_t(3, N)
    links = d.some(link=L.Probit(), link_precision=L.Identity(), exog_precision=d.x[:, :2])
    res = d.pick(
        lambda: BetaModel(share, d.x[:, :2], **links).fit(**d.optimizer()),
        lambda: TLinearModel(y, d.x[:, :2], **d.some(fix_df=3)).fit(**d.optimizer()),
    )()
    return res, res.model.loglike


def conditional(d):
    given = {"groups": np.arange(N) // d.pick(3, 6), **d.some(offset=d.uniform())}
    y = 1.0 * (d.uniform(0, 1) < special.expit(d.eta))
    res = d.pick(
        lambda: conditional_models.ConditionalLogit(y, d.x[:, 1:], **given),
        lambda: conditional_models.ConditionalPoisson(d.counts("fractions"), d.x[:, 1:], **given),
    )().fit(**d.optimizer())
    return res, res.model.loglike


def cox(d):
    time = d.rng.exponential(np.exp(-d.eta))
    time = d.odd(d.pick(time, np.ceil(5 * time)), "zeros")
    given = d.some(
        status=1 * (d.uniform(0, 1) < 0.7),
        entry=np.floor(time * d.uniform(0, 1.2)).clip(max=time),
        strata=np.arange(N) % d.pick(2, 20),
        offset=d.uniform(-1, 1),
        ties="efron",
    )
    model = sm.PHReg(time, d.x[:, 1 : d.pick(2, 3)], **given)
    return model.fit(**d.some(groups=np.arange(N) // 3)), model.loglike


def grouped(d):
    groups = np.arange(N) // 5
    y = d.eta + (d.rng.normal(size=(N // 5, 2))[groups] * d.x[:, :2]).sum(axis=1)
    slopes = d.some(exog_re=d.x[:, :2])
    model = sm.MixedLM(y + d.rng.normal(0, 0.5, N), d.x, groups, **slopes, **d.some(use_sqrt=False))
    free = d.some(free=MixedLMParams.from_components(np.ones(3), np.eye(2))) if slopes else {}
    res = model.fit(reml=False, **free, **d.some(method="powell" if not free else "cg"))
    return res, mixed(res)


def autoregression(d):
    y, x = (
        sm.tsa.arma_generate_sample([1, -0.5], [1], N, distrvs=d.rng.standard_normal),
        d.x[:, 1:2],
    )
    given = d.some(trend=d.pick("n", "ct"), hold_back=5)
    model = d.pick(
        lambda: sm.tsa.AutoReg(y, d.pick(1, 2), **given, **d.some(exog=x)),
        lambda: ARDL(y, 1, x, d.pick(0, 4), **given),
        lambda: UECM(y, 1, x, d.pick(1, 4), **given),
    )()
    res, (n, k) = model.fit(use_t=d.pick(False, True), **d.some(cov_type="HC0")), model._x.shape

    def squares(b):
        return np.sum((np.ravel(model._y) - model._x @ b) ** 2)

    if res.use_t:
        return res, lambda b: -(n - k) / 2 * squares(b) / squares(res.params)
    return res, lambda b: -n / 2 * np.log(squares(b))


def state_space(d):
    noise = d.rng.standard_normal
    y = sm.tsa.arma_generate_sample([1, -0.6], [1], N, distrvs=noise)
    walk = 30 + np.cumsum(noise(N)) + noise(N)
    gaps = np.where(np.arange(N) % d.pick(1000, 9) == 8, np.nan, y)
    options = d.some(concentrate_scale=True, enforce_stationarity=False, trend="c")
    model = d.pick(
        lambda: sm.tsa.SARIMAX(gaps, order=(1, 0, 0), **options),
        lambda: sm.tsa.UnobservedComponents(walk, "llevel", **d.some(use_exact_diffuse=True)),
        lambda: ExponentialSmoothing(walk, initialization_method=d.pick("heuristic", "estimated")),
        lambda: ETSModel(
            walk, d.pick("add", "mul"), **d.some(bounds={"smoothing_level": (0.2, 1)})
        ),
    )()
    options = {"disp": 0, **d.some(maxiter=3)}
    if len(model.param_names) > 1 and d.some(fixed=True):
        res = model.fit_constrained({model.param_names[-1]: model.start_params[-1]}, **options)
    else:
        res = model.fit(**options)
    return res, model.loglike


BUILDERS = {
    glm: 30,
    linear: 8,
    binary: 4,
    poisson: 4,
    counts: 12,
    categories: 5,
    continuous: 4,
    conditional: 3,
    cox: 8,
    grouped: 3,
    autoregression: 6,
    state_space: 5,
}
