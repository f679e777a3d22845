import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

from skgof import EllipticalGoF

GIVEN_SHAPES = [{}, {"family": "t", "nu": 5}, {"family": "laplace"}, {"family": "kotz", "N": 2}]
ESTIMATORS = [
    *GIVEN_SHAPES,
    {"family": "t"},
    {"family": "kotz"},
    {"family": "t", "nu": 1},
    {"estimation": "robust"},
]


@st.composite
def mapped_samples(draw):
    """A skewed sample, a matrix, a shift and an order of the rows."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    p = draw(st.integers(1, 4))
    n = draw(st.integers(5 * p + 5, 50))
    scales = 10.0 ** draw(arrays(float, p, elements=st.floats(-6, 6)))
    rotation = ortho_group.rvs(p, random_state=rng) if p > 1 else -np.eye(1)
    matrix = rotation @ (np.eye(p) + np.triu(rng.normal(size=(p, p)), 1)) * scales
    shift = draw(st.floats(-1e3, 1e3)) * scales
    return rng.gamma(2, size=(n, p)), matrix, shift, rng.permutation(n)


@given(mapped_samples(), st.sampled_from(ESTIMATORS), st.sampled_from(["exact", "adaptive"]))
def test_affine_and_row_order_invariance(case, params, method):
    X, matrix, shift, order = case
    gof = EllipticalGoF(**params, method=method, n_resamples=19, random_state=0)
    first, second = gof.fit(X).test(), gof.fit(X[order] @ matrix + shift).test()
    assert second.statistic == pytest.approx(first.statistic, rel=1e-5)
    assert 0 < second.pvalue == first.pvalue <= 1


@pytest.mark.parametrize("params", ESTIMATORS, ids=str)
@settings(max_examples=10)
@given(mapped_samples())
def test_estimates_are_affine_equivariant(params, case):
    X, matrix, shift, _ = case
    first, second = (EllipticalGoF(**params).fit(rows) for rows in (X, X @ matrix + shift))
    back = np.linalg.inv(matrix)
    assert_allclose((second.location_ - shift) @ back, first.location_, atol=1e-6)
    assert_allclose(back.T @ second.scatter_ @ back, first.scatter_, rtol=1e-5, atol=1e-6)


FINITE = st.floats(allow_nan=False, allow_infinity=False)
ELEMENTS = [FINITE, st.floats(-3, 3), st.floats(-3, 3) | FINITE, st.sampled_from([0.0, 1.0, 2.0])]


@st.composite
def finite_arrays(draw):
    shape = draw(st.integers(1, 14)), draw(array_shapes(max_dims=1, max_side=3))[0]
    return draw(arrays(float, shape, elements=draw(st.sampled_from(ELEMENTS)), fill=st.nothing()))


@settings(max_examples=200)
@given(
    finite_arrays(),
    st.sampled_from([*ESTIMATORS, {"location": 0}]),
    st.sampled_from(["exact", "mean", "adaptive", "mardia"]),
)
def test_any_finite_array_gives_a_finite_result_or_a_clear_error(X, params, method):
    gof = EllipticalGoF(**params, method=method, n_resamples=19, random_state=0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # NumPy's own warnings still fail
            result = gof.fit(X).test()
    except ValueError as error:
        assert type(error) is ValueError
        assert any(
            remedy in str(error)
            for remedy in ("Drop", "drop the row", "Transpose", "Change the units", "Remove the")
        )
    else:
        assert np.isfinite([result.statistic, result.effect_size]).all()
        assert 0 < result.pvalue <= 1
