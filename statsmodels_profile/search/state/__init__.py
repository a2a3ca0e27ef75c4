"""What the stages of a search share: its jobs, the ends found so far, and the workers."""

from .found_ends import MATERIAL_GAIN, SearchState
from .jobs import SIDES, Cut, Job, Key, by_level, distinct, shifted
from .regularity import (
    PROBE_RADII,
    SHARED_RADIUS_FACTOR,
    RegularityCheck,
    Search,
    bent,
    is_on_plateau,
)
from .workers import Workers

__all__ = [
    "MATERIAL_GAIN",
    "PROBE_RADII",
    "SHARED_RADIUS_FACTOR",
    "SIDES",
    "Cut",
    "Job",
    "Key",
    "RegularityCheck",
    "Search",
    "SearchState",
    "Workers",
    "bent",
    "by_level",
    "distinct",
    "is_on_plateau",
    "shifted",
]
