"""Whether the verdicts of "Does it matter?" agree with rates of error that are simulated."""

import itertools
import os
import time
from collections import Counter
from functools import cache

import numpy as np
from scipy import stats
from scipy.signal import lfilter

from skgof._tools.data_check._consequences import HARMFUL, HARMLESS, consequences

from .designs import measurements, tables
from .harness import Study, percent, rng_for

PAGE = "consequences.md"
SET = os.environ.get("CONSEQUENCES_SET", "reported")
"""The constants were chosen on the set "building", which has other distributions and seeds."""
SEED = {"building": 1, "reported": 2}[SET]
USES = ["means", "variances", "correlations", "limits", "tails"]
SIZES = [30, 100, 300, 1000, 3000]
POPULATION = 100_000
N_VERDICTS = 40
N_REAL_POPULATIONS = 15
N_REAL_TABLES = 200


def student(df):
    return lambda z, rng: z / np.sqrt(rng.chisquare(df, (len(z), 1)) / df)


def lognormal(sigma):
    return lambda z, rng: np.exp(sigma * z)


def margins(distribution):
    grid = np.linspace(-6, 6, 2001)
    return lambda z, rng: np.interp(z, grid, distribution.ppf(stats.norm.cdf(grid)))


def mixture(share, scale=1, shift=0):
    return lambda z, rng: np.where(rng.random((len(z), 1)) < share, scale * z + shift, z)


def rounded(step):
    return lambda z, rng: np.round(z / step)


SHAPES = {
    "building": {
        "normal": lambda z, rng: z,
        "t4": student(4),
        "t6": student(6),
        "t30": student(30),
        "lognormal 0.15": lognormal(0.15),
        "lognormal 0.5": lognormal(0.5),
        "lognormal 1": lognormal(1),
        "lognormal 1.7": lognormal(1.7),
        "independent lognormal 1": lambda z, rng: rng.lognormal(size=z.shape),
        "gamma 2": margins(stats.gamma(2)),
        "uniform": margins(stats.uniform()),
        "two modes": mixture(0.5, shift=3),
        "5% at 3 times": mixture(0.05, scale=3),
        "rounded to 0.5": rounded(0.5),
    },
    "reported": {
        "normal": lambda z, rng: z,
        "t3": student(3),
        "t5": student(5),
        "t8": student(8),
        "t40": student(40),
        "lognormal 0.1": lognormal(0.1),
        "lognormal 0.4": lognormal(0.4),
        "lognormal 0.8": lognormal(0.8),
        "lognormal 2": lognormal(2),
        "gamma 0.5": margins(stats.gamma(0.5)),
        "independent gamma 0.3": lambda z, rng: rng.gamma(0.3, size=z.shape),
        "gamma 3": margins(stats.gamma(3)),
        "Laplace": margins(stats.laplace()),
        "beta(2, 5)": margins(stats.beta(2, 5)),
        "uniform": margins(stats.uniform()),
        "30% shifted by 4": mixture(0.3, shift=4),
        "10% at 3 times": mixture(0.1, scale=3),
        "1% at 5 times": mixture(0.01, scale=5),
        "rounded to 0.8": rounded(0.8),
    },
}[SET]
CLASSES = {
    "equal sizes and spreads": ([1, 1, 1], [1, 1, 1]),
    "unequal sizes": ([1, 4], [1, 1]),
    "unequal spreads": ([1, 1, 1], [1, 1, 2]),
    "small class wider": ([1, 4], [2, 1]),
    "small class narrower": ([1, 4], [1, 2]),
    "five classes, both unequal": ([1, 1, 2, 3, 3], [2.5, 1.5, 1, 1, 1]),
}
"""The relative sizes and spreads of the classes."""
GROUP_SIZE = 5


def correlated(shape, rng):
    """Three normal columns with correlations of 0.5."""
    return (rng.normal(size=(*shape, 3)) + rng.normal(size=(*shape, 1))) / np.sqrt(2)


def real_values(fewest_rows, most_rows, most_columns):
    for name, table in tables(SEED, fewest_rows, most_rows):
        if labels := measurements(table)[:most_columns]:
            yield name, table[labels].to_numpy(float)


@cache
def real_populations(count):
    found = itertools.islice(real_values(5000, 100_000, 3), count)
    return {name: values[np.isfinite(values).all(axis=1)] for name, values in found}


@cache
def population(name):
    if name not in SHAPES:
        return real_populations(N_REAL_POPULATIONS)[name]
    rng = rng_for(SEED, name)
    return SHAPES[name](correlated([POPULATION], rng), rng)


