"""Awkward input gives the clean array's answer, or an error with cause, place and remedy."""

from copy import deepcopy
from decimal import Decimal

import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.exceptions import NotFittedError

from skgof import DistributionGoF, EllipticalGoF, NormalGoF, compare_families, kernels, methods
from tests.helpers import frame


def run(X, **params):
    return EllipticalGoF(n_resamples=199, random_state=0, **params).fit(X).test()


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def with_value(X, value, dtype=None):
    X = X.astype(dtype or X.dtype)
    X[7, 1] = value
    return X


SAME = {
    "float32 offset": lambda X: (X + 1e3).astype(np.float32),
    "float64 offset": lambda X: X + 1e8,
    "one large column": lambda X: X * [1, 1e9, 1],
    "mixed units": lambda X: X * [1e-9, 1, 1e11],
    "nearly collinear": lambda X: X @ [[1, 0, 1], [0, 1, 1], [0, 0, 1e-7]],
    "lists": lambda X: X.tolist(),
    "Fortran order": np.asfortranarray,
    "read-only": read_only,
    "big-endian": lambda X: X.astype(">f8"),
    "objects": lambda X: X.astype(object),
    "decimals": lambda X: [[Decimal(value) for value in row] for row in X],
    "masked, with no mask": np.ma.masked_array,
    "pandas": frame,
    "nullable": lambda X: frame(X).astype("Float64"),
    "Arrow": lambda X: pytest.importorskip("pyarrow") and frame(X).astype("float64[pyarrow]"),
    "Arrow table": lambda X: pytest.importorskip("pyarrow").table(frame(X)),
    "polars": lambda X: pytest.importorskip("polars").DataFrame(X),
    "dict of columns": lambda X: dict(zip("abc", X.T, strict=True)),
    "records": lambda X: np.rec.fromarrays(X.T),
    "repeated labels": lambda X: frame(X, ["a", "a", 3]),
}


@pytest.mark.parametrize("change", SAME.values(), ids=SAME)
def test_same_answer_as_the_clean_array(X, change):
    clean, data = run(X), change(X)
    before = deepcopy(data)
    result = run(data)
    assert result.statistic == pytest.approx(clean.statistic, rel=1e-4)
    assert result.pvalue == clean.pvalue
    np.testing.assert_equal(*(x if isinstance(x, dict) else np.asarray(x) for x in (data, before)))


@pytest.mark.parametrize("dtype", [np.int64, np.uint8])
def test_integers_give_what_floats_do(X, dtype):
    rounded = np.round(10 * X + 50)
    assert run(rounded.astype(dtype)).to_dict() == run(rounded).to_dict()


MISSING = {
    "NaN": lambda X: with_value(X, np.nan),
    "None": lambda X: with_value(X, None, object),
    "masked": lambda X: np.ma.masked_equal(with_value(X, 99), 99),
    "pd.NA": lambda X: frame(with_value(X, np.nan), range(3)).astype("Float64"),
    "polars null": lambda X: pytest.importorskip("polars").DataFrame(
        with_value(X, np.nan), schema=list("012"), nan_to_null=True
    ),
}


@pytest.mark.parametrize("change", MISSING.values(), ids=MISSING)
def test_missing_values_are_refused_or_counted(X, change):
    with pytest.raises(ValueError, match=r"1 missing value.*column '?1.*nan_policy=\"omit\""):
        run(change(X))
    result = run(change(X), nan_policy="omit")
    assert result.statistic == run(np.delete(X, 7, axis=0)).statistic
    assert (result.n_samples, result.n_dropped) == (199, 1)
    assert "1 row dropped" in str(result)


def test_omitted_rows_keep_their_place_in_transform(X):
    X = with_value(X, np.nan)
    gof = NormalGoF(nan_policy="omit").fit(X)
    assert np.flatnonzero(np.isnan(gof.transform(X)).any(axis=1)).tolist() == [7]
    assert np.flatnonzero(np.isnan(gof.mahalanobis(X))).tolist() == [7]


def shares(X):
    return np.exp(X) / np.exp(X).sum(axis=1, keepdims=True)


