"""The one seam between a ``Profile`` and what computes for it, and its form for a single fit."""

from .medians import MedianProfiler
from .one_fit import FitProfiler
from .pooled import PooledProfiler, pooled_target
from .protocol import CURVE_COLUMNS, Excluded, Null, Profiler

__all__ = [
    "CURVE_COLUMNS",
    "Excluded",
    "FitProfiler",
    "MedianProfiler",
    "Null",
    "PooledProfiler",
    "Profiler",
    "pooled_target",
]
