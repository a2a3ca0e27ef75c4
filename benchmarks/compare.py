"""What has got worse since a commit: ``python -m benchmarks.compare COMMIT``.

The commit's package and the working tree's make the same calls, side by side in two processes.
The exit status is 1 if an end that was right no longer is, or a call has become much more costly.
With ``--exact`` it is 1 if anything at all differs, which is the check for a change of layout.
"""

from __future__ import annotations

import argparse
import pickle
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from threadpoolctl import threadpool_limits

import statsmodels_profile as sp

from . import everyday, exact
from .field import DROP, WITHIN, Case, load_case, targets
from .field_models import HELD_OUT, TUNING
from .field_reference import HIGHER, heights
from .laws import LAWS
from .patience import time_limit
from .problems import Array
from .speed import timed

ROOT = Path(__file__).parents[1]
# A call is listed if it takes this many times the values or the seconds, and at least so many
# seconds more, since shorter times are mostly noise.
COSTLIER, NOTICEABLE = 1.5, 0.003
# Calls are timed again for so many seconds, and the least time counts.
TIMING = 0.3
# An everyday call has no reference. Its numbers have changed if they differ by this share.
CHANGED = 1e-4
# A segment is tried at so many places. One of its first few dips is a pole if it loses this much
# more when the distance to it shrinks a thousandfold.
PLACES, DIPS, POLE = 4001, 5, 1.0

SIDES = ("lower", "upper")
Run = dict[str, Any]


def cases(options: argparse.Namespace) -> Iterator[tuple[str, Case]]:
    """Each data set, with its bounds declared and without."""
    for name in (HELD_OUT if options.held_out else TUNING) | LAWS:
        for seed in range(options.data_sets) if options.only in name else ():
            case = load_case(name, seed, options.out)
            if case.has_maximum():
                yield f"{name}/{seed}", case
                yield (
                    f"{name}/{seed}, no bounds",
                    replace(case, model=replace(case.model, bounds={})),
                )


def profile(case: Case, search: str) -> Run:
    """The ends of a case with their points, the threshold, and the number of values."""
    run, model = {"values": 0}, case.model

    def loglike(params: Array) -> float:
        run["values"] += 1
        return case.loglike(params)

    fit = sp.from_loglike(loglike, case.estimate, names=list(model.box), bounds=model.bounds)
    options = {} if search == "auto" else {"search": search}  # which 0.1 does not have
    profiles = [fit.profile_params(**options)]
    profiles += [fit.profile_function(model.functions, **options)] if model.functions else []
    table = pd.concat([each.diagnostics() for each in profiles])
    points = np.vstack([each.params_at_ends() for each in profiles])
    return run | {
        "ends": table["value"].to_numpy(),
        "points": points,
        "level": table["threshold"].max(),
    }


def attempt(call: Any) -> Run:
    """What a call gives, and its CPU time. To crash or to run out of time is to give nothing."""
    began = time.process_time()
    try:
        with time_limit():
            seconds, run = timed(call, patience=TIMING)
    except Exception as error:
        return {"seconds": time.process_time() - began, "error": repr(error)}
    return run | {"seconds": seconds}


def _numbers(call: Any, res: Any) -> Run:
    found = call(res)
    return {"numbers": np.asarray(found, float)} if isinstance(found, pd.DataFrame) else {}


def measure(options: argparse.Namespace) -> dict[str, Run]:
    """Every call, by the package that this process has imported."""
    if options.exact:
        return {label: exact.record(call) for label, call in exact.calls(options)}
    runs = {
        label: attempt(partial(profile, case, options.search)) for label, case in cases(options)
    }
    for name, prepare, n, p, call in everyday.CALLS:
        if options.only in (label := f"{name}, {n:,} x {p}"):
            runs[label] = attempt(partial(_numbers, call, prepare(n, p)()))
    return runs


def side_by_side(commit: str, options: argparse.Namespace) -> list[dict[str, Run]]:
    """The runs of a commit's package and of the working tree's."""
    command = ["git", "-C", ROOT, "archive", commit, "statsmodels_profile"]
    archive = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        Path(folder, "benchmarks").symlink_to(ROOT / "benchmarks")
        Path(folder, "options").write_bytes(pickle.dumps(options))
        files = [Path(folder, name) for name in ("before", "after")]
        code = "from benchmarks.compare import serve; serve()"
        children = [
            subprocess.Popen([sys.executable, "-c", code, Path(folder, "options"), file], cwd=tree)
            for tree, file in zip((folder, ROOT), files, strict=True)
        ]
        if any([child.wait() for child in children]):  # noqa: C419 (both must have ended)
            raise SystemExit("A measurement has failed.")
        return [pickle.loads(file.read_bytes()) for file in files]


def serve() -> None:
    """One of the two processes."""
    assert Path(sp.__file__).parents[1].samefile("."), "another copy of the package was imported"
    warnings.simplefilter("ignore")
    options, out = map(Path, sys.argv[1:])
    with threadpool_limits(1), np.errstate(all="ignore"):
        out.write_bytes(pickle.dumps(measure(pickle.loads(options.read_bytes()))))


