"""
Is each class normal, as QDA assumes?
=====================================

``check_groups`` tests within each class, and adjusts the p-values for their number.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

from skgof import NormalGoF, check_groups
from skgof.plot import plot_table

wine = load_wine()
X, cultivars = wine.data[:, [0, 6, 9, 12]], wine.target_names[wine.target]
print("Columns:", [wine.feature_names[j] for j in (0, 6, 9, 12)])

table = check_groups(NormalGoF(method="adaptive", random_state=0), X, cultivars)
print(table)
plot_table(table)
plt.show()
