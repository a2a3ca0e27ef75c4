"""One likelihood, spelled in many ways, gives the same numbers from every call."""

import functools
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from scipy import special

import statsmodels_profile as sp

F = sm.families
NAMES = ["Intercept", "t", "x", "w"]
HELD = 0.25
NEWTON = {"disp": 0, "tol": 1e-12}
SLSQP = {"disp": 0, "method": "minimize", "min_method": "SLSQP", "tol": 1e-13, "maxiter": 500}


@functools.cache
def people(seed):
    """Sixty rows in twelve cells, so that rows can be collapsed."""
    rng = np.random.default_rng(seed)
    cells = pd.DataFrame({"t": [0.0, 1.0] * 6, "x": rng.normal(size=12), "w": rng.normal(size=12)})
    rows = cells.assign(cell=range(12)).iloc[np.r_[0:12, rng.integers(0, 12, 48)]]
    rows = rows.assign(Intercept=1.0, time=1.0 + rows["cell"] % 3).reset_index(drop=True)
    eta = -0.3 + 0.7 * rows["t"] + 0.5 * rows["x"]
    return rows.assign(
        event=rng.binomial(1, special.expit(eta)),
        count=rng.poisson(rows["time"] * np.exp(eta)),
        size=np.round(eta + rng.normal(size=60)),
        life=np.exp(eta) * rng.gamma(4, 0.25, 60),
    )


class Spelling(NamedTuple):
    """A fit, with what each call needs besides to mean the same."""

    res: object
    options: dict = {}  # noqa: RUF012
    #: For a new row, and for a new observation of it.
    row: dict = {}  # noqa: RUF012
    new: dict = {}  # noqa: RUF012
    #: What its predictions are multiplied by.
    unit: float = 1.0


def glm(y, data, family, terms="t + x + w", fit=(), **arguments):
    return smf.glm(f"{y} ~ {terms}", data, family=family, **arguments).fit(tol=1e-12, **dict(fit))


def collapsed(d, y):
    return d.groupby([*NAMES, "time", y], as_index=False).agg(n=("cell", "size"))


def totals(d, y):
    return d.groupby([*NAMES, "time"], as_index=False).agg(k=(y, "sum"), n=(y, "size"))


def by_formulaic(build):
    if not hasattr(statsmodels.formula, "options"):
        pytest.skip("needs statsmodels 0.15")
    statsmodels.formula.options.formula_engine = "formulaic"
    return build()


def binary(d, **fit):
    c, k, one = collapsed(d, "event"), totals(d, "event"), {"trials": 1}
    return {
        "plainest": lambda: Spelling(glm("event", d, F.Binomial(), fit=fit)),
        "Logit": lambda: Spelling(smf.logit("event ~ t + x + w", d).fit(**NEWTON, **fit)),
        "arrays": lambda: Spelling(sm.Logit(d["event"], d[NAMES]).fit(**NEWTON, **fit)),
        "formulaic": lambda: by_formulaic(lambda: Spelling(glm("event", d, F.Binomial(), fit=fit))),
        "freq_weights": lambda: Spelling(glm("event", c, F.Binomial(), freq_weights=c.n, fit=fit)),
        "var_weights": lambda: Spelling(
            glm("event", c, F.Binomial(), var_weights=c.n, fit=fit), new=one
        ),
        "two columns": lambda: Spelling(glm("k + I(n - k)", k, F.Binomial(), fit=fit), new=one),
        "proportions": lambda: Spelling(
            glm("I(k / n)", k, F.Binomial(), var_weights=k.n, fit=fit), new=one
        ),
    }


def robust(d):
    """Only whole rows are the same units of a sandwich."""
    spellings = binary(d, cov_type="HC0")
    return {name: spellings[name] for name in ("plainest", "Logit", "arrays", "freq_weights")}


