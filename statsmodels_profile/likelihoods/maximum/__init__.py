"""The maximum that all ends are measured from, checked, with what the data leave undetermined."""

from .checked import CheckedMaximum
from .degenerate_design import LEAST_CURVED, SLIGHT_LOSS, flat_directions
from .natural_bounds import moved_to

__all__ = ["LEAST_CURVED", "SLIGHT_LOSS", "CheckedMaximum", "flat_directions", "moved_to"]
