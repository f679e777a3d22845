import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from benchmarks import laws
from skgof import EllipticalGoF, NormalGoF
from tests.helpers import assert_rate, frame, whiten


def diagnose(X, **params):
    return EllipticalGoF(n_resamples=199, random_state=0, **params).fit(X).diagnose()


@pytest.mark.parametrize(
    ("sampler", "cause"),
    [
        (laws.student(4), "heavy tails"),
        (laws.kotz(4), "light tails"),
        (laws.last_exponential, "asymmetry"),
        (laws.turned(stats.expon()), "asymmetry"),
        (laws.mixture(0.5, laws.normal, laws.shifted(4)), "clusters"),
        (laws.clusters(4, 5), "clusters"),
        (laws.cross, "shape"),
    ],
)
def test_planted_faults_are_named(rng, sampler, cause):
    found = diagnose(laws.affine(rng, sampler(rng, 300, 3)))
    assert found.cause == cause
    assert found.advice.split()[-1] in str(found)


def test_true_nulls_seldom_raise_an_alarm(rng):
    gof = NormalGoF(random_state=0)
    found = [gof.fit(rng.normal(size=(40, 2))).diagnose() for _ in range(200)]
    assert_rate([len(each.outliers) > 0 for each in found], 0.05, 999)
    assert_rate([len(each.columns) > 0 for each in found], 0.05, 999)
    assert_rate([min(c.pvalue for c in f.components.values()) <= 0.05 for f in found], 0.05, 999)


def test_shares_match_the_kernel_averaged_over_rotations(rng):
    X = rng.exponential(size=(40, 2))
    Y, total = whiten(X), -NormalGoF().fit(X).score(X)

    def mean_kernel(angle):
        turned = Y @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
        return np.exp(-cdist(Y, turned, "sqeuclidean") / 2).sum() / 40

    circle = [mean_kernel(angle) for angle in np.arange(64) * np.pi / 32]
    radial, odd = total - circle[0] + np.mean(circle), (circle[0] - circle[32]) / 2
    shares = [part.share for part in diagnose(X).components.values()]
    assert shares == pytest.approx(np.array([radial, odd, total - radial - odd]) / total, abs=1e-4)


def test_columns_are_named_and_escaped(X):
    X[:, 2] = np.exp(X[:, 2])
    found = diagnose(frame(X, ["a", "b", "<i>$c$"]))
    assert list(found.columns) == ["<i>$c$"]
    assert "&lt;i&gt;$c$" in found._repr_html_()


def test_outliers_do_not_hide_each_other(X):
    X[100:120] = 7 + X[100:120] / 10
    X[3, 0] = np.nan
    found = diagnose(frame(X, index=[f"id{k}" for k in range(200)]), nan_policy="omit")
    assert found.outliers.tolist() == list(range(100, 120))
    assert found.outlier_labels == [f"id{k}" for k in range(100, 120)]


def test_large_samples_new_rows_and_one_column(rng):
    assert diagnose(laws.student(8)(rng, 6000, 1)).cause == "heavy tails"
    gof = NormalGoF(n_resamples=199, random_state=0).fit(rng.normal(size=(200, 2)))
    assert gof.diagnose(rng.normal(size=(100, 2)) * 0.4).causes == ("scale",)
