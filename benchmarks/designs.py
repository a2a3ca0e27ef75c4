"""Degenerate designs and Firth's penalty, as ratios: ``python -m benchmarks.designs``."""

from __future__ import annotations

import argparse
import importlib.util
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import special
from threadpoolctl import threadpool_limits

import statsmodels_profile  # noqa: F401

from .speed import timed
from .trials import MODELS, ROWS_EACH, trial

EMPTY_EVERY = 10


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
    """Our time over theirs. Theirs includes the fit, since our call finds Firth's estimate too."""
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
        if pairs:
            print(pd.DataFrame({pair: empty_levels(*pair) for pair in pairs}).T.to_string())
        if options.columns and importlib.util.find_spec("firthmodels"):
            pairs = [(kind, p) for kind in ("Factor", "Covariates") for p in options.columns]
            print(pd.DataFrame({pair: against_firthmodels(*pair) for pair in pairs}).T.to_string())


if __name__ == "__main__":
    main()
