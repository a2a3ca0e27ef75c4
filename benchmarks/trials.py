"""A trial in many centres, of which some have no events, and the models to fit to it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special
from statsmodels.miscmodels.ordinal_model import OrderedModel

ROWS_EACH, TERMS = 20, " ~ trt + x + C(centre)"
QUASI_NEWTON = {"method": "bfgs", "maxiter": 500, "disp": 0}
MODELS: dict[str, Callable[[pd.DataFrame], Any]] = {
    "Logit": lambda d: smf.glm("event" + TERMS, d, family=sm.families.Binomial()).fit(),
    "Probit": lambda d: smf.probit("event" + TERMS, d).fit(disp=0),
    "Poisson": lambda d: smf.glm("count" + TERMS, d, family=sm.families.Poisson()).fit(),
    "Negative binomial": lambda d: smf.negativebinomial("count" + TERMS, d).fit(**QUASI_NEWTON),
    "Cox": lambda d: smf.phreg("time" + TERMS, d, status=d["event"].to_numpy()).fit(maxiter=18),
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
