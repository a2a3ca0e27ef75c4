"""Changed likelihoods, thresholds and statistics, all on top of the one search."""

from typing import Literal

from .firth import Firth, has_firth
from .inference import Inference
from .new_counts import NewCounts, has_estimated_alpha
from .observation import NewObservations
from .robust import Robust
from .rstar import ModifiedRoot
from .simultaneous import Alternative, Level, Reference, Simultaneous, reference_for

Correction = Literal["plain", "firth", "rstar", "robust"]
CORRECTIONS: dict[Correction, type[Inference]] = {
    "plain": Inference,
    "firth": Firth,
    "rstar": ModifiedRoot,
    "robust": Robust,
}

__all__ = [
    "CORRECTIONS",
    "Alternative",
    "Correction",
    "Inference",
    "Level",
    "NewCounts",
    "NewObservations",
    "Reference",
    "Robust",
    "Simultaneous",
    "has_estimated_alpha",
    "has_firth",
    "reference_for",
]
