"""Reading contrasts: matrices, and strings such as ``"x1 - x2"``."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...solver import Array
from ..sizes import check_targets

# The dimensions of t_test's pair of a matrix and its null values.
PAIRS = [1, 0], [2, 0], [2, 1], [2, 2]


class Contrast(NamedTuple):
    """``row @ params + constant``, and the value to test it against."""

    label: Any
    row: Array
    constant: float = 0.0
    null: float = 0.0


def parse_contrasts(contrasts: Any, names: pd.Index) -> list[Contrast]:
    """The contrasts in a matrix or in strings."""
    texts = [contrasts] if isinstance(contrasts, str) else contrasts
    if isinstance(texts, list | tuple) and texts and all(isinstance(text, str) for text in texts):
        return _from_strings(list(texts), names)
    if isinstance(contrasts, tuple) and [*map(np.ndim, contrasts)] in PAIRS:
        found = parse_contrasts(contrasts[0], names)
        nulls = np.broadcast_to(np.ravel(contrasts[1]), len(found)).tolist()
        return [each._replace(null=null) for each, null in zip(found, nulls, strict=True)]
    if isinstance(contrasts, pd.Series):
        contrasts = contrasts.to_frame("c0" if contrasts.name is None else contrasts.name).T
    labels = list(contrasts.index) if isinstance(contrasts, pd.DataFrame) else None
    if labels is not None and not isinstance(contrasts.columns, pd.RangeIndex):
        if unknown := [name for name in contrasts.columns if name not in names]:
            raise ValueError(f"Unknown parameters {unknown}. The names are {list(names)}.")
        contrasts = contrasts.reindex(columns=names, fill_value=0)
    try:
        rows = np.atleast_2d(np.asarray(contrasts, float))
    except (TypeError, ValueError):
        raise TypeError(
            "func must be a callable, a dict of them, a contrast matrix or a string."
        ) from None
    check_targets(len(rows))
    if rows.ndim != 2 or rows.shape[1] != len(names) or not np.isfinite(rows).all():
        raise ValueError(
            f"A contrast matrix needs {len(names)} finite columns, one for each parameter; "
            f"this one has shape {rows.shape}."
        )
    return list(map(Contrast, labels or [f"c{i}" for i in range(len(rows))], rows))


def _from_strings(texts: list[str], names: pd.Index) -> list[Contrast]:
    """The grammar of ``t_test``. In an equation the constant is the null value."""
    columns = ["_".join(name) if isinstance(name, tuple) else str(name) for name in names]
    if isinstance(names, pd.MultiIndex):  # t_test's names for a multinomial model
        columns += [f"y{column}" for column in columns]
    contrasts = list[Contrast]()
    for text, is_equation in (piece for each in texts for piece in _pieces(each, columns)):
        rows, values = _parsed(text, columns)
        for row, value in zip(
            rows.reshape(len(rows), -1, len(names)).sum(axis=1), values.tolist(), strict=True
        ):
            label = text if len(rows) == 1 else f"c{len(contrasts)}"
            constant, null = (0.0, value + 0.0) if is_equation else (0.0 - value, 0.0)
            contrasts.append(Contrast(label, row, constant, null))
    return contrasts


def _parsed(text: str, columns: list[str]) -> tuple[Array, Array]:
    """By patsy, or else by formulaic. Where both can read a text, it means the same to them."""
    from patsy import DesignInfo, PatsyError

    try:
        parsed = DesignInfo(columns).linear_constraint(text)
        return parsed.coefs, parsed.constants.ravel()
    except PatsyError as error:
        reason = str(error)
    with suppress(Exception):  # it may not be installed, and raises errors of many kinds
        from formulaic.utils.constraints import LinearConstraints

        found = LinearConstraints.from_spec(text, columns)
        return np.asarray(found.constraint_matrix, float), np.ravel(found.constraint_values)
    raise ValueError(f"Cannot read the contrast {text!r} in terms of {columns}: {reason}")


def _pieces(text: str, columns: list[str]) -> Iterator[tuple[str, bool]]:
    """The parts between commas, and whether each is an equation. Names may hold both signs."""
    masked, start = text, 0
    for column in sorted(columns, key=len, reverse=True):
        masked = masked.replace(column, "_" * len(column))
    for piece in masked.split(","):
        yield text[start : start + len(piece)].strip(), "=" in piece
        start += len(piece) + 1