BAD = {
    "infinity": (lambda X: frame(with_value(X, np.inf)), "infinity in column 'b'"),
    "constant": (lambda X: frame(X).assign(b=0.1), "constant in column 'b'"),
    "copy": (lambda X: frame(X).assign(d=X[:, 0]), "'d' is a linear combination of 'a', so"),
    "sum": (lambda X: np.c_[X, X[:, 0] + 1e6 * X[:, 2]], "3 is a linear combination of 0 and 2"),
    "shares": (lambda X: frame(shares(X)), "'c' is a linear combination of 'a' and 'b'"),
    "float32 shares": (lambda X: shares(X).astype(np.float32), "linear combination"),
    "few rows": (lambda X: X[:4], "4 rows and 3 columns.*at least 5.*Transpose"),
    "transposed": (lambda X: X.T, "3 rows and 200 columns.*Transpose"),
    "no rows": (lambda X: X[:0], "0 sample"),
    "text": (lambda X: frame(X).assign(kind="x"), "'kind' holds text"),
    "comma": (lambda X: with_value(X, "1,5", object), "Column 1 holds text \\('1,5' in row 7"),
    "text in lists": (lambda X: [[*row, "1.5"] for row in X], "Column 3 holds text"),
    "dates": (lambda X: frame(X).assign(day=np.datetime64("2020-01-01")), "'day' holds dates"),
    "categories": (lambda X: frame(X).astype({"b": "category"}), "'b' holds categories"),
    "1-D": (lambda X: X[:, 0], "2D array.*1D.*reshape"),
    "3-D": (lambda X: X[None], "2D array.*3D"),
    "ragged": (lambda X: [[1, 2], [3]], "same length"),
    "ragged dict": (lambda X: {"a": X[:, 0], "b": X[1:, 1]}, "all of one length"),
    "lazy": (lambda X: pytest.importorskip("polars").LazyFrame(X), r"LazyFrame.*collect\(\)"),
    "sparse": (sparse.csr_array, "sparse.*toarray"),
    "complex": (lambda X: X + 0j, "Complex"),
    "1e12": (lambda X: with_value(X, 1e12), "Row 7 has the value 1e\\+12 in column 1"),
    "1e200": (lambda X: frame(with_value(X, 1e200)), "Row 7 .* in column 'b'"),
    "too wide": (lambda X: np.zeros((2, 1_000_001)), "1,000,001 columns.*limit is 1,000,000"),
}


def table(X):
    return compare_families(X, ["normal", "laplace"])


@pytest.mark.parametrize(
    ("entry", "name"), [(run, name) for name in BAD] + [(table, n) for n in BAD if n != "1-D"]
)
def test_bad_data_is_named(X, entry, name):
    change, message = BAD[name]
    with pytest.raises((ValueError, TypeError), match=message):
        entry(change(X))


@pytest.mark.parametrize("name", ["infinity", "comma", "1-D", "sparse", "complex"])
@pytest.mark.parametrize("call", ["test", "score", "transform", "mahalanobis", "diagnose"])
def test_new_rows_are_checked_too(X, name, call):
    change, message = BAD[name]
    gof = NormalGoF().fit(frame(X) if name == "infinity" else X)
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(gof, call)(change(X))


@pytest.mark.parametrize("gof", [NormalGoF(), DistributionGoF(stats.multivariate_normal([0] * 3))])
@pytest.mark.parametrize("labels", [["a", "b", "c"], [10, 20, 30]])
@pytest.mark.parametrize("call", ["test", "score"])
def test_other_columns_are_named(X, gof, labels, call):
    a, b, c = labels
    method = getattr(gof.fit(frame(X, labels)), call)
    with pytest.raises(ValueError, match=f"another order: {b!r} and {a!r}"):
        method(frame(X, [b, a, c]))
    with pytest.raises(ValueError, match=f"unseen at fit time: 'z'.*missing: {c!r}"):
        method(frame(X, [a, b, "z"]))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"family": "student"}, "'student'.*'normal'.*'t'"),
        ({"method": "median"}, "'median'.*'exact'.*'mean'"),
        ({"family": "t", "nu": -1}, "nu=-1"),
        ({"family": "t", "nu": np.nan}, "nu=nan"),
        ({"family": "kotz", "N": -0.5}, "N=-0.5"),
        ({"nu": 12}, "nu=12 does not go with family='normal'"),
        ({"scatter": np.diag([1, -1, 1])}, "positive definite"),
        ({"scatter": np.triu(np.ones((3, 3)))}, "not symmetric"),
        ({"scatter": np.eye(2)}, "3 x 3"),
        ({"location": [0, 0]}, "Give 3 numbers"),
        ({"null": "exact"}, "'exact'.*'bootstrap'"),
        ({"nan_policy": "drop"}, "'drop'.*'omit'"),
        ({"n_resamples": 0}, "n_resamples=0"),
        ({"n_resamples": 10**9}, "n_resamples=1000000000"),
        ({"n_jobs": 0}, "n_jobs=0"),
        ({"random_state": -1}, "random_state=-1"),
        ({"method": methods.MonteCarlo(m=0)}, "m=0"),
        ({"method": methods.Exact(kernels.Stable(3))}, "b=3"),
        ({"method": methods.Exact("gaussian")}, "kernel='gaussian'"),
    ],
)
def test_bad_settings_are_named_at_fit(X, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        EllipticalGoF(**params).fit(X)


def test_test_needs_fit(X):
    for call in (NormalGoF().test, NormalGoF().diagnose, DistributionGoF(stats.norm()).test):
        with pytest.raises(NotFittedError):
            call()


def test_the_estimator_keeps_its_own_copy(X):
    expected, gof = run(X), NormalGoF(n_resamples=199, random_state=0).fit(X)
    X **= 2
    gof.location_ += 1
    with pytest.raises(ValueError, match="constant"):
        gof.fit(np.ones((9, 2)))
    assert gof.test().to_dict() == expected.to_dict()


@pytest.mark.parametrize(("value", "estimation"), [(1e8, "moments"), (1e12, "robust")])
def test_one_wild_value_is_rejected(X, value, estimation):
    assert run(with_value(X, value), estimation=estimation, method="adaptive").reject()


def test_high_dimension_keeps_its_power(rng):
    assert run(rng.exponential(size=(200, 100))).pvalue == 1 / 200
