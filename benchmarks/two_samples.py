"""Real tables that are split at random, changes to one half, and the usual tests of two samples."""

from functools import cache
from itertools import islice

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from scipy.special import logsumexp
from sklearn.ensemble import HistGradientBoostingClassifier

from .designs import factors, measurements, tables

N_PERMUTATIONS = 199


@cache
def real_tables(seed, count, fewest_rows=1000, most_rows=20_000):
    """Tables of up to 7 measurements and 3 factors, of which at least 3 are measurements."""

    def usable():
        for _, table in tables(seed, fewest_rows, most_rows):
            numbers = measurements(table)[:7]
            if len(numbers) >= 3:
                yield table[numbers].astype(float).join(table[factors(table)[:3]].astype(object))

    return list(islice(usable(), count))


def numbers_of(table):
    return list(table.select_dtypes("number"))


def centred_ranks(column):
    return (column.rank(pct=True) - 0.5).fillna(0).to_numpy()


def favoured(pool, n, weights, rng):
    return pool.iloc[rng.choice(len(pool), n, replace=False, p=weights / weights.sum())].copy()


def most_correlated(pool):
    correlations = pool[numbers_of(pool)].corr("spearman").abs().fillna(0)
    return (correlations - np.eye(len(correlations))).max().idxmax()


# Each change takes the rows that are not in the reference, and returns n changed ones.


def unchanged(pool, n, rng):
    return pool.iloc[:n].copy()


def higher_values(pool, n, rng):
    ranks = centred_ranks(pool[rng.choice(numbers_of(pool))])
    return favoured(pool, n, np.exp(1.1 * ranks), rng)


def ends(pool, n, rng):
    ranks = centred_ranks(pool[rng.choice(numbers_of(pool))])
    return favoured(pool, n, np.exp(2.3 * np.abs(ranks)), rng)


def corner(pool, n, rng):
    first, second = (centred_ranks(pool[c]) for c in rng.choice(numbers_of(pool), 2, replace=False))
    return favoured(pool, n, 1 + 1.6 * ((first > 0) & (second > 0)), rng)


