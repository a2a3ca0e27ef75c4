"""Dose-response curves for the accuracy benchmark: ``python -m benchmarks.field --dose-response``.

Each curve comes with a weak, an ordinary and a steep response. The steep one seldom has a partial
response at any dose, so that the likelihood rises towards a step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from .field_models import POSITIVE, SHARE, Model, binomial, curve, each
from .problems import Array

DOSES = np.array([0.1, 0.3, 1, 3, 10, 30, 100])
TRIALS, REPLICATES, NOISE = 10, 3, 0.08
SLOPES = {"weak": 0.6, "ordinary": 1.5, "steep": 6.0}
ED50 = 5.0
BOX = {
    "slope": (0.02, 40.0),
    "floor": (-2.0, 0.6),
    "top": (0.4, 3.0),
    "ed50": (0.01, 1000.0),
    "asymmetry": (0.02, 30.0),
}


def log_logistic(x: Array, b: Array, c: Array, d: Array, e: Array, f: Array | float = 1.0) -> Array:
    """From the top d at a dose of 0 down to the floor c, as R's drc writes it."""
    return c + (d - c) / (1 + (x / e) ** b) ** f


def weibull(x: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
    return c + (d - c) * np.exp(-((x / e) ** b))


def without_floor(x: Array, b: Array, d: Array, e: Array) -> Array:
    return log_logistic(x, b, 0 * b, d, e)


def counted(risk: Callable[..., Array], truth: tuple[float, ...], **rest: object) -> Model:
    """So many of `TRIALS` respond at each dose."""
    return Model(
        draw=lambda r: r.binomial(TRIALS, risk(DOSES, *truth)),
        loglike=lambda p, y: binomial(y, TRIALS, risk(DOSES, *each(p))),
        **rest,
    )


def with_bounds(slope: float) -> Iterator[tuple[str, Model]]:
    """The curves at one slope, with the bounds that a careful user would give."""

    def named(*names: str, **more: tuple[float, float]) -> dict[str, object]:
        box = {name: BOX[name] for name in names} | more
        positive = [name for name in ("slope", "ed50", "asymmetry") if name in box]
        return {
            "box": box,
            "bounds": dict.fromkeys(positive, POSITIVE) | dict.fromkeys(more, SHARE),
        }

    measured = partial(curve, x=np.repeat(DOSES, REPLICATES), sd=NOISE)
    four, truth = named("slope", "floor", "top", "ed50"), (slope, 0.1, 1.0, ED50)
    ed10 = {"ed10": lambda p: p[-1] * 9.0 ** (-1 / p[0])}
    yield "ll3", measured(without_floor, truth=(slope, 1.0, ED50), **named("slope", "top", "ed50"))
    yield "ll4", measured(log_logistic, truth=truth, functions=ed10, **four)
    yield "ll5", measured(log_logistic, truth=(*truth, 1.0), **named(*BOX))
    yield "weibull", measured(weibull, truth=truth, **four)
    yield (
        "logistic_counts",
        counted(
            lambda x, a, b: expit(a + b * np.log(x)),
            (-slope * np.log(ED50), slope),
            box={"intercept": (-100.0, 5.0), "slope": (-1.0, 40.0)},
            functions={"log_ed50": lambda p: -p[0] / p[1]},
        ),
    )
    yield (
        "ll3_counts",
        counted(
            lambda x, b, e, d: without_floor(x, b, d, e),
            (slope, ED50, 0.9),
            **named("slope", "ed50", top=(0.0, 1.0)),
        ),
    )
    yield (
        "weibull_counts",
        counted(lambda x, b, e: np.exp(-((x / e) ** b)), (slope, ED50), **named("slope", "ed50")),
    )


DOSE_RESPONSE = {
    f"{name}_{kind}": model for kind, slope in SLOPES.items() for name, model in with_bounds(slope)
}
# The box keeps the reference on one side of the mirror image, which the package must leave out.
DOSE_RESPONSE |= {
    f"{name}_no_bounds": replace(model, bounds={"top": SHARE} if "ll3_counts" in name else {})
    for name, model in DOSE_RESPONSE.items()
    if model.bounds
}
