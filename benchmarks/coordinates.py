"""The check of autocorrelation in ``coordinates``: its level, its power and its time."""

import time
import warnings

import numpy as np
import statsmodels.api as sm
from scipy.spatial.distance import cdist

from skgof import check_model

from .designs import designs
from .harness import Study, percent, rng_for

PAGE = "coordinates.md"


def places(kind, design, rng):
    """Two of the design's own inputs serve as a map, so places cluster and follow the inputs."""
    points = design.frame[design.numbers[:2]].to_numpy()
    points = (points - points.mean(axis=0)) / points.std(axis=0)
    if kind == "irregular times":
        return rng.exponential(size=(len(points), 1)).cumsum(axis=0)[rng.permutation(len(points))]
    if kind == "repeated places":
        return points[rng.integers(len(points) // 4, size=len(points))]
    return points


def cell(kind, share, trials):
    """A share of the errors' variance is a field that reaches about ten neighbours."""
    rng = rng_for("coordinates", kind, share)
    outcomes = []
    for design in designs(2, trials, 100, 400):
        points = places(kind, design, rng)
        distances = cdist(points, points)
        reach = np.median(np.sort(distances, axis=1)[:, 10]) + 1e-9
        covariance = share * np.exp(-distances / reach) + (1 - share) * np.eye(len(points))
        y = design.signal(rng) + np.linalg.cholesky(covariance) @ rng.normal(size=len(points))
        result = sm.OLS(y, design.matrix()).fit()
        with warnings.catch_warnings(action="ignore"):
            report = check_model(result, coordinates=points, n_resamples=39, random_state=rng)
        outcomes.append([report.reject(), "autocorrelation" in report.failed])
    return np.mean(outcomes, axis=0).tolist()


def rates(study):
    rows = []
    for kind in ["a map", "repeated places", "irregular times"][: 1 if study.quick else None]:
        level, power = study.run(cell, [(kind, s, study.trials(150)) for s in (0, 0.6)]).values()
        rows.append([kind, percent(level[0]), percent(power[1])])
    study.publish(PAGE, "rates", ["Coordinates", "Level", "Found"], rows)


def speed(study):
    rows = []
    for n_rows in [200] if study.quick else [10_000, 100_000]:
        rng = rng_for("coordinates")
        result = sm.OLS(rng.normal(size=n_rows), sm.add_constant(rng.random((n_rows, 3)))).fit()
        seconds = []
        for coordinates in (None, rng.random((n_rows, 2))):
            start = time.process_time()
            check_model(result, coordinates=coordinates, n_resamples=99, random_state=0)
            seconds.append(f"{time.process_time() - start:.1f}")
        rows.append([f"{n_rows:,}", *seconds])
    study.publish(PAGE, "speed", ["Rows", "Without", "With coordinates"], rows)


if __name__ == "__main__":
    Study.main("coordinates", __doc__, [rates, speed])
