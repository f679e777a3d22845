"""
How many rows do I need?
========================

The chance of telling a t distribution with 8 degrees of freedom from a normal one, in three
dimensions.
"""

import matplotlib.pyplot as plt
from scipy import stats

from skgof import NormalGoF
from skgof.power import estimate_power, required_sample_size

alternative = stats.multivariate_t([0, 0, 0], df=8)
settings = {"n_trials": 150, "random_state": 0}
sizes = [25, 50, 100, 150]

figure, ax = plt.subplots(layout="constrained")
for method, style in [("exact", "o--"), ("adaptive", "s-")]:
    gof = NormalGoF(method=method, n_resamples=99)
    found = [estimate_power(gof, alternative, n, **settings) for n in sizes]
    powers, errors = [f.power for f in found], [f.standard_error for f in found]
    ax.errorbar(sizes, powers, errors, fmt=style, label=method)
ax.set(xlabel="Rows", ylabel="Power at the 5% level", ylim=(0, 1.02))
ax.legend(title="Method")
plt.show()

print("Rows for 80% power, adaptive:", required_sample_size(gof, alternative, **settings))
