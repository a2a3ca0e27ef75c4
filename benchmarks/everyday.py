"""Time everyday calls against the fit that they start from: ``python -m benchmarks.everyday``."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import signal
from statsmodels.miscmodels.ordinal_model import OrderedModel
from threadpoolctl import threadpool_limits

from statsmodels_profile import pool, profile_random_effects

from .paper_report import markdown
from .problems import Array
from .speed import check_agreement, design, logistic, predictions, timed, timed_in_r

Fitter = Callable[[], Any]
LME4 = """
suppressMessages(library(lme4)); d <- read.csv(file("stdin"))
fit <- lmer(y ~ x + z + (x | group), d, REML = FALSE)
seconds <- system.time(ends <- suppressMessages(confint(fit, "theta_")))[1:2]
cat(format(c(sum(seconds), t(ends[c(1, 3, 2, 4), ])), digits = 15))
"""


def glm(n: int, p: int) -> Fitter:
    model = logistic(n, p)
    return lambda: sm.GLM(model.endog, model.exog, sm.families.Binomial()).fit()


def zero_inflated(n: int, p: int) -> Fitter:
    x, eta, rng = design(n, p)
    y = rng.poisson(np.exp(1 + eta)) * rng.binomial(1, 0.8, n)
    return lambda: sm.ZeroInflatedPoisson(y, x).fit(disp=0, maxiter=200)


def cox(n: int, p: int) -> Fitter:
    x, eta, rng = design(n, p)
    times, events = rng.exponential(np.exp(-eta)), rng.binomial(1, 0.8, n)
    return lambda: sm.PHReg(times, x[:, 1:], events).fit()


def stratified_cox(n: int, p: int) -> Fitter:
    x, eta, rng = design(n, p)
    days, events = np.ceil(100 * rng.exponential(np.exp(-eta))), rng.binomial(1, 0.8, n)
    return lambda: sm.PHReg(days, x[:, 1:], events, strata=np.arange(n) % 20).fit()


def arima(n: int, p: int) -> Fitter:
    changes = signal.lfilter([1, 0.3], [1, -0.6], np.random.default_rng(0).normal(size=n))
    return lambda: sm.tsa.ARIMA(changes.cumsum(), order=(1, 1, 1)).fit()


def logit_of_arrays(n: int, p: int) -> Fitter:
    model = logistic(n, p)
    return lambda: sm.Logit(model.endog, model.exog).fit(disp=0)


def logit_of_formula(n: int, p: int) -> Fitter:
    """Covariates, a treatment and a factor with five levels."""
    x, eta, rng = design(n, p - 5)
    data = pd.DataFrame(x[:, 1:]).add_prefix("x")
    formula = f"y ~ {' + '.join(data)} + treated + C(group)"
    data = data.assign(treated=rng.integers(2, size=n), group=rng.integers(5, size=n))
    data["y"] = 1 * (eta + data["treated"] / 2 + rng.logistic(size=n) > 0)
    return lambda: smf.logit(formula, data).fit(disp=0)


def party(n: int, p: int) -> Fitter:
    """statsmodels' own example, with its rows repeated."""
    data = sm.datasets.anes96.load_pandas()
    y, x = np.resize(data.endog, n), np.resize(sm.add_constant(data.exog), (n, p))
    return lambda: sm.MNLogit(y, x).fit(disp=0)


def levels(n: int, p: int) -> tuple[Array, Array]:
    """A response with four ordered levels, and its design."""
    x, eta, rng = design(n, p)
    return np.digitize(eta + rng.logistic(size=n), [-1, 0, 1]), x


def ordered(n: int, p: int) -> Fitter:
    y, x = levels(n, p)
    return lambda: OrderedModel(y, x[:, 1:], distr="logit").fit(method="bfgs", disp=0)


def multinomial(n: int, p: int) -> Fitter:
    y, x = levels(n, p)
    return lambda: sm.MNLogit(y, x).fit(disp=0)


def random_slopes(n: int, p: int) -> Fitter:
    x, eta, rng = design(n, p)
    group = np.arange(n) // 10
    intercept, slope = rng.normal(size=(2, n))[:, group] * [[1], [0.5]]
    y = eta + intercept + slope * x[:, 1] + rng.normal(size=n)
    data = pd.DataFrame({"y": y, "x": x[:, 1], "z": x[:, 2], "group": group})
    return lambda: smf.mixedlm("y ~ x + z", data, groups="group", re_formula="~x").fit(reml=False)


def ends(res: Any, correction: str | None = None) -> pd.DataFrame:
    return res.profile_conf_int(correction=correction)


def new_rows(res: Any, count: int) -> pd.DataFrame:
    return predictions(res, design(count, res.model.exog.shape[1])[0])


def ratios(res: Any, count: int, z: float) -> pd.DataFrame:
    """Ratios whose denominator is so many standard errors from zero."""
    pole, numerators = res.params[1] - z * res.bse[1], np.linspace(-2, 2, count)
    return res.profile_function(lambda p: (numerators - p[0]) / (p[1] - pole)).conf_int()


def effects(res: Any) -> pd.DataFrame:
    return res.profile_effects().summary_frame().iloc[:, :6]


def marginal_effects(res: Any) -> pd.DataFrame:
    return res.profile_margeff().summary_frame().iloc[:, :6]


def probabilities(res: Any) -> pd.DataFrame:
    return res.profile_prediction(res.model.exog[:25]).conf_int()


