"""Time the package beside its peers, and check that all agree: ``python -m benchmarks.speed``."""

from __future__ import annotations

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from ci_rvm import find_CI
from iminuit import Minuit
from scipy import special, stats
from statsmodels.base.model import GenericLikelihoodModel
from threadpoolctl import threadpool_limits

import statsmodels_profile  # noqa: F401

from .paper_report import markdown
from .problems import Array

# R interpolates its ends, and MINOS stops early, to about a tenth of this share of the width.
AGREEMENT = 5e-3
# Rows, parameters and predictions.
LARGE = [
    (100_000, 20, 0),
    (200, 5, 100_000),
    (1_000_000, 20, 0),
    (10_000, 200, 0),
    (200, 5, 1_000_000),
]
R_SCRIPT = """
suppressMessages(library(MASS)); a <- commandArgs(TRUE); p <- as.integer(a[2])
d <- matrix(readBin(a[1], "double", file.size(a[1]) / 8), ncol = p + 1, byrow = TRUE)
fit <- glm(d[, 1] ~ d[, -1] - 1, binomial)
seconds <- system.time(ends <- suppressMessages(confint(fit)))[1:2]
cat(format(c(sum(seconds), t(ends)), digits = 15))
"""


def timed(
    function: Callable[[], Any], clock: Callable[[], float] = time.process_time, patience: float = 3
) -> tuple[float, Any]:
    """The least time of the calls that begin within so many seconds, and the result."""
    times: list[float] = []
    while not times or (sum(times) < patience and len(times) < 25):
        began = clock()
        result = function()
        times.append(clock() - began)
    return min(times), result


def design(n: int, p: int) -> tuple[Array, Array, np.random.Generator]:
    """A design with an intercept, its linear predictor, and the generator for a response."""
    rng = np.random.default_rng([n, p])
    x = rng.normal(size=(n, p))
    x[:, 0] = 1
    return x, x @ rng.normal(size=p) / np.sqrt(p), rng


def logistic(n: int, p: int) -> sm.GLM:
    """A logistic regression."""
    x, eta, rng = design(n, p)
    return sm.GLM(1.0 * (rng.random(n) < special.expit(eta)), x, sm.families.Binomial())


def minos(res: Any, has_score: bool) -> tuple[float, Array]:
    """MINOS from a finished MIGRAD, whose time is not counted."""
    model = res.model
    gradient = (lambda p: -model.score(p)) if has_score else None
    fit = Minuit(lambda p: -model.loglike(p), res.params, grad=gradient)
    fit.errordef, fit.errors = Minuit.LIKELIHOOD, res.bse
    fit.migrad()
    seconds = timed(lambda: fit.minos(cl=0.95))[0]
    return seconds, np.array(
        [[v + e.lower, v + e.upper] for v, e in zip(fit.values, fit.merrors.values(), strict=True)]
    )


def ci_rvm(res: Any) -> tuple[float, Array]:
    """ci-rvm on the model's own three methods."""
    return timed(
        partial(find_CI, res.params, res.model.loglike, res.model.score, res.model.hessian)
    )


def timed_in_r(script: str, *arguments: str, stdin: str = "") -> tuple[float, Array]:
    """The seconds and the ends that an R script prints."""
    command = ["Rscript", "-e", script.strip().replace("\n", ";"), *arguments]
    done = subprocess.run(command, input=stdin, capture_output=True, text=True, check=True)
    numbers = np.array(done.stdout.split(), float)
    return numbers[0], numbers[1:].reshape(-1, 2)


def r_confint(model: Any) -> tuple[float, Array]:
    """R's ``confint``, timed within R."""
    with tempfile.NamedTemporaryFile() as file:
        np.column_stack([model.endog, model.exog]).tofile(file.name)
        return timed_in_r(R_SCRIPT, file.name, str(model.exog.shape[1]))


def check_agreement(ours: pd.DataFrame, theirs: Array) -> float:
    """The largest difference between ends, as a share of the width. Stops if it is not small."""
    worst = float(np.max(np.abs(theirs - ours.to_numpy()) / np.diff(ours)))
    if not worst < AGREEMENT:
        raise SystemExit(f"The ends differ by {worst:.1e} of the width.")
    return worst


def compare(res: Any, peers: dict[str, tuple[float, Array]]) -> dict[str, str]:
    """Our time, and each peer's as a multiple of it. Stops if a peer's ends differ."""
    seconds, ends = timed(res.profile_conf_int)
    row, worst = {"Seconds": f"{seconds:.4f}"}, 0.0
    for name, (theirs, their_ends) in peers.items():
        row[name] = f"{theirs / seconds:.1f}x"
        if their_ends.size:
            worst = max(worst, check_agreement(ends, their_ends))
    return {**row, "Largest difference": f"{worst:.0e}"}


