"""
Are my model's errors normal?
=============================

Prediction intervals from a linear model assume normal errors. ``ResidualGoF`` ends the pipeline,
and refits the model in each resample.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import NormalGoF, ResidualGoF
from skgof.plot import GoFDisplay

X, y = load_diabetes(return_X_y=True)
gof = NormalGoF(method="adaptive", random_state=0)
model = make_pipeline(StandardScaler(), ResidualGoF(Ridge(), gof))
print(model.fit(X, y)[-1].test())

# %%
# The target is positive, so its logarithm is a natural thing to model. Those errors are skewed.

display = GoFDisplay.from_estimator(model.fit(X, np.log(y)))
print(display.diagnosis)
plt.show()
