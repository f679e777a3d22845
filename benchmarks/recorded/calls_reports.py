"""What explains a test: diagnoses, the screening, tables, reports, figures, power and errors."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, PoissonRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, TimeSeriesSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skgof import (
    CopulaGoF,
    DistributionGoF,
    EllipticalGoF,
    EllipticityGoF,
    NormalGoF,
    ResidualGoF,
    SkewedGoF,
    StudentTGoF,
    check_data,
    check_groups,
    check_model,
    compare_families,
    cross_val_test,
    families,
    gof_scorer,
    kernels,
    methods,
)
from skgof.plot import GoFDisplay, plot_table
from skgof.power import estimate_power, required_sample_size

from . import samples
from .recording import call, outcome
from .samples import FEW, QUICK, frame, generator, normal, skewed, student


def explain(label, gof, X):
    """Diagnose a table, measure its misfit, and follow the advice."""
    diagnosis = gof.fit(X).diagnose()
    yield f"{label}, diagnosis", diagnosis
    yield f"{label}, misfit", outcome(gof.misfit)
    if (transformer := diagnosis.transformer) is not None:
        transformed = transformer.fit_transform(X)
        yield f"{label}, transformed", transformed
        yield f"{label}, restored", transformer.inverse_transform(transformed)
        yield f"{label}, names", transformer.get_feature_names_out()


def with_outliers(n_samples=100):
    rows = normal(n_samples)
    rows[[5, 50, 70]] += [9, -9, 7]
    return frame(rows, [f"row {position}" for position in range(n_samples)])


def tables_with_order():
    """By name, tables whose rows are not exchangeable."""
    rows, time = normal(120, 2), np.arange(120)[:, None]
    days = pd.date_range("2021-03-01", periods=120)
    shuffled = generator().permutation(120)
    return {
        "trend": frame(rows + time / 6),
        "parabola": frame(rows + (time - 50) ** 2 / 200),
        "walk": frame(rows.cumsum(axis=0)),
        "season": frame(rows + 6 * np.sin(2 * np.pi * time / 12), days),
        "serial": frame(np.exp(samples.autoregressive(120, 2, 0.8) / 3)),
        "unsorted": frame(samples.autoregressive(120, 2, 0.8) ** 3, days).iloc[shuffled],
        "sorted": frame(skewed(120, 2)).sort_values("a"),
        "volatility": frame(samples.returns(400, seed=2)),
    }


def tables_with_ties():
    """By name, tables in which values or rows repeat."""
    rows = normal(150, 2)
    is_marked = generator(1).random(rows.shape) < [0.15, 0]
    return {
        "rounded": frame(rows.round()),
        "converted": frame((2.54 * rows.round()).round(1)),
        "floor": frame(rows.clip(-0.5, None)),
        "substitute": frame(np.where(rows < -0.7, 0.25, np.exp(rows))),
        "code": frame(np.where(is_marked, -999, rows)),
        "zeros": frame(np.where(is_marked, 0, rows)),
        "favourite": frame(np.where(is_marked, 12, (3 * rows + 13).round())),
        "ratings": frame(samples.ratings()),
        "copies": frame(np.vstack([rows[:50]] * 3)),
    }


def screened(label, table):
    gof = NormalGoF(**QUICK).fit(table)
    yield f"{label}, test", gof.test()
    yield f"{label}, diagnosis", gof.diagnose()


@call("diagnosis")
def tails():
    yield from explain("good", NormalGoF(**QUICK), normal())
    yield from explain("heavy", NormalGoF(**QUICK), student(200, nu=3))
    yield from explain("light", NormalGoF(**QUICK), generator().uniform(size=(200, 2)))
    yield from explain("too light for t", StudentTGoF(3, **QUICK), normal(300, 2))
    one_heavy = np.c_[normal(250, 2), generator(5).standard_t(2, 250)]
    yield from explain("one column", NormalGoF(**QUICK), one_heavy)
    yield from explain("outliers", NormalGoF(**QUICK), with_outliers())


@call("diagnosis")
def asymmetry():
    yield from explain("logs", NormalGoF(**QUICK), frame(skewed(120) ** 2))
    mixed = np.c_[10 - skewed(200, 1), (normal(200, 1, 1) + 4) ** 2, skewed(200, 1, 2) - 2]
    yield from explain("powers", NormalGoF(**QUICK), mixed)
    parts = skewed(150, 4) ** 2
    shares = (100 * parts / parts.sum(axis=1, keepdims=True)).round(1)
    yield from explain("shares", NormalGoF(**QUICK), frame(shares))
    yield from explain("some shares", NormalGoF(**QUICK), frame(shares[:, :3]))
    hidden = np.c_[4 * normal(200, 1), skewed(200, 1, 1) ** 2] @ [[1, 1], [1, -1]]
    yield from explain("direction", NormalGoF(**QUICK), hidden)


@call("diagnosis")
def clusters_and_curves():
    rows = normal(150)
    labels = generator(3).integers(3, size=(150, 1))
    yield from explain("clusters", NormalGoF(**QUICK), rows + labels * [8, -8, 0])
    yield from explain("overlap", NormalGoF(**QUICK), rows * (1 + labels * [2, 0, 0]) + labels)
    curve = np.c_[rows[:, :2], rows[:, 0] ** 2 + rows[:, 2] / 3]
    yield from explain("curve", NormalGoF(**QUICK), curve)
    yield from explain("wide", NormalGoF(method="omnibus", **QUICK), skewed(20, 30) ** 2)
    yield from explain("many rows", NormalGoF(**FEW), skewed(4000, 2))


@call("diagnosis")
def new_rows():
    gof, new = NormalGoF(**QUICK).fit(frame(normal(200))), frame(normal(seed=1))
    for label, rows in {"same": new, "moved": new + np.array([2, 0, 0]), "wider": 2 * new}.items():
        yield f"{label}, diagnosis", gof.diagnose(rows)
        yield f"{label}, misfit", gof.misfit(rows, tolerance=0.1, confidence_level=0.9)
    yield from explain("known", NormalGoF(location=1, scatter=np.eye(3), **QUICK), normal())


@call("diagnosis")
def other_estimators():
    rows = normal(120, 2)
    bent = np.c_[rows[:, 0], rows[:, 0] ** 2 + rows[:, 1] / 3]
    yield from explain("copula", CopulaGoF(**FEW), bent)
    yield from explain("copula tails", CopulaGoF(**FEW), student(250, nu=1.5))
    yield from explain("ellipticity", EllipticityGoF(**FEW), skewed(120) ** 2)
    yield from explain("Box-Cox", SkewedGoF("box-cox", **FEW), bent)
    yield from explain("SciPy", DistributionGoF(stats.norm, **FEW), skewed(100, 1) ** 2)
    yield from explain("fixed", DistributionGoF(stats.multivariate_normal([1, 1]), **FEW), rows)
    yield from explain("gaps", NormalGoF(nan_policy="impute", **FEW), samples.with_gaps(bent))
    yield from explain("rounded", NormalGoF(resolution=1, **FEW), (3 * skewed(120, 2)).round())
    series = np.exp(samples.autoregressive() / 2)
    yield from explain("serial", NormalGoF(dependence="serial", **FEW), series)


@call("screening")
def order():
    for label, table in tables_with_order().items():
        yield from screened(label, table)


@call("screening")
def ties():
    for label, table in tables_with_ties().items():
        yield from screened(label, table)


@call("screening")
def columns():
    table = frame(skewed(120, 2))
    yield from screened("identifier", table.assign(id=generator().permutation(120)))
    yield from screened("binary", table.assign(flag=generator().integers(2, size=120)))
    yield from screened("total", table.assign(total=(table.a + table.b).round(2)))


@call("check_data")
def plain():
    yield "normal", check_data(normal(60, 2), **QUICK)
    report = check_data(frame(skewed(60, 2) ** 2), **QUICK)
    yield "skewed", report
    yield "page", report.to_html()
    yield "figure", report.plot()


@call("check_data")
def series():
    for label, table in tables_with_order().items():
        if label not in ("serial", "unsorted", "sorted"):
            yield label, check_data(table, **FEW)
    days = pd.date_range("2021-03-01", periods=120)
    dated = frame(samples.autoregressive(120, 2, 0.8)).assign(day=days)
    yield "dates", check_data(dated.sample(frac=1, random_state=0), **FEW)
    yield "sorted", check_data(frame(normal(80, 2)).sort_values("b"), **FEW)


@call("check_data")
def tied_values():
    for label, table in tables_with_ties().items():
        if label != "copies":
            yield label, check_data(table, **FEW)


@call("check_data")
def awkward_columns():
    table = frame(samples.with_gaps(normal(90), 0.05)).assign(
        id=np.arange(90),
        name=[f"item {position}" for position in range(90)],
        constant=1.0,
        flag=generator().integers(2, size=90),
        sparse=samples.with_gaps(normal(90, 1, 1), 0.8, 1),
    )
    yield "mixed", check_data(table, **FEW)
    table = frame(normal(90, 2))
    yield "total", check_data(table.assign(total=table.a + table.b), **FEW)
    rows, labels = samples.grouped()
    yield "groups", check_data(frame(rows).assign(unit=labels), groups="unit", **FEW)
    yield "wide", check_data(normal(12, 20), **FEW)


@call("check_data")
def other_families():
    yield "t", check_data(student(70, 2), "t", **FEW)
    yield "Box-Cox", check_data(skewed(70, 2), "box-cox", **FEW)
    yield "one variable", check_data(pd.Series(normal(50, 1)[:, 0], name="height"), **FEW)


@call("tables")
def groups():
    rows, labels = skewed(122, 2) ** 2, np.repeat(["p", "q", "few"], [60, 60, 2])
    table = check_groups(NormalGoF(**QUICK), frame(rows), labels)
    yield "with a failure", table
    yield "diagnosis", table.diagnose("p")
    yield "failed row", outcome(table.diagnose, "few")
    pipeline = make_pipeline(StandardScaler(), NormalGoF(**FEW))
    yield "two labels", check_groups(pipeline, rows, np.arange(122)[:, None] % [2, 3])


@call("tables")
def folds():
    rows, labels = samples.grouped()
    gof = NormalGoF(**QUICK)
    table = cross_val_test(gof, normal(90) + 3 * (np.arange(90)[:, None] > 60), cv=3)
    yield "drift", table
    yield "diagnosis", table.diagnose(2)
    yield "sorted", cross_val_test(gof, np.sort(rows[:, 0]), cv=2)
    yield "forward", cross_val_test(gof, rows, cv=TimeSeriesSplit(2))
    in_groups = NormalGoF(dependence="groups", **FEW)
    yield "groups", cross_val_test(in_groups, rows, cv=GroupKFold(2), groups=labels)
    X, signal, noise = samples.regression()
    model = ResidualGoF(LinearRegression(), gof)
    weights = 1 + np.arange(120) % 4
    yield "errors", cross_val_test(model, X, signal + noise, cv=2, sample_weight=weights)
    scores = cross_validate(gof, rows, cv=2, scoring=gof_scorer, return_train_score=True)
    yield "scorer", {name: scores[name] for name in scores if not name.endswith("time")}
    search = GridSearchCV(StudentTGoF(**FEW), {"nu": [5, 12]}, cv=2).fit(rows)
    yield "search", [search.best_score_, gof_scorer(search, rows[:40] + 1)]


@call("tables")
def elliptical_families():
    table = compare_families(student(80, 2), **FEW)
    yield "default", table
    yield "diagnosis", table.diagnose("normal")
    yield "copulas", compare_families(student(60, 2), gof=CopulaGoF(**FEW))
    X, signal, noise = samples.regression()
    model = ResidualGoF(LinearRegression(), NormalGoF(**FEW))
    chosen = ["normal", families.StudentT(4)]
    yield "errors", compare_families(X, chosen, gof=model, y=signal + noise**3)
    yield "fitted", compare_families(model.fit(X, signal + noise), chosen)


@call("tables")
def all_families():
    yield "two columns", compare_families(skewed(60, 2), "all", **FEW)
    yield "one column", compare_families(skewed(50, 1), "all", n_resamples=5, random_state=0)


@call("plot")
def rows():
    display = GoFDisplay.from_estimator(NormalGoF(**QUICK).fit(with_outliers()))
    yield "whole", display.figure_
    for panel in ["null", "components", "columns"]:
        yield panel, display.plot(panel).figure_
    yield "given axes", display.plot("qq", ax=plt.subplots()[1]).figure_
    yield "one column", GoFDisplay.from_estimator(NormalGoF(**FEW).fit(skewed(50, 1))).figure_
    large = NormalGoF(**FEW).fit(student(3200, 2, 8))
    yield "many rows", GoFDisplay.from_estimator(large).figure_
    yield "limit", GoFDisplay(large.test()).plot().figure_


@call("plot")
def other_tests():
    rows = skewed(60, 2)
    fixed = DistributionGoF(stats.multivariate_normal([1, 1]))
    for gof in [CopulaGoF(), EllipticityGoF(), SkewedGoF("box-cox"), fixed]:
        gof.set_params(**FEW).fit(rows)
        yield type(gof).__name__, GoFDisplay.from_estimator(gof).figure_
    yield "new rows", GoFDisplay.from_estimator(NormalGoF(**FEW).fit(rows), rows + 1).figure_


@call("plot")
def residuals_and_tables():
    data = samples.model_table()
    for regressor, target in [(LinearRegression(), "curved"), (PoissonRegressor(), "dispersed")]:
        model = ResidualGoF(regressor, NormalGoF(**FEW), cv=None)
        model.fit(data[list("abc")], data[target])
        yield target, GoFDisplay.from_estimator(model).figure_
    table = check_groups(NormalGoF(**QUICK), skewed(90, 2), np.arange(90) % 2)
    yield "table", plot_table(table).figure
    yield "row", GoFDisplay.from_table(table, 1, panel="qq").figure_


@call("power")
def of_tests():
    def alternative(rng, n_samples):
        return rng.standard_t(3, (n_samples, 2))

    gof, settings = NormalGoF(**QUICK), {"n_trials": 30, "random_state": 0}
    yield "sampler", estimate_power(gof, alternative, 40, **settings)
    yield "SciPy", estimate_power(gof, stats.expon(), 20, alpha=0.1, **settings)
    yield "approximate", estimate_power(gof, stats.expon(), 30, approximate=True, **settings)
    yield "free shape", estimate_power(StudentTGoF(**FEW), stats.expon(), 30, **settings)
    yield "approximate size", required_sample_size(gof, alternative, approximate=True, **settings)
    yield "size", required_sample_size(gof, alternative, power=0.7, **settings)
    yield "too weak", outcome(required_sample_size, gof, stats.norm(), max_samples=40, **settings)


@call("errors")
def bad_rows():
    rows = normal(30)
    tables = {
        "flat": rows[:, 0],
        "empty": rows[:0],
        "three axes": rows[None],
        "few rows": rows[:3],
        "missing": samples.with_gaps(rows),
        "infinite": np.where(rows > 2, np.inf, rows),
        "complex": rows + 1j,
        "constant": frame(rows).assign(d=1),
        "collinear": frame(rows).assign(d=rows[:, 0] + rows[:, 1]),
        "text": frame(rows).assign(d="ND"),
        "dates": frame(rows).assign(d=pd.date_range("2020", periods=30)),
        "categories": frame(rows).assign(d=pd.Categorical(list("xy") * 15)),
    }
    for label, table in tables.items():
        for gof in [NormalGoF(), CopulaGoF(), SkewedGoF("box-cox"), EllipticityGoF()]:
            yield f"{label}, {gof}", outcome(gof.fit, table)
    gof = NormalGoF(**FEW)
    yield "unfitted", outcome(gof.test)
    gof.fit(frame(rows))
    yield "other columns", outcome(gof.test, frame(rows)[["b", "a", "c"]])
    yield "fewer columns", outcome(gof.test, rows[:, :2])
    yield "seen rows", outcome(gof.test, frame(rows)[:20])
    yield "small level", gof.fit(skewed(100) ** 3).test().reject(0.001)


@call("errors")
def bad_settings():
    def fit_and_test(settings):
        return EllipticalGoF(**FEW | settings).fit(normal(40)).test()

    every_setting = [
        {"family": "gauss"},
        {"family": "t", "nu": -1},
        {"family": "t", "nu": 2, "estimation": "moments"},
        {"family": "t", "nu": 4, "null": "asymptotic"},
        {"family": "laplace", "estimation": "ml"},
        {"family": "laplace", "method": "hz"},
        {"family": families.Stable(3)},
        {"family": "t", "estimation": "robust"},
        {"nu": 3},
        {"method": "shapiro"},
        {"method": "fm"},
        {"method": "mean", "null": "asymptotic"},
        {"method": methods.Exact(kernels.Gaussian(-1))},
        {"method": methods.MonteCarlo(0)},
        {"n_resamples": 0},
        {"random_state": "seed"},
        {"location": [0, 0]},
        {"scatter": -np.eye(3)},
        {"nan_policy": "drop"},
        {"dependence": "groups"},
        {"dependence": "volatility"},
        {"resolution": 1},
        {"resolution": {"z": 1}},
        {"censoring": {0: (1, -1)}},
        {"censoring": {7: (0, None)}},
    ]
    for settings in every_setting:
        yield repr(settings), outcome(fit_and_test, settings)


@call("errors")
def bad_calls():
    rows, gof = normal(40), NormalGoF(**FEW)
    yield "labels", outcome(check_groups, gof, rows, [0, 1])
    yield "not a test", outcome(cross_val_test, LinearRegression(), rows)
    yield "families", outcome(compare_families, rows, ["gauss"])
    yield "no numbers", outcome(check_data, pd.DataFrame({"name": list("abcdefghij")}))
    yield "family", outcome(check_data, rows, "gauss")
    yield "groups", outcome(check_data, frame(rows), groups="unit")
    yield "distribution", outcome(DistributionGoF("normal").fit, rows)
    yield "power", outcome(estimate_power, gof, stats.norm(), 1)
    yield "panel", outcome(GoFDisplay(gof.fit(rows).test()).plot, "qq")
    yield "weights", outcome(gof.score, rows, sample_weight=np.arange(40))
    yield "imputation", outcome(EllipticityGoF(nan_policy="impute").fit, rows)
    yield "tolerance", outcome(gof.misfit, tolerance=2)
    crossed = np.arange(40)[:, None] % [5, 8]
    yield "crossed", outcome(NormalGoF(dependence="groups").fit, rows, groups=crossed)
    prices = 100 + normal(200, 2).cumsum(axis=0)
    yield "prices", outcome(NormalGoF(dependence="volatility").fit, prices)


@call("diagnosis")
def few_new_rows():
    gof, new = NormalGoF(**QUICK).fit(frame(normal(200))), frame(normal(seed=1))
    yield "stuck", gof.diagnose(new.assign(b=0.5))
    yield "moved", gof.diagnose(new[:3] + 9)
    yield "spread", gof.diagnose(9 * new[:4])
    yield "one row", gof.diagnose(new[:1] + 9)
    yield "narrower", gof.diagnose(new / 3)
    yield "correlation", gof.diagnose(new.assign(a=-new.a))
    many = NormalGoF(**FEW).fit(normal(300, 30))
    yield "many columns", many.diagnose(normal(40, 30, 1) + np.eye(30)[0] * 3)


@call("diagnosis")
def wide_tables_and_directions():
    gof, rows = NormalGoF(method="omnibus", **QUICK), normal(30, 40)
    position = np.arange(30)[:, None]
    yield "clusters", gof.fit(rows[generator().permutation(30)] + 9 * (position % 2)).diagnose()
    yield "outliers", gof.fit(rows * np.where(position == 4, 5, 1)).diagnose()
    yield "tails", gof.fit(student(30, 40, 3)).diagnose()
    rng = generator()
    uneven = np.c_[rng.uniform(-1, 1, 400), rng.laplace(size=400)]
    yield "uneven tails", EllipticityGoF(**QUICK).fit(uneven).diagnose()
    yield "square", EllipticityGoF(**QUICK).fit(rng.uniform(size=(400, 2))).diagnose()


@call("screening")
def gaps_sums_and_panels():
    rows = normal(300, 2)
    selected = frame(rows).assign(b=np.where(rows[:, 0] > 0, np.nan, rows[:, 1]))
    gof = NormalGoF(nan_policy="omit", **QUICK).fit(selected)
    yield "selective gaps", [gof.test(), gof.diagnose()]
    parts = frame(20 + 5 * normal(120, 2))
    yield from screened("sum", parts.assign(total=parts.a + parts.b).round(1))
    yield from screened("panel", frame(normal(120, 2)).assign(firm=np.arange(120) // 6))
    yield from screened("no grid", frame(np.log((5 * skewed(150, 2)).round() + 1)))
    yield from screened("ceiling", frame(rows.clip(None, 0.5)))
    ages = (40 + 10 * rows).round()
    heaped = np.where(generator(1).random(ages.shape) < 0.6, 10 * (ages / 10).round(), ages)
    yield "two grids", NormalGoF(resolution=1, **QUICK).fit(heaped).test()


@call("screening")
def declared_series():
    series, days = np.exp(samples.autoregressive(120) / 2), pd.date_range("2021", periods=120)
    indexes = {
        "unsorted": days[generator().permutation(120)],
        "repeated": days[np.arange(120) // 2],
        "holes": days[:60].append(days[60:] + pd.Timedelta(days=400)),
    }
    for label, index in indexes.items():
        yield label, NormalGoF(dependence="serial", **FEW).fit(frame(series, index)).test()
    for label in ["trend", "season", "volatility"]:
        yield label, NormalGoF(dependence="serial", **FEW).fit(tables_with_order()[label]).test()
    shifting = student(400, 2, 3) @ [[1, 1], [0, 0.3]]
    shifting[200:, 1] *= -1
    filtered = NormalGoF(dependence="volatility", **FEW)
    yield "correlation", filtered.fit(shifting).test()
    yield "left over", filtered.fit(student(400, 2, 3) + 2 * np.sin(np.arange(400))[:, None]).test()
    yield "holidays", filtered.fit(samples.returns() * (np.arange(300)[:, None] % 7 > 0)).test()


@call("check_data")
def calendars_and_labels():
    table = frame(normal(96, 2)).assign(
        year=2000 + np.arange(96) // 12, month=1 + np.arange(96) % 12
    )
    yield "calendar", check_data(table, **FEW)
    yield "blocks", check_data(frame(normal(90, 2)).assign(site=np.repeat(list("xyz"), 30)), **FEW)
    yield "polars", check_data(pl.DataFrame(normal(60, 2), schema=["a", "b"]), **FEW)
    yield "few rows", check_data(frame(normal(7, 2)).assign(id=np.arange(7)), **FEW)
    yield "repeated label", outcome(check_data, frame(normal()).rename(columns={"b": "a"}))


@call("check_data")
def compared_families():
    yield "many rows and columns", check_data(student(1100, 13), **FEW)
    yield "too many columns", check_data(skewed(40, 60), **FEW)
    yield "rounded and censored", check_data((2 * student(150, 2, 2)).round().clip(-2), **FEW)
    yield "ratings", check_data(np.digitize(student(300, 2, 1), [-3, -1, 0, 1, 3]), **FEW)


@call("tables")
def awkward_rows():
    ordered = np.sort(normal(90, 1), axis=0)
    yield "sorted splits", cross_val_test(NormalGoF(**FEW), ordered, cv=KFold(3))
    counts = generator().poisson(3, 60)
    yield "counts", compare_families(counts, "all", n_resamples=1, random_state=0)
    heaped = normal(200, 2) * (generator(1).random((200, 1)) > 0.3)
    yield "heap", compare_families(heaped, **FEW)
    yield "many groups", check_groups(NormalGoF(**FEW), skewed(200, 1) ** 3, np.arange(200) % 5)


@call("plot")
def categories_and_dates():
    data = samples.model_table().assign(day=pd.date_range("2021", periods=120))
    targets = {
        "category": data.linear + 4 * (data.kind == "x"),
        "date": data.linear + np.arange(120) / 15,
        "product": data.linear + 2 * data.a * data.b,
    }
    numbers = make_column_transformer(("passthrough", ["a", "b", "c"]))
    regressor = make_pipeline(numbers, LinearRegression())
    inputs = data[["a", "b", "c", "kind", "day"]]
    for label, y in targets.items():
        model = ResidualGoF(regressor, NormalGoF(**FEW), cv=None).fit(inputs, y)
        yield f"{label}, display", GoFDisplay.from_estimator(model, panel="input").figure_
        report = check_model(regressor, inputs, y, cv=None, **FEW)
        yield f"{label}, report", [report, report.plot("input", ax=plt.subplots()[1])]
