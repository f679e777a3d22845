"""Every method, family, estimator, null and kind of rows does what the manual's tables say."""

import itertools
import re
from contextlib import ExitStack
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from joblib import parallel_config
from sklearn.linear_model import LinearRegression, PoissonRegressor
from sklearn.pipeline import make_pipeline

from skgof import (
    CopulaGoF,
    EllipticalGoF,
    EllipticityGoF,
    NormalGoF,
    ResidualGoF,
    SkewedGoF,
    check_data,
    check_groups,
    check_model,
    check_predictions,
    compare_families,
    compare_samples,
    cross_val_test,
    families,
    methods,
)
from skgof._gof.null import _engine
from skgof._utils._cache import NULLS
from skgof._utils._process import without_warnings
from skgof.exceptions import GoFWarning
from skgof.plot import GoFDisplay
from skgof.power import estimate_power
from tests.helpers import UniformBall

# Each family, and the order at which its moments end.
FAMILIES = {
    "normal": (families.Normal(), np.inf),
    "t5": (families.StudentT(5), 5),
    "t3": (families.StudentT(3), 3),
    "Cauchy": (families.StudentT(1), 1),
    "t, nu estimated": (families.StudentT(), np.inf),
    "Laplace": (families.Laplace(), np.inf),
    "Kotz": (families.Kotz(2), np.inf),
    "Kotz, N estimated": (families.Kotz(), np.inf),
    "generalised Laplace": (families.GeneralizedLaplace(2), np.inf),
    "stable": (families.Stable(1.5), 1.5),
    "your own, with a covariance": (UniformBall(), np.inf),
}
PAGE = (Path(__file__).parents[1] / "docs" / "combinations.md").read_text("utf-8")
TABLE = {
    name: cells for name, *cells in (r.split(" | ") for r in re.findall(r"\| (.*) \|\n", PAGE))
}
ESTIMATIONS = TABLE["Family"]


def is_allowed(method, family, estimation, null, rows):
    (needs, asymptotic), order = TABLE[method], FAMILIES[family][1]
    suits = {"all": True, family: True, "finite mean": order > 1, "finite variance": order > 2}
    has_limit = {
        "yes": order > 4 or estimation != "moments",
        "classical": family == "normal" and estimation != "robust" and rows != "new",
        "no": False,
    }
    has_estimator = TABLE[family][ESTIMATIONS.index(estimation)] == "yes"
    return (
        has_estimator
        and needs in suits
        and suits[needs]
        and (null != "asymptotic" or has_limit[asymptotic])
    )


def run(gof, rows):
    X, new, regressors = np.random.default_rng(0).uniform(size=(3, 30, 2))
    if rows == "residuals":
        return ResidualGoF(LinearRegression(), gof, cv=None).fit(regressors, X).test()
    return gof.fit(X).test(new if rows == "new" else None)


@pytest.mark.filterwarnings("ignore:The limit distribution is a poor guide")
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", methods._REGISTRY)
def test_each_combination_works_or_is_refused(method, family):
    if method == "wasserstein":
        pytest.importorskip("ot")
    nulls, kinds = ["auto", "bootstrap", "asymptotic"], ["training", "new", "residuals"]
    for estimation, null, rows in itertools.product(ESTIMATIONS, nulls, kinds):
        settings = {"method": method, "estimation": estimation, "null": null}
        gof = EllipticalGoF(FAMILIES[family][0], n_resamples=2, random_state=0, **settings)
        if is_allowed(method, family, estimation, null, rows):
            result = run(gof, rows)
            assert 0 < result.pvalue <= 1
            assert np.isfinite([result.statistic, result.effect_size]).all()
        else:
            with pytest.raises(ValueError, match=r"Use (method|estimation|null)="):
                run(gof, rows)


USES = TABLE["Estimator"]
SOURCES = [name for name, cells in TABLE.items() if len(cells) == len(USES) and cells[0] == "yes"]
LABELS = np.arange(120) // 4


