"""
Which law do these returns follow?
==================================

Two years of daily returns on the S&P 500 and the Nasdaq, from the prices that ``arch`` ships.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch import arch_model
from arch.data import nasdaq, sp500

from skgof import CopulaGoF, NormalGoF, compare_families
from skgof.plot import GoFDisplay

prices = pd.DataFrame({"S&P 500": sp500.load()["Close"], "Nasdaq": nasdaq.load()["Close"]})
returns = 100 * np.log(prices).diff().loc["2008":"2009"]
settings = {"n_resamples": 199, "random_state": 0}
print(compare_families(returns, dependence="independent", **settings))

# %%
# That describes the days taken together. But wild days follow wild days, so those p-values are too
# small, and without ``dependence="independent"`` skgof warns of it. A GARCH model takes that out,
# and leaves the shocks.

shocks = returns.apply(lambda column: arch_model(column, o=1).fit(disp="off").std_resid)
gof = NormalGoF(method="omnibus", **settings).fit(shocks)
display = GoFDisplay.from_estimator(gof)
print(display.diagnosis)
plt.show()

# %%
# The copula asks about their dependence alone, whatever each index's own law.

copulas = compare_families(shocks, gof=CopulaGoF(**settings))
print(copulas)

# %%
# For the paper. The resamples do not refit the GARCH models, so the p-values are approximate.

normal, t = copulas["normal"], copulas["t"]
print(
    f"The standardised residuals of GJR-GARCH(1, 1) models were tested for normality (omnibus "
    f"test, p = {display.result.pvalue:.3f}).\nTheir copula gave p = {normal.pvalue:.3f} "
    f"for the normal, and p = {t.pvalue:.3f} for a t with "
    f"{copulas.shapes['t']['nu']:.1f} degrees of freedom."
)
