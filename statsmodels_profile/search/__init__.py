"""From a likelihood and targets to ends, tests, curves and regions. `study` has the stages."""

from .engine import Engine, Request
from .jobs import SIDES, Cut
from .status import End, Status
from .trigger import Search
from .workers import Workers

__all__ = ["SIDES", "Cut", "End", "Engine", "Request", "Search", "Status", "Workers"]
