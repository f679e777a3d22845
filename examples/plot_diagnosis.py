"""
Why does the fit fail?
======================

The wine data is not normal. The diagnosis says in what way, and in which columns and rows.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

from skgof import NormalGoF
from skgof.plot import GoFDisplay

X = load_wine(as_frame=True).data
gof = NormalGoF(method="adaptive", random_state=0).fit(X)
print(gof.diagnose())

# %%
# The lower left panel looks through all thirteen dimensions for the plane that fits worst.

GoFDisplay.from_estimator(gof)
plt.show()
