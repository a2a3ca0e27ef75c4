"""The time for small fits that are far from quadratic: ``python -m benchmarks.small_fits``."""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from threadpoolctl import threadpool_limits

import statsmodels_profile as sp

from .paper_report import markdown
from .problems import Array

Draw = Callable[[np.random.Generator], Any]


def arima(ar: list[float], ma: list[float], size: int, rng: np.random.Generator) -> Any:
    """A fit of the true orders."""
    y = sm.tsa.arma_generate_sample(ar, ma, size, distrvs=rng.standard_normal, burnin=100)
    return sm.tsa.ARIMA(y + 10, order=(len(ar) - 1, 0, len(ma) - 1)).fit()


def seasonal(rng: np.random.Generator) -> Any:
    """The airline model, on six years of months."""
    y = np.resize(rng.normal(0, 3, 12), 72) + np.cumsum(rng.normal(size=72)) + rng.normal(size=72)
    return sm.tsa.ARIMA(y, order=(0, 1, 1), seasonal_order=(0, 1, 1, 12)).fit()


SERIES: dict[str, Draw] = {
    "ARMA(1,1), 200 points": partial(arima, [1, -0.9], [1, -0.5], 200),
    "AR(2) near a unit root, 60 points": partial(arima, [1, -1.6, 0.63], [1], 60),
    "Airline model, 72 points": seasonal,
}
#: A law, its true shapes, and the values to hold. Each sample has 60 observations.
LAWS: dict[str, tuple[Any, tuple[float, ...], dict[str, float]]] = {
    "Weibull": (stats.weibull_min, (2.5,), {"floc": 0}),
    "Extreme values": (stats.genextreme, (-0.1,), {}),
    "Weibull with a threshold": (stats.weibull_min, (2.5,), {}),
    "Gamma with a threshold": (stats.gamma, (20,), {}),
    "Burr XII": (stats.burr12, (10, 4), {"floc": 0}),
    "Generalized gamma": (stats.gengamma, (4, 3), {"floc": 0}),
}


def seconds(call: Callable[[], Any]) -> float:
    """The CPU time of one call. A second would find the results remembered."""
    began = time.process_time()
    call()
    return time.process_time() - began


def of_fit(fit: Callable[[], Any]) -> dict[str, float]:
    """The time to all ends, and that to their p-values as well."""
    profiles = []

    def ends() -> None:
        profiles.append(fit().profile_params())
        profiles[0].conf_int()

    first = seconds(ends)
    return {"Intervals": first, "With p-values": first + seconds(profiles[0].summary_frame)}


def of_series(draw: Draw, rng: np.random.Generator) -> dict[str, float]:
    """Beside the same call on statsmodels' Kalman filter."""
    res = draw(rng)
    general = seconds(partial(res.profile_conf_int, likelihood="model"))
    return {**of_fit(lambda: res), "The general way": general}


def of_law(
    law: Any, shapes: tuple[float, ...], held: dict[str, float], rng: np.random.Generator
) -> dict[str, float]:
    """With the time of our fit, beside ``from_loglike`` on ``logpdf`` from that fit's estimate."""
    x = law.rvs(*shapes, scale=3, size=60, random_state=rng)
    estimate = sp.from_scipy(law, x, **held).params
    free = estimate.drop([name[1:] for name in held])

    def loglike(params: Array) -> float:
        return law.logpdf(x, *(np.insert(params, -1, 0) if held else params)).sum()

    general = seconds(sp.from_loglike(loglike, free.to_numpy()).profile_conf_int)
    return {**of_fit(partial(sp.from_scipy, law, x, **held)), "The general way": general}


def main() -> None:
    """Print the medians over some data sets, and the longest time for the intervals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=9)
    parser.add_argument("--only", default="", help="the rows whose names contain this")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = {name: partial(of_series, draw) for name, draw in SERIES.items()}
    cases |= {name: partial(of_law, *case) for name, case in LAWS.items()}
    rows = {}
    with threadpool_limits(1), np.errstate(all="ignore"):
        for name in (name for name in cases if options.only in name):
            seeds = range(options.data_sets)
            times = pd.DataFrame([cases[name](np.random.default_rng(seed)) for seed in seeds])
            rows[name] = {**times.median(), "Intervals, at most": times["Intervals"].max()}
    print(markdown(pd.DataFrame(rows).T.apply(lambda column: column.map("{:.2f}".format))))


if __name__ == "__main__":
    main()
