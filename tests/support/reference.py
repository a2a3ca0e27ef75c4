"""Slow ways to the same numbers, which share no code with the package."""

import warnings

import numpy as np
import statsmodels.api as sm
from scipy import optimize, stats

DROP = stats.chi2.ppf(0.95, 1) / 2


def maximize(f, start, scale, bounds=None):
    """The maximum of ``f`` and where it is, by quasi-Newton runs in scaled coordinates."""
    start, scale = np.asarray(start, float), np.asarray(scale, float)
    if not start.size:
        return f(start), start
    frame = np.diag(scale) if scale.ndim == 1 else scale

    def depth(w):
        value = f(start + frame @ w)
        return -value if np.isfinite(value) else 1e10

    limits = None if bounds is None else ((np.asarray(bounds).T - start) / np.diag(frame)).T
    options = {"ftol": 1e-15, "gtol": 1e-6, "eps": 1e-6, "maxls": 50}
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = optimize.minimize(
            depth, np.zeros(len(start)), method="L-BFGS-B", bounds=limits, options=options
        )
    return -found.fun, start + frame @ found.x


def profile(f, j, value, start, scale, bounds=None):
    """The profile of parameter ``j`` at a value."""
    rest = None if bounds is None else np.delete(bounds, j, axis=0)
    return maximize(
        lambda others: f(np.insert(others, j, value)),
        np.delete(start, j),
        np.delete(scale, j),
        rest,
    )[0]


def root_near(height, guess, width):
    """The root of a profile's height above its threshold, by a secant step from a guess."""
    step = 1e-3 * width
    here = height(guess)
    return guess - here * step / (height(guess + step) - here)


def root_outward(height, start, step):
    """The first root of a profile's height on the way out from the estimate."""
    inner, outer = start, start + step
    while height(outer) > 0:
        inner, outer = outer, outer + (outer - start) / 2
    return optimize.brentq(height, inner, outer, xtol=1e-10 * abs(step))


def glm_interval(res, row=None, j=None, drop=DROP):
    """The interval of a contrast or parameter of a GLM, by refits with an offset."""
    model, params = res.model, np.asarray(res.params)
    row = np.eye(len(params))[j] if row is None else np.asarray(row, float)
    k = np.argmax(np.abs(row) * np.asarray(res.bse))
    column = model.exog[:, k] / row[k]
    others = np.delete(model.exog - np.outer(column, row), k, axis=1)
    base = sum(
        o for o in (getattr(model, n, None) for n in ("offset", "exposure")) if o is not None
    )
    weights = model.freq_weights * model.var_weights * model.n_trials
    family = type(model.family).__new__(type(model.family))
    vars(family).update(vars(model.family), n=1)
    least = family.deviance(model.endog, np.asarray(res.mu), weights)
    tangent = np.asarray(res.cov_params()) @ row
    estimate, variance = row @ params, row @ tangent

    def height(value):
        offset = base + column * value
        mean = family.link.inverse(offset)
        if others.shape[1]:
            start = np.delete(params + tangent * (value - estimate) / variance, k)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                kept = weights > 0
                refit = sm.GLM(
                    model.endog[kept],
                    others[kept],
                    family,
                    offset=offset[kept],
                    var_weights=weights[kept],
                )
                mean = family.link.inverse(
                    offset + others @ refit.fit(start, tol=1e-12, maxiter=200).params
                )
        return drop - (family.deviance(model.endog, mean, weights) - least) / (2 * res.scale)

    return np.array([root_outward(height, estimate, s * np.sqrt(variance)) for s in (-1, 1)])


def reparametrized_interval(loglike, start, scale, drop=DROP):
    """The interval of the first argument of a likelihood, by refits and root finding."""
    top, best = maximize(loglike, start, scale)

    def height(value):
        return profile(loglike, 0, value, best, scale) - top + drop

    return np.array([root_outward(height, best[0], side * scale[0]) for side in (-1, 1)])


def assert_ends(found, expected, share):
    """Ends agree to a share of the interval's width."""
    found, expected = np.reshape(np.asarray(found), (-1, 2)), np.reshape(expected, (-1, 2))
    widths = np.diff(expected)
    assert found.shape == expected.shape and np.all((widths > 0) & np.isfinite(widths)), expected
    error = np.abs(found - expected) / widths
    assert error.max() <= share, f"{found} against {expected}"


def constrained_ends(res, f):
    """The extremes of a function over the confidence set, by SLSQP."""
    top, frame = np.ravel(res.params, "F"), np.linalg.cholesky(np.asarray(res.cov_params()))
    slope = optimize.approx_fprime(0 * top, lambda w: f(top + frame @ w), 1e-5)
    unit, threshold = np.linalg.norm(slope), res.model.loglike(top) - DROP

    def extreme(side):
        found = optimize.minimize(
            lambda w: -side * f(top + frame @ w) / unit,
            2 * side * slope / unit,
            constraints={
                "type": "eq",
                "fun": lambda w: res.model.loglike(top + frame @ w) - threshold,
            },
            tol=1e-9,
            options={"eps": 1e-6},
        )
        return f(top + frame @ found.x)

    return [extreme(-1), extreme(1)]
