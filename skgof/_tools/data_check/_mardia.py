"""Mardia's statistics of a table, which referees ask for whatever the test was."""

import numpy as np
from scipy import linalg

from skgof._utils._messages import SMALLEST, pvalue_phrase
from skgof._utils._types import Array
from skgof.methods._mardia import classical_tests, skewness

_MOST_COLUMNS = 50
"""With more columns the statistics are slow, and their limits useless. By judgement."""


def mardia_sentence(values: Array, classes: Array | None) -> str:
    """The sentence for a methods section, or no text if the rows cannot give the statistics.

    They are those of the complete rows, each less the mean of its class if there are ``classes``.
    """
    is_used = ~np.isnan(values).any(axis=1)
    codes = np.zeros(len(values), dtype=int) if classes is None else classes
    is_used &= codes >= 0
    residuals = values[is_used]
    n_rows, n_columns = residuals.shape
    if n_columns > _MOST_COLUMNS or n_rows <= n_columns + 2:
        return ""
    for code in np.unique(codes[is_used]):
        is_member = codes[is_used] == code
        residuals[is_member] -= residuals[is_member].mean(axis=0)
    if not residuals.any(axis=0).all():
        return ""
    orthonormal = linalg.qr(residuals / np.abs(residuals).max(axis=0), mode="economic")[0]
    standardized = np.sqrt(n_rows) * orthonormal

    b1 = float(skewness(standardized[None])[0])
    b2 = float(np.square(np.square(standardized).sum(axis=1)).mean())
    tests = classical_tests(b1, b2, n_rows, n_columns)
    subject = "Mardia's"
    if classes is not None:
        subject = "For the residuals about the classes' means, Mardia's"
    elif n_rows < len(values):
        subject = f"For the {n_rows:,} complete rows, Mardia's"
    return (
        f"{subject} skewness was b1 = {b1:.4g} (chi-square({tests.df:,}) = {tests.chi2:.1f}, "
        f"{pvalue_phrase(tests.pvalue_b1, SMALLEST, 2)}) and kurtosis b2 = {b2:.4g} (z = "
        f"{tests.z:.2f}, {pvalue_phrase(tests.pvalue_b2, SMALLEST, 2)}), with asymptotic p-values "
        "that assume independent, exact values."
    )
