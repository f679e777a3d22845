"""
Three calls
===========

A test, the check of a table and the check of a model, on data that scikit-learn ships.
"""

from sklearn.datasets import load_diabetes, load_wine
from sklearn.linear_model import LinearRegression

from skgof import EllipticalGoF, check_data, check_model

wine = load_wine()
print(EllipticalGoF(family="t", nu=12, random_state=0).fit(wine.data).test(), end="\n\n")

# %%
# ``check_data`` chooses the test, and goes on to say what fits instead.

table = dict(zip(wine.feature_names, wine.data.T, strict=True))
columns = {name: table[name] for name in ["malic_acid", "color_intensity"]}
print(check_data(columns, random_state=0), end="\n\n")

# %%
# ``check_model`` runs every check that applies, under one p-value.

print(check_model(LinearRegression(), *load_diabetes(return_X_y=True), random_state=0))
