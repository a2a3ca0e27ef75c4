"""What any likelihood offers: coordinates, a domain, a cut-off, derivatives and a maximum."""

from .base import Component, Likelihood, Scale
from .coordinates import DESIGN_RANK_TOLERANCE, GRAM_BLOCK, Coordinates, weighted_gram, whiten
from .cutoff import Cutoff, DispersionCutoff
from .fit_record import FitSettings, Setting, product
from .jets import Jet
from .maximum import LEAST_CURVED, SLIGHT_LOSS, CheckedMaximum, flat_directions, moved_to
from .monotone import EXP, EXPIT, IDENTITY, NORMAL_CDF, Monotone, composed
from .numerical import (
    RETREAT_LOSS,
    Callables,
    Derivative,
    Finding,
    NonlinearLeastSquares,
    Numerical,
    NumericalWrapper,
    Probe,
    Subspace,
    Watched,
    Wrapper,
    WrongShape,
    one_number,
    probe_scale,
    probes_around,
    rejected,
    shaped,
    verify,
    verify_both,
)
from .predictions import Predictions, total_offset
from .response import Index, Part, Response

__all__ = [
    "DESIGN_RANK_TOLERANCE",
    "EXP",
    "EXPIT",
    "GRAM_BLOCK",
    "IDENTITY",
    "LEAST_CURVED",
    "NORMAL_CDF",
    "RETREAT_LOSS",
    "SLIGHT_LOSS",
    "Callables",
    "CheckedMaximum",
    "Component",
    "Coordinates",
    "Cutoff",
    "Derivative",
    "DispersionCutoff",
    "Finding",
    "FitSettings",
    "Index",
    "Jet",
    "Likelihood",
    "Monotone",
    "NonlinearLeastSquares",
    "Numerical",
    "NumericalWrapper",
    "Part",
    "Predictions",
    "Probe",
    "Response",
    "Scale",
    "Setting",
    "Subspace",
    "Watched",
    "Wrapper",
    "WrongShape",
    "composed",
    "flat_directions",
    "moved_to",
    "one_number",
    "probe_scale",
    "probes_around",
    "product",
    "rejected",
    "shaped",
    "total_offset",
    "verify",
    "verify_both",
    "weighted_gram",
    "whiten",
]
