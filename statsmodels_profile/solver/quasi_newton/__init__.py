"""Searches without new Hessians: many ends at once, and SLSQP's ascents for the challenge."""

from .many_ends import FIRST_SECANT_SHARE, Aims, Found, QuickStart
from .secant import dots
from .slsqp import SLSQP_TOLERANCE, Requirement, SqpAscent, Stopping

__all__ = [
    "FIRST_SECANT_SHARE",
    "SLSQP_TOLERANCE",
    "Aims",
    "Found",
    "QuickStart",
    "Requirement",
    "SqpAscent",
    "Stopping",
    "dots",
]
