"""The paper's measures, as tables and a figure."""

from __future__ import annotations

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from .problems import FAMILIES, softplus
from .rivals import FAR

# Squared powers of counts overflow near here, so no method can follow a power much farther.
FAR_POWER = 100.0


def judge(runs: pd.DataFrame) -> pd.DataFrame:
    """Compare each answer with the widest admissible point that any method found."""
    runs = runs.fillna({"loglike": 0, "score": 0, "hessian": 0}).reset_index(drop=True)
    side = 2 * (runs["end"] % 2) - 1
    reach = (side * runs["reached"]).where(runs["at"] >= runs["threshold"] - 1e-3)
    best = side * reach.groupby([runs[key] for key in ("family", "n", "seed", "end")]).transform(
        "max"
    )
    is_power = (runs["family"] != "glm11") & (runs["end"] // 2 > runs["size"] // 2)
    far = np.where(is_power & (side > 0), FAR_POWER, FAR)
    is_far = side * runs["value"] > far
    with np.errstate(invalid="ignore"):
        value, truth = (np.where(is_power, softplus(v), v) for v in (runs["value"], best))
        error = np.where(is_far & (side * best > far), 0.0, np.abs(value - truth))
    answered = runs["claimed"] | is_far
    right = error <= np.maximum(0.05 * np.abs(truth), 1e-3)
    size = runs["size"]
    return runs.assign(
        success=answered & right,
        narrow=answered & ~right & (side * value < side * truth),
        error=pd.Series(error).where(answered & (error < 10)),
        large=pd.Series(1.0 * (error >= 10)).where(answered),
        evaluations=(
            runs["loglike"] + size * runs["score"] + size * (size + 1) * runs["hessian"]
        ).where(answered),
    )


def markdown(table: pd.DataFrame) -> str:
    """A table of strings."""
    lines = [["", *table.columns], ["---"] + ["--:"] * table.shape[1], *table.itertuples()]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def report(runs: pd.DataFrame, folder: Path) -> str:
    """Write the tables and the figure, and return the tables."""
    judged = judge(runs)
    keys = [(name, n) for name, family in FAMILIES.items() for n in family.sizes]
    measures = ["success", "narrow", "error", "large", "evaluations", "hessian"]
    means = judged.groupby(["method", "family", "n"], sort=False)[measures].mean()

    def by_scenario(measure: str, style: str) -> pd.DataFrame:
        table = means[measure].unstack(["family", "n"], sort=False)
        table = table[[key for key in keys if key in table]]
        return table.set_axis([f"{name} {n}" for name, n in table], axis=1).apply(
            lambda c: c.map(style.format)
        )

    overall = judged.groupby("method", sort=False)[measures].mean()
    styles = {
        "Success": "{:.1%}",
        "Too narrow": "{:.2%}",
        "Mean error": "{:.4f}",
        "Large errors": "{:.2%}",
        "Evaluations": "{:.0f}",
        "Hessians": "{:.1f}",
    }
    overall = pd.DataFrame(
        {
            title: overall[m].map(style.format)
            for m, (title, style) in zip(measures, styles.items(), strict=True)
        }
    )
    sets = judged.groupby(["family", "n"])["seed"].nunique()
    span = " to ".join(map(str, sorted({sets.min(), sets.max()})))
    text = "\n\n".join(
        [
            f"Data sets for each scenario: {span}.",
            "All scenarios together:",
            markdown(overall),
            "Success rate:",
            markdown(by_scenario("success", "{:.0%}")),
            "Hessians for each end:",
            markdown(by_scenario("hessian", "{:.1f}").loc[["RVM", "RVM, Moore-Penrose", "ci-rvm"]]),
        ]
    )
    (folder / "paper.md").write_text(text + "\n")
    draw(means).savefig(folder / "paper.png", dpi=110)
    return text


def draw(means: pd.DataFrame) -> plt.Figure:
    """The paper's figure: success, error and cost against the sample size."""
    rows = {
        "success": "Success rate",
        "error": "Mean error",
        "evaluations": "Likelihood evaluations",
    }
    figure, grid = plt.subplots(
        3, 3, figsize=(10, 8), sharex="col", sharey="row", layout="constrained"
    )
    for column, (name, family) in zip(grid.T, FAMILIES.items(), strict=True):
        for ax, measure in zip(column, rows, strict=True):
            for i, (method, part) in enumerate(means.groupby("method", sort=False)):
                values = (
                    part[measure].droplevel("method").reindex([(name, n) for n in family.sizes])
                )
                style = {"lw": 2.5, "zorder": 3} if i == 0 else {"lw": 1.1}
                ax.plot(
                    family.sizes,
                    values.clip(lower=1e-5),
                    color=f"C{i}",
                    marker="osD^v<>PX*"[i],
                    ms=4,
                    label=method,
                    **style,
                )
            ax.set(xscale="log", yscale="linear" if measure == "success" else "log")
            ax.set_xticks(family.sizes, map(str, family.sizes))
            ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
            ax.spines[["top", "right"]].set_visible(False)
        column[0].set_title(family.title)
        column[-1].set_xlabel("Observations")
    for ax, title in zip(grid[:, 0], rows.values(), strict=True):
        ax.set_ylabel(title)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False
    )
    return figure
