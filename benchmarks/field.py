"""Accuracy on everyday likelihoods, beside MINOS and ci-rvm: ``python -m benchmarks.field``.

The reference for each data set is saved, so a second run only repeats the methods.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import statsmodels_profile as sp

from . import field_reference as reference
from .dose_response import DOSE_RESPONSE
from .field_models import HELD_OUT, TUNING, Model, Random
from .laws import LAWS, SCIPY_LAWS
from .patience import time_limit
from .problems import Array

DROP = stats.chi2.ppf(0.95, 1) / 2
# An end is right within this share of the interval's width.
WITHIN = 0.01
# How far below the threshold a point may be, since no method lands on it exactly.
SLACK = 1e-4
MODELS = TUNING | HELD_OUT | LAWS | SCIPY_LAWS | DOSE_RESPONSE


@dataclass(frozen=True)
class Case:
    """A data set with its maximum and the reference's point for each end."""

    model: Model
    data: Any
    estimate: Array
    witnesses: Array

    def loglike(self, params: Array) -> float:
        return float(self.model.loglike(np.asarray(params), self.data))

    @property
    def limits(self) -> Array:
        """The declared bounds, a row for each parameter."""
        pairs = np.array([self.model.bounds.get(n, (None, None)) for n in self.model.box], float)
        return np.where(np.isnan(pairs), [-np.inf, np.inf], pairs)

    def has_maximum(self) -> bool:
        """Whether the reference's maximum stands when its box is made twice as large."""
        box = np.array(list(self.model.box.values()))
        wider = np.clip(box + np.diff(box) * [-0.5, 0.5], self.limits[:, :1], self.limits[:, 1:])
        best = reference.polished(self.model, self.data, self.estimate, wider)
        return self.loglike(best) < self.loglike(self.estimate) + reference.HIGHER


class Answer(NamedTuple):
    """A method's ends, NaN where it gave up; the points it offers; whether it voiced doubt."""

    ends: Array
    points: Array | None = None
    doubts: bool = False


def targets(model: Model) -> list[Callable[[Array], Array]]:
    """The parameters, and then the functions."""
    return [*(lambda p, j=j: p[j] for j in range(len(model.box))), *model.functions.values()]


def load_case(name: str, seed: int, folder: Path) -> Case:
    """A data set with its reference, which is computed on first use."""
    model, path = MODELS[name], folder / f"{name.removesuffix('_no_bounds')}-{seed}.json"
    data = model.draw(Random(seed))
    if not path.exists():
        points = reference.maximum_and_ends(model, data, DROP, targets(model))
        path.write_text(json.dumps(points.tolist()))
    points = np.array(json.loads(path.read_text()))
    return Case(model, data, points[0], points[1:])


def ours(case: Case, **options: Any) -> Answer:
    """The package, on parameters and functions."""
    fit = sp.from_loglike(case.loglike, case.estimate, names=list(case.model.box))
    options["bounds"] = case.model.bounds
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        profiles = [fit.profile_params(**options)]
        if case.model.functions:
            profiles.append(fit.profile_function(case.model.functions, **options))
        ends = np.concatenate([profile.conf_int().to_numpy().ravel() for profile in profiles])
        points = np.vstack([profile.params_at_ends() for profile in profiles])
    return Answer(ends, points, any(w.category is sp.LikelihoodWarning for w in caught))


def minos(case: Case) -> Answer:
    """MINOS after MIGRAD, within the declared bounds."""
    from iminuit import Minuit

    fit = Minuit(lambda p: -case.loglike(p), case.estimate)
    fit.errordef, fit.limits, ends = Minuit.LIKELIHOOD, case.limits, []
    fit.migrad()
    for name in fit.parameters:
        try:
            found = fit.minos(name, cl=0.95).merrors[name]
        except RuntimeError:  # it has no valid minimum
            ends += [np.nan, np.nan]
            continue
        ends += [
            found.min + found.lower if found.lower_valid else np.nan,
            found.min + found.upper if found.upper_valid else np.nan,
        ]
    return Answer(np.array(ends))


def ci_rvm(case: Case) -> Answer:
    """The authors' package. It takes no bounds, so the likelihood is mirrored in them."""
    from ci_rvm import find_CI

    low, high = case.limits.T

    def mirrored(params: Array) -> float:
        inside = np.where(params < low, 2 * low - params, params)
        return case.loglike(np.clip(np.where(inside > high, 2 * high - inside, inside), low, high))

    ends, found = find_CI(case.estimate.copy(), mirrored, return_success=True)
    # A search that is still going outward when it stops has covered the bound, or the box.
    box = np.array(list(case.model.box.values()))
    is_out = ends * [-1, 1] >= box * [-1, 1]
    return Answer(
        np.where(found | is_out, np.clip(ends, low[:, None], high[:, None]), np.nan).ravel()
    )


METHODS: dict[str, Callable[[Case], Answer]] = {
    "RVM": ours,
    'RVM, search="local"': lambda case: ours(case, search="local"),
    "MINOS": minos,
    "ci-rvm": ci_rvm,
}


