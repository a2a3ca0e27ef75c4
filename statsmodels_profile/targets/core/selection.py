"""Choosing parameters and targets by name, position or formula term."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

MOST_NAMES = 50


def position_of(
    key: Any, names: pd.Index, what: str = "parameter", terms: Sequence[str | None] = ()
) -> list[int]:
    """The positions that a key picks. A term, or a level of a MultiIndex, picks several."""
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        if not -len(names) <= key < len(names):
            raise ValueError(f"Position {key} is out of range for {len(names)} {what}s.")
        return [int(key) % len(names)]
    if isinstance(key, Hashable):
        whole = [j for j, name in enumerate(names) if name == key]
        parts = [j for j, name in enumerate(names) if isinstance(name, tuple) and key in name]
        columns = [j for j, term in enumerate(terms) if term and _squeezed(term) == _squeezed(key)]
        if found := whole or parts or columns:
            return found
    others = [term for term in dict.fromkeys(terms) if term and term not in names]
    raise ValueError(
        f"Unknown {what} {key!r}. The names are {list(names[:MOST_NAMES])}"
        + (f", and the terms {others[:MOST_NAMES]}." if others else ".")
    )


def _squeezed(term: Any) -> str:
    """Formula engines rewrite the spaces and quotes of a term."""
    return "".join(str(term).split()).replace('"', "'")


def listed(keys: Any, names: pd.Index) -> list[Any]:
    """One key or several, as a list."""
    is_label = isinstance(keys, tuple) and isinstance(names, pd.MultiIndex)
    return list(keys) if pd.api.types.is_list_like(keys) and not is_label else [keys]
