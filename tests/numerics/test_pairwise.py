import tracemalloc

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from skgof import kernels
from skgof._numerics._pairwise import pair_sums, squared_radii
from tests.helpers import KERNELS


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("shape", [(3, 2, 1), (300, 33, 2), (2, 300, 40), (1, 4200, 2)])
@pytest.mark.parametrize(("precision", "tolerance"), [(np.float64, 1e-11), (np.float32, 1e-4)])
def test_sums_match_scipy(rng, kernel, shape, precision, tolerance):
    kernel, psi = KERNELS[kernel]
    rows = rng.normal(size=shape) / 2
    others = rng.normal(size=(shape[0], 7, shape[2]))
    within = pair_sums(rows, kernel._profile(1), precision=precision)[:, 0]
    both = pair_sums(rows, kernel._profile(1), others, others_weight=3, precision=precision)[:, 0]
    for b in (0, -1):
        expected = 2 * psi(pdist(rows[b], "sqeuclidean")).sum()
        assert within[b] == pytest.approx(expected, rel=tolerance)
        expected += 3 * psi(cdist(rows[b], others[b], "sqeuclidean")).sum()
        assert both[b] == pytest.approx(expected, rel=tolerance)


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


@pytest.mark.parametrize("has_fast_exp2", [False, True])
def test_both_exponentials_give_the_gaussian_sums(rng, monkeypatch, has_fast_exp2):
    monkeypatch.setattr(kernels, "_has_fast_exp2", lambda: has_fast_exp2)
    rows = rng.normal(size=(1, 700, 3))
    rows[0, :2] += 50  # close to each other, but too far out for the matrix product
    profile = kernels.Gaussian(1)._profile(1)
    assert (profile.in_single_precision(squared_radii(rows[:, 2:])) != profile) == has_fast_exp2
    for sample in (rows, rows[:, 2:]):
        values = np.exp(-pdist(sample[0], "sqeuclidean") / 2)
        sums = pair_sums(sample, profile, precision=np.float32, eighth_powers=True)
        assert sums[0] == pytest.approx([2 * values.sum(), 2 * (values**8).sum()], rel=2e-5)


def test_exp2_is_avoided_where_it_would_underflow(rng, monkeypatch):
    monkeypatch.setattr(kernels, "_has_fast_exp2", lambda: True)
    profile = kernels.Gaussian(1)._profile(1)
    for squares in (np.square(rng.standard_cauchy((2, 500))), np.full((2, 500), 50.0)):
        assert profile.in_single_precision(squares) is profile


@pytest.mark.parametrize("kernel", KERNELS)
def test_one_far_row_leaves_no_trace_of_its_diagonal(rng, kernel):
    kernel, psi = KERNELS[kernel]
    rows = rng.normal(size=(20, 70, 3))
    rows[:, 0] *= 1e9
    expected = [2 * psi(pdist(sample, "sqeuclidean")).sum() for sample in rows]
    sums = pair_sums(rows, kernel._profile(1), precision=np.float32)[:, 0]
    assert sums == pytest.approx(expected, rel=1e-4)
