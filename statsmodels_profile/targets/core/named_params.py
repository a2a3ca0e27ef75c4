"""The parameter vector as users' functions get it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...solver import Array


class Parameters(np.ndarray):
    """The flat parameter vector that a callable gets: an array that also knows its names."""

    positions: Mapping[Any, int] = {}

    def __array_finalize__(self, source: Any) -> None:
        if type(source) is Parameters and source.shape == self.shape:
            self.positions = source.positions

    def __getitem__(self, key: Any) -> Any:
        if type(key) is int:  # the usual case, in every evaluation
            return super().__getitem__(key)
        if isinstance(key, list) and key and all(_is_name(each) for each in key):
            key = [self._position(each) for each in key]
        return self.view(np.ndarray)[self._position(key) if _is_name(key) else key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.view(np.ndarray))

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


def by_name(f: Callable[..., Any], positions: Mapping[Any, int], args: tuple, params: Array) -> Any:
    """Call a function with a vector that can be indexed by name."""
    return f(named(params, positions), *args)


def check_arguments(name: str, f: Any, extra: int = 0, form: str = "params, *args") -> None:
    """Raise unless a user's function takes a first argument and so many more."""
    if not callable(f):
        raise TypeError(f"{name} must be callable, not {type(f).__name__}.")
    try:
        inspect.signature(f, follow_wrapped=False).bind(*range(1 + extra))
    except ValueError:  # it has no signature
        return
    except TypeError as error:
        raise TypeError(
            f"{name} is called as {name}({form if extra else 'params'}), with {1 + extra} "
            f"argument(s): {error}."
        ) from None
