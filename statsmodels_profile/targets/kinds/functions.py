"""Callables, contrasts and linear strings as targets."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...likelihoods import EXP, Component, Likelihood, Monotone, Watched
from ...solver import Array
from ..core import (
    Differenced,
    Given,
    Linear,
    Nonlinear,
    Target,
    Targets,
    check_arguments,
    named,
    positions_by_name,
)
from ..sizes import check_targets
from .contrasts import parse_contrasts
from .parameters import Method, beside_estimate, combination, dependence, function

Labelled = tuple[list[Any], list[Target]]


def function_targets(
    likelihood: Likelihood, func: Any, names: Any, jac: Any, hess: Any, method: Method
) -> Targets:
    """The targets for anything that ``profile_function`` takes."""
    labels, targets = _expand(likelihood, func, jac, hess, method)
    check_targets(len(targets))
    if names is not None:
        labels = list(names) if pd.api.types.is_list_like(names) else [names]
        if len(labels) != len(targets):
            raise ValueError(f"names has {len(labels)} entries for {len(targets)} functions.")
    return Targets(pd.Index(labels), targets, "functions")


def _expand(
    likelihood: Likelihood,
    func: Any,
    jac: Any,
    hess: Any,
    method: Method,
    label: str = "the function",
) -> Labelled:
    if callable(func):
        return _callable(likelihood, func, jac, hess, label)
    if isinstance(func, Mapping):
        if not all(given is None or isinstance(given, Mapping) for given in (jac, hess)):
            raise ValueError("With a dict of functions, jac and hess must be dicts too.")
        labels, targets = [], []
        for name, each in func.items():
            found = _expand(
                likelihood, each, (jac or {}).get(name), (hess or {}).get(name), method, repr(name)
            )[1]
            labels += [name] if len(found) == 1 else [f"{name}[{i}]" for i in range(len(found))]
            targets += found
        return labels, targets
    if isinstance(func, list | tuple) and any(map(callable, func)):
        return _expand(
            likelihood, {f"f{i}": each for i, each in enumerate(func)}, jac, hess, method
        )
    contrasts = parse_contrasts(func, likelihood.names)
    return [each.label for each in contrasts], [
        Target(combination(likelihood, each.row, each.constant, method), null=each.null)
        for each in contrasts
    ]


def _call(func: Callable[[Array], Any], positions: Mapping[Any, int], params: Array) -> Array:
    found = func(named(params, positions))
    return np.asarray([*found.values()] if isinstance(found, dict) else found, float).ravel()


def _entry(f: Callable[[Array], Array], i: int, params: Array) -> float:
    return float(f(params)[i])


def _block(f: Callable[[Array], Array], i: int, shape: tuple[int, ...], params: Array) -> Array:
    return f(params).reshape(-1, *shape)[i]


def _callable(
    likelihood: Likelihood, func: Callable[[Array], Any], jac: Any, hess: Any, label: str
) -> Labelled:
    positions, size = positions_by_name(likelihood.names), len(likelihood.names)
    for name, given in (("func", func), ("jac", jac), ("hess", hess)):
        check_arguments(name, given or func)
    first, plain = _at_estimate(likelihood, func), partial(_call, func, positions)
    check_targets(len(first) if isinstance(first, dict) else np.size(first))
    f = Watched("func", plain, [likelihood.estimate, beside_estimate(likelihood)])
    with np.errstate(all="ignore"):
        used = dependence(likelihood, f)
    for name, given, order in (("jac", jac, 1), ("hess", hess, 2)):
        if given and _call(given, positions, likelihood.estimate).size != len(used) * size**order:
            raise ValueError(f"{name} must return {size**order} numbers for each function.")
    targets = []
    for i, mask in enumerate(used):
        quantity = function(likelihood, partial(_entry, f, i), mask)
        if (jac or hess) and quantity.likelihood.linear.all():
            assert isinstance(quantity.smooth, Differenced)
            gradient, hessian = (
                given and partial(_block, partial(_call, given, positions), i, (size,) * order)
                for given, order in ((jac, 1), (hess, 2))
            )
            quantity.smooth = Given(quantity.smooth, gradient, hessian, label)
        targets.append(Target(quantity))
    if isinstance(first, pd.Series | dict):
        return list(first.keys()), targets
    stem = getattr(func, "__name__", "f").replace("<lambda>", "f")
    return [stem] if np.ndim(first) == 0 else [f"{stem}{i}" for i in range(len(used))], targets


def _at_estimate(likelihood: Likelihood, func: Callable[[Array], Any]) -> Any:
    """What a function returns there, if that can be profiled."""
    with np.errstate(all="ignore"):
        found = func(named(likelihood.estimate, positions_by_name(likelihood.names)))
    try:
        values = np.asarray([*found.values()] if isinstance(found, dict) else found, float)
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if np.isnan(values).any() or (isinstance(found, dict) and values.size != len(found)):
        raise ValueError(
            "func must return a number, or a vector or dict of numbers. At the estimate it is "
            f"not a number: {reprlib.repr(found)}."
        )
    return found


def _signed_square(value: Any) -> Any:
    return value * np.abs(value)


def random_effect_targets(likelihood: Likelihood) -> Targets:
    """The standard deviations and correlations of a mixed model."""
    components = likelihood.components()
    labels = pd.Index([component.name for component in components])
    targets = [_component_target(likelihood, component) for component in components]
    return Targets(labels, targets, "random effects")


def _component_target(likelihood: Likelihood, component: Component) -> Target:
    _, f, kind = component
    if kind == "log deviation":  # which is a coordinate
        return Target(Linear(likelihood, np.array([*map(f, np.eye(len(likelihood.start)))])), EXP)
    smooth = Differenced(f, likelihood, np.ones(len(likelihood.names), bool))
    if kind == "correlation":
        return Target(Nonlinear(likelihood, smooth, None, (-1.0, 1.0)))
    variance = Nonlinear(likelihood, smooth, None, (0.0, math.inf))
    return Target(variance, Monotone(np.sqrt, _signed_square))
