"""The test of two samples: its level, its power, what it names, and its speed."""

import shutil
import subprocess
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from skgof import TwoSampleGoF, compare_samples

from . import two_samples as designs
from .harness import Study, percent, rng_for

PAGE = "samples.md"
SEED = 2
"""It draws the tables that are reported. The test was built on those of seed 1."""
N_ROWS = 250


def pvalue(reference, new, rng, n_resamples=designs.N_PERMUTATIONS, dependence="independent"):
    gof = TwoSampleGoF(dependence=dependence, n_resamples=n_resamples, random_state=rng)
    return gof.fit(reference).test(new).pvalue


def rejections(reference, new, rng, rivals):
    pvalues = [pvalue(reference, new, rng), *(rival(reference, new, rng) for rival in rivals)]
    return np.array(pvalues) <= 0.05


def power_cell(change, n_tables, repeats, seed):
    rng = rng_for("two samples", change, seed)
    tables = designs.real_tables(seed, n_tables) * repeats
    pairs = (designs.split(table, change, N_ROWS, rng) for table in tables)
    rates = np.mean([rejections(*pair, rng, designs.RIVALS.values()) for pair in pairs], axis=0)
    return rates.tolist()


def power(study):
    size = (1, 1) if study.quick else (40, 2)
    for block, changes in {"shaping": designs.SHAPING, "fresh": designs.FRESH}.items():
        changes = list(changes)[: 1 if study.quick else None]
        cells = study.run(power_cell, [(change, *size, SEED) for change in changes])
        rows = [[cell[0], *map(percent, rates)] for cell, rates in cells.items()]
        rows.append(["mean", *map(percent, np.mean(list(cells.values()), axis=0))])
        study.publish(PAGE, block, ["Change", "TwoSampleGoF", *designs.RIVALS], rows)


def detail_cell(name, trials, seed):
    rng = rng_for("fine detail", name, seed)
    outcomes = []
    for _ in range(trials):
        pair = [pd.DataFrame(designs.DETAILS[name](N_ROWS, k == 1, rng)) for k in range(2)]
        outcomes.append(rejections(*pair, rng, [designs.twenty_kernels]))
    return np.mean(outcomes, axis=0).tolist()


def detail(study):
    trials = 1 if study.quick else 200
    cells = study.run(detail_cell, [(name, trials, SEED) for name in designs.DETAILS])
    rows = [[cell[0], *map(percent, rates)] for cell, rates in cells.items()]
    study.publish(PAGE, "detail", ["Change", "TwoSampleGoF", "20 kernels"], rows)


def halves_cell(n_reference, n_new, trials):
    rng = rng_for("halves", n_reference, n_new)
    n_rows = n_reference + n_new
    if n_rows > 1000:
        tables = designs.real_tables(SEED, 3, n_rows, 400_000)
    else:
        tables = designs.real_tables(SEED, min(trials, 40))
    pvalues = []
    for trial in range(trials):
        table = tables[trial % len(tables)]
        rows = table.iloc[rng.choice(len(table), n_rows, replace=False)]
        pvalues.append(pvalue(rows.iloc[:n_reference], rows.iloc[n_reference:], rng, 39))
    return float(np.mean(np.array(pvalues) <= 0.05))


