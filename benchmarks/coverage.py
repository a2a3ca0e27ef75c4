"""How often 95% intervals hold the truth: ``python -m benchmarks.coverage``."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from .coverage_scenarios import SLOW, STUDIES, Random, Trial
from .paper_report import markdown


def outcomes(trial: Trial) -> dict[str, float]:
    """For each method, whether all its intervals cover; NaN if an end is missing."""
    found = {}
    for name, method in trial.methods.items():
        low, high = np.reshape(np.asarray(method(), float), (-1, 2)).T
        covers = np.all((low <= trial.truth) & (trial.truth <= high))
        found[name] = np.nan if np.isnan([low, high]).any() else float(covers)
    return found


def coverage(scenario: Callable[[Random], Trial], samples: int, seed: int) -> dict[str, str]:
    """Each method's percentage with its Monte Carlo error. A missing end is a miss."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        streams = (np.random.default_rng([seed, i]) for i in range(samples))
        found = pd.DataFrame([outcomes(scenario(stream)) for stream in streams])
    share, missing = found.fillna(0).mean(), found.isna().sum()
    error = np.sqrt(share * (1 - share) / samples)
    return {
        name: f"{100 * share[name]:.1f} ({100 * error[name]:.1f})"
        + (f", {missing[name]} missing" if missing[name] else "")
        for name in found
    }


def main() -> None:
    """Print a table for each study."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000, help="for each scenario")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--only", default="", help="the scenarios whose names contain this")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    for study in options.studies:
        chosen = {name: each for name, each in STUDIES[study].items() if options.only in name}
        rows = Parallel(options.jobs)(
            delayed(coverage)(each, options.samples // (2 if name in SLOW else 1), options.seed)
            for name, each in chosen.items()
        )
        if rows:
            print(markdown(pd.DataFrame(rows, list(chosen)).fillna("")), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
