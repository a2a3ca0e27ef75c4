"""The bounds and constraints that a fit passed to its optimizer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..exceptions import UnusableFitError
from ..likelihoods import Finding, Likelihood, Setting, Subspace, probes_around, verify
from ..solver import Array, Domain, exploring
from .held_coefficients import holding
from .shared import underlying

# Optimizers meet their constraints to within this, relative to the size of the terms.
FEASIBLE = 1e-6
# A constraint must be linear over these multiples of the parameters' sizes.
REACHES = (1e-2, 1.0, 1e2)
IGNORED = "The estimate is outside the {} that the fit gave its optimizer, so the profile has none."
UNREAD = "The profile cannot use the {} that the fit gave its optimizer: {}."
REMEDY = "Pass them as bounds=, on the model's own parameters; or bounds={} to profile without any."
# The methods of GLM.fit that can keep to bounds.
BOUNDED_METHODS = ("lbfgs", "minimize", "basinhopping")
INTERNAL = "the optimizer's parameters are not the model's"


class LinearLimits(NamedTuple):
    """``lower <= rows @ params <= upper``."""

    rows: Array
    lower: Array
    upper: Array


def within_optimizer_limits(results: Any, family: Likelihood, chosen: Likelihood) -> Likelihood:
    """Keep the chosen likelihood to the fit's limits, which its family knows how to read."""
    estimate, held = family.estimate, list[Array]()
    if len(dropped := _dropped(results, len(estimate))):
        chosen = Subspace(chosen, dropped, dropped @ estimate)
        chosen.fit_settings = chosen.fit_settings.having(Setting.HELD)
    for name, limits in _limits(results, family):
        if isinstance(limits, str):
            chosen.fit_settings = replace(chosen.fit_settings, unread=UNREAD.format(name, limits))
            continue
        if not _admit(limits, estimate):
            chosen.caveats.append(IGNORED.format(name))
            continue
        for row, low, high in zip(*limits, strict=True):
            value = row @ estimate
            if low == high:
                held.append(row)
                continue
            chosen.fit_settings = chosen.fit_settings.having(Setting.BOUNDS)
            if row[row != 0].tolist() == [1.0]:
                chosen.bound(row != 0, min(low, value), max(high, value))
            else:
                chosen.constrain(row[None], min(low, value), max(high, value))
    return holding(chosen, np.array(held), np.array(held) @ estimate) if held else chosen


def check_limits_are_known(likelihood: Likelihood) -> None:
    """Refuse a fit whose optimizer had limits that cannot be read."""
    if unread := likelihood.fit_settings.unread:
        raise UnusableFitError(f"{unread} {REMEDY}")


def check_no_unrecorded_bounds(results: Any) -> None:
    """Refuse a fit that is below the maximum, if its optimizer may have had bounds."""
    fit = underlying(results)
    if not getattr(fit, "mle_settings", None) and getattr(fit, "method", "") in BOUNDED_METHODS:
        raise UnusableFitError(
            f"The fit is below the maximum of the likelihood. Either its optimizer, {fit.method}, "
            f"has not converged, or it had bounds, of which the results keep no record. {REMEDY}"
        )


def _dropped(results: Any, size: int) -> Array:
    """The coefficients that a fit of a collinear design has set to zero."""
    return np.delete(np.eye(size), getattr(results, "keep_index", range(size)), axis=0)


def _admit(limits: LinearLimits, estimate: Array) -> bool:
    values, slack = limits.rows @ estimate, FEASIBLE * (1 + abs(limits.rows) @ abs(estimate))
    return bool(np.all((limits.lower - slack <= values) & (values <= limits.upper + slack)))


def _limits(results: Any, family: Likelihood) -> Iterator[tuple[str, LinearLimits | str]]:
    """The bounds and then each constraint, by name; or the reason why one cannot be read."""
    settings = getattr(underlying(results), "mle_settings", None) or {}
    settings = settings.get("minimizer") or settings  # of basinhopping
    size, is_direct = len(family.estimate), underlying(results) is results
    if (bounds := _bounds(settings.get("bounds"), size)) is not None:
        bounds = family.from_optimizer(bounds) if is_direct else None
        yield (
            "bounds",
            INTERNAL
            if bounds is None or len(bounds) != size
            else LinearLimits(np.eye(size), *bounds.T),
        )
    constraints = settings.get("constraints") or ()
    trial = np.arange(2.0 * size).reshape(size, 2)
    is_direct = is_direct and np.array_equal(family.from_optimizer(trial), trial)  # type: ignore[arg-type]
    constraints = constraints if isinstance(constraints, list | tuple) else [constraints]
    for i, each in enumerate(constraints):
        name = "constraint" if len(constraints) == 1 else f"constraints[{i}]"
        yield (
            name,
            (_linear(*_constraint(each), family) or "it is nonlinear") if is_direct else INTERNAL,
        )


def _bounds(given: Any, size: int) -> Array | None:
    """A row for each of the optimizer's parameters; None if nothing is bounded."""
    if given is None:
        return None
    if isinstance(given, optimize.Bounds):
        given = np.column_stack(np.broadcast_arrays(given.lb, given.ub))
        given = np.repeat(given, size if len(given) == 1 else 1, axis=0)
    pairs = np.array([tuple(pair) for pair in given], float).reshape(-1, 2)
    return np.where(np.isnan(pairs), [-np.inf, np.inf], pairs) if np.isfinite(pairs).any() else None


def _constraint(given: Any) -> tuple[Callable[[Array], Any], Any, Any]:
    """Any of SciPy's forms as a function and its limits."""
    if isinstance(given, Mapping):
        upper = 0.0 if given["type"].lower() == "eq" else np.inf
        return lambda params: given["fun"](params, *given.get("args", ())), 0.0, upper
    if isinstance(given, optimize.LinearConstraint):
        return partial(given.A.dot), given.lb, given.ub
    return given.fun, given.lb, given.ub


@exploring()
def _linear(
    f: Callable[[Array], Any], lower: Any, upper: Any, family: Likelihood
) -> LinearLimits | None:
    """A constraint's matrix, if that is its derivative near the estimate and far from it."""
    estimate, steps = family.estimate, 1 + np.abs(family.estimate)

    def values(params: Array) -> Array:
        return np.atleast_1d(np.asarray(family.guarded(f, params.copy()), float))

    here, whole = values(estimate), Domain.whole(len(estimate))
    rows = np.transpose([values(point) - here for point in estimate + np.diag(steps)]) / steps
    probes = [p for reach in REACHES for p in probes_around(np.sum, estimate, reach * steps, whole)]
    # A NaN at a probe would only leave it undecided, and each row has a unit of its own.
    units = np.abs(rows) @ steps + ~rows.any(axis=1)
    if not all(np.isfinite(values(probe.x)).all() for probe in probes):
        return None
    findings = (
        verify(lambda p: values(p) / units, lambda _: rows / units[:, None], [probe])
        for probe in probes
    )
    if not np.isfinite(rows).all() or max(findings) > Finding.RIGHT:
        return None
    constant = here - rows @ estimate
    return LinearLimits(rows, lower - constant, upper - constant)