def estimator(name, **params):
    words = set(name.split())
    params |= {
        "dependence": next(iter(words & {"serial", "groups", "volatility"}), None),
        "random_state": 0,
    }
    params |= {"resolution": 0.25} if "rounded" in words else {}
    params |= {"nan_policy": "impute"} if "gaps" in words else {}
    params |= {"censoring": {0: (-1, None)}} if "censored" in words else {}
    return (CopulaGoF if "copula" in words else EllipticalGoF)(**{"n_resamples": 19} | params)


def quarters(rng, n, name=""):
    X = rng.normal(size=(n, 2))
    if "rounded" in name or not {"gaps", "censored", "volatility"} & set(name.split()):
        X = np.round(4 * X) / 4
    if "gaps" in name:
        X[::15, 1] = np.nan
    return X


def use(name, how):
    gof, rng = estimator(name), np.random.default_rng(0)
    n = 240 if "volatility" in name else 120
    X, labels, half = quarters(rng, n, name), LABELS if "groups" in name else None, n // 2
    old, new = (None, None) if labels is None else np.split(labels, 2)
    if how == "new rows":
        return [gof.fit(X[:half], groups=old).test(X[half:], groups=new)]
    if how == "errors":
        inputs = rng.normal(size=(n, 2))
        model = ResidualGoF(LinearRegression(), gof).fit(inputs[:60], X[:60], groups=old)
        return [model.test(), model.test(inputs[60:], X[60:], groups=new)]
    if how == "diagnose and plots":
        pytest.importorskip("matplotlib")
        return [GoFDisplay.from_estimator(gof.fit(X, groups=labels)).result]
    if how == "tables":
        folds = cross_val_test(make_pipeline("passthrough", gof), X, cv=2, groups=labels)
        return [*folds.values(), *compare_families(X, ["normal"], gof=gof, groups=labels).values()]
    if how == "check_groups":
        return list(check_groups(gof, X, np.arange(n) // half).values())
    if how == "power":
        found = estimate_power(
            gof,
            lambda rng, n: (quarters(rng, n, name), None, labels),
            120,
            n_trials=2,
            random_state=0,
        )
        assert 0 <= found.power <= 1
        return []
    return [gof.set_params(null="asymptotic").fit(X, groups=labels).test()]


@pytest.mark.filterwarnings("ignore:The innovations' correlations")
@pytest.mark.parametrize("how", USES)
@pytest.mark.parametrize("name", SOURCES)
def test_each_source_works_or_is_refused(name, how):
    if TABLE[name][USES.index(how)] == "no":
        with pytest.raises((ValueError, TypeError), match=r"null|groups=|directly|gof alone"):
            use(name, how)
        return
    words = {"serial": "serially", "groups": "groups", "rounded": "rounded", "copula": "margins"}
    words |= {"gaps": "missing", "censored": "censored", "volatility": "innovations"}
    for result in use(name, how):
        assert 0 < result.pvalue <= 1
        assert all(words[word] in " ".join(str(result).split()) for word in name.split())


@pytest.mark.parametrize("name", ["rounded serial", "rounded groups", "copula"])
def test_each_source_serves_every_family_and_method(rng, name):
    X, labels = quarters(rng, 120), LABELS if "groups" in name else None
    pairs = [
        (family, "exact") for family in FAMILIES if "N estimated" not in family or name != "copula"
    ]
    others = set(methods._REGISTRY) - {"wasserstein", "exact"}
    for family, method in pairs + [
        ("Laplace" if m == "fm" else "normal", m) for m in sorted(others)
    ]:
        gof = estimator(name, family=FAMILIES[family][0], method=method, n_resamples=3)
        assert np.isfinite(gof.fit(X, groups=labels).test().null_distribution).all()


def ordered_result(X, y):
    model = pytest.importorskip("statsmodels.miscmodels.ordinal_model").OrderedModel
    return model(np.digitize(y, [-0.5, 1]), X, distr="logit").fit(method="bfgs", disp=False)


def hazards_result(X, y):
    model = pytest.importorskip("statsmodels.duration.hazard_regression").PHReg
    return model(np.exp(y), X, np.arange(len(y)) % 5 > 0).fit()


# Each runs more than one batch, or no worker would be asked.
MANY = {"n_resamples": 340, "random_state": 0}
WHOLE_CALLS = {
    "check_data": lambda X, y: check_data(X, by=y > np.median(y), **MANY).to_dict(),
    "compare_families": lambda X, y: [
        result.null_distribution
        for result in compare_families(np.exp(X[:, :1]), ["lognorm", "gamma"], **MANY).values()
    ],
    "compare_samples": lambda X, y: compare_samples(X[:40], X[40:], **MANY).to_dict(),
    "check_predictions": lambda X, y: check_predictions(
        y, X[:, 0], X, n_resamples=520, random_state=0
    ).to_dict(),
    "improve, with coordinates": lambda X, y: (
        # The step is a logarithm, since Dask 2024.12 cannot run scikit-learn 1.6's FeatureUnion.
        check_model(LinearRegression(), X, np.exp(X[:, 0] + y / 10), coordinates=X, **MANY)
        .improve(1)
        .report.to_dict()
    ),
}
if find_spec("statsmodels"):
    FEW = {"n_resamples": 60, "random_state": 0}
    WHOLE_CALLS["ordered"] = lambda X, y: check_model(ordered_result(X, y), **FEW).to_dict()
    WHOLE_CALLS["hazards"] = lambda X, y: check_model(hazards_result(X, y), **MANY).to_dict()


def answer_of(call):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 2))
    NULLS.clear()
    with without_warnings(GoFWarning):
        return call(X, X[:, 0] + X[:, 1] ** 2 + rng.normal(size=80))


