"""The estimators of rows: their methods, families, sources, completions and large samples."""

import numpy as np
import pandas as pd
import polars as pl
from joblib import parallel_config
from scipy import stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.mixture import GaussianMixture

from skgof import (
    CopulaGoF,
    DistributionGoF,
    EllipticalGoF,
    EllipticityGoF,
    KotzGoF,
    LaplaceGoF,
    NormalGoF,
    SkewedGoF,
    StudentTGoF,
    families,
    kernels,
    methods,
)

from . import samples
from .recording import call, outcome
from .samples import FEW, QUICK, normal, skewed, student


class Ball(families.Family):
    def __init__(self, m=1):
        self.m = m

    def squared_radius(self, n_features):
        return stats.beta(n_features / 2, self.m)


def sampler(rng, n_samples):
    return rng.normal(size=(n_samples, 2))


def fit_and_test(label, gof, X, **keywords):
    yield f"{label}, fit", gof.fit(X, **keywords)
    yield f"{label}, test", gof.test()


def every_use(label, gof, X, new):
    """Fit and test, and then call each method that takes new rows."""
    yield from fit_and_test(label, gof, X)
    for name in ("test", "score", "transform", "mahalanobis", "score_samples"):
        if hasattr(gof, name):
            yield f"{label}, {name} of new rows", outcome(getattr(gof, name), new)
    if hasattr(gof, "sample"):
        yield f"{label}, sample", outcome(gof.sample, 5, random_state=0)


@call("rows")
def named_estimators():
    for gof in [NormalGoF(), StudentTGoF(5), LaplaceGoF(), KotzGoF(2)]:
        yield from every_use(repr(gof), gof.set_params(**QUICK), student(), student(seed=1))


@call("rows")
def estimation():
    for way in ["moments", "ml", "robust"]:
        for known in [{}, {"location": 0}, {"scatter": np.eye(3) + 0.5}]:
            gof = StudentTGoF(6, estimation=way, **known, **FEW)
            yield from fit_and_test(f"{way}, known {list(known)}", gof, student())
    simple = NormalGoF(location=[0, 0, 0], scatter=np.eye(3), **QUICK)
    yield from every_use("simple", simple, normal(), normal(seed=1))
    yield from fit_and_test("robust normal", NormalGoF(estimation="robust", **FEW), student())


@call("rows")
def containers_and_seeds():
    gappy = samples.frame(samples.with_gaps(student(), 0.03), index=range(100, 180))
    yield from every_use("pandas", NormalGoF(nan_policy="omit", **QUICK), gappy, gappy.dropna() / 2)
    table = pl.DataFrame(student(), schema=list("abc"))
    yield from fit_and_test("polars", NormalGoF(**QUICK), table)
    yield from fit_and_test("Arrow", NormalGoF(**QUICK), table.to_arrow())
    yield from fit_and_test("float32", NormalGoF(**QUICK), student().astype("float32"))
    yield from fit_and_test("one column", NormalGoF(**QUICK), student(40, 1).tolist())
    for seed in [samples.generator(), np.random.RandomState(0)]:
        yield "seed", NormalGoF(n_resamples=99, random_state=seed).fit(normal()).test()
    yield from fit_and_test("early stop", NormalGoF(n_resamples="auto", random_state=0), normal())


@call("rows")
def wide_tables():
    yield from fit_and_test("wide", NormalGoF(method="omnibus", **QUICK), student(15, 30))
    yield from fit_and_test("70 columns", NormalGoF(**FEW), normal(150, 70))
    yield from fit_and_test("omnibus", NormalGoF(method="omnibus", **FEW), normal(60, 25))


@call("rows")
def ellipticity():
    yield from every_use("t", EllipticityGoF(**QUICK), student(), student(seed=1))
    yield from fit_and_test("one column", EllipticityGoF(**FEW), skewed(60, 1))


@call("rows")
def skewed_families():
    for family in ["skew-normal", "skew-t", "box-cox"]:
        yield from every_use(family, SkewedGoF(family, **FEW), skewed(60, 2), skewed(30, 2, 1))
    yield from fit_and_test("given nu", SkewedGoF(nu=5, method="exact", **FEW), skewed(60, 1))
    yield from fit_and_test("Yeo-Johnson", SkewedGoF("box-cox", **FEW), skewed(60, 2) - 1)


@call("rows")
def fixed_distributions():
    yield from every_use("sampler", DistributionGoF(sampler, **FEW), normal(50, 2), normal(30, 2))
    mixture = FrozenEstimator(GaussianMixture(2, random_state=0).fit(student(200, 2, seed=1)))
    for method in ["max", "omnibus"]:
        for distribution in [stats.multivariate_normal([0, 0]), mixture]:
            gof = DistributionGoF(distribution, method=method, **FEW)
            yield from fit_and_test(method, gof, normal(50, 2))
    counts = samples.generator().poisson(3, (60, 1))
    yield from fit_and_test("Poisson", DistributionGoF(stats.poisson(3), **FEW), counts)
    gof = DistributionGoF(stats.Normal(mu=1, sigma=2), method="exact", **FEW)
    yield from fit_and_test("random variable", gof, skewed(50, 1))


