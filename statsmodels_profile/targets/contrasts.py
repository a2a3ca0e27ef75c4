"""Reading contrasts: matrices, and strings such as ``"x1 - x2"``."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..solver import Array


def parse_contrasts(contrasts: Any, names: pd.Index) -> tuple[list[Any], Array, Array]:
    """Labels, a row of weights for each contrast, and the constants that are added."""
    texts = [contrasts] if isinstance(contrasts, str) else contrasts
    if isinstance(texts, list | tuple) and texts and all(isinstance(text, str) for text in texts):
        return _from_strings(list(texts), names)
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
    if rows.ndim != 2 or rows.shape[1] != len(names) or not np.isfinite(rows).all():
        raise ValueError(
            f"A contrast matrix needs {len(names)} finite columns, one for each parameter; "
            f"this one has shape {rows.shape}."
        )
    return labels or [f"c{i}" for i in range(len(rows))], rows, np.zeros(len(rows))


def _from_strings(texts: list[str], names: pd.Index) -> tuple[list[Any], Array, Array]:
    """The grammar of ``t_test``. In ``"a = b"`` the contrast is ``a - b``."""
    from patsy import DesignInfo, PatsyError

    columns = ["_".join(name) if isinstance(name, tuple) else str(name) for name in names]
    labels, parsed = list[str](), []
    for text in texts:
        try:
            parsed.append(DesignInfo(columns).linear_constraint(text))
        except PatsyError as error:
            raise ValueError(
                f"Cannot read the contrast {text!r} in terms of {columns}: {error}"
            ) from None
        count, pieces = len(parsed[-1].coefs), [piece.strip() for piece in text.split(",")]
        numbered = [f"c{len(labels) + i}" for i in range(count)]
        labels += [text.strip()] if count == 1 else pieces if len(pieces) == count else numbered
    constants = np.concatenate([each.constants.ravel() for each in parsed])
    return labels, np.vstack([each.coefs for each in parsed]), 0.0 - constants
