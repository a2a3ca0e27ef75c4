"""Small data sets on which R's packages have given corrected intervals."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

from support.examples import hushed

F, LOG = sm.families, sm.families.links.Log()
CLUSTERS = np.arange(24) // 3
COUNTS = pd.DataFrame(
    {
        "y": [0, 1, 0, 4, 6, 3, 1, 0, 2, 5, 9, 7, 2, 1, 4, 3, 6, 2, 14, 9, 17, 5, 8, 4],
        "x": np.arange(24) / 10,
    }
)
POSITIVE = pd.DataFrame({"y": [3.1, 0.9, 5.2, 2.4, 9.8, 3.3, 6.1, 21.5, 7.4, 12.0], "x": range(10)})
SPECTOR = sm.datasets.spector.load().data


def counts(**options):
    return smf.glm("y ~ x", COUNTS, family=F.Poisson()).fit(**options)


def clustered(use_t=False, **more):
    return counts(cov_type="cluster", cov_kwds={"groups": CLUSTERS, **more}, use_t=use_t)


def positive(**options):
    return smf.glm("y ~ x", POSITIVE, family=F.Gamma(LOG)).fit(tol=1e-13, **options)


def dose():
    dead = np.array([1, 4, 9, 13, 18, 20])
    frame = pd.DataFrame({"dead": dead, "alive": 20 - dead, "x": range(6)})
    return smf.glm("dead + alive ~ x", frame, family=F.Binomial()).fit()


def groups():
    frame = {"y": [2, 1, 3, 5, 4, 7, 0, 2, 1, 9, 6, 8], "g": np.repeat(list("abcd"), 3)}
    return smf.glm("y ~ g", pd.DataFrame(frame), family=F.Poisson()).fit()


def grades(model=smf.logit, **options):
    return model("GRADE ~ GPA + TUCE + PSI", SPECTOR).fit(disp=0, **options)


def zero():
    with hushed():
        return smf.glm(
            "y ~ g", pd.DataFrame({"y": [0, 3, 7], "g": list("abc")}), family=F.Poisson()
        ).fit()


def separated(model=lambda y, x: sm.GLM(y, x, F.Binomial()), **options):
    with hushed():
        return model(1.0 * (np.arange(8) > 3), sm.add_constant(np.arange(1.0, 9))).fit(**options)


def cox():
    with hushed():
        return sm.PHReg(
            np.arange(1.0, 9), 1.0 * (np.arange(8)[:, None] < 4), np.array([1, 1, 1, 0, 1, 1, 0, 1])
        ).fit()
