import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from skgof._pairwise import pair_sums

from .helpers import KERNELS


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("shape", [(3, 2, 1), (300, 33, 2), (2, 300, 40), (1, 4200, 2)])
@pytest.mark.parametrize(("precision", "tolerance"), [(np.float64, 1e-11), (np.float32, 1e-4)])
def test_sums_match_scipy(rng, kernel, shape, precision, tolerance):
    kernel, psi = KERNELS[kernel]
    rows, others = rng.normal(size=shape) / 2, rng.normal(size=(shape[0], 7, shape[2]))
    within = pair_sums(rows, kernel._profile(1), precision=precision)[:, 0]
    between = pair_sums(rows, kernel._profile(1), others, precision=precision)[:, 0]
    for b in (0, -1):
        expected = 2 * psi(pdist(rows[b], "sqeuclidean")).sum()
        assert within[b] == pytest.approx(expected, rel=tolerance)
        expected = psi(cdist(rows[b], others[b], "sqeuclidean")).sum()
        assert between[b] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("distance", [1e3, 1e9, 1e40])
def test_far_clusters_and_tied_rows_keep_their_precision(rng, kernel, distance):
    kernel, psi = KERNELS[kernel]
    rows = rng.normal(size=(100, 3))
    rows[60:] += distance
    rows[1] = rows[0]
    expected = 2 * psi(pdist(rows, "sqeuclidean")).sum()
    assert pair_sums(rows[None], kernel._profile(1))[0, 0] == pytest.approx(expected, rel=1e-10)


def test_no_square_array_is_built(rng):
    rows = rng.normal(size=(1, 6000, 2))
    tracemalloc.start()
    pair_sums(rows, KERNELS["Gaussian"][0]._profile(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 / 4