@call("rows")
def fitted_distributions():
    for family in [stats.norm, stats.gamma]:
        gof = DistributionGoF(family, method="omnibus", **FEW)
        yield from every_use(family.name, gof, skewed(50, 1), skewed(30, 1, 1))
    counts = samples.generator().negative_binomial(3, 0.4, (60, 1))
    for family in [stats.poisson, stats.nbinom, stats.geom]:
        yield from fit_and_test(family.name, DistributionGoF(family, **FEW), counts + 1)
    for model in [GaussianMixture(2), FactorAnalysis(1), PCA(1), EmpiricalCovariance()]:
        gof = DistributionGoF(model, n_resamples=5, random_state=0)
        yield from fit_and_test(repr(model), gof, normal(60))


@call("methods")
def by_name():
    names = "exact omnibus adaptive mean max bhep hz energy mardia royston doornik-hansen smooth"
    for name in names.split():
        yield from every_use(
            name, NormalGoF(method=name, **QUICK), student(50), student(30, 3, 5, 1)
        )
        yield f"{name}, one column", outcome(NormalGoF(method=name, **FEW).fit(skewed(30, 1)).test)


@call("methods")
def with_settings():
    chosen = [
        methods.BHEP(2),
        methods.Smooth(4),
        methods.MonteCarlo(3, "max"),
        methods.Wasserstein(),
        methods.Wasserstein(1),
    ]
    for method in chosen:
        yield from fit_and_test(repr(method), NormalGoF(method=method, **FEW), student(30, 2))
    yield from fit_and_test("transport", NormalGoF(method="wasserstein", **FEW), student(30, 1))
    for method in ["fm", methods.FragiadakisMeintanis(2)]:
        yield from fit_and_test(repr(method), LaplaceGoF(method=method, **FEW), student(40, 2))


@call("methods")
def with_kernels():
    for kernel in [kernels.Gaussian(2), kernels.Stable(1), kernels.GeneralizedLaplace(1.5)]:
        for method in [methods.Exact(kernel), methods.MonteCarlo(2, kernel=kernel)]:
            yield from fit_and_test(repr(method), NormalGoF(method=method, **FEW), student(50, 2))
        gof = LaplaceGoF(method=methods.Exact(kernel), **FEW)
        yield from fit_and_test(f"Laplace, {kernel}", gof, student(50, 2))


@call("methods")
def of_other_families():
    for name in ["omnibus", "adaptive", "mean", "energy", "smooth", "mardia"]:
        for family in [families.StudentT(12), families.Kotz(2)]:
            gof = EllipticalGoF(family, method=name, **FEW)
            fitted = outcome(gof.fit, student(50, 2))
            yield f"{name}, {family}", gof.test() if fitted is gof else fitted


@call("families")
def given_shapes():
    chosen = [
        families.Normal(),
        families.StudentT(1),
        families.Laplace(),
        families.Kotz(1, s=0.7, r=1),
        families.GeneralizedLaplace(2),
        families.Stable(1.5),
        Ball(2),
    ]
    for family in chosen:
        gof = EllipticalGoF(family, **FEW)
        yield from every_use(repr(family), gof, student(50, 2), student(30, 2, seed=1))
        radius = outcome(family.squared_radius, 2)
        yield f"{family}, radius", radius.cdf([0.5, 2]) if hasattr(radius, "cdf") else radius


@call("families")
def estimated_shapes():
    for family in ["t", "kotz"]:
        gof = EllipticalGoF(family, **FEW)
        yield from every_use(family, gof, student(80, 2), student(30, 2, seed=1))
    light = samples.generator().uniform(size=(60, 2))
    yield from fit_and_test("nu at its cap", StudentTGoF(**FEW), light)


@call("sources")
def serial():
    series, later = samples.autoregressive(), samples.autoregressive(seed=1)
    yield from every_use("normal", NormalGoF(dependence="serial", **QUICK), series, later)
    yield from fit_and_test("t", StudentTGoF(5, dependence="serial", **FEW), series)
    yield from fit_and_test("short", NormalGoF(dependence="serial", **FEW), series[:20])
    yield from fit_and_test("ellipticity", EllipticityGoF(dependence="serial", **FEW), series)
    yield from fit_and_test("declared", NormalGoF(dependence="independent", **FEW), series**2)


