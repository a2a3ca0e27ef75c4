"""Likelihoods that are known only by their values, and by derivatives that have to be checked."""

from .by_values import Callables, Numerical, one_number
from .changed_function import Watched
from .derivative_check import (
    Derivative,
    Finding,
    Probe,
    WrongShape,
    probes_around,
    rejected,
    shaped,
    verify,
    verify_both,
)
from .least_squares import NonlinearLeastSquares
from .overflow import jumps_at_overflow
from .scales import probe_scale
from .starting_point import RETREAT_LOSS, RIDGE_SCALES, along_ridge
from .wrappers import NumericalWrapper, Subspace, Wrapper

__all__ = [
    "RETREAT_LOSS",
    "RIDGE_SCALES",
    "Callables",
    "Derivative",
    "Finding",
    "NonlinearLeastSquares",
    "Numerical",
    "NumericalWrapper",
    "Probe",
    "Subspace",
    "Watched",
    "Wrapper",
    "WrongShape",
    "along_ridge",
    "jumps_at_overflow",
    "one_number",
    "probe_scale",
    "probes_around",
    "rejected",
    "shaped",
    "verify",
    "verify_both",
]
