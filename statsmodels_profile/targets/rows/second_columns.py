"""The columns of ``exog_infl`` or ``exog_precision``, found in new rows by their names."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...models import SECOND_PART
from ...solver import Array
from .formulas import SAME_COLUMN, training_data
from .second_design import NUMBERED
from .stored import StoredTable, column_names


def columns_by_name(model: Any, fitted: Array, design: Array, table: Any) -> Array | None:
    """The second design of some rows, from their main design and their table; None if it lacks any.

    A name counts only if the fit gives no cause to think that it means something else there.
    """
    names = [SECOND_PART.sub("", n, 1) for n in map(str, model.exog_names) if SECOND_PART.match(n)]
    if len(names) != fitted.shape[1]:
        return None
    main = {str(name): j for j, name in enumerate(column_names(model))}
    given = (
        {str(name): column for name, column in table.items()}
        if isinstance(table, pd.DataFrame)
        else {}
    )
    columns = []
    for name, values in zip(names, fitted.T, strict=True):
        if not np.ptp(values):
            columns.append(np.full(len(design), values[0]))
        elif name in main and np.allclose(model.exog[:, main[name]], values, SAME_COLUMN, 0):
            columns.append(design[:, main[name]])
        elif name in given and name not in main and _means_the_same(model, name, values):
            columns.append(pd.to_numeric(given[name]).to_numpy(float, na_value=np.nan))
        else:
            return None
    return np.column_stack(columns)


def _means_the_same(model: Any, name: str, values: Array) -> bool:
    """By the fit's table, if that has the column. If not, statsmodels may have made up the name."""
    if name not in training_data(model):
        return not NUMBERED.fullmatch(name)
    stored = pd.to_numeric(StoredTable(model).frame[name], errors="coerce")
    return bool(np.allclose(stored.to_numpy(float, na_value=np.nan), values, SAME_COLUMN, 0))