def pooled(res: Any) -> pd.DataFrame:
    """Twenty data sets that differ in a fifth of their first covariate. Their fits are kept."""
    return pool(fit.profile_params() for fit in imputations(res)).conf_int()


@cache
def imputations(res: Any) -> list[Any]:
    fits, rng = [], np.random.default_rng(0)
    for _ in range(20):
        x = res.model.exog.copy()
        x[::5, 1] = rng.normal(size=len(x[::5]))
        fits.append(sm.GLM(res.model.endog, x, sm.families.Binomial()).fit())
    return fits


def survival_curves(res: Any) -> pd.DataFrame:
    return res.profile_prediction(res.model.exog[:2], which="surv").conf_int()


def random_effects(res: Any) -> pd.DataFrame:
    return profile_random_effects(res).conf_int()


CALLS: list[tuple[str, Callable[[int, int], Fitter], int, int, Callable[[Any], Any]]] = [
    ("Logistic: all ends", glm, 10_000, 10, ends),
    ("Logistic: all ends", glm, 100_000, 20, ends),
    ("Summary", glm, 100_000, 20, lambda res: res.profile_params().summary()),
    ("Curves", glm, 10_000, 10, lambda res: res.profile_params().curve()),
    ("1,000 predictions", glm, 10_000, 10, partial(new_rows, count=1000)),
    ("100,000 predictions", glm, 200, 5, partial(new_rows, count=100_000)),
    ("An average", glm, 10_000, 10, lambda res: res.profile_prediction(average=True).conf_int()),
    ("Logit: table of effects", logit_of_formula, 5000, 12, effects),
    ("Logit: table of effects", logit_of_formula, 100_000, 12, effects),
    ("Logit: table of marginal effects", logit_of_formula, 5000, 12, marginal_effects),
    ("Logit: table of marginal effects", logit_of_formula, 100_000, 12, marginal_effects),
    ("Logit of arrays: table of effects", logit_of_arrays, 100_000, 12, effects),
    ("Multinomial: table of marginal effects", party, 944, 6, marginal_effects),
    ("Ordered: 100 probabilities", ordered, 6000, 10, probabilities),
    ("50 ratios", glm, 200, 5, partial(ratios, count=50, z=6)),
    ("5 ratios whose denominator may be 0", glm, 200, 5, partial(ratios, count=5, z=1)),
    ("Logistic: all ends", glm, 200, 5, ends),
    ("20 imputations: all ends", glm, 200, 5, pooled),
    ("Firth: all ends", glm, 200, 5, partial(ends, correction="firth")),
    ("r*: all ends", glm, 200, 5, partial(ends, correction="rstar")),
    ("Zero-inflated: 100 predictions", zero_inflated, 1000, 5, partial(new_rows, count=100)),
    ("Random slopes: SDs and correlation", random_slopes, 200, 3, random_effects),
    ("Random slopes: SDs and correlation", random_slopes, 2000, 3, random_effects),
    ("Cox: all ends", cox, 2000, 5, ends),
    ("Cox: all ends", cox, 20_000, 5, ends),
    ("Cox with 20 strata: all ends", stratified_cox, 50_000, 9, ends),
    ("Cox: 50 times for two rows", cox, 1000, 6, survival_curves),
    ("Cox: 50 times for two rows", cox, 10_000, 6, survival_curves),
    ("ARIMA(1,1,1): 12 steps", arima, 200, 3, lambda res: res.profile_forecast(12).conf_int()),
    ("Ordered: all ends", ordered, 20_000, 5, ends),
    ("Multinomial: all ends", multinomial, 20_000, 5, ends),
]


def against_the_fit(only: str, times: int) -> pd.DataFrame:
    """Each call in seconds, and as a multiple of the time to build and fit the model."""
    rows = {}
    for name, prepare, n, p, call in CALLS:
        if only in name:
            fit, res = timed(prepare(times * n, p))
            seconds = timed(partial(call, res))[0]
            rows[f"{name}, {times * n:,} x {p}"] = f"{seconds:.3f}", f"{seconds / fit:,.1f}"
    return pd.DataFrame(rows, ["Seconds", "In fits"]).T


def lme4(res: Any) -> tuple[float, Array]:
    """lme4's ``confint`` for the random effects, timed within R."""
    return timed_in_r(LME4, stdin=res.model.data.frame.to_csv(index=False))


def has_lme4() -> bool:
    command = ["Rscript", "-e", "library(lme4)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def against_specialists() -> pd.DataFrame:
    """Calls that another package is made for, where that is installed."""
    pairs = []
    if has_lme4():
        pairs += [("lme4", random_slopes, n, 3, random_effects, lme4) for n in (200, 2000)]
    rows = {}
    for name, prepare, n, p, call, peer in pairs:
        res = prepare(n, p)()
        (seconds, ours), (their_seconds, theirs) = timed(partial(call, res)), peer(res)
        difference = check_agreement(ours, theirs)
        rows[f"{name}, {n:,} x {p}"] = (
            f"{seconds:.4f}",
            f"{their_seconds / seconds:.1f}x",
            f"{difference:.0e}",
        )
    return pd.DataFrame(rows, ["Our seconds", "Theirs", "Largest difference"]).T


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the calls whose names contain this")
    parser.add_argument("--times", type=int, default=1, help="multiply the numbers of rows")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print(markdown(against_the_fit(options.only, options.times)), end="\n\n", flush=True)
        if not options.only and options.times == 1:
            print(markdown(against_specialists()))


if __name__ == "__main__":
    main()
