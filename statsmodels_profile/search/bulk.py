"""The ends of very many linear targets as arrays, a block at a time."""

from __future__ import annotations

import numpy as np

from ..solver import Aims, Array
from ..solver.secant import dots
from ..targets import LinearRows
from .guesses import Wanted, quick_ends
from .jobs import SIDES
from .study import Study

# The targets in a block. Fewer than that many in all are not worth a way of their own.
BLOCK, MANY = 512, 64


def bulk_ends(study: Study, rows: LinearRows, statistic: float) -> Array:
    """The two ends of each row's index; NaN where the quick start does not settle one."""
    fit, coordinates, threshold = (
        study.fit,
        study.likelihood.coordinates,
        study.fit.threshold(statistic),
    )
    if not fit.settled or fit.quick.frame is None or study.trigger.doubts_likelihood(threshold):
        return np.full((len(rows), 2), np.nan)
    distinct, positions = rows.distinct()
    ends, workers = np.full((len(distinct), 2), np.nan), study.state.workers
    with workers.showing(ends.size):
        for first in range(0, len(distinct), BLOCK):
            design, offset = rows.linear_part(distinct[first : first + BLOCK])
            signs = np.tile(SIDES, len(design))
            gradients = coordinates.weights(design).repeat(2, axis=0) * signs[:, None]
            guesses = np.full(gradients.shape, np.nan)
            wanted = Wanted(Aims(gradients), np.full(len(signs), threshold), guesses)
            found = quick_ends(fit, fit.settings, wanted)
            values = np.where(found.is_converged, signs * dots(gradients, found.x), np.nan)
            constants = offset + design @ coordinates.origin
            ends[first : first + BLOCK] = values.reshape(-1, 2) + constants[:, None]
            workers.finished(len(signs))
    return ends[positions]
