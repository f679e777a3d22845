"""
Which law fits daily stock returns?
===================================

Two years of daily returns on four stocks, from the prices that skfolio ships.
"""

import matplotlib.pyplot as plt
import numpy as np
from skfolio.datasets import load_sp500_dataset

from skgof import NormalGoF, StudentTGoF, compare_families
from skgof.plot import GoFDisplay, plot_table

prices = load_sp500_dataset()[["AAPL", "JPM", "KO", "XOM"]]
returns = np.log(prices).diff().loc["2018":"2019"]
print(NormalGoF(random_state=0).fit(returns).test())

# %%
# The normal law is far off. The t family estimates its degrees of freedom.

gof = StudentTGoF(n_resamples=199, random_state=0).fit(returns)
print(f"nu = {gof.family_.nu:.2f}")
GoFDisplay.from_estimator(gof)

table = compare_families(returns, n_resamples=199, random_state=0)
print(table)
plot_table(table)
plt.show()

# %%
# Every p-value above takes the days as independent, and they are not: a wild day tends to follow
# a wild day. Then the rows hold less information than their number suggests, so the p-values are
# too small and a true family is rejected too often. A misfit as large as the normal's survives
# that, but a close call does not.

distances = np.sqrt(gof.mahalanobis(returns))
print(
    f"Correlation of successive distances: {np.corrcoef(distances[1:], distances[:-1])[0, 1]:.2f}"
)

# %%
# Changing volatility also makes heavy tails by itself. Dividing each day by the volatility known
# the day before removes some of the dependence, and asks about the shocks instead.

volatility = np.sqrt(returns.pow(2).ewm(halflife=10, min_periods=20).mean().shift())
shocks = (returns / volatility).dropna()
distances = np.sqrt(gof.fit(shocks).mahalanobis(shocks))
print(
    f"Correlation of successive distances: {np.corrcoef(distances[1:], distances[:-1])[0, 1]:.2f}"
)
print(gof.test())