def groups_cell(n_groups, trials):
    """Groups of 1 to 12 rows of a real table that are neighbours in its first column."""
    rng = rng_for("groups", n_groups)
    tables = designs.real_tables(SEED, min(trials, 40))
    pvalues = []
    for trial in range(trials):
        table = tables[trial % len(tables)]
        table = table.sort_values(table.columns[0])
        labels = np.repeat(np.arange(len(table)), rng.integers(1, 13, len(table)))[: len(table)]
        chosen = np.array_split(rng.choice(labels.max(), n_groups, replace=False), [n_groups // 3])
        first, second = (np.isin(labels, part) for part in chosen)
        gof = TwoSampleGoF(dependence="groups", n_resamples=39, random_state=rng)
        gof.fit(table[first], groups=labels[first])
        pvalues.append(gof.test(table[second], groups=labels[second]).pvalue)
    return float(np.mean(np.array(pvalues) <= 0.05))


def series_cell(kind, memory, n_rows, trials):
    """One series of three columns, of which the second half is compared with the first."""
    rng = rng_for("series", kind, memory, n_rows)
    pvalues = []
    for _ in range(trials):
        noise = rng.normal(size=(2 * n_rows + 200, 3))
        rows = lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[200:]
        if kind == "volatility":
            rows = np.exp(0.7 * rows[:, :1]) * rng.normal(size=rows.shape)
        with warnings.catch_warnings(action="ignore"):
            pvalues.append(pvalue(rows[:n_rows], rows[n_rows:], rng, 39, "serial"))
    return float(np.mean(np.array(pvalues) <= 0.05))


def level(study):
    sizes = [(5, 5, 1000), (10, 10, 1000), (10, 500, 600), (100, 100, 600), (600, 150, 400)]
    sizes += [(8000, 2000, 200), (50_000, 50_000, 200)]
    series = [("autoregression", r, n) for r in (0, 0.5, 0.8, 0.95) for n in (200, 1000)]
    series += [("volatility", 0.95, 1000)]
    counts = [12, 90]
    if study.quick:
        sizes, series, counts = [(10, 10, 1)], series[:1], counts[:1]
    trials = 1 if study.quick else 400
    rows = [
        [f"{n:,} and {m:,} rows", count, percent(rate)]
        for (n, m, count), rate in study.run(halves_cell, sizes).items()
    ]
    for (n_groups, _), rate in study.run(groups_cell, [(k, trials) for k in counts]).items():
        rows.append([f"{n_groups} groups, a third in the reference", trials, percent(rate)])
    for cell, rate in study.run(series_cell, [(*design, trials) for design in series]).items():
        rows.append(["{} of {}, {:,} rows each".format(*cell[:3]), trials, percent(rate)])
    study.publish(PAGE, "level", ["Design", "Trials", "Rejected"], rows)


def planted(kind, reference, new, rng):
    """Change one column or one pair of the new table, and return what should be named."""
    label = str(rng.choice(designs.numbers_of(new)))
    if kind == "a column is shifted":
        new[label] += np.subtract(*reference[label].quantile([0.8, 0.2])) / 2 or 1.0
    elif kind == "a column is stretched":
        new[label] = 2 * new[label] - reference[label].median()
    elif kind == "a tenth of a column is missing":
        new.loc[rng.random(len(new)) < 0.1, label] = np.nan
    else:  # two more columns have one dependence in the reference, and another in the new table
        for table, correlation in [(reference, 0.6), (new, 0.1)]:
            scores = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], len(new))
            table[["u", "v"]] = np.exp(scores)
        return {("u", "v")}
    return {label}


def naming_cell(kind, n_tables, repeats):
    rng = rng_for("naming", kind)
    outcomes = []
    for table in designs.real_tables(SEED, n_tables) * repeats:
        reference, new = (half.copy() for half in designs.split(table, "none", 400, rng))
        expected = planted(kind, reference, new, rng)
        settings = {"dependence": "independent", "n_resamples": 199, "random_state": rng}
        report = compare_samples(reference, new, columns=list(new), **settings)
        pvalues = report.column_pvalues | report.pair_pvalues
        named = {subject for subject, value in pvalues.items() if value <= 0.05}
        outcomes.append([named == expected, bool(named & set(report.columns) - expected)])
    return np.mean(outcomes, axis=0).tolist()


def naming(study):
    kinds = ["a column is shifted", "a column is stretched", "a tenth of a column is missing"]
    kinds += ["a pair's correlation falls"]
    size = (1, 1) if study.quick else (40, 5)
    cells = study.run(naming_cell, [(kind, *size) for kind in kinds[-1 if study.quick else 0 :]])
    rows = [[cell[0], *map(percent, rates)] for cell, rates in cells.items()]
    study.publish(PAGE, "naming", ["Change", "Named alone", "Another column is named"], rows)


def seconds_of_energy(n_rows):
    script = (
        f"x <- matrix(rnorm({20 * n_rows}), ncol = 10); library(energy); "
        f"cat(system.time(eqdist.etest(x, c({n_rows}, {n_rows}), R = 999))[[1]])"
    )
    if not shutil.which("Rscript"):
        return np.nan
    run = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    return float(run.stdout) if run.returncode == 0 else np.nan


def speed(study):
    rows = []
    for n_rows in [50] if study.quick else [500, 2000, 50_000, 500_000]:
        reference, new = rng_for("speed").normal(size=(2, n_rows, 10))
        seconds = []
        for call in (lambda a, b: pvalue(a, b, 0, 999), compare_samples):
            times = []
            for _ in range(2):
                start = time.process_time()
                call(reference, new)
                times.append(time.process_time() - start)
            seconds.append(min(times))
        tracemalloc.start()
        pvalue(reference, new, 0, 999)
        peak = tracemalloc.get_traced_memory()[1] / (reference.nbytes + new.nbytes)
        tracemalloc.stop()
        energy = seconds_of_energy(n_rows) if n_rows <= 2000 and not study.quick else np.nan
        peer = "" if np.isnan(energy) else f"{energy:.2f} ({energy / seconds[0]:.0f} times)"
        rows.append([f"{2 * n_rows:,}", *(f"{s:.2f}" for s in seconds), peer, f"{peak:.1f}"])
    header = ["Rows in all", "`test`", "`compare_samples`", "R's `energy`", "Peak over the data"]
    study.publish(PAGE, "speed", header, rows)


if __name__ == "__main__":
    Study.main("samples", __doc__, [level, power, detail, naming, speed])