class Weibull(GenericLikelihoodModel):
    """A user's model without derivatives."""

    def loglikeobs(self, params: Array) -> Array:
        z = (np.log(self.endog) - self.exog @ params[:-1]) * np.exp(-params[-1])
        return z - np.exp(z) - params[-1]


class SlowWeibull(Weibull):
    """The same, with some milliseconds of arithmetic in each evaluation."""

    def loglikeobs(self, params: Array) -> Array:
        sum(range(500_000))
        return super().loglikeobs(params)


def weibull(n: int, p: int, model: type[Weibull] = Weibull) -> Any:
    """A fitted Weibull regression."""
    x, eta, rng = design(n, p - 1)
    y = np.exp(eta) * rng.weibull(1.5, n)
    start = Weibull(y, x).fit(np.zeros(p), method="bfgs", disp=0).params
    return model(y, x).fit(start, method="bfgs", maxiter=0, disp=0)


def against_peers(sizes: list[tuple[int, int]]) -> pd.DataFrame:
    """All ends of a fit."""
    rows = {}
    for n, p in sizes:
        model = logistic(n, p)
        (seconds, res), logit = timed(model.fit), sm.Logit(model.endog, model.exog).fit(disp=0)
        peers = {
            "GLM.fit": (seconds, np.zeros(0)),
            "ci-rvm": ci_rvm(logit),
            "MINOS": minos(logit, True),
        }
        peers |= {"R confint": r_confint(model)} if shutil.which("Rscript") else {}
        rows[f"Logistic {n} x {p}"] = compare(res, peers)
    for n, p in [(200, 5), (5000, 8)]:
        res = weibull(n, p)
        rows[f"No derivatives {n} x {p}"] = compare(
            res, {"ci-rvm": ci_rvm(res), "MINOS": minos(res, False)}
        )
        x, eta, rng = design(n, p - 1)
        counts = stats.nbinom.rvs(2, 2 / (2 + np.exp(1 + eta)), random_state=rng)
        res = sm.NegativeBinomial(counts, x).fit(disp=0, maxiter=200)
        rows[f"NegativeBinomial {n} x {p}"] = compare(
            res, {"ci-rvm": ci_rvm(res), "MINOS": minos(res, True)}
        )
    return pd.DataFrame(rows).T.fillna("")


def predictions(res: Any, rows: Array) -> pd.DataFrame:
    """The intervals of the means of some rows."""
    return res.profile_prediction(rows).conf_int()


def at_scale(sizes: list[tuple[int, int, int]]) -> pd.DataFrame:
    """Large fits, and many predictions."""
    rows = {}
    for n, p, predicted in sizes:
        res = logistic(n, p).fit()
        call = res.profile_conf_int
        if predicted:
            call = partial(predictions, res, design(predicted, p)[0])
        seconds = timed(call)[0]
        tracemalloc.start()
        call()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        label = f"{predicted:,} predictions" if predicted else "All ends"
        rows[f"{label}, {n:,} x {p}"] = {
            "Seconds": f"{seconds:.3f}",
            "Extra memory, MB": f"{peak / 1e6:.0f}",
            "Data, MB": f"{8 * (n + predicted) * p / 1e6:.0f}",
        }
    return pd.DataFrame(rows).T


def two_workers() -> str:
    """The gain from a second core, by the wall clock."""
    res = weibull(200, 8, SlowWeibull)
    serial, expected = timed(res.profile_conf_int, time.perf_counter)
    cold, warm = (
        timed(partial(res.profile_conf_int, n_jobs=2), time.perf_counter) for _ in range(2)
    )
    np.testing.assert_allclose(warm[1], expected, rtol=1e-8)
    return (
        f"Two workers, on a slow likelihood ({serial:.1f} s alone): {serial / warm[0]:.2f}x, "
        f"or {serial / cold[0]:.2f}x with their start-up."
    )


def import_time() -> str:
    """What the import adds to statsmodels' own."""
    code = (
        "import time, statsmodels.api; t = time.perf_counter();"
        "import statsmodels_profile; print(time.perf_counter() - t)"
    )
    seconds = min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))
    return f"The import adds {1000 * seconds:.0f} ms to statsmodels.api."


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the large sizes")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        print(
            markdown(against_peers([(200, 5), (10_000, 10), (100_000, 20)][: 2 if quick else 3])),
            end="\n\n",
            flush=True,
        )
        print(markdown(at_scale(LARGE[: 2 if quick else None])), end="\n\n", flush=True)
        print(two_workers(), import_time(), sep="\n")


if __name__ == "__main__":
    main()
