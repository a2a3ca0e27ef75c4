"""Small data sets with published answers, and the paper's nonlinear model."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

BUDWORM_ENDS = [[-4.458068, -2.613536], [-3.172844, -1.655103], [0.822855, 1.339039]]


@contextmanager
def hushed():
    """For fits that statsmodels itself warns about."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def budworm(unit=1.0, formula="dead + alive ~ sex + ldose - 1"):
    dead = np.array([1, 4, 9, 13, 18, 20, 0, 2, 6, 10, 12, 16])
    dose = unit * np.tile(np.arange(6.0), 2)
    data = pd.DataFrame(
        {"dead": dead, "alive": 20 - dead, "ldose": dose, "sex": list("M" * 6 + "F" * 6)}
    )
    return smf.glm(formula, data, family=sm.families.Binomial())


def two_by_two(control, exposed):
    """A logit fit to (events, trials) in two groups."""
    counts = [[events, trials - events] for events, trials in (control, exposed)]
    with hushed():
        return sm.GLM(counts, [[1, 0], [1, 1]], sm.families.Binomial()).fit()


def separated():
    x = np.arange(1.0, 11)
    with hushed():
        return sm.GLM(1.0 * (x > 5), sm.add_constant(x), sm.families.Binomial()).fit()


def equal_rates():
    with hushed():
        return sm.GLM([38, 19], [[1, 0], [1, 1]], sm.families.Poisson(), exposure=[200, 100]).fit()


def clotting():
    u, y = [5, 10, 15, 20, 30, 40, 60, 80, 100], [118, 58, 42, 35, 27, 25, 21, 19, 18]
    with hushed():
        return sm.GLM(y, sm.add_constant(np.log(u)), sm.families.Gamma())


def dyestuff():
    batches = [
        [1545, 1440, 1440, 1520, 1580],
        [1540, 1555, 1490, 1560, 1495],
        [1595, 1550, 1605, 1510, 1560],
        [1445, 1440, 1595, 1465, 1545],
        [1595, 1630, 1515, 1635, 1625],
        [1520, 1455, 1450, 1480, 1445],
    ]
    data = pd.DataFrame({"y": np.ravel(batches), "batch": np.repeat(range(6), 5)})
    return smf.mixedlm("y ~ 1", data, groups="batch")


def spector():
    return smf.logit("GRADE ~ GPA + TUCE + PSI", sm.datasets.spector.load().data).fit(disp=0)


def random_slope_data(seed):
    """Eight groups of twelve, with a random intercept and a slope that does not truly vary."""
    rng, group = np.random.default_rng(seed), np.repeat(np.arange(8), 12)
    x = rng.uniform(0.3, 0.7, 96)
    y = 4 + 0.7 * (x - x.mean()) + rng.normal(0, 0.4, 8)[group] + rng.normal(0, 1.3, 96)
    return pd.DataFrame({"g": group, "x": x, "y": y})


def puromycin():
    """The treated rows of R's data set (Treloar, 1974), and the curve of Michaelis and Menten."""
    conc = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.10], 2)
    rate = np.array([76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200.0])
    return (lambda x, Vm, K: Vm * x / (K + x)), conc, rate
