"""Degenerate designs and Firth's penalty, as ratios: ``python -m benchmarks.designs``."""

from __future__ import annotations

import argparse
import importlib.util
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special
from statsmodels.miscmodels.ordinal_model import OrderedModel
from threadpoolctl import threadpool_limits

import statsmodels_profile  # noqa: F401

from .speed import timed

ROWS_EACH, EMPTY_EVERY, TERMS = 20, 10, " ~ trt + x + C(centre)"
QUASI_NEWTON = {"method": "bfgs", "maxiter": 500, "disp": 0}
MODELS: dict[str, Callable[[pd.DataFrame], Any]] = {
    "Logit": lambda d: smf.glm("event" + TERMS, d, family=sm.families.Binomial()).fit(),
    "Probit": lambda d: smf.probit("event" + TERMS, d).fit(disp=0),
    "Poisson": lambda d: smf.glm("count" + TERMS, d, family=sm.families.Poisson()).fit(),
    "Negative binomial": lambda d: smf.negativebinomial("count" + TERMS, d).fit(**QUASI_NEWTON),
    "Cox": lambda d: smf.phreg("time" + TERMS, d, status=d["event"].to_numpy()).fit(),
    "Multinomial": lambda d: smf.mnlogit("grade" + TERMS, d).fit(**QUASI_NEWTON),
    "Ordered": lambda d: OrderedModel.from_formula("grade" + TERMS, d).fit(**QUASI_NEWTON),
}


def trial(centres: int, empty: Any, seed: int = 0) -> pd.DataFrame:
    """Some centres have no events. Every other one has each outcome at least once."""
    rng, n = np.random.default_rng(seed), centres * ROWS_EACH
    centre, place = np.divmod(np.arange(n), ROWS_EACH)
    data = pd.DataFrame({"centre": centre, "trt": rng.integers(0, 2, n), "x": rng.normal(size=n)})
    eta = rng.normal(-0.7, 0.3, centres)[centre] + 0.3 * data["trt"] + 0.4 * data["x"]
    outcomes = {
        "event": np.where(place < 2, place, rng.binomial(1, special.expit(eta))),
        "count": np.maximum(rng.poisson(np.exp(eta + 1) * rng.gamma(2, 0.5, n)), place == 0),
        "grade": np.where(place < 3, place, np.digitize(eta + rng.logistic(size=n), [-1, 0.3])),
    }
    data["time"] = rng.exponential(np.exp(-eta))
    return data.assign(**{k: y * ~np.isin(centre, empty) for k, y in outcomes.items()})


def empty_levels(model: str, centres: int) -> dict[str, str]:
    """All ends with every tenth centre empty, against the same without those centres."""
    row = {}
    for label, first in (("", 3), ("With the reference empty", 0)):
        data = trial(centres, empty := range(first, centres, EMPTY_EVERY))
        fit, res = timed(partial(MODELS[model], data))
        clean = timed(MODELS[model](data[~data["centre"].isin(empty)]).profile_conf_int)[0]
        seconds = timed(res.profile_conf_int)[0]
        if not label:
            row = {"Seconds": f"{seconds:.2f}", "In fits": f"{seconds / fit:.1f}"}
        row[label or "In clean calls"] = f"{seconds / clean:.1f}"
    return row


def against_firthmodels(kind: str, columns: int) -> dict[str, str]:
    """Our time over theirs. They find all ends at once, unless asked for one coefficient's."""
    from firthmodels import FirthLogisticRegression

    if kind == "Factor":
        res = MODELS["Logit"](trial(max(columns - 2, 1), range(3, columns, EMPTY_EVERY)))
    else:
        rng, n = np.random.default_rng(0), max(ROWS_EACH * columns, 200)
        x = sm.add_constant(rng.normal(size=(n, columns - 1)))
        chance = special.expit(x @ rng.normal(size=columns) / np.sqrt(columns))
        res = sm.GLM(rng.binomial(1, chance), x, sm.families.Binomial()).fit()

    def theirs(cols: Any) -> Any:
        model = FirthLogisticRegression(fit_intercept=False)
        return model.fit(res.model.exog, res.model.endog).conf_int(method="pl", features=cols)

    row = {}
    for label, cols in (("One", [len(res.params) - 1]), ("All", None)):
        seconds, ends = timed(partial(theirs, cols))
        for search in ("local", "auto"):
            call = partial(res.profile_conf_int, cols=cols, correction="firth", search=search)
            ours, found = timed(call)
            np.testing.assert_allclose(found, ends[cols or slice(None)], atol=2e-3)
            row[f"{label}, {search}"] = f"{ours / seconds:.2f}"
    return row


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--centres", type=int, nargs="*", default=[30, 100])
    parser.add_argument("--models", nargs="*", default=list(MODELS))
    parser.add_argument("--columns", type=int, nargs="*", default=[2, 10, 30, 100])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        pairs = [(model, count) for model in options.models for count in options.centres]
        print(pd.DataFrame({pair: empty_levels(*pair) for pair in pairs}).T.to_string())
        if importlib.util.find_spec("firthmodels"):
            pairs = [(kind, p) for kind in ("Factor", "Covariates") for p in options.columns]
            print(pd.DataFrame({pair: against_firthmodels(*pair) for pair in pairs}).T.to_string())


if __name__ == "__main__":
    main()