def is_beyond_a_pole(case: Case, point: Array) -> bool:
    """Whether the likelihood ceases to be finite on the straight way from the estimate."""

    def along(shares: Any) -> Array:
        points = case.estimate + np.outer(shares, point - case.estimate)
        return heights(case.model, case.data, points)

    shares = np.linspace(0, 1, PLACES) ** 3  # the point may be very far out
    values = along(shares)
    if not np.isfinite(values[1:-1]).all():
        return True
    dips = 1 + np.flatnonzero(values[1:-1] < np.minimum(values[:-2], values[2:]))

    def is_pole(i: int) -> bool:
        bottom = optimize.golden(lambda s: along(s)[0], brack=shares[i - 1 : i + 2], tol=1e-14)
        wide, narrow = along(bottom * (1 - np.array([1e-7, 1e-10])))
        return not wide - narrow < POLE

    return any(map(is_pole, dips[:DIPS]))


def right_ends(case: Case, runs: list[Run]) -> list[Array]:
    """For each run, which ends have a point that proves them, and no known point beyond."""

    def is_inside(point: Array) -> bool:
        # Within its declared bounds a model may have a curved ridge around a place without values.
        return np.isfinite(point).all() and (
            bool(case.model.bounds) or not is_beyond_a_pole(case, point)
        )

    points = [run.get("points", case.witnesses * np.nan) for run in runs]
    inside = [np.array([*map(is_inside, each)]) for each in points]
    levels = [run["level"] for run, own in zip(runs, inside, strict=True) if own.all()]
    level = np.nanmax([case.loglike(case.estimate) - DROP, *levels]) - HIGHER
    proofs = [
        own & (heights(case.model, case.data, each) >= level)
        for own, each in zip(inside, points, strict=True)
    ]
    known = [case.witnesses[heights(case.model, case.data, case.witnesses) >= level]]
    known = np.vstack(known + [each[own] for each, own in zip(points, proofs, strict=True)])
    right = [np.zeros(len(case.witnesses), bool) for _ in runs]
    for e, witness in enumerate(case.witnesses):
        side, f = (1 if e % 2 else -1), targets(case.model)[e // 2]
        widest = np.nanmax(side * f(known.T), initial=-np.inf)
        slack = WITHIN * max(
            abs(f(witness) - f(case.witnesses[e ^ 1])), abs(widest - side * f(witness))
        )
        for verdicts, run, proof in zip(right, runs, proofs, strict=True):
            verdicts[e] = proof[e] and side * run["ends"][e] >= widest - slack
    return right


def lost_ends(case: Case, before: Run, after: Run) -> tuple[list[str], list[int]]:
    """The ends that were right and no longer are; and how many are right, before and after."""
    was, now = right_ends(case, [before, after])
    names = [
        f"{name} {side}" for name in (*case.model.box, *case.model.functions) for side in SIDES
    ]
    ends = after.get("ends", was * np.nan)
    lines = [
        f"{names[e]} was {before['ends'][e]:.6g}, is {ends[e]:.6g}"
        for e in np.flatnonzero(was & ~now)
    ]
    return lines, [was.sum(), now.sum(), len(was)]


def other_faults(before: Run, after: Run) -> Iterator[str]:
    """A new error, changed numbers, and higher costs."""
    if "error" in before:
        return
    if "error" in after:
        yield after["error"]
    if "numbers" in before and "numbers" in after:
        old, new = before["numbers"], after["numbers"]
        error = CHANGED * np.abs(old[np.isfinite(old)]).mean() if np.isfinite(old).any() else 0
        if old.shape != new.shape or not np.allclose(old, new, CHANGED, error, equal_nan=True):
            yield "the numbers have changed"
    if after.get("values", 0) > COSTLIER * before.get("values", np.inf):
        yield f"{before['values']:,} values, now {after['values']:,}"
    if after["seconds"] > max(COSTLIER * before["seconds"], before["seconds"] + NOTICEABLE):
        yield f"{before['seconds']:.3f} seconds, now {after['seconds']:.3f}"


def main(arguments: list[str] | None = None) -> int:
    """List the faults, and print the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--only", default="", help="the calls whose names contain this")
    parser.add_argument("--data-sets", type=int, default=4, help="for each model")
    parser.add_argument("--held-out", action="store_true", help="in place of the tuning models")
    parser.add_argument("--exact", action="store_true", help="demand equal results and counts")
    parser.add_argument("--search", default="auto")
    parser.add_argument("--out", type=Path, default=ROOT / "benchmarks/results/field")
    options = parser.parse_args(arguments)
    options.out = options.out.resolve()
    options.out.mkdir(parents=True, exist_ok=True)
    faults, rows = [], []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if options.exact:
            list(exact.field_cases(options))  # first, so that both processes find the estimates
            return exact.report(*side_by_side(options.commit, options))
        known = dict(cases(options))  # first, so that both processes find the references
        before, after = side_by_side(options.commit, options)
        for label, old in before.items():
            new, kind, lines, counts = after[label], "everyday calls", [], [0, 0, 0]
            if label in known:
                lines, counts = lost_ends(known[label], old, new)
                kind = "laws" if label.split("/")[0] in LAWS else "field models"
                kind += ", no bounds" * label.endswith("no bounds")
            faults += [f"{label}: {line}" for line in (*lines, *other_faults(old, new))]
            costs = [run.get(key, 0) for key in ("values", "seconds") for run in (old, new)]
            rows.append([kind, 1, *counts, *costs])
    columns = [
        "calls",
        "right before",
        "now",
        "of",
        "values before",
        "now",
        "seconds before",
        "now",
    ]
    totals = pd.DataFrame(rows).groupby(0, sort=False).sum().round(2)
    print(*faults, f"{len(faults)} faults", sep="\n", end="\n\n")
    print(totals.set_axis(columns, axis=1).rename_axis(None).to_string())
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
