"""Organizing many searches: their order, what they share, and how they check each other."""

from .engine import SIDES, Engine
from .workers import Workers

__all__ = ["SIDES", "Engine", "Workers"]
