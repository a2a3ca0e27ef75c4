"""Repeat the study of Fischer and Lewis: ``python -m benchmarks.paper --help``.

Each finished data set is saved, so a run that is stopped goes on where it left off.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import statsmodels_profile as sp

from .patience import time_limit
from .problems import FAMILIES, Array, PowerModel, simulate
from .rivals import RIVALS, Task

DROP = stats.chi2.ppf(0.95, 1) / 2
Row = dict[str, Any]


def counting(model: PowerModel) -> tuple[Counter[str], list[Callable[[Array], Any]]]:
    """A tally, and the model's three functions feeding it."""
    tally: Counter[str] = Counter()

    def counted(name: str) -> Callable[[Array], Any]:
        def call(params: Array) -> Any:
            tally[name] += 1
            return getattr(model, name)(params)

        return call

    return tally, [counted(name) for name in ("loglike", "score", "hessian")]


def run_ours(model: PowerModel, estimate: Array, singular: str) -> tuple[list[Row], Array]:
    """All ends by the package, and the highest point that it met.

    Every call is counted, the shared ones too, and spread evenly over the ends.
    """
    tally, (loglike, score, hessian) = counting(model)
    profile = sp.from_loglike(loglike, estimate, score=score, hessian=hessian).profile_params()
    engine = profile._profiler.engine
    engine.settings = replace(engine.settings, singular=singular)
    table, points = profile.diagnostics(), profile.params_at_ends().to_numpy()
    costs = {name: count / len(table) for name, count in tally.items()}
    rows = [
        {
            "end": end,
            "value": value,
            "claimed": status != "failed",
            "reached": point[end // 2],
            "at": model.loglike(point),
            **costs,
        }
        for end, (value, status, point) in enumerate(
            zip(table["value"], table["status"], points, strict=True)
        )
    ]
    return rows, engine.studies[engine.likelihood].fit.supremum.x


def run_rival(model: PowerModel, estimate: Array, method: Callable[[Task], Any]) -> Iterator[Row]:
    """All ends by another method."""
    size, top = len(estimate), model.loglike(estimate)
    for end in range(2 * size):
        order = np.roll(np.arange(size), -(end // 2))
        turn = np.eye(size)[order] * np.r_[1 if end % 2 else -1, np.ones(size - 1)][:, None]
        tally, (loglike, score, hessian) = counting(model)
        task = Task(
            lambda x, f=loglike, t=turn: f(x @ t),
            lambda x, f=score, t=turn: t @ f(x @ t),
            lambda x, f=hessian, t=turn: t @ f(x @ t) @ t.T,
            turn @ estimate,
            top,
            top - DROP,
        )
        try:
            with time_limit():
                point, claimed = method(task)
        except Exception:  # a rival that crashes or hangs has failed
            point, claimed = np.full(size, np.nan), False
        value = (point @ turn)[end // 2]
        yield {
            "end": end,
            "value": value,
            "claimed": claimed,
            "reached": value,
            "at": model.loglike(point @ turn),
            **tally,
        }


def run_data_set(name: str, n: int, seed: int, path: Path) -> None:
    """Every method on one data set, all from the same estimate."""
    with (
        warnings.catch_warnings(),
        np.errstate(all="ignore"),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        warnings.simplefilter("ignore")
        model = simulate(name, n, seed)
        estimate = model.estimate()
        first, peak = run_ours(model, estimate, "hold")
        if model.loglike(peak) > model.loglike(estimate) + 1e-3:  # or the thresholds would differ
            estimate, first = peak, run_ours(model, peak, "hold")[0]
        found = {"RVM": first, "RVM, Moore-Penrose": run_ours(model, estimate, "pinv")[0]}
        found |= {
            label: list(run_rival(model, estimate, method)) for label, method in RIVALS.items()
        }
    frame = pd.DataFrame(
        [{"method": label, **row} for label, rows in found.items() for row in rows]
    )
    frame = frame.assign(
        family=name, n=n, seed=seed, size=len(estimate), threshold=model.loglike(estimate) - DROP
    )
    frame.to_csv(path.with_suffix(".part"), index=False)
    path.with_suffix(".part").replace(path)


def main(arguments: list[str] | None = None) -> None:
    """Run what is missing, and report on all that is there."""
    from joblib import Parallel, delayed
    from tqdm import tqdm

    from .paper_report import report

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data-sets", type=int, default=10, help="for each scenario; the paper has 200"
    )
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="one data set in two easy scenarios")
    parser.add_argument(
        "--minutes", type=float, default=np.inf, help="start no data set after this long"
    )
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results"))
    options = parser.parse_args(arguments)
    scenarios = [(name, n) for name, family in FAMILIES.items() for n in family.sizes]
    scenarios, count = (
        ([("power3", 3000), ("glm11", 300)], 1) if options.quick else (scenarios, options.data_sets)
    )
    paths = {
        (*scenario, seed): options.out / f"{scenario[0]}-{scenario[1]}-{seed}.csv"
        for seed in range(options.first_seed, options.first_seed + count)
        for scenario in scenarios
    }
    options.out.mkdir(parents=True, exist_ok=True)
    missing, deadline = (
        [key for key, path in paths.items() if not path.exists()],
        time.monotonic() + 60 * options.minutes,
    )
    calls = (
        delayed(run_data_set)(*key, paths[key]) for key in missing if time.monotonic() < deadline
    )
    for _ in tqdm(
        Parallel(options.jobs, return_as="generator_unordered", batch_size=1)(calls),
        total=len(missing),
        unit="data set",
    ):
        pass
    print(
        report(
            pd.concat(pd.read_csv(path) for path in paths.values() if path.exists()), options.out
        )
    )


if __name__ == "__main__":
    main()
