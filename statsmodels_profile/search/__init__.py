"""From a likelihood and targets to ends, tests, curves and regions. `study` has the stages."""

from .engine import Engine
from .jobs import SIDES
from .trigger import Search
from .verdict import End, Status
from .workers import Workers

__all__ = ["SIDES", "End", "Engine", "Search", "Status", "Workers"]
