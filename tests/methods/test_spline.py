import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from skgof.methods._spline import IndexedSpline


@pytest.mark.parametrize(
    "knots",
    [np.linspace(0, 16, 33), np.linspace(-0.3, 0.7, 11), np.r_[0, 1 + np.arange(50) * 1e-5, 2, 16]],
    ids=["on the cells' edges", "off them", "many in one cell"],
)
def test_it_matches_scipy(rng, knots):
    values = rng.normal(size=len(knots))
    within = knots[:-1] + np.diff(knots) * rng.random((20, len(knots) - 1))
    spline = CubicSpline(knots, values)
    tolerance = 1e-12 * np.abs(spline(within)).max()
    near = [np.nextafter(knots, side) for side in (-np.inf, np.inf)]
    for points in (within.T, knots, *near, np.array([-np.inf, -5, 99, np.inf, np.nan])):
        before = points.copy()
        expected = spline(np.clip(points, knots[0], knots[-1]))
        assert_allclose(IndexedSpline(knots, values)(points), expected, rtol=0, atol=tolerance)
        assert_allclose(points, before, rtol=0)
