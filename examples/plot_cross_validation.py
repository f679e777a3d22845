"""
Does the fit hold on rows that it has not seen?
===============================================

A forest's in-sample residuals say little about its errors, and refitting it a thousand times is
slow. The errors on held-out rows need no refit.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import KFold, cross_validate

from skgof import NormalGoF, ResidualGoF, cross_val_test, gof_scorer
from skgof.plot import plot_table

X, y = load_diabetes(return_X_y=True)
forest = RandomForestRegressor(50, min_samples_leaf=5, random_state=0)
model = ResidualGoF(forest, NormalGoF(random_state=0), cv=None)
folds = KFold(4, shuffle=True, random_state=0)

table = cross_val_test(model, X, y, cv=folds)
print(table)
plot_table(table)
plt.show()

# %%
# ``gof_scorer`` gives the same numbers inside scikit-learn's own tools.

print(cross_validate(model, X, y, cv=folds, scoring=gof_scorer)["test_pvalue"])