def true_rates(samples, whole):
    """The worst column's rate for each use, in (trials, n, p) samples of a population."""
    n = samples.shape[1]
    means = samples.mean(axis=1)
    centred = samples - means[:, None]
    covariances = centred.transpose(0, 2, 1) @ centred / (n - 1)
    spreads = np.sqrt(np.einsum("tii->ti", covariances))
    chi_square = (n - 1) * spreads**2 / whole.var(axis=0)
    errors = {
        "means": abs(means - whole.mean(axis=0)) > stats.t.isf(0.025, n - 1) * spreads / n**0.5,
        "variances": abs(stats.chi2.cdf(chi_square, n - 1) - 0.5) > 0.475,
    }
    if whole.shape[1] > 1:
        i, j = np.triu_indices(whole.shape[1], 1)
        with np.errstate(all="ignore"):
            fisher = np.arctanh(covariances[:, i, j] / spreads[:, i] / spreads[:, j])
            gaps = fisher - np.arctanh(np.corrcoef(whole.T)[i, j])
        errors["correlations"] = abs(gaps) * np.sqrt(n - 3) > 1.96

    def beyond(tail):
        widths = stats.t.isf(tail, n - 1) * np.sqrt(1 + 1 / n) * spreads
        columns = list(zip(np.sort(whole.T), (means - widths).T, (means + widths).T, strict=True))
        below = [np.searchsorted(column, low) for column, low, _ in columns]
        within = [np.searchsorted(column, high, "right") for column, _, high in columns]
        return np.transpose(below) / len(whole), 1 - np.transpose(within) / len(whole)

    errors["limits"] = sum(beyond(0.025))
    errors["tails"] = np.hstack(beyond(0.01))
    return {use: float(wrong.mean(axis=0).max()) for use, wrong in errors.items()}


def true_rates_between(samples, classes):
    """The worst rate of the columns' ANOVAs and of Wilks's test."""
    parts = [samples[:, classes == code] for code in np.unique(classes)]

    def scatter(part):
        centred = part - part.mean(axis=1, keepdims=True)
        return centred.transpose(0, 2, 1) @ centred

    _, n, p = samples.shape
    k = len(parts)
    wilks = np.linalg.det(sum(map(scatter, parts))) / np.linalg.det(scatter(samples))
    manova = stats.chi2.sf(-(n - 1 - (p + k) / 2) * np.log(wilks), p * (k - 1))
    pvalues = np.column_stack([stats.f_oneway(*parts, axis=1).pvalue, manova])
    return float((pvalues < 0.05).mean(axis=0).max())


def judge(values, **structure):
    labels = range(values.shape[1])
    return consequences(values, labels=labels, is_normal=True, marginal_quantiles=None, **structure)


def compare(truth, samples, **structure):
    """For each use: the true rate over the nominal, the median estimate, and the verdicts."""
    judged = [judge(sample, **structure) for sample in samples[:N_VERDICTS]]
    result = {}
    for use, rate in truth.items():
        if rows := [table[use] for table in judged if use in table]:
            result[use] = {
                "multiple": rate / rows[0]["nominal"],
                "true": rate,
                "estimate": float(np.median([row["actual"] for row in rows])),
                "verdicts": Counter(row["verdict"] for row in rows),
            }
    return result


def draw(name, n, trials, *labels):
    whole = population(name)
    positions = rng_for(SEED, name, n, *labels).integers(len(whole), size=(trials, n))
    return whole.take(positions, axis=0)


def independent_cell(name, n, trials, seed):
    samples = draw(name, n, trials)
    return compare(true_rates(samples, population(name)), samples)


def classes_cell(name, design, n, trials, seed):
    sizes, spreads = map(np.array, CLASSES[design])
    classes = np.searchsorted(np.cumsum(sizes) / sizes.sum(), (np.arange(n) + 0.5) / n)
    alike = draw(name, n, trials, design) - population(name).mean(axis=0)
    samples = alike * spreads[classes, None]
    parts = [alike[:, classes == code] for code in range(len(sizes))]
    bartlett = (stats.bartlett(*parts, axis=1).pvalue < 0.05).mean(axis=0).max()
    truth = {"means": true_rates_between(samples, classes), "variances": float(bartlett)}
    return compare(truth, samples, classes=classes)