@cache
def answers_on_one_worker():
    return {name: answer_of(call) for name, call in WHOLE_CALLS.items()}


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("backend", ["threading", "loky", "dask"])
def test_each_source_gives_the_same_bits_on_every_backend(rng, backend):
    X = quarters(rng, 120)
    fits = [
        estimator(name, n_resamples=520).fit(X, groups=LABELS if "groups" in name else None)
        for name in ("rounded serial", "rounded groups", "copula serial")
    ]
    gaps = np.where(rng.random(X.shape) < 0.1, np.nan, X)
    fits += [
        gof.set_params(n_resamples=count, random_state=np.random.default_rng(0)).fit(rows)
        for gof, rows, count in [
            (EllipticityGoF(), X, 260),
            (SkewedGoF("skew-t"), X, 60),
            (SkewedGoF("box-cox"), np.exp(X), 260),
            (NormalGoF(nan_policy="impute"), gaps, 520),
            (NormalGoF(dependence="volatility"), rng.normal(size=(200, 2)), 260),
        ]
    ]

    def nulls():
        counts = np.random.default_rng(0).poisson(3, len(X))
        report = check_model(PoissonRegressor(), X, counts, n_resamples=60, random_state=0)
        return np.hstack([report.pvalue, *(fit.test().null_distribution for fit in fits)])

    expected = nulls()
    answers = answers_on_one_worker()
    with ExitStack() as stack:
        if backend == "dask":
            client = pytest.importorskip("distributed").Client
            stack.enter_context(client(processes=False, n_workers=1, dashboard_address=None))
        stack.enter_context(parallel_config(backend, n_jobs=2))
        np.testing.assert_array_equal(nulls(), expected)
        if backend == "threading":  # Dask's workers here are threads too
            return
        with patch.object(_engine, "_run_in_workers", wraps=_engine._run_in_workers) as workers:
            for name, call in WHOLE_CALLS.items():
                workers.reset_mock()
                np.testing.assert_equal(answer_of(call), answers[name], err_msg=name)
                assert workers.called, name


def too_wide(n_columns):
    return np.broadcast_to(np.arange(4.0)[:, None], (4, n_columns))


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (lambda: check_data(too_wide(10**7)), "1,000,000 columns"),
        (lambda: check_predictions(too_wide(20_000), too_wide(20_000)), "2,000 columns"),
        (lambda: compare_samples(too_wide(500_000), too_wide(500_000)), "50,000"),
        (lambda: compare_families(np.c_[1.0:31], "all", n_resamples=10**7), "1,000,000"),
    ],
)
def test_whole_calls_refuse_ten_times_their_limits(call, limit):
    with pytest.raises(ValueError, match=limit):
        call()
