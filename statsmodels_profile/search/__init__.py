"""From a likelihood and targets to ends, tests, curves and regions.

`Study._search` is the way of a call:

    maximum -> quick start -> separation and poles -> RVM -> challenge -> verdict

``state`` holds what the stages share, ``local`` has those up to RVM, ``multistart`` the challenge,
and ``slices`` the likelihood with targets held at given values.
"""

from .curves import CURVE_OVERSHOOT, Curve, trace
from .engine import LEVEL_STATISTIC, Engine, Request
from .many_rows import MANY_ROWS
from .regions import outline
from .slices import Gap, Node, aliased_directions, independent, is_estimable
from .state import MATERIAL_GAIN, SIDES, Cut, Search, Workers
from .status import MISSING, End, Status, left_open, missing, verdict
from .study import USUAL_ALPHA

__all__ = [
    "CURVE_OVERSHOOT",
    "LEVEL_STATISTIC",
    "MANY_ROWS",
    "MATERIAL_GAIN",
    "MISSING",
    "SIDES",
    "USUAL_ALPHA",
    "Curve",
    "Cut",
    "End",
    "Engine",
    "Gap",
    "Node",
    "Request",
    "Search",
    "Status",
    "Workers",
    "aliased_directions",
    "independent",
    "is_estimable",
    "left_open",
    "missing",
    "outline",
    "trace",
    "verdict",
]
