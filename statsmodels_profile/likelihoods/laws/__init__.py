"""A sample from one of SciPy's continuous laws: its likelihood, parameter space and fit."""

from .fitting import check_bounded, fitted
from .law import Law
from .likelihood import LawLikelihood
from .observations import Observations

__all__ = ["Law", "LawLikelihood", "Observations", "check_bounded", "fitted"]
