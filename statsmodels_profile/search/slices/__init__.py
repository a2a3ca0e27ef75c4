"""The likelihood with one or several targets held at a value, and the gaps in a confidence set."""

from .gaps import Gap, GapScan, Node
from .one_target import highest_point, highest_slice, nearest, other_ridge, without_phi
from .several_targets import (
    aliased_directions,
    degrees_of_freedom,
    independent,
    is_estimable,
    joint_maximum,
)
from .undefined import extrapolated, values_to_slice

__all__ = [
    "Gap",
    "GapScan",
    "Node",
    "aliased_directions",
    "degrees_of_freedom",
    "extrapolated",
    "highest_point",
    "highest_slice",
    "independent",
    "is_estimable",
    "joint_maximum",
    "nearest",
    "other_ridge",
    "values_to_slice",
    "without_phi",
]
