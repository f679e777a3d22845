"""
Four calls
==========

A test, and the checks of a table, a model and two samples, on data that scikit-learn ships.
"""

from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from sklearn.linear_model import LinearRegression

from skgof import EllipticalGoF, check_data, check_model, compare_samples

wine = load_wine()
print(EllipticalGoF(family="t", nu=12, random_state=0).fit(wine.data).test(), end="\n\n")

# %%
# ``check_data`` chooses the test, and goes on to say what fits instead.

cells = load_breast_cancer()
table = dict(zip(cells.feature_names.tolist(), cells.data.T, strict=True))
print(check_data(table, columns=["mean texture", "mean smoothness"], random_state=0), end="\n\n")

# %%
# ``check_model`` runs every check that applies, under one p-value.

patients = load_diabetes(scaled=False)
print(check_model(LinearRegression(), patients.data, patients.target, random_state=0), end="\n\n")

# %%
# ``compare_samples`` says whether two tables differ, and where.

old = dict(zip(patients.feature_names, patients.data[::2].T, strict=True))
new = dict(zip(patients.feature_names, patients.data[1::2].T, strict=True))
new["bp"] = new["bp"] + 10  # a gauge reads too high
print(compare_samples(old, new, random_state=0))
