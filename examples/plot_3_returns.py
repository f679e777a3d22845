"""
Which distribution do these returns follow?
===========================================

Two years of daily returns on the S&P 500 and the Nasdaq, from the prices that ``arch`` ships.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500

from skgof import NormalGoF, compare_families
from skgof.plot import GoFDisplay

prices = pd.DataFrame({"S&P 500": sp500.load()["Close"], "Nasdaq": nasdaq.load()["Close"]})
returns = 100 * np.log(prices).diff().loc["2008":"2009"]
settings = {"dependence": "volatility", "n_resamples": 199, "random_state": 0}

# %%
# Wild days follow wild days, so the question is about the innovations of a GARCH model.

gof = NormalGoF(method="omnibus", **settings).fit(returns.dropna())
display = GoFDisplay.from_estimator(gof)
print(display.result)
plt.show()

# %%
# Which family would serve for the innovations?

table = compare_families(returns.dropna(), ["normal", "t", "skew-t"], **settings)
print(table)

# %%
# For the paper:

best = next(iter(table))
print(
    f"The innovations of GARCH(1, 1) models were tested for normality (omnibus test, p = "
    f"{display.result.pvalue:.3f}).\nOf three families, {best!r} predicted held-out days best "
    f"(p = {table[best].pvalue:.2f})."
)
