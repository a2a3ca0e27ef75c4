"""``python -m statsmodels_profile``: Wald and profile intervals for a bundled data set."""

import statsmodels.api as sm
import statsmodels.formula.api as smf

if __name__ == "__main__":
    data = sm.datasets.spector.load_pandas().data
    print(smf.logit("GRADE ~ GPA + TUCE + PSI", data).fit(disp=0).profile_params().summary())
