"""The picture of one search in the manual: ``python -m benchmarks.picture``."""

from __future__ import annotations

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import statsmodels_profile as sp
from statsmodels_profile.arguments.options import Options
from statsmodels_profile.likelihoods.maximum.checked import CheckedMaximum
from statsmodels_profile.solver.ends.linear import find_end
from statsmodels_profile.solver.problem.statement import Settings

from .field import DROP
from .problems import Array

# Marske's biochemical oxygen demand, which R ships as BOD.
DAYS, DEMAND = np.array([1, 2, 3, 4, 5, 7.0]), np.array([8.3, 10.3, 19, 16, 15.6, 19.8])


def loglike(p: Array) -> Array:
    """For parameters along the first axis."""
    limit, rate = np.asarray(p)[..., None]
    return -3 * np.log(np.sum((DEMAND + limit * np.expm1(-rate * DAYS)) ** 2, axis=-1))


def main() -> None:
    """Print the iterates of the search for the upper end of the limit, and draw them."""
    fit = CheckedMaximum(
        sp.from_loglike(loglike, [19.1, 0.53])._likelihood(Options.read({})), Settings()
    )
    threshold = fit.mle.value - DROP
    path = find_end(fit.problem(), fit.mle, np.array([1.0, 0]), threshold, fit.settings).path
    for i, (x, value, *_) in enumerate(path):
        print(f"| {i} | {x[0]:.3f} | {x[1]:.4f} | {value - threshold:.1e} |")
    grid = np.meshgrid(np.linspace(13, 31, 300), np.linspace(0.1, 1.4, 300))
    heights, points = loglike(grid), np.array([point.x for point in path])
    figure, ax = plt.subplots(figsize=(6, 3.8), layout="constrained")
    ax.contourf(*grid, heights, [threshold, np.inf], colors="#dce6f2")
    ax.contour(*grid, heights, [threshold], colors="#36648b", linestyles="solid", linewidths=1)
    ridge = grid[1][np.argmax(heights, axis=0), 0]
    ax.plot(grid[0][0], ridge, ":", color="gray", label="The best rate for each limit")
    ax.plot(*points.T, "o-", color="#b5442e", markersize=4, label="RVM")
    for i, x in enumerate(points[:3]):
        ax.annotate(str(i) if i < 2 else "2, 3, 4", x, (2, 9), textcoords="offset points")
    ax.text(15.8, 0.95, "admissible", color="#36648b")
    ax.set(xlabel="Limit", ylabel="Rate")
    ax.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/search.png", dpi=110)


if __name__ == "__main__":
    main()
