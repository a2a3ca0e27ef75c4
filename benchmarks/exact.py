"""The calls that ``python -m benchmarks.compare COMMIT --exact`` demands equal results of.

They are every supported model, and a sample of each benchmark. A result is its ends, statuses,
points, counts of evaluations, tests and warnings, to the last bit.
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import statsmodels_profile as sp

from . import coverage_scenarios, everyday, trials
from .field import MODELS, Case, load_case
from .paper import counting
from .problems import FAMILIES, simulate

Call = Callable[[], Any]

# The everyday calls get at most so many rows, and the paper's scenarios their smallest size.
MOST_ROWS = 2000
# The tests' catalogue has a fit of every supported class.
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))


def evidence(profile: sp.Profile) -> list[Any]:
    """The ends with their statuses, counts and points."""
    return [profile.diagnostics(), profile.params_at_ends()]


def everything(profile: sp.Profile) -> list[Any]:
    """The same, and all that is derived from the profile."""
    tables = [profile.summary_frame(), profile.pieces(), profile.conf_int(0.2), profile[0].curve()]
    return [*evidence(profile), *tables, str(profile.summary()), repr(profile)]


def of_catalogue(name: str) -> Iterator[tuple[str, Call]]:
    """Each kind of call on one model. A refusal is a result too."""
    from support.catalogue import fit

    res = fit(name)
    if type(res.model).__module__.startswith("statsmodels.tsa"):  # whose tests are slow
        yield "ends", lambda: evidence(res.profile_params([0, -1]))
        return
    yield "parameters", lambda: everything(res.profile_params())
    yield "joint", lambda: res.profile_params([0, -1]).lr_test(joint=True)
    yield "region", lambda: res.profile_params().region(0, 1, points=12)
    yield "single-step", lambda: res.profile_conf_int(simultaneous="single-step")
    yield "ratio", lambda: evidence(res.profile_function(lambda p: p[0] / p[1]))
    yield "effects", lambda: res.profile_effects().summary_frame()
    yield "rows", lambda: res.profile_prediction()[:2].summary_frame()
    yield "new observation", lambda: res.profile_prediction()[:2].conf_int(obs=True)
    yield "held", lambda: evidence(res.profile_params(0, bounds={1: (0.5, 0.5)}))
    for correction in ("firth", "rstar"):
        yield correction, lambda c=correction: res.profile_params(1, correction=c).summary_frame()


def field_cases(options: argparse.Namespace) -> Iterator[tuple[str, Case]]:
    """One data set of each nonlinear model and law."""
    names = (name for name in MODELS if not name.endswith("no_bounds"))
    return ((name, load_case(name, 0, options.out)) for name in names if options.only in name)


def of_field(case: Case, bounds: Any) -> list[Any]:
    """The parameters and functions of a case, and how many values they took in all."""
    values = []

    def loglike(params: Any) -> float:
        values.append(case.loglike(params))
        return values[-1]

    fit = sp.from_loglike(loglike, case.estimate, names=list(case.model.box), bounds=bounds)
    profile = fit.profile_params()
    found = [*evidence(profile), profile[0].pieces(), profile[0].lr_test(case.estimate[0] / 2)]
    if case.model.functions:
        found += evidence(fit.profile_function(case.model.functions))
    return [*found, len(values)]


def of_paper(name: str, seed: int) -> list[Any]:
    """One data set of one of the paper's scenarios."""
    model = simulate(name, FAMILIES[name].sizes[0], seed)
    tally, (loglike, score, hessian) = counting(model)
    fit = sp.from_loglike(loglike, model.estimate(), score=score, hessian=hessian)
    return [*evidence(fit.profile_params()), dict(tally)]


def of_scenario(scenario: Callable[[Any], Any]) -> list[Any]:
    """Every method on one sample of a study of coverage."""
    return [method() for method in scenario(np.random.default_rng(0)).methods.values()]


def of_design(model: str) -> list[Any]:
    """A trial in which some centres have no events."""
    res = trials.MODELS[model](trials.trial(10, range(0, 10, 4)))
    return [*evidence(res.profile_params()), res.profile_params().lr_test(joint="terms")]


def of_everyday(prepare: Any, n: int, p: int, call: Any) -> Any:
    """One of the everyday calls."""
    return call(prepare(n, p)())


def calls(options: argparse.Namespace) -> Iterator[tuple[str, Call]]:
    """Each call with its label, always in the same order."""
    from support.catalogue import CASES

    for name in (name for name in CASES if options.only in name):
        yield from ((f"{name}: {kind}", call) for kind, call in of_catalogue(name))
    for name, case in field_cases(options):
        yield name, partial(of_field, case, case.model.bounds)
        yield f"{name}, no bounds", partial(of_field, case, None)
    others: dict[str, Call] = {
        **{f"{n}/{seed}": partial(of_paper, n, seed) for n in FAMILIES for seed in (0, 1)},
        **{f"{model}, empty centres": partial(of_design, model) for model in trials.MODELS},
        **{
            f"{name}, {min(n, MOST_ROWS)} x {p}": partial(
                of_everyday, make, min(n, MOST_ROWS), p, f
            )
            for name, make, n, p, f in everyday.CALLS
        },
    }
    for table in coverage_scenarios.STUDIES.values():
        others |= {name: partial(of_scenario, scenario) for name, scenario in table.items()}
    yield from ((label, call) for label, call in others.items() if options.only in label)


def as_text(result: Any) -> str:
    """A result with every bit of its numbers."""
    if isinstance(result, list):
        return "\n".join(map(as_text, result))
    if isinstance(result, pd.DataFrame):
        return result.to_csv()
    return repr(result.tolist()) if isinstance(result, np.ndarray) else str(result)


def record(call: Call) -> dict[str, Any]:
    """What a call gives or raises, and what it warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sp.ProfileWarning)
        try:
            result = as_text(call())
        except Exception as error:
            result = f"raises {error!r}"
    ours = (each for each in caught if issubclass(each.category, sp.ProfileWarning))
    return {"result": result, "warnings": "\n".join(repr(each.message) for each in ours)}


def report(before: dict[str, dict[str, Any]], after: dict[str, dict[str, Any]]) -> int:
    """Print the first line that differs in each call. Returns the exit status."""
    changed = [label for label in before if before[label] != after[label]]
    for label in changed:
        lines = ("\n".join([*run[label].values(), "(end)"]).splitlines() for run in (before, after))
        old, new = next(pair for pair in zip(*lines, strict=False) if pair[0] != pair[1])
        print(f"{label}\n  was {old[:200]}\n  is  {new[:200]}")
    refused = sum(run["result"].startswith("raises") for run in after.values())
    print(f"{len(changed)} of {len(before)} calls differ; {refused} calls raise an error")
    return 1 if changed else 0
