"""What every target is made of: a quantity with its derivatives, and the way it is shown."""

from .linear_rows import LinearRows
from .named_params import by_name, check_arguments, named, positions_by_name
from .quantities import ANYWHERE, Limits, Linear, Nonlinear, OfParams, Quantity
from .selection import listed, position_of
from .smooth import Differenced, Given, Transformed, at_each_row
from .sums import NO_COLUMNS, NO_EDIT, Edit, InCoordinates, Scenario, WeightedSlope, WeightedSum
from .target import NO_DATA, Edge, Source, Target, Targets

__all__ = [
    "ANYWHERE",
    "NO_COLUMNS",
    "NO_DATA",
    "NO_EDIT",
    "Differenced",
    "Edge",
    "Edit",
    "Given",
    "InCoordinates",
    "Limits",
    "Linear",
    "LinearRows",
    "Nonlinear",
    "OfParams",
    "Quantity",
    "Scenario",
    "Source",
    "Target",
    "Targets",
    "Transformed",
    "WeightedSlope",
    "WeightedSum",
    "at_each_row",
    "by_name",
    "check_arguments",
    "listed",
    "named",
    "position_of",
    "positions_by_name",
]