def shuffled(pool, n, rng):
    new = unchanged(pool, n, rng)
    column = new.columns.get_loc(most_correlated(pool))
    new.iloc[: n // 3, column] = rng.permutation(new.iloc[: n // 3, column])
    return new


def wrong_units(pool, n, rng):
    new = unchanged(pool, n, rng)
    new.loc[rng.random(n) < 0.05, rng.choice(numbers_of(pool))] *= 10
    return new


def more_missing(pool, n, rng):
    new = unchanged(pool, n, rng)
    new.loc[rng.random(n) < 0.06, rng.choice(numbers_of(pool))] = np.nan
    return new


def averaged(pool, n, rng):
    new = unchanged(pool, n, rng)
    numbers = numbers_of(pool)
    new[numbers] = 0.85 * new[numbers].to_numpy() + 0.15 * pool[numbers].to_numpy()[n : 2 * n]
    return new


def noise(pool, n, rng):
    new = unchanged(pool, n, rng)
    for label in numbers_of(pool):
        noisy = new[label] + 0.3 * pool[label].std() * rng.normal(size=n)
        values = np.sort(pool[label].dropna().to_numpy())  # back on the column's own values
        new[label] = np.where(noisy.isna(), np.nan, values[np.searchsorted(values[:-1], noisy)])
    return new


def mode_collapse(pool, n, rng):
    return pool.iloc[rng.choice(n, n)].copy()


def lost_cluster(pool, n, rng):
    scores = np.column_stack([centred_ranks(pool[label]) for label in numbers_of(pool)])
    distances = np.linalg.norm(scores - scores[0], axis=1)
    return unchanged(pool[distances > np.quantile(distances, 0.08)], n, rng)


def swapped_columns(pool, n, rng):
    new = unchanged(pool, n, rng)
    first, second = rng.choice(numbers_of(pool), 2, replace=False)
    rows = new.index[: n // 25]
    new.loc[rows, [first, second]] = new.loc[rows, [second, first]].to_numpy()
    return new


def capped(pool, n, rng):
    new = unchanged(pool, n, rng)
    label = rng.choice(numbers_of(pool))
    new[label] = new[label].clip(upper=pool[label].quantile(0.95, interpolation="lower"))
    return new


SHAPING = {
    "higher values of a column are favoured": higher_values,
    "its ends are": ends,
    "a corner of two columns is": corner,
    "a column is shuffled in a third of the rows": shuffled,
    "5% of a column is ten times too large": wrong_units,
    "6% more of a column is missing": more_missing,
    "rows are averaged with others": averaged,
}
FRESH = {
    "noise is added to every column": noise,
    "rows are drawn with replacement from as many": mode_collapse,
    "the 8% of rows nearest to one are lost": lost_cluster,
    "two columns are swapped in 4% of the rows": swapped_columns,
    "a column is capped at its 95% quantile": capped,
}
CHANGES = {"none": unchanged, **SHAPING, **FRESH}


def split(table, change, n, rng):
    rows = table.iloc[rng.permutation(len(table))].reset_index(drop=True)
    return rows.iloc[:n], CHANGES[change](rows.iloc[n:], n, rng).reset_index(drop=True)


# The rivals, in their plain versions. Each returns a p-value.


def encoded(reference, new):
    pooled = pd.get_dummies(pd.concat([reference, new]), dtype=float)
    values = pooled.fillna(pooled.median()).to_numpy()
    values = values[:, values.std(axis=0) > 0]
    labels = np.repeat([0, 1], [len(reference), len(new)])
    return (values - values.mean(axis=0)) / values.std(axis=0), labels


def kernel_statistics(kernels, labels, rng):
    """The squared discrepancy under each kernel, for the real labels and for permutations."""
    labellings = np.vstack([labels, rng.permuted(np.tile(labels, (N_PERMUTATIONS, 1)), axis=1)])
    contrasts = (labellings - labels.mean()).astype(np.float32)
    for kernel in kernels:
        kernel = squareform(kernel.astype(np.float32))
        statistics = ((contrasts @ kernel) * contrasts).sum(axis=1)
        yield statistics, np.sqrt(np.square(kernel).mean())


def median_kernel(reference, new, rng):
    values, labels = encoded(reference, new)
    squares = pdist(values, "sqeuclidean")
    ((statistics, _),) = kernel_statistics([np.exp(-squares / np.median(squares))], labels, rng)
    return np.mean(statistics >= statistics[0])


def twenty_kernels(reference, new, rng):
    """A soft maximum of standardised Gaussian and Laplace kernels, at ten bandwidths each."""
    values, labels = encoded(reference, new)
    kernels = []
    for metric, power in [("euclidean", 2), ("cityblock", 1)]:
        distances = pdist(values, metric)
        low, high = np.quantile(distances[distances > 0], [0.05, 0.95])
        widths = np.geomspace(low / 2, 2 * high, 10)
        kernels += [np.exp(-((distances / width) ** power)) for width in widths]
    scores = [(s - s.mean()) / s.std() for s, _ in kernel_statistics(kernels, labels, rng)]
    statistics = logsumexp(scores, axis=0)
    return np.mean(statistics >= statistics[0])


def each_column(reference, new, rng):
    pvalues = []
    for label in reference:
        first, second = reference[label].dropna(), new[label].dropna()
        if label in numbers_of(reference):
            pvalues.append(stats.ks_2samp(first, second, method="asymp").pvalue)
        else:
            counts = pd.concat([first.value_counts(), second.value_counts()], axis=1).fillna(0)
            pvalues.append(stats.chi2_contingency(counts).pvalue)
    return min(len(pvalues) * min(pvalues), 1)


def boosted_classifier(reference, new, rng):
    values, labels = encoded(reference, new)
    train, test = np.array_split(rng.permutation(len(labels)), 2)
    model = HistGradientBoostingClassifier(max_iter=50).fit(values[train], labels[train])
    scores = model.decision_function(values[test])
    is_new = labels[test] == 1
    return stats.mannwhitneyu(scores[is_new], scores[~is_new], alternative="greater").pvalue


RIVALS = {
    "MMD, median bandwidth": median_kernel,
    "Soft maximum of 20 kernels": twenty_kernels,
    "Each column, Bonferroni": each_column,
    "Boosted classifier": boosted_classifier,
}


# Fine detail in two columns


def wider_cluster(n, is_changed, rng):
    clusters = rng.integers(4, size=n)
    spreads = np.where(is_changed & (clusters == 0), 1.75, 1)
    centres = 20 * np.column_stack([clusters // 2, clusters % 2])
    return centres + spreads[:, None] * rng.normal(size=(n, 2))


def checkerboard(n, is_changed, rng):
    points = rng.random((4 * n, 2))
    is_dark = np.floor(4 * points).sum(axis=1) % 2 == 0
    return points[rng.random(4 * n) < np.where(is_changed & is_dark, 0.3, 1)][:n]


def tilted_blobs(n, is_changed, rng):
    noise = rng.normal(size=(n, 2))
    if is_changed:
        noise[:, 1] = 0.65 * noise[:, 0] + np.sqrt(1 - 0.65**2) * noise[:, 1]
    return 10 * rng.integers(3, size=(n, 2)) + noise


DETAILS = {
    "one wider cluster of four": wider_cluster,
    "a checkerboard": checkerboard,
    "nine tilted blobs": tilted_blobs,
}