@call("sources")
def groups():
    rows, labels = samples.grouped()
    gof = NormalGoF(dependence="groups", **QUICK)
    yield from fit_and_test("groups", gof, rows, groups=labels)
    yield "new rows", gof.test(samples.grouped(seed=1)[0], groups=labels)
    nested = pd.DataFrame({"class": labels, "school": [f"s{label // 4}" for label in labels]})
    yield from fit_and_test("nested", gof, rows, groups=nested)
    gof = LaplaceGoF(dependence="groups", resolution=1, **FEW)
    yield from fit_and_test("rounded", gof, rows.round(), groups=labels)


@call("sources")
def rounded():
    table = samples.frame(normal().round())
    for resolution in [1, "auto", {"a": 1}, [1, 1, 0]]:
        gof = NormalGoF(resolution=resolution, **FEW)
        yield from every_use(repr(resolution), gof, table, table[:40] + 1)
    gof = NormalGoF(resolution="auto", dependence="serial", **FEW)
    yield from fit_and_test("inches", gof, 2.54 * samples.autoregressive().round())


@call("sources")
def ranks():
    rows, new = student(70), student(40, seed=1)
    yield from every_use("normal", CopulaGoF(**QUICK), rows, new)
    yield from every_use("t", CopulaGoF("t", **FEW), rows, new)
    yield from fit_and_test("exact", CopulaGoF("t", nu=4, method="exact", **FEW), rows)
    yield from fit_and_test(
        "serial", CopulaGoF(dependence="serial", **FEW), samples.autoregressive()
    )
    rows, labels = samples.grouped()
    yield from fit_and_test("groups", CopulaGoF(dependence="groups", **FEW), rows, groups=labels)


@call("completion")
def missing_values():
    rows, new = samples.with_gaps(student()), samples.with_gaps(student(40, seed=1))
    yield from every_use("normal", NormalGoF(nan_policy="impute", **QUICK), rows, new)
    others = [StudentTGoF(), KotzGoF(2), CopulaGoF(), SkewedGoF("skew-normal")]
    for gof in others:
        yield from fit_and_test(repr(gof), gof.set_params(nan_policy="impute", **FEW), rows[:, :2])
    gof = NormalGoF(nan_policy="impute", dependence="serial", **FEW)
    yield from fit_and_test("serial", gof, samples.with_gaps(samples.autoregressive()))


@call("completion")
def censoring():
    rows, new = normal(100, 2).clip(-1, 1.5), normal(50, 2, 1).clip(-1, 1.5)
    yield from every_use("found", NormalGoF(censoring="auto", **QUICK), rows, new)
    gof = StudentTGoF(5, censoring={"a": (-1, 1.5), "b": (-1, None)}, **FEW)
    yield from fit_and_test("given", gof, samples.frame(rows))
    yield from fit_and_test("Box-Cox", SkewedGoF("box-cox", censoring="auto", **FEW), np.exp(rows))
    gof = NormalGoF(censoring="auto", resolution=0.5, **FEW)
    yield from fit_and_test("rounded", gof, (2 * rows).round() / 2)


@call("completion")
def censored_lifetimes():
    rng = samples.generator()
    lives, limits = rng.exponential(size=60), rng.uniform(0.5, 3, 60)
    data = stats.CensoredData.right_censored(np.minimum(lives, limits), lives > limits)
    gof = DistributionGoF(stats.expon, n_resamples=5, random_state=0)
    yield from fit_and_test("fitted", gof, data)
    yield from fit_and_test("fixed", DistributionGoF(stats.expon(), **FEW), data)


@call("completion")
def ordinal_items():
    items = samples.ratings()
    yield from every_use("numbers", CopulaGoF(**FEW), items, samples.ratings(seed=1))
    table = samples.frame(items)
    table["a"] = pd.Categorical.from_codes(items[:, 0] - 1, list("vwxyz"), ordered=True)
    table["b"] = table["b"] > 3
    yield from fit_and_test("categories", CopulaGoF("t", nu=5, **FEW), table)


@call("completion")
def volatility():
    rows = samples.returns(400)
    yield from every_use(
        "normal", NormalGoF(dependence="volatility", **FEW), rows[:300], rows[300:]
    )
    leveraged = samples.returns(600, 1, leverage=0.5)
    leveraged[1:] += 0.4 * leveraged[:-1]
    yield from fit_and_test("leverage", StudentTGoF(6, dependence="volatility", **FEW), leveraged)
    yield from fit_and_test("copula", CopulaGoF(dependence="volatility", **FEW), rows[:200])
    ticks = (2 * rows).round() / 2
    yield from fit_and_test("ticks", NormalGoF(dependence="volatility", **FEW), ticks)


