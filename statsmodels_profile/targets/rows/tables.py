"""The many forms of tabular data, as pandas objects."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...solver import Array


def as_pandas(data: Any) -> Any:
    """Another library's frame or series, or records, in pandas; anything else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series):
        return data
    if hasattr(data, "to_pandas"):  # polars, pyarrow: as statsmodels converts them
        return data.to_pandas()
    if hasattr(data, "columns"):  # or it would pass for a design matrix
        return pd.DataFrame({name: np.asarray(data[name]) for name in data.columns})
    is_structured = getattr(getattr(data, "dtype", None), "names", None) is not None
    is_listed = isinstance(data, list | tuple) and bool(data) and all(map(_is_record, data))
    return pd.DataFrame(list(data) if is_listed else data) if is_structured or is_listed else data


def _is_record(row: Any) -> bool:
    return isinstance(row, Mapping) or hasattr(row, "_fields")


def from_mapping(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """A dict of columns, or of the values of one row."""
    columns = {name: as_pandas(value) for name, value in columns.items()}
    is_one_row = all(np.ndim(value) == 0 for value in columns.values())
    return pd.DataFrame([columns] if is_one_row else columns)


def floats(values: Any) -> Array:
    """An array, with NaN for what is missing."""
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame | pd.Series):
        return values.to_numpy(dtype=float, na_value=np.nan)
    return np.asarray(values, float)
