"""Ordered classes, and hurdle, truncated and generalised Poisson counts."""

import pickle

import numpy as np
import pytest
from scipy import stats

from skgof import check_model
from skgof._models.distributions._generalized_poisson import GeneralizedPoissonLikelihood
from skgof._models.distributions._truncated import HurdleLikelihood, TruncatedLikelihood
from skgof.exceptions import GoFWarning

sm = pytest.importorskip("statsmodels.api")
pd = pytest.importorskip("pandas")
OrderedModel = pytest.importorskip("statsmodels.miscmodels.ordinal_model").OrderedModel
discrete = pytest.importorskip("statsmodels.distributions.discrete")

pytestmark = pytest.mark.filterwarnings("ignore")

QUICK = {"n_resamples": 19, "random_state": 0}
FIT = {"method": "bfgs", "maxiter": 300, "disp": 0}
N = 300
COUNTS = np.arange(400.0)


def above(chances, truncation):
    seen = chances * (truncation < COUNTS)
    return seen / seen.sum()


NB1 = stats.nbinom.pmf(COUNTS, 4 / 0.5, 1 / 1.5)
NB2 = stats.nbinom.pmf(COUNTS, 2, 2 / 6)
LOG_4 = np.log(4)
DISTRIBUTIONS = {
    "Poisson": (TruncatedLikelihood(None), [LOG_4], above(stats.poisson.pmf(COUNTS, 4), 0)),
    "whole": (TruncatedLikelihood(None, -1), [LOG_4], stats.poisson.pmf(COUNTS, 4)),
    "NB1": (TruncatedLikelihood(1), [LOG_4, 0.5], above(NB1, 0)),
    "NB2": (TruncatedLikelihood(2, 3), [LOG_4, 0.5], above(NB2, 3)),
    "hurdle": (
        HurdleLikelihood(TruncatedLikelihood(None), TruncatedLikelihood(2)),
        [0.0, LOG_4, 0.5],
        np.exp(-1) * (COUNTS == 0) + (1 - np.exp(-1)) * above(NB2, 0),
    ),
    "wide": (
        GeneralizedPoissonLikelihood(2),
        [LOG_4, 0.2],
        discrete.genpoisson_p.pmf(COUNTS, 4, 0.2, 2),
    ),
    "narrow": (
        GeneralizedPoissonLikelihood(1),
        [LOG_4, -0.2],
        discrete.genpoisson_p.pmf(COUNTS, 4, -0.2, 1),
    ),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_a_distribution_agrees_with_its_table_of_chances(name, rng):
    likelihood, values, chances = DISTRIBUTIONS[name]
    one = likelihood.laws(np.array(values)[:, None])
    mean = chances @ COUNTS
    np.testing.assert_allclose(np.exp(one.log_likelihoods(COUNTS)), chances, atol=1e-12)
    np.testing.assert_allclose(np.ravel(one.moments), [mean, chances @ (COUNTS - mean) ** 2], 1e-6)

    n = 4000
    laws = likelihood.laws(np.repeat(np.array(values)[:, None], n, axis=1))
    draws = laws.draw(rng, (1, n), None)[0]
    gaps = (draws[:, None] <= COUNTS).mean(axis=0) - chances.cumsum()
    assert np.abs(gaps).max() < 1.95 / np.sqrt(n)  # Kolmogorov's bound at 0.1%
    y = rng.choice(COUNTS, n, p=chances / chances.sum())
    assert stats.kstest(laws.residuals(y, rng), "norm").pvalue > 0.001


@pytest.fixture
def frame(rng):
    columns = {"x": rng.normal(size=N), "z": rng.normal(size=N), "f": rng.choice(list("abc"), N)}
    return pd.DataFrame(columns, index=[f"row {i}" for i in range(N)])


def graded(frame, rng, spreading=0.0, labels=("low", "mid", "high")):
    thresholds = np.array([-1, 1]) + np.outer(spreading, [-1, 1])
    codes = ((frame.x + rng.logistic(size=N)).to_numpy()[:, None] > thresholds).sum(axis=1)
    return frame.assign(y=pd.Categorical.from_codes(codes, labels, ordered=True))


@pytest.mark.parametrize("distr", ["logit", "probit"])
@pytest.mark.parametrize("culprit", ["z", "f"])
def test_proportional_odds_names_the_input(frame, rng, distr, culprit):
    spreading = 0.6 * frame.z.clip(-1.6, 1.6) if culprit == "z" else 1.6 * (frame.f == "b") - 0.7
    data = graded(frame, rng, spreading)
    result = OrderedModel.from_formula("y ~ x + z + f", data, distr=distr).fit(**FIT)
    report = check_model(result, n_resamples=39, random_state=0)
    assert report.failed[0] == "proportional odds"
    assert report.details["proportional odds"]["inputs"] == [culprit]
    assert "MNLogit" in str(report)
    assert "bias" not in report.details
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_the_size_of_the_fault_is_the_gap_between_separate_logits(rng):
    x = rng.normal(size=3000)
    thresholds = np.array([-1, 1]) + 0.2 * np.outer(x, [-1, 1])
    y = ((x + rng.logistic(size=len(x)))[:, None] > thresholds).sum(axis=1)
    slopes = [sm.Logit(1.0 * (y > j), sm.add_constant(x)).fit(disp=0).params[1] for j in (0, 1)]
    result = OrderedModel(y, x[:, None], distr="logit").fit(**FIT)
    report = check_model(result, **QUICK)
    assert report.details["proportional odds"]["size"] == pytest.approx(np.ptp(slopes), rel=0.2)


def test_unseen_classes_are_coded_by_their_labels(frame, rng):
    data = graded(frame, rng, labels=(2, 1, 0))
    old, new = data[:200], data[200:]
    by_formula = OrderedModel.from_formula("y ~ x + z", old).fit(**FIT)
    by_arrays = OrderedModel(old.y, old[["x", "z"]]).fit(**FIT)
    by_codes = OrderedModel(old.y.cat.codes.to_numpy(), old[["x", "z"]]).fit(**FIT)
    inputs = new[["x", "z"]]
    sizes = [
        check_model(*call, **QUICK).details["bias"]["size"]
        for call in [
            (by_formula, new),
            (by_arrays, inputs, new.y.tolist()),
            (by_codes, inputs, new.y.cat.codes),
        ]
    ]
    np.testing.assert_allclose(sizes, sizes[-1], atol=1e-4)
    with pytest.raises(ValueError, match="y holds 3"):
        check_model(by_codes, inputs, new.y.cat.codes + 1)


def test_ordered_models_with_little_to_check(frame, rng):
    data = graded(frame, rng)
    two = OrderedModel(1 * (data.y > "low"), data[["x"]]).fit(**FIT)
    assert "proportional odds" in check_model(two, **QUICK).skipped
    with pytest.raises(ValueError, match="no inputs"):
        check_model(OrderedModel(data.y, None).fit(**FIT))


def test_an_ordered_model_is_improved_whatever_its_units(frame, rng):
    data = graded(frame.assign(x=frame.x + frame.x**2 - 1), rng).assign(x=500 + 100 * frame.x)
    result = OrderedModel.from_formula("y ~ z + f + x", data, distr="logit").fit(**FIT)
    report = check_model(result, **QUICK)
    assert report.failed[0] != "proportional odds"
    improvement = report.improve(1)
    assert [(step["kind"], step["inputs"]) for step in improvement.steps] == [("curve", ["x"])]
    assert improvement.model.llf > result.llf + 10


def spread_counts(frame, rng):
    return rng.negative_binomial(2, 2 / (2 + np.exp(1.5 + frame.x / 2)))


@pytest.mark.parametrize("has_formula", [False, True])
def test_truncated_rows_keep_their_places(frame, rng, has_formula):
    offset = rng.uniform(0, 0.2, N)
    data = frame.assign(y=spread_counts(frame, rng))
    data.loc["row 250", "y"] = 90
    settings = {"truncation": 1, "offset": offset}
    if has_formula:
        data.loc["row 3", "x"] = np.nan
        model = sm.TruncatedLFPoisson.from_formula("y ~ x", data, **settings)
    else:
        model = sm.TruncatedLFPoisson(data.y, sm.add_constant(data[["x"]]), **settings)
    report = check_model(model.fit(**FIT), groups=np.arange(N) // 10, **QUICK)
    assert 250 in report.details["outliers"]["rows"]
    assert "row 250" in report.influential
    assert f"The model leaves out {len(model.data.endog) - len(model.endog)} rows" in str(report)
    improved = report.improve(1).model.model
    assert type(improved) is sm.TruncatedLFNegativeBinomialP
    np.testing.assert_array_equal(improved.offset, model.offset)


@pytest.mark.parametrize(
    ("model_class", "kind", "code"),
    [
        (sm.HurdleCountModel, "overdispersion", "dist='negbin'"),
        (sm.GeneralizedPoisson, "zeros", "ZeroInflatedGeneralizedPoisson"),
    ],
)
def test_the_advice_for_counts_can_be_followed(frame, rng, model_class, kind, code):
    counts = rng.negative_binomial(5, 5 / (5 + np.exp(2.3 + frame.x / 2)))
    data = frame.assign(y=counts * (rng.random(N) > 0.3))
    report = check_model(model_class.from_formula("y ~ x", data).fit(**FIT), **QUICK)
    improvement = report.improve(1)
    assert improvement.steps[0]["kind"] == kind
    assert code in improvement.code
    assert all(row["robust"] for row in report.coefficients.values())


def test_faults_of_statsmodels_are_named(frame, rng):
    y = spread_counts(frame, rng)
    X = sm.add_constant(frame[["x"]])
    exposed = sm.TruncatedLFPoisson(y, X, exposure=rng.uniform(3, 9, N)).fit(**FIT)
    if not np.allclose(exposed.model.model_main.exposure, exposed.model.exposure):
        with pytest.raises(ValueError, match=r"offset=np.log\(exposure\)"):
            check_model(exposed)
    linear = sm.TruncatedLFNegativeBinomialP(y, X, p=1).fit([1.5, 0.5, 2], **FIT)
    means = linear.predict(which="prob", y_values=COUNTS) @ COUNTS
    if not np.allclose(linear.predict(), means, rtol=1e-3):
        with pytest.warns(GoFWarning, match=r"predict\(\) differs"):
            check_model(linear, **QUICK)