def counts(d):
    c, span, log = collapsed(d, "count"), {"exposure": 4.0}, np.log(d["time"])
    return {
        "plainest": lambda: Spelling(glm("count", d, F.Poisson(), exposure=d["time"]), row=span),
        "offset": lambda: Spelling(
            glm("count", d, F.Poisson(), offset=log), row={"offset": np.log(4)}
        ),
        "both": lambda: Spelling(
            glm("count", d, F.Poisson(), offset=log / 2, exposure=np.sqrt(d["time"])),
            row={"offset": np.log(2), "exposure": 2},
        ),
        "Poisson": lambda: Spelling(
            smf.poisson("count ~ t + x + w", d, exposure=d["time"]).fit(**NEWTON), row=span
        ),
        "freq_weights": lambda: Spelling(
            glm("count", c, F.Poisson(), exposure=c["time"], freq_weights=c.n), row=span
        ),
        "var_weights": lambda: Spelling(
            glm("count", c, F.Poisson(), exposure=c["time"], var_weights=c.n),
            row=span,
            new={"weights": 1},
        ),
        "rates": lambda: Spelling(
            glm("I(count / time)", d, F.Poisson(), var_weights=d["time"]),
            new={"weights": 4},
            unit=4.0,
        ),
    }


def known_scale(d):
    c, fixed = collapsed(d, "size"), {"cov_type": "fixed scale", "cov_kwds": {"scale": 2.0}}
    ols = smf.ols("size ~ t + x + w", d)
    return {
        "plainest": lambda: Spelling(glm("size", d, F.Gaussian(), fit={"scale": 2.0})),
        "option": lambda: Spelling(glm("size", d, F.Gaussian()), {"scale": 2.0}),
        "OLS cov_type": lambda: Spelling(ols.fit(**fixed, use_t=False)),
        "OLS option": lambda: Spelling(ols.fit(use_t=False), {"scale": 2.0}),
        "weights": lambda: Spelling(
            glm("size", d, F.Gaussian(), var_weights=np.full(60, 0.5), fit={"scale": 1.0}),
            new={"weights": 0.5},
        ),
        "freq_weights": lambda: Spelling(
            glm("size", c, F.Gaussian(), freq_weights=c.n, fit={"scale": 2.0})
        ),
    }


def estimated_scale(d):
    c, t = collapsed(d, "size"), {"use_t": True}
    return {
        "plainest": lambda: Spelling(smf.ols("size ~ t + x + w", d).fit()),
        "GLM": lambda: Spelling(glm("size", d, F.Gaussian(), fit=t)),
        "deviance": lambda: Spelling(glm("size", d, F.Gaussian(), fit={"scale": "dev", **t})),
        "freq_weights": lambda: Spelling(glm("size", c, F.Gaussian(), freq_weights=c.n, fit=t)),
        "WLS": lambda: Spelling(
            smf.wls("size ~ t + x + w", d, weights=np.full(60, 3.0)).fit(), new={"weights": 3}
        ),
    }


def held(y, family, d, **fit):
    model = smf.glm(f"{y} ~ t + x + w", d, family=family)
    equal = {"bounds": {"w": (HELD, HELD)}}
    return {
        "plainest": lambda: Spelling(
            glm(y, d, family, "t + x", fit, offset=HELD * d["w"]), row={"offset": HELD * 0.5}
        ),
        "bounds=": lambda: Spelling(model.fit(tol=1e-12, **fit), equal),
        "fit_constrained": lambda: Spelling(model.fit_constrained(f"w = {HELD}", tol=1e-12, **fit)),
    }


def held_logit(d, **fit):
    model, pairs = smf.logit("event ~ t + x + w", d), [(None, None)] * 3 + [(HELD, HELD)]
    constraint = {"type": "Eq", "fun": lambda b: b[3] - HELD}
    return held("event", F.Binomial(), d, **fit) | {
        "optimizer's bounds": lambda: Spelling(model.fit(**SLSQP, bounds=pairs, **fit)),
        "optimizer's constraint": lambda: Spelling(
            model.fit(**SLSQP, constraints=constraint, **fit)
        ),
    }


def dropped(d):
    zero = {"bounds": {"w": (0, 0)}}
    return {
        "plainest": lambda: Spelling(smf.ols("size ~ t + x", d).fit()),
        "bounds=": lambda: Spelling(smf.ols("size ~ t + x + w", d).fit(), zero),
        "GLM": lambda: Spelling(glm("size", d, F.Gaussian(), fit={"use_t": True}), zero),
    }


LIKELIHOODS = {
    "binary": binary,
    "binary, t": functools.partial(binary, use_t=True),
    "robust": robust,
    "counts": counts,
    "known scale": known_scale,
    "estimated scale": estimated_scale,
    "held": held_logit,
    "held, robust": functools.partial(held_logit, cov_type="HC0"),
    "held, Gamma": functools.partial(held, "life", F.Gamma(F.links.Log())),
    "dropped": dropped,
}
# Collapsed rows leave other degrees of freedom, which is another cut-off.
OTHER_DF = {("binary, t", name) for name in ("var_weights", "two columns", "proportions")}

