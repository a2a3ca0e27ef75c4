"""Remake the tables. Needs R with lme4, marginaleffects, MASS, nnet, ordinal and survival."""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import statsmodels.api as sm

HERE = Path(__file__).parent

with tempfile.TemporaryDirectory() as folder:
    for name in ("spector", "star98", "cpunish", "scotland", "randhie", "longley"):
        data = getattr(sm.datasets, name).load_pandas()
        pd.concat([data.endog, data.exog], axis=1).to_csv(f"{folder}/{name}.csv", index=False)
    for name in ("anes96", "grunfeld", "heart", "sunspots"):
        getattr(sm.datasets, name).load_pandas().data.to_csv(f"{folder}/{name}.csv", index=False)
    for table in ("values", "effects"):
        script, output = HERE / f"make_{table}.R", HERE / f"{table}.csv"
        subprocess.run(["Rscript", script, folder, output], check=True)
