"""Callables, contrasts and linear strings as targets."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..likelihoods import Component, Likelihood, Monotone
from ..likelihoods.monotone import EXP
from ..solver import Array
from .base import Target
from .contrasts import parse_contrasts
from .parameters import Method, combination, dependence, function
from .quantities import Linear, Nonlinear
from .smooth import Differenced, Given

Labelled = tuple[list[Any], list[Target]]


class Parameters(np.ndarray):
    """The flat parameter vector that a callable gets: an array that also knows its names."""

    positions: Mapping[Any, int] = {}

    def __array_finalize__(self, source: Any) -> None:
        if getattr(source, "shape", None) == self.shape:
            self.positions = getattr(source, "positions", {})

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, list) and key and all(_is_name(each) for each in key):
            key = [self._position(each) for each in key]
        return self.view(np.ndarray)[self._position(key) if _is_name(key) else key]

    def _position(self, name: Any) -> int:
        if name not in self.positions:
            raise KeyError(f"Unknown parameter {name!r}. The names are {list(self.positions)}.")
        return self.positions[name]

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array.shape != self.shape:
            return array.view(np.ndarray)[()]
        return named(array, self.positions)


def _is_name(key: Any) -> bool:
    return isinstance(key, str) or (isinstance(key, tuple) and any(isinstance(k, str) for k in key))


def named(values: Array, positions: Mapping[Any, int]) -> Parameters:
    """A copy of a vector that can be indexed by name."""
    vector = np.array(values).view(Parameters)
    vector.positions = positions
    return vector


def positions_by_name(names: Sequence[Any] | pd.Index) -> dict[Any, int]:
    """Where each name is."""
    return {name: j for j, name in enumerate(names)}


def function_targets(
    likelihood: Likelihood, func: Any, names: Any, jac: Any, hess: Any, method: Method
) -> tuple[pd.Index, list[Target]]:
    """The labels and targets for anything that ``profile_function`` takes."""
    labels, targets = _expand(likelihood, func, jac, hess, method)
    if names is not None:
        labels = [names] if isinstance(names, str) else list(names)
        if len(labels) != len(targets):
            raise ValueError(f"names has {len(labels)} entries for {len(targets)} functions.")
    return pd.Index(labels), targets


def _expand(likelihood: Likelihood, func: Any, jac: Any, hess: Any, method: Method) -> Labelled:
    if callable(func):
        return _callable(likelihood, func, jac, hess)
    if isinstance(func, Mapping):
        if not all(given is None or isinstance(given, Mapping) for given in (jac, hess)):
            raise ValueError("With a dict of functions, jac and hess must be dicts too.")
        labels, targets = [], []
        for name, each in func.items():
            found = _expand(
                likelihood, each, (jac or {}).get(name), (hess or {}).get(name), method
            )[1]
            labels += [name] if len(found) == 1 else [f"{name}[{i}]" for i in range(len(found))]
            targets += found
        return labels, targets
    if isinstance(func, list | tuple) and any(map(callable, func)):
        return _expand(
            likelihood, {f"f{i}": each for i, each in enumerate(func)}, jac, hess, method
        )
    labels, rows, constants = parse_contrasts(func, likelihood.names)
    pairs = zip(rows, constants, strict=True)
    return labels, [Target(combination(likelihood, row, float(c), method)) for row, c in pairs]


def _call(func: Callable[[Array], Any], positions: Mapping[Any, int], params: Array) -> Array:
    return np.asarray(func(named(params, positions)), float).ravel()


def _entry(f: Callable[[Array], Array], i: int, params: Array) -> float:
    return float(f(params)[i])


def _block(f: Callable[[Array], Array], i: int, shape: tuple[int, ...], params: Array) -> Array:
    return f(params).reshape(-1, *shape)[i]


def _callable(
    likelihood: Likelihood, func: Callable[[Array], Any], jac: Any, hess: Any
) -> Labelled:
    positions, size = positions_by_name(likelihood.names), len(likelihood.names)
    f = partial(_call, func, positions)
    with np.errstate(all="ignore"):
        first, used = func(named(likelihood.estimate, positions)), dependence(likelihood, f)
    if first is None or np.isnan(np.asarray(first, float)).any():
        raise ValueError(f"The function is not a number at the estimate: it returns {first}.")
    for name, given, order in (("jac", jac, 1), ("hess", hess, 2)):
        if given and _call(given, positions, likelihood.estimate).size != len(used) * size**order:
            raise ValueError(f"{name} must return {size**order} numbers for each function.")
    targets = []
    for i, mask in enumerate(used):
        quantity = function(likelihood, partial(_entry, f, i), mask)
        if jac and quantity.likelihood.linear.all():
            assert isinstance(quantity.smooth, Differenced)
            second = hess and partial(_block, partial(_call, hess, positions), i, (size, size))
            quantity.smooth = Given(
                quantity.smooth, partial(_block, partial(_call, jac, positions), i, (size,)), second
            )
        targets.append(Target(quantity))
    if isinstance(first, pd.Series):
        return list(first.index), targets
    stem = getattr(func, "__name__", "f").replace("<lambda>", "f")
    return [stem] if np.ndim(first) == 0 else [f"{stem}{i}" for i in range(len(used))], targets


def _signed_square(value: Any) -> Any:
    return value * np.abs(value)


def random_effect_targets(likelihood: Likelihood) -> tuple[pd.Index, list[Target]]:
    """The standard deviations and correlations of a mixed model."""
    components = likelihood.components()
    labels = pd.Index([component.name for component in components])
    return labels, [_component_target(likelihood, component) for component in components]


def _component_target(likelihood: Likelihood, component: Component) -> Target:
    _, f, kind = component
    if kind == "log deviation":  # which is a coordinate
        return Target(Linear(likelihood, np.array([*map(f, np.eye(len(likelihood.start)))])), EXP)
    smooth = Differenced(f, likelihood, np.ones(len(likelihood.names), bool))
    if kind == "correlation":
        return Target(Nonlinear(likelihood, smooth, None, (-1.0, 1.0)))
    variance = Nonlinear(likelihood, smooth, None, (0.0, math.inf))
    return Target(variance, Monotone(np.sqrt, _signed_square))
