"""Counts of values beside MINOS's, and the gain from workers: ``python -m benchmarks.values``."""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from scipy import integrate, optimize

from statsmodels_profile.search.state.workers import Workers

from .field import WITHIN, Answer, Case, judge, load_case, minos, ours
from .field_models import HELD_OUT, Model, Random
from .laws import SCIPY_LAWS
from .paper_report import markdown
from .problems import Array

DAYS, HOURS = np.arange(0.0, 42, 2), np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24, 36])
METHODS = {"Default": ours, 'search="local"': partial(ours, search="local"), "MINOS": minos}
# For timing workers each value is computed so often, which makes a job of half a minute.
SOLVES = 3


def infected(p: Array) -> Array:
    """An SIR epidemic in a thousand people. The parameters are logarithms."""
    contact, recovery, first = np.exp(p)

    def rates(y: Array, _: float) -> list[float]:
        new = contact * y[0] * y[1] / 1000
        return [-new, new - recovery * y[1]]

    return integrate.odeint(rates, [1000 - first, first], DAYS, rtol=1e-8, atol=1e-8)[:, 1]


def concentration(p: Array) -> Array:
    """A dose that is absorbed into one of two compartments, and leaves by a saturable route."""
    uptake, out, back, fastest, half, volume = np.exp(p)

    def rates(y: Array, _: float) -> list[float]:
        absorbed, moved = uptake * y[0], out * y[1] - back * y[2]
        return [-absorbed, absorbed - moved - fastest * y[1] / (half + abs(y[1])), moved]

    return integrate.odeint(rates, [100, 0, 0], HOURS, rtol=1e-8, atol=1e-8)[1:, 1] / volume


def lognormal(curve: Callable[[Array], Array], p: Array, y: Array) -> float:
    """The last parameter is the logarithm of the errors' deviation."""
    errors = (y - np.log(curve(p[:-1]))) / np.exp(p[-1])
    return float(-np.sum(errors**2 / 2 + p[-1]))


def solved(curve: Callable[[Array], Array], truth: Sequence[float], repeats: int) -> Case:
    """A fit to simulated data, with each parameter within a factor of 100 of its true value."""
    start = np.log(truth)
    mean = np.log(curve(start[:-1]))
    y = mean + truth[-1] * Random(0).normal(size=(repeats, len(mean)))
    box = {f"x{j}": (value - np.log(100), value + np.log(100)) for j, value in enumerate(start)}
    model = Model(box, lambda _: y, partial(lognormal, curve), bounds=box)
    found = optimize.minimize(
        lambda p: -model.loglike(p, y), start, method="Nelder-Mead", options={"maxfev": 5000}
    )
    return Case(model, y, found.x, np.tile(found.x, (2 * len(start), 1)))


class Counter:
    """A case whose values are counted, with its parameters alone."""

    def __init__(self, case: Case) -> None:
        self.count, self._loglike = 0, case.model.loglike
        self.case = replace(case, model=replace(case.model, loglike=self._counted, functions={}))

    def _counted(self, params: Array, data: Any) -> Array:
        self.count += 1
        return self._loglike(params, data)


def agrees(found: Answer, default: Answer) -> bool:
    """Whether all ends are those of the default search."""
    pairs = default.ends.reshape(-1, 2)
    sizes = np.where(np.isfinite(np.diff(pairs)), np.diff(pairs), np.abs(pairs))
    is_near = np.abs(found.ends - default.ends) <= WITHIN * np.nan_to_num(sizes, posinf=0).ravel()
    return bool(np.all(is_near | (found.ends == default.ends)))


def are_right(case: Case, answers: Sequence[Answer]) -> list[bool]:
    """Which methods have every end right. Without a reference, the default search stands in."""
    if np.all(case.witnesses == case.estimate):
        return [agrees(answer, answers[0]) for answer in answers]
    points = np.vstack([each.points for each in answers if each.points is not None])
    return [all(verdict == "right" for verdict, _ in judge(case, a, points)) for a in answers]


def row_of(cases: Sequence[Case]) -> dict[str, str]:
    """The values that each method takes, summed over the fits that all of them get right."""
    counts, is_right = [], []
    for case in cases:
        counters = [Counter(case) for _ in METHODS]
        answers = [method(c.case) for method, c in zip(METHODS.values(), counters, strict=True)]
        counts.append([counter.count for counter in counters])
        is_right.append(are_right(counters[0].case, answers))
    shared = np.all(is_right, axis=1)
    totals = zip(METHODS, np.array(counts)[shared].sum(axis=0), np.sum(is_right, 0), strict=True)
    cells = {name: f"{values:,} ({right})" for name, values, right in totals}
    return {"Fits compared": f"{shared.sum()} of {len(cases)}", **cells}


def shared_work(case: Case) -> str:
    """From the values in each task of each stage: the most that workers could gain."""
    counter, stages, serial = Counter(case), list[list[int]](), Workers.map

    def recorded(*arguments: Any) -> Iterator[Any]:
        stages.append(costs := [])
        before = counter.count
        for result in serial(*arguments):
            costs.append(counter.count - before)
            yield result
            before = counter.count

    # With workers, the quick start has a task for each parameter.
    with (
        mock.patch.object(Workers, "map", recorded),
        mock.patch("statsmodels_profile.search.local.quick_stage.SMALL_BATCH", 1),
    ):
        ours(counter.case)
    alone = counter.count - sum(map(sum, stages))
    gains = [
        counter.count / (alone + sum(max(sum(s) / workers, *s) for s in stages if s))
        for workers in (2, 16)
    ]
    return (
        f"{alone / counter.count:.0%} of the values are taken outside the workers' stages. "
        f"Two workers could gain {gains[0]:.1f}x, and 16 {gains[1]:.1f}x."
    )


def two_workers(case: Case) -> str:
    """The gain by the wall clock, once the workers have started: the best of two runs each."""
    once = case.model.loglike

    def slower(params: Array, data: Any) -> Array:
        return [once(params, data) for _ in range(SOLVES)][-1]

    case = replace(case, model=replace(case.model, loglike=slower))
    ours(case, n_jobs=2, search="local")
    seconds, answers = [], []
    for n_jobs in (None, 2) * 2:
        began = time.perf_counter()
        answers.append(ours(case, n_jobs=n_jobs))
        seconds.append(time.perf_counter() - began)
    np.testing.assert_allclose(answers[1].ends, answers[0].ends, rtol=1e-5)
    alone, shared = min(seconds[::2]), min(seconds[1::2])
    return f"On a job of {alone:.0f} s, two workers gain {alone / shared:.2f}x."


def main() -> None:
    """Print the table, and what workers gain."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=4, help="for each likelihood and law")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results/field"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    drug = solved(concentration, [1.2, 0.5, 0.2, 8, 20, 10, 0.1], 3)
    rows = {
        "Epidemic (ODE), 4 parameters": row_of([solved(infected, [0.5, 0.2, 5, 0.2], 1)]),
        "Drug (ODE), 7 parameters": row_of([drug]),
    }
    for title, names in (("Everyday likelihoods", HELD_OUT), ("SciPy's laws", SCIPY_LAWS)):
        cases = (load_case(n, 10 + i, options.out) for n in names for i in range(options.data_sets))
        rows[title] = row_of([case for case in cases if case.has_maximum()])
    print(markdown(pd.DataFrame(rows).T), shared_work(drug), two_workers(drug), sep="\n\n")


if __name__ == "__main__":
    main()
