"""
How many Gaussian components are enough?
========================================

``DistributionGoF`` tests any model with ``fit`` and ``sample``, fitting it again in each resample.
Here the data is two measurements on wines of three cultivars.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import DistributionGoF
from skgof.plot import GoFDisplay

X = load_wine(as_frame=True).data[["alcohol", "flavanoids"]]
figure, axes = plt.subplots(1, 3, figsize=(12, 4), layout="constrained")
for count, ax in enumerate(axes, start=1):
    gof = DistributionGoF(GaussianMixture(count), n_resamples=99, random_state=0)
    display = GoFDisplay.from_estimator(make_pipeline(StandardScaler(), gof).fit(X), ax=ax)
    ax.set_xlabel(f"Statistic, n_components={count}")
    print(f"n_components={count}: p-value {display.result.pvalue}")
plt.show()
