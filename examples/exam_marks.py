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
parser.add_argument("--resamples", type=int, default=4999)
options = parser.parse_args()
marks = np.loadtxt(options.path, delimiter=",", skiprows=1)

print("  m    mean     max")
for m in options.m:
    tests = (methods.MonteCarlo(m, aggregate) for aggregate in ("mean", "max"))
    gofs = (NormalGoF(method=test, n_resamples=options.resamples, random_state=0) for test in tests)
    print(f"{m:3}", *(f"{gof.fit(marks).test().pvalue:7.4f}" for gof in gofs))