@call("large")
def limit_distributions():
    for method in ["exact", "hz", "bhep", "mardia", "smooth", "royston", "doornik-hansen"]:
        gof = NormalGoF(method=method, null="asymptotic", **FEW)
        yield from fit_and_test(method, gof, normal(200))
    for settings in [{}, {"family": "laplace"}, {"location": 0}, {"family": "t", "nu": 1}]:
        gof = EllipticalGoF(**settings, **FEW)
        yield from every_use(repr(settings), gof, normal(3200, 2), normal(3000, 2, 1))
    yield from fit_and_test("poor", StudentTGoF(4.5, null="asymptotic", **FEW), student())


@call("large")
def stand_in_sizes():
    for method in ["adaptive", "omnibus", "mardia", "energy", "doornik-hansen", "smooth"]:
        yield from fit_and_test(method, NormalGoF(method=method, **FEW), normal(10_000, 2))
    yield from fit_and_test("nu", StudentTGoF(**FEW), student(4000, 2))
    yield from fit_and_test("ellipticity", EllipticityGoF(**FEW), student(10_000, 2))
    yield "few new rows", NormalGoF(**FEW).fit(normal(25_000, 2)).test(normal(50, 2, 1))


@call("large")
def far_rows():
    yield from fit_and_test("whole", StudentTGoF(3, **FEW), student(4000, 2, 3))
    gof = StudentTGoF(3.5, **FEW)
    yield from every_use("exact", gof, student(10_000, 2, 3.5), student(10_000, 2, 3.5, 1))
    yield from fit_and_test("omnibus", StudentTGoF(5, method="omnibus", **FEW), student(10_000, 2))


@call("large")
def other_sources():
    series = samples.autoregressive(8000)
    yield from fit_and_test("serial", NormalGoF(dependence="serial", **FEW), series)
    yield from fit_and_test("rounded", NormalGoF(resolution=1, **FEW), normal(6000, 2).round())
    yield from fit_and_test("copula", CopulaGoF(**FEW), normal(6000, 2))
    yield from fit_and_test("Box-Cox", SkewedGoF("box-cox", **FEW), skewed(6000, 2))
    rows, labels = samples.grouped(1500)
    yield from fit_and_test("groups", NormalGoF(dependence="groups", **FEW), rows, groups=labels)


@call("large")
def quick_sums():
    """Long runs sum their pairs in a compiled loop, or in bins if there is one column."""
    whole = {"null": "bootstrap", "random_state": 0}
    for method in ["exact", "adaptive", methods.Exact(kernels.Stable(1))]:
        gof = NormalGoF(method=method, n_resamples=999, **whole)
        yield from fit_and_test(repr(method), gof, normal(1500, 2))
    yield from fit_and_test("bins", NormalGoF(n_resamples=19, **whole), normal(1200, 1))


@call("rows")
def workers():
    with parallel_config("threading"):
        yield from fit_and_test("threads", NormalGoF(n_jobs=2, **QUICK), student(seed=2))
        gof = StudentTGoF(n_jobs=2, n_resamples="auto", random_state=0)
        yield from fit_and_test("early stop", gof, student(seed=2))


@call("rows")
def normal_scores():
    counts = samples.generator().poisson(3, (60, 1))
    gof = DistributionGoF(stats.poisson, method="exact", **FEW)
    yield from every_use("discrete", gof, counts, counts[:30] + 2)
    gof = DistributionGoF(sampler, **FEW).fit(skewed(60, 2))
    yield "sampler", [gof.diagnose(), gof.misfit()]
    gof = DistributionGoF(stats.genpareto, n_resamples=2, random_state=0)
    yield from fit_and_test("edge of the support", gof, samples.generator().uniform(size=(50, 1)))


@call("rows")
def singular_tables():
    rows, new = normal(60, 2), normal(30, 2, 1)
    relation = np.array([[1, 0, 1], [0, 1, 1]])
    gof = NormalGoF(method="omnibus", **FEW)
    yield from every_use("collinear", gof, rows @ relation, new @ relation)
    yield "broken relation", outcome(gof.test, normal(30, seed=1))
    yield from fit_and_test("ellipticity", EllipticityGoF(**FEW), student(40, 15))


@call("completion")
def with_other_settings():
    rows = samples.with_gaps(normal(80, 2))
    gof = NormalGoF(nan_policy="impute", location=0, scatter=np.eye(2), **FEW)
    yield from fit_and_test("known", gof, rows)
    gof = NormalGoF(nan_policy="impute", resolution=1, **FEW)
    yield from fit_and_test("many rounded rows", gof, samples.with_gaps(normal(6000, 2)).round())
    collinear = np.c_[rows, rows.sum(axis=1)]
    yield "collinear", outcome(NormalGoF(nan_policy="impute").fit, collinear)
    gof = NormalGoF(nan_policy="impute", dependence="volatility", **FEW)
    yield from fit_and_test("returns", gof, samples.with_gaps(samples.returns(), 0.03))
