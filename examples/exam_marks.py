"""
Can I reproduce the paper's Table 1?
====================================

The paper tests the marks of 88 students in five exams (Mardia, Kent and Bibby, 1979), which R's
``bootstrap`` package holds as ``scor``. Save them as a CSV file with a header and no row names,
and run ``python examples/exam_marks.py marks.csv``.
"""

import argparse

import numpy as np

from skgof import NormalGoF, methods

parser = argparse.ArgumentParser(description="The mean and max tests on the exam marks.")
parser.add_argument("path", help="a CSV file with a header and five columns")
parser.add_argument("--m", type=int, nargs="+", default=[1, 5, 10, 15, 20, 25, 30])
parser.add_argument("--resamples", type=int, default=1999)
parser.add_argument("--seeds", type=int, default=5)
options = parser.parse_args()
marks = np.loadtxt(options.path, delimiter=",", skiprows=1)


def median_pvalue(method):
    """The p-value depends on the artificial samples, and that of the maximum does so strongly."""
    gof = NormalGoF(method=method, n_resamples=options.resamples)
    fits = (gof.set_params(random_state=seed).fit(marks) for seed in range(options.seeds))
    return np.median([fit.test().pvalue for fit in fits])


print(f"Median p-value over {options.seeds} seeds\n  m    mean     max")
for m in options.m:
    tests = (methods.MonteCarlo(m, aggregate) for aggregate in ("mean", "max"))
    print(f"{m:3}", *(f"{median_pvalue(test):7.4f}" for test in tests))
