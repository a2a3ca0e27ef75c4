"""Small likelihoods that are not concave, of the kinds that people profile.

``TUNING`` was in view while the search was written. ``HELD_OUT`` was not: change the search
without looking at it, or its score stops meaning anything.

A ``loglike(p, data)`` takes parameters along the first axis of ``p`` and any number of points
along the second. ``bounds`` are what a user would declare; ``box`` is only where the reference
looks.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.special import expit

from .problems import Array

Random = np.random.RandomState  # numpy keeps this stream frozen
POSITIVE = (0, None)
SHARE = (0, 1)


@dataclass(frozen=True)
class Model:
    """A way to draw data, their likelihood, and what is asked of it."""

    box: dict[str, tuple[float, float]]
    draw: Callable[[Random], Any]
    loglike: Callable[[Array, Any], Array]
    bounds: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    functions: dict[str, Callable[[Array], Array]] = field(default_factory=dict)


def each(p: Array) -> Array:
    """The parameters, with an axis for the observations."""
    return np.asarray(p, float)[..., None]


def least_squares(residuals: Array) -> Array:
    """The Gaussian log-likelihood with its variance profiled out, less a constant."""
    return -residuals.shape[-1] / 2 * np.log(np.sum(residuals**2, axis=-1))


def curve(
    f: Callable[..., Array], x: Array, truth: tuple[float, ...], sd: float, **rest: Any
) -> Model:
    """A nonlinear regression."""
    return Model(
        draw=lambda r: f(x, *truth) + sd * r.standard_normal(len(x)),
        loglike=lambda p, y: least_squares(y - f(x, *each(p))),
        **rest,
    )


def binomial(events: Array, trials: int, risk: Array) -> Array:
    """The binomial log-likelihood, less a constant."""
    return np.sum(special.xlogy(events, risk) + special.xlog1py(trials - events, -risk), axis=-1)


def poisson(counts: Array, mean: Array) -> Array:
    """Poisson log-probabilities."""
    return special.xlogy(counts, mean) - mean - special.gammaln(counts + 1)


def student(p: Array, y: Array) -> Array:
    centre, scale, df = each(p)
    constant = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df * scale**2) / 2
    return np.sum(constant - (df + 1) / 2 * np.log1p(((y - centre) / scale) ** 2 / df), axis=-1)


def skew_normal(p: Array, y: Array) -> Array:
    centre, scale, slant = each(p)
    z = (y - centre) / scale
    return np.sum(special.log_ndtr(slant * z) - z**2 / 2 - np.log(scale), axis=-1)


def arma_data(r: Random) -> Array:
    shocks, y = r.standard_normal(41), np.zeros(41)
    for t in range(1, 41):
        y[t] = 0.5 * y[t - 1] + shocks[t] + 0.1 * shocks[t - 1]
    return y[1:]


def arma(p: Array, y: Array) -> Array:
    mean, ar, ma = np.asarray(p, float)
    errors, last = [0 * mean], 0 * mean
    for value in y:
        errors.append(value - mean - ar * last - ma * errors[-1])
        last = value - mean
    return least_squares(np.stack(errors[1:], axis=-1))


def cure_data(r: Random) -> tuple[Array, Array]:
    life = np.where(r.uniform(size=50) < 0.3, np.inf, 2 * r.weibull(1.3, 50))
    stop = r.uniform(1, 5, 50)
    return np.minimum(life, stop), life < stop


def cure(p: Array, data: tuple[Array, Array]) -> Array:
    (cured, shape, scale), (time, died) = each(p), data
    hazard = (time / scale) ** shape
    density = np.log1p(-cured) + np.log(shape * hazard / time) - hazard
    return np.where(died, density, np.log(cured + (1 - cured) * np.exp(-hazard))).sum(axis=-1)


LEVELS = np.linspace(-3, 3, 7)


def psychometric(x: Array, middle: Array, slope: Array, lapse: Array) -> Array:
    return 0.5 + (0.5 - lapse) * expit(slope * (x - middle))


def beta_binomial(p: Array, y: Array) -> Array:
    mean, size = expit(each(p)[0]), np.exp(each(p)[1])
    a, b = mean * size, (1 - mean) * size
    return np.sum(special.betaln(a + y, b + 10 - y) - special.betaln(a, b), axis=-1)


def two_poissons(p: Array, y: Array) -> Array:
    share, low, extra = each(p)
    parts = np.log1p(-share) + poisson(y, low), np.log(share) + poisson(y, low + extra)
    return np.logaddexp(*parts).sum(axis=-1)


def laplace(p: Array, data: tuple[Array, Array]) -> Array:
    (level, rate), (t, y) = each(p), data
    return -len(y) * np.log(np.abs(y - level * np.exp(-rate * t)).sum(axis=-1))


def pareto(p: Array, y: Array) -> Array:
    scale, shape = each(p)
    return np.sum(-np.log(scale) - (1 + 1 / shape) * np.log1p(shape * y / scale), axis=-1)


def negative_binomial(p: Array, y: Array) -> Array:
    mean, size = each(p)
    return stats.nbinom.logpmf(y, size, size / (size + mean)).sum(axis=-1)


TUNING = {
    "richards": curve(
        lambda t, top, rate, middle, shape: (
            top * np.exp(-np.logaddexp(0, np.log(shape) - rate * (t - middle)) / shape)
        ),
        np.linspace(0, 10, 16),
        (10, 0.9, 5, 1),
        0.6,
        box={"top": (5, 60), "rate": (0, 30), "middle": (0, 15), "shape": (0.01, 100)},
        bounds={"rate": POSITIVE, "shape": (0.01, None)},
    ),
    "inhibition": curve(
        lambda s, v, km, ki: v * s / (km + s + s**2 / ki),
        np.repeat([0.2, 0.5, 1, 2, 5, 10], 2),
        (10, 1.5, 12),
        0.7,
        box={"v": (0, 300), "km": (0, 100), "ki": (0, 500)},
        bounds=dict.fromkeys(["v", "km", "ki"], POSITIVE),
        functions={"best dose": lambda p: np.sqrt(p[1] * p[2])},
    ),
    "sinusoid": curve(
        lambda t, a, b, frequency: a * np.cos(frequency * t) + b * np.sin(frequency * t),
        np.sort(Random(0).uniform(0, 12, 30)),
        (0.8, 0.5, 1.7),
        1.0,
        box={"a": (-4, 4), "b": (-4, 4), "frequency": (0.3, 4)},
        bounds={"frequency": (0.3, 4)},
        functions={"amplitude": lambda p: np.hypot(p[0], p[1])},
    ),
    "plateau": curve(
        lambda x, a, b, knot: a + b * np.minimum(x, knot),
        np.linspace(0, 10, 20),
        (2, 0.6, 5),
        0.9,
        box={"a": (-5, 8), "b": (-1, 8), "knot": (0.8, 9.5)},
        bounds={"knot": (0.8, 9.5)},
        functions={"height": lambda p: p[0] + p[1] * p[2]},
    ),
    "power_law": curve(
        lambda x, a, b, power: a + b * x**power,
        np.linspace(0.5, 8, 15),
        (1, 2, 0.5),
        0.5,
        box={"a": (-100, 6), "b": (0, 100), "power": (0, 5)},
        bounds={"power": POSITIVE},
        functions={"value at 12": lambda p: p[0] + p[1] * 12 ** p[2]},
    ),
    "two_peaks": curve(
        lambda x, a, left, b, gap, width: (
            a * np.exp(-(((x - left) / width) ** 2))
            + b * np.exp(-(((x - left - gap) / width) ** 2))
        ),
        np.linspace(0, 10, 45),
        (3, 4, 1.5, 1.8, 1.1),
        0.45,
        box={"a": (0, 8), "left": (0, 8), "b": (0, 8), "gap": (0, 6), "width": (0.3, 4)},
        bounds={"a": POSITIVE, "left": (0, 8), "b": POSITIVE, "gap": (0, 6), "width": (0.3, 4)},
    ),
    "student": Model(
        {"centre": (-3, 3), "scale": (0.05, 5), "df": (0.5, 300)},
        lambda r: r.standard_t(3, 20),
        student,
        {"scale": POSITIVE, "df": (0.5, None)},
    ),
    "skew_normal": Model(
        {"centre": (-3, 4), "scale": (0.2, 4), "slant": (-200, 200)},
        lambda r: 0.87 * np.abs(r.standard_normal(40)) + 0.49 * r.standard_normal(40),
        skew_normal,
        {"scale": POSITIVE},
    ),
    "arma": Model(
        {"mean": (-4, 4), "ar": (-0.98, 0.98), "ma": (-0.98, 0.98)},
        arma_data,
        arma,
        {"ar": (-0.98, 0.98), "ma": (-0.98, 0.98)},
    ),
    "cure": Model(
        {"cured": SHARE, "shape": (0.2, 6), "scale": (0.2, 20)},
        cure_data,
        cure,
        {"cured": SHARE, "shape": POSITIVE, "scale": POSITIVE},
        {"alive at 3": lambda p: p[0] + (1 - p[0]) * np.exp(-((3 / p[2]) ** p[1]))},
    ),
    "psychometric": Model(
        {"middle": (-4, 4), "slope": (0, 80), "lapse": (0, 0.2)},
        lambda r: r.binomial(25, psychometric(LEVELS, 0, 1.5, 0.03)),
        lambda p, y: binomial(y, 25, psychometric(LEVELS, *each(p))),
        {"slope": POSITIVE, "lapse": (0, 0.2)},
        {"threshold": lambda p: p[0] + 1.1 / p[1]},
    ),
    "beta_binomial": Model(
        {"logit": (-4, 4), "log size": (-3, 14)},
        lambda r: r.binomial(10, r.beta(6, 12, 20)),
        beta_binomial,
        functions={"correlation": lambda p: expit(-p[1])},
    ),
    "two_poissons": Model(
        {"share": SHARE, "low": (0, 8), "extra": (0, 30)},
        lambda r: r.poisson(2 + 3.5 * (r.uniform(size=60) < 0.35)),
        two_poissons,
        {"share": SHARE, "low": POSITIVE, "extra": POSITIVE},
    ),
    "laplace": Model(
        {"level": (0, 20), "rate": (-1, 4)},
        lambda r: (t := np.linspace(0, 4, 15), 5 * np.exp(-0.6 * t) + r.laplace(0, 0.5, 15)),
        laplace,
        functions={"area": lambda p: p[0] / p[1]},
    ),
    "pareto": Model(
        {"scale": (0.05, 8), "shape": (-0.9, 3)},
        lambda r: np.expm1(0.1 * r.exponential(size=25)) / 0.1,
        pareto,
        {"scale": POSITIVE, "shape": (-0.9, None)},
        {"99% quantile": lambda p: p[0] * np.expm1(np.log(100) * p[1]) / p[1]},
    ),
    "negative_binomial": Model(
        {"mean": (0.5, 8), "size": (0.1, 1e4)},
        lambda r: r.poisson(3 * r.gamma(12, 1 / 12, 30)),
        negative_binomial,
        {"mean": POSITIVE, "size": POSITIVE},
    ),
}


def garch_data(r: Random) -> Array:
    y, variance = np.zeros(80), 1.0
    for t in range(80):
        y[t] = np.sqrt(variance) * r.standard_normal()
        variance = 0.2 + 0.3 * y[t] ** 2 + 0.5 * variance
    return y


def garch(p: Array, y: Array) -> Array:
    floor, news, memory = np.asarray(p, float)
    variances = [y.var() + 0 * floor]
    for value in y[:-1]:
        variances.append(floor + news * value**2 + memory * variances[-1])
    variance = np.stack(variances, axis=-1)
    return -np.sum(np.log(variance) + y**2 / variance, axis=-1) / 2


def selection_data(r: Random) -> tuple[Array, Array, Array]:
    x, u, v = r.standard_normal((3, 80))
    return x, 1 + 0.5 * u + 0.87 * v, 0.3 + x + u > 0


def selection(p: Array, data: tuple[Array, Array, Array]) -> Array:
    (a, b, mean, sd, rho), (x, y, seen) = each(p), data
    z = (y - mean) / sd
    given = special.log_ndtr((a + b * x + rho * z) / np.sqrt(1 - rho**2)) - z**2 / 2 - np.log(sd)
    return np.where(seen, given, special.log_ndtr(-a - b * x)).sum(axis=-1)


def makeham_data(r: Random) -> Array:
    return np.minimum(r.exponential(12, 60), np.log1p(0.5 / 0.01 * r.exponential(size=60)) / 0.5)


def makeham(p: Array, age: Array) -> Array:
    constant, log_level, ageing = each(p)
    level = np.exp(log_level)
    total = constant * age + level * np.expm1(ageing * age) / ageing
    return np.sum(np.log(constant + level * np.exp(ageing * age)) - total, axis=-1)


def abundance(p: Array, counts: Array) -> Array:
    mean, detection = each(p)
    sizes = np.arange(61.0)
    ways = special.comb(sizes, counts[..., None]).prod(axis=1)
    seen = counts.sum(axis=1)[:, None]
    missed = np.maximum(3 * sizes - seen, 0)
    given = detection[..., None] ** seen * (1 - detection[..., None]) ** missed
    return np.log(np.sum(np.exp(poisson(sizes, mean[..., None])) * ways * given, axis=-1)).sum(-1)


def outliers_data(r: Random) -> tuple[Array, Array]:
    x = r.uniform(-2, 2, 14)
    return x, x + r.standard_normal(14) * np.where(r.uniform(size=14) < 0.25, 4, 0.5)


def outliers(p: Array, data: tuple[Array, Array]) -> Array:
    (a, b, sd), (x, y) = each(p), data
    square = ((y - a - b * x) / sd) ** 2
    parts = np.log(0.8) - square / 2, np.log(0.2 / 8) - square / 128
    return np.sum(np.logaddexp(*parts) - np.log(sd), axis=-1)


def box_cox(p: Array, data: tuple[Array, Array]) -> Array:
    (a, b, power), (x, y) = each(p), data
    residuals = special.boxcox(y, power) - a - b * x
    return least_squares(residuals) + (power[..., 0] - 1) * np.log(y).sum()


DOSES = np.array([0, 0.5, 1, 2, 4, 8])


def weibull_risk(dose: Array, background: Array, log_rate: Array, power: Array) -> Array:
    return 1 - (1 - background) * np.exp(-np.exp(log_rate) * dose**power)


HELD_OUT = {
    "bertalanffy": curve(
        lambda age, size, rate, birth: size * -np.expm1(-rate * (age - birth)),
        np.repeat(np.arange(1.0, 8), 2),
        (60, 0.2, -0.5),
        4,
        box={"size": (20, 2000), "rate": (0, 2), "birth": (-15, 2)},
        bounds={"size": POSITIVE, "rate": POSITIVE},
        functions={"size at 10": lambda p: p[0] * -np.expm1(-p[1] * (10 - p[2]))},
    ),
    "absorption": curve(
        lambda t, dose, out, extra, lag: (
            dose * np.exp(-out * (s := np.maximum(t - lag, 0))) * -np.expm1(-extra * s)
        ),
        np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8, 12]),
        (10, 0.2, 1.5, 0.3),
        0.6,
        box={"dose": (0, 400), "out": (0, 2), "extra": (0, 40), "lag": (0, 1)},
        bounds={"dose": POSITIVE, "out": POSITIVE, "extra": POSITIVE, "lag": (0, 1)},
    ),
    "damped": curve(
        lambda t, height, decay, frequency: height * np.exp(-decay * t) * np.cos(frequency * t),
        np.linspace(0, 8, 25),
        (2, 0.4, 2),
        0.6,
        box={"height": (0, 6), "decay": (0, 30), "frequency": (0.2, 6)},
        bounds={"decay": POSITIVE, "frequency": (0.2, 6)},
    ),
    "resonance": curve(
        lambda x, base, height, centre, width: base + height / (1 + ((x - centre) / width) ** 2),
        np.linspace(-5, 5, 35),
        (0, 2, 1, 0.5),
        0.7,
        box={"base": (-4, 2), "height": (0, 10), "centre": (-5, 5), "width": (0.2, 4)},
        bounds={"height": POSITIVE, "centre": (-5, 5), "width": (0.2, 4)},
        functions={"area": lambda p: np.pi * p[1] * p[3]},
    ),
    "stretched": curve(
        lambda t, base, height, time, power: base + height * np.exp(-((t / time) ** power)),
        np.linspace(0.2, 8, 20),
        (1, 5, 2, 0.9),
        0.3,
        box={"base": (-20, 4), "height": (0, 80), "time": (0, 60), "power": (0.2, 5)},
        bounds={"height": POSITIVE, "time": POSITIVE, "power": (0.2, 5)},
    ),
    "hockey_stick": curve(
        lambda x, base, slope, knot: base + slope * np.maximum(x - knot, 0),
        np.sort(Random(1).uniform(0, 10, 22)),
        (1, 0.6, 6),
        0.7,
        box={"base": (-3, 4), "slope": (-1, 12), "knot": (0, 9)},
        bounds={"knot": (0, 9)},
        functions={"rise of 1": lambda p: p[2] + 1 / p[1]},
    ),
    "garch": Model(
        {"floor": (0, 5), "news": SHARE, "memory": SHARE},
        garch_data,
        garch,
        {"floor": POSITIVE, "news": SHARE, "memory": SHARE},
        {"persistence": lambda p: p[1] + p[2]},
    ),
    "selection": Model(
        {"a": (-2, 2), "b": (0, 4), "mean": (-2, 4), "sd": (0.3, 4), "rho": (-0.99, 0.99)},
        selection_data,
        selection,
        {"sd": POSITIVE, "rho": (-0.99, 0.99)},
    ),
    "makeham": Model(
        {"constant": (0, 0.5), "log level": (-40, 0), "ageing": (0.01, 5)},
        makeham_data,
        makeham,
        {"constant": POSITIVE, "ageing": (0.01, None)},
    ),
    "abundance": Model(
        {"mean": (0, 25), "detection": SHARE},
        lambda r: r.binomial(r.poisson(4, (20, 1)), 0.3, (20, 3)),
        abundance,
        {"mean": (0, 25), "detection": SHARE},
    ),
    "outliers": Model(
        {"a": (-5, 5), "b": (-5, 5), "sd": (0.02, 5)}, outliers_data, outliers, {"sd": POSITIVE}
    ),
    "box_cox": Model(
        {"a": (-5, 40), "b": (-2, 60), "power": (-2, 3)},
        lambda r: (x := r.uniform(0, 2, 15), (2 + 0.6 * x + 0.3 * r.standard_normal(15)) ** 2),
        box_cox,
        {"power": (-2, 3)},
    ),
    "benchmark_dose": Model(
        {"background": SHARE, "log rate": (-45, 2), "power": (0.3, 18)},
        lambda r: r.binomial(15, weibull_risk(DOSES, 0.1, -2.8, 1.4)),
        lambda p, y: binomial(y, 15, weibull_risk(DOSES, *each(p))),
        {"background": SHARE, "power": (0.3, 18)},
        {"10% extra risk": lambda p: np.exp((np.log(-np.log(0.9)) - p[1]) / p[2])},
    ),
}