def attempt(method: Callable[[Case], Answer], case: Case) -> tuple[Answer, float]:
    """A method's answer and its CPU time. To crash or to run out of time is to give up."""
    start = time.process_time()
    try:
        with time_limit(), contextlib.redirect_stdout(io.StringIO()):
            answer = method(case)
    except Exception as error:
        if method is ours:
            print(repr(error))
        answer = Answer(np.full(2 * len(case.estimate), np.nan))
    return answer, time.process_time() - start


def judge(case: Case, answer: Answer, offered: Array) -> Iterator[tuple[str, float]]:
    """A verdict on each end, with the widest value known to be admissible."""
    points = np.vstack([case.witnesses, offered])
    heights = reference.heights(case.model, case.data, points)
    threshold = case.loglike(case.estimate) - DROP
    points, box = points[heights >= threshold - SLACK], np.array(list(case.model.box.values()))
    for e, end in enumerate(answer.ends):
        side, f = (1 if e % 2 else -1), targets(case.model)[e // 2]
        width = abs(f(case.witnesses[e]) - f(case.witnesses[e ^ 1]))
        best = points[np.nanargmax(side * f(points.T))]
        beyond = (best[:, None] - box) * [-1, 1] >= -WITHIN * np.diff(box)
        # Where the set runs out of the box, any answer beyond the box will do.
        is_open = (beyond & (box != case.limits)).any()
        needed = f(case.witnesses[e]) if is_open and np.isinf(end) else f(best)
        if is_open and e < 2 * len(box):
            needed = np.clip(f(best), *box[e // 2])
        if np.isnan(end):
            yield "failed", f(best)
        elif side * (needed - end) > WITHIN * width:
            yield "narrow", f(best)
        elif side * (end - f(best)) > WITHIN * width and not (is_open and _far(case, e, end)):
            yield "wide", f(best)
        else:
            yield "right", f(best)


def _far(case: Case, e: int, end: float) -> bool:
    """Whether an end is infinite, or outside the box of its parameter."""
    box = list(case.model.box.values())
    return bool(np.isinf(end) or (e < 2 * len(box) and not box[e // 2][0] < end < box[e // 2][1]))


def run_case(name: str, seed: int, folder: Path, methods: list[str]) -> list[dict[str, Any]]:
    """A row for each end by each method."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        case = load_case(name, seed, folder)
        if not case.has_maximum():
            return []
        answers = {label: attempt(METHODS[label], case) for label in methods}
        offered = [a.points for a, _ in answers.values() if a.points is not None]
        points = np.vstack([case.estimate, *offered])
        return [
            {
                "method": label,
                "model": name,
                "seed": seed,
                "end": e,
                "of": "parameters" if e < 2 * len(case.estimate) else "functions",
                "value": answer.ends[e],
                "best": best,
                "verdict": verdict,
                "silent": verdict in ("narrow", "wide") and not answer.doubts,
                "seconds": seconds,
            }
            for label, (answer, seconds) in answers.items()
            for e, (verdict, best) in enumerate(judge(case, answer, points))
        ]


def report(ends: pd.DataFrame) -> str:
    """The share of each verdict for each method, and the share of right ends by model."""
    groups = [ends["of"], ends["method"]]
    counts = pd.crosstab(groups, ends["verdict"]).reindex(
        columns=["right", "narrow", "wide", "failed"], fill_value=0
    )
    table = counts.assign(silent=ends.groupby(groups)["silent"].sum(), ends=counts.sum(axis=1))
    table["share right"] = (table["right"] / table["ends"]).map("{:.1%}".format)
    seconds = ends.groupby(["method", "model", "seed"])["seconds"].first().groupby("method")
    parameters = ends[ends["of"] == "parameters"]
    by_model = parameters["verdict"].eq("right").groupby([ends["model"], ends["method"]]).mean()
    tables = table, seconds.agg(["median", "mean", "max"]).round(2), by_model.unstack().round(3)
    return "\n\n".join(each.to_string() for each in tables)


def main(arguments: list[str] | None = None) -> None:
    """Run the study and print its tables."""
    from joblib import Parallel, delayed

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=10, help="for each model")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--tuning", action="store_true", help="the models that were in view")
    parser.add_argument("--dose-response", action="store_true", help="the dose-response curves")
    parser.add_argument("--models", nargs="+", choices=MODELS)
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    parser.add_argument("--verbose", action="store_true", help="list the ends that are not right")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results/field"))
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)
    group = DOSE_RESPONSE if options.dose_response else TUNING if options.tuning else HELD_OUT
    found = Parallel(options.jobs)(
        delayed(run_case)(name, options.first_seed + i, options.out, options.methods)
        for name in options.models or group
        for i in range(options.data_sets)
    )
    ends = pd.DataFrame([row for rows in found for row in rows])
    ends.to_csv(options.out / "ends.csv", index=False)
    if options.verbose:
        print(ends[ends["verdict"] != "right"].to_string(), end="\n\n")
    print(report(ends))


if __name__ == "__main__":
    main()
