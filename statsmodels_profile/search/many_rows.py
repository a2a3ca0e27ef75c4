"""The ends of very many linear targets as arrays, a block at a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..solver import Aims, Array, dots
from ..targets import LinearRows
from .local import Wanted, quick_ends
from .state import SIDES
from .study import Study

# The targets in a block. Fewer than that many in all are not worth a way of their own.
BLOCK, MANY_ROWS = 512, 64


def bulk_ends(study: Study, rows: LinearRows, levels: Callable[[Array], Array]) -> Array:
    """The two ends of each row's index; NaN where the quick start does not settle one.

    ``levels`` gives the critical statistic for each row of a matrix of gradients, or NaN.
    """
    fit, coordinates, workers = study.fit, study.likelihood.coordinates, study.state.workers
    if not fit.settled or fit.quick.frame is None:
        return np.full((len(rows), 2), np.nan)
    distinct, positions = rows.distinct()
    ends = np.full((len(distinct), 2), np.nan)
    with workers.showing(ends.size):
        for first in range(0, len(distinct), BLOCK):
            design, offset = rows.linear_part(distinct[first : first + BLOCK])
            statistics = levels(weights := coordinates.weights(design))
            if not (known := np.flatnonzero(np.isfinite(statistics))).size:
                continue
            unique, places = np.unique(statistics[known], return_inverse=True)
            thresholds = np.array([fit.threshold(each) for each in unique.tolist()])[places]
            if study.regularity.doubts_likelihood(thresholds.min()):
                continue
            signs = np.tile(SIDES, len(known))
            gradients = weights[known].repeat(2, axis=0) * signs[:, None]
            guesses = np.full(gradients.shape, np.nan)
            wanted = Wanted(Aims(gradients), thresholds.repeat(2), guesses)
            found = quick_ends(fit, fit.settings, wanted)
            values = np.where(found.is_converged, signs * dots(gradients, found.x), np.nan)
            constants = offset + design @ coordinates.origin
            ends[first + known] = values.reshape(-1, 2) + constants[known, None]
            workers.finished(len(signs))
    return ends[positions]
