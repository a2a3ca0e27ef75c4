"""Remake values.csv. Needs R with MASS, lme4, ordinal and survival."""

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
    subprocess.run(["Rscript", HERE / "make_values.R", folder, HERE / "values.csv"], check=True)