def related_cell(kind, correlation, sigma, n, trials, seed):
    rng = rng_for(seed, kind, correlation, sigma, n)
    if kind == "series":
        noise = correlated([trials, n], rng)
        noise[:, 1:] *= np.sqrt(1 - correlation**2)
        z = lfilter([1], [1, -correlation], noise, axis=1)
        structure = {"is_series": True}
    else:
        groups = np.arange(n) // GROUP_SIZE
        shared = correlated([trials, n // GROUP_SIZE], rng)[:, groups]
        z = correlation**0.5 * shared + (1 - correlation) ** 0.5 * correlated([trials, n], rng)
        structure = {"groups": groups}
    whole = correlated([POPULATION], rng)
    if sigma:
        z, whole = np.exp(sigma * z), np.exp(sigma * whole)
    return compare(true_rates(z, whole), z, **structure)


def run(study, function, designs, sizes):
    """Run each design at each size, with fewer trials for the true rates of large samples."""
    if study.quick:
        designs, sizes = designs[:2], sizes[:2]
    trials = {n: study.trials(2000 if n < 1000 else 1000) for n in sizes}
    return study.run(function, [(*design, n, trials[n], SEED) for design in designs for n in sizes])


def publish_errors(study, block, results):
    """Pool the verdicts of the harmless cells, and of the harmful ones from 100 rows."""
    rows = []
    for use in USES:
        cells = [(cell[:-2], result[use]) for cell, result in results.items() if use in result]
        if not cells:
            continue
        harmless = [(cell, row) for cell, row in cells if row["multiple"] < HARMLESS]
        harmful = [(c, row) for c, row in cells if row["multiple"] > HARMFUL and c[-1] >= 100]
        wrong = [*pooled(harmless, "unsafe"), *pooled(harmful, "safe")]
        rows.append([use, *wrong, pooled(harmful, "unsafe")[0], pooled(cells, "unclear")[0]])
    header = ["Use", "Harmless, called unsafe", "Worst cell", "Harmful, called safe", "Worst cell"]
    study.publish(PAGE, block, [*header, "Harmful, called unsafe", "All, unclear"], rows)


def pooled(cells, verdict):
    """The share of a verdict in all the cells, and in the cell that has the most of it."""
    if not cells:
        return "", ""
    counts = np.array([row["verdicts"].get(verdict, 0) for _, row in cells])
    totals = np.array([sum(row["verdicts"].values()) for _, row in cells])
    worst = np.argmax(counts / totals)
    place = f" ({', '.join(map(str, cells[worst][0]))})" if counts[worst] else ""
    return (
        f"{percent(counts.sum() / totals.sum())} of {totals.sum():,}",
        f"{100 * counts[worst] / totals[worst]:.0f}{place}",
    )


def distributions(study):
    results = run(study, independent_cell, [(name,) for name in SHAPES], SIZES)
    publish_errors(study, "distributions", results)
    rows = [
        [name, *(f"{percent(row['true'])}, {percent(row['estimate'])}" for row in result.values())]
        for (name, n, *_), result in results.items()
        if n == 100
    ]
    study.publish(PAGE, "estimates", ["Distribution", *USES], rows)


def populations(study):
    if not study.quick:
        names = [(name,) for name in real_populations(N_REAL_POPULATIONS)]
        publish_errors(study, "populations", run(study, independent_cell, names, SIZES))


def classes(study):
    names = [name for name in SHAPES if name in ("normal", "t5", "t6", "gamma 0.5", "lognormal 1")]
    designs = list(itertools.product(names, CLASSES))
    publish_errors(study, "classes", run(study, classes_cell, designs, SIZES[:3]))


def related(study):
    correlations = {"building": [0, 0.3, 0.7], "reported": [0, 0.5, 0.9]}[SET]
    designs = list(itertools.product(["series", "groups"], correlations, [0, 0.5]))
    publish_errors(study, "related", run(study, related_cell, designs, SIZES[:4]))


def real_tables(study):
    found = itertools.islice(real_values(30, 3000, None), study.trials(N_REAL_TABLES))
    judged = [judge(values) for _, values in found]
    verdicts = {use: [table[use]["verdict"] for table in judged if use in table] for use in USES}
    verdicts["all"] = list(itertools.chain(*verdicts.values()))
    kinds = ["safe", "unsafe", "unclear"]
    rows = [
        [use, len(given), *(percent(given.count(kind) / len(given)) for kind in kinds)]
        for use, given in verdicts.items()
        if given
    ]
    study.publish(PAGE, "real tables", ["Use", "Verdicts", "Safe", "Unsafe", "Unclear"], rows)


def many_columns(study):
    rows = []
    for n, p in [(30, 50), (100, 50), (1000, 50), (100, 1000)]:
        rng = rng_for(SEED, n, p)
        judged = [judge(rng.normal(size=(n, p))) for _ in range(study.trials(100))]
        shares = [np.mean([table[use]["verdict"] == "unsafe" for table in judged]) for use in USES]
        rows.append([n, p, *map(percent, shares)])
    study.publish(PAGE, "many columns", ["Rows", "Columns", *USES], rows)


def speed(study):
    rows = []
    for shape in [(200, 5), (100_000, 5), (1_000_000, 5), (100, 5000)][: 1 if study.quick else 4]:
        values = rng_for("speed").lognormal(size=shape)
        seconds = []
        for _ in range(2):
            start = time.process_time()
            judge(values)
            seconds.append(time.process_time() - start)
        rows.append([*(f"{size:,}" for size in shape), f"{min(seconds):.3f}"])
    study.publish(PAGE, "speed", ["Rows", "Columns", "Seconds"], rows)


if __name__ == "__main__":
    sections = [distributions, populations, classes, related, real_tables, many_columns, speed]
    Study.main("consequences", __doc__, sections)
