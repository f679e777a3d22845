"""
Is my data normal?
==================

Two sets of measurements that scikit-learn ships: the first is rejected, and the second is not.
"""

from sklearn.datasets import load_iris, load_wine

from skgof import EllipticalGoF

gof = EllipticalGoF(family="normal", random_state=0)

print("Thirteen measurements on 178 wines of three cultivars")
print(gof.fit(load_wine().data).test())

# %%
# Not being rejected does not prove the hypothesis: fifty rows hide a small misfit.

print("\nFour measurements on 50 flowers of Iris virginica")
print(gof.fit(load_iris().data[100:]).test())