ROW = pd.DataFrame({"Intercept": [1.0], "t": 1.0, "x": 0.3, "w": 0.5})


def params(s, **more):
    return s.res.profile_params(["t", "x"], **s.options, **more)


def predicted(s, **more):
    return s.res.profile_prediction(ROW, **s.row, **s.options, **more)


def checked(profile, **level):
    """The ends, at each of which its own test has p = alpha."""
    ends = profile.conf_int(0.1, **level)
    for side in (0, 1):
        test = profile.lr_test(ends[side].to_numpy(), **level)
        np.testing.assert_allclose(test["pvalue"], 0.1, atol=3e-4)
    return ends


CALLS = {
    "parameters": lambda s: checked(params(s)),
    "plain": lambda s: checked(params(s, correction="plain")),
    "firth": lambda s: checked(params(s, correction="firth")),
    "rstar": lambda s: checked(params(s, correction="rstar")),
    "robust": lambda s: checked(params(s, correction="robust")),
    "tests": lambda s: params(s).lr_test(),
    "joint test": lambda s: params(s).lr_test(joint=True),
    "joint test, firth": lambda s: params(s, correction="firth").lr_test(joint=True),
    "single-step": lambda s: checked(params(s), simultaneous="single-step"),
    "scheffe": lambda s: checked(params(s), simultaneous="scheffe"),
    "prediction": lambda s: checked(predicted(s)) * s.unit,
    "observation": lambda s: predicted(s, **s.new).conf_int(obs=True) * s.unit,
    "average": lambda s: checked(s.res.profile_prediction(average=True, **s.options)),
    "averages by": lambda s: checked(s.res.profile_prediction(average=True, by="t", **s.options)),
    "effects": lambda s: checked(s.res.profile_effects(["t", "x"], **s.options)),
    "effects by": lambda s: s.res.profile_effects({"x": 2}, by="t", **s.options).conf_int(),
}
REFUSED = {
    ("held, robust", name, call)
    for name in ("bounds=", "optimizer's bounds", "optimizer's constraint")
    for call in CALLS.keys() - {"plain", "firth", "rstar", "joint test, firth"}
}
NO_FIRTH = {"firth", "joint test, firth", "robust"}
REFUSED_FOR_ALL = {
    **dict.fromkeys(("binary", "binary, t", "counts", "held"), frozenset({"robust"})),
    **dict.fromkeys(("robust", "held, robust"), frozenset({"observation"})),
    **dict.fromkeys(("known scale", "estimated scale", "held, Gamma", "dropped"), NO_FIRTH),
}
# An average rate is no average count.
OF_THE_RESPONSE = {"average", "averages by", "effects", "effects by"}


@pytest.fixture(autouse=True)
def _default_engine():
    options = getattr(statsmodels.formula, "options", None)
    engine = getattr(options, "formula_engine", None)
    yield
    if options:
        options.formula_engine = engine


def outcomes(build):
    """The numbers of each call, or None for a refusal."""
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        spelling = build()
        for name, call in CALLS.items():
            try:
                found[name] = np.asarray(call(spelling), float)
            except sp.UnsupportedModelError:
                found[name] = None
    return found


@functools.cache
def plainest(likelihood, seed):
    return outcomes(LIKELIHOODS[likelihood](people(seed))["plainest"])


PAIRS = [
    (likelihood, name)
    for likelihood, spellings in LIKELIHOODS.items()
    for name in spellings(people(0))
    if name != "plainest" and (likelihood, name) not in OTHER_DF
]


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("likelihood", "name"), PAIRS)
def test_a_spelling_gives_the_numbers_of_the_plainest(likelihood, name, seed):
    expected = plainest(likelihood, seed)
    found = outcomes(LIKELIHOODS[likelihood](people(seed))[name])
    assert {call for call in CALLS if expected[call] is None} == REFUSED_FOR_ALL[likelihood]
    for call in CALLS:
        if name == "rates" and call in OF_THE_RESPONSE:
            continue
        if expected[call] is None or (likelihood, name, call) in REFUSED:
            assert found[call] is None, call
        else:
            assert found[call] is not None, call
            np.testing.assert_allclose(found[call], expected[call], 2e-4, 2e-5, err_msg=call)
