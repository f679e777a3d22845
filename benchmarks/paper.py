"""Section 7 of Chen, Jiménez-Gamero, Meintanis and Zhu, and its supplement.

Set EXAM_MARKS to the path of the exam marks, as a CSV file with a header, for Table 1.
"""

import itertools
import os

import numpy as np

from skgof import EllipticalGoF, NormalGoF, kernels, methods
from skgof._hypotheses._stack import estimate
from skgof._utils._process import single_threaded

from . import figures, laws
from .harness import Study, percent, rng_for
from .rates import stacked_rates

SETTINGS = list(itertools.product([2, 3, 5], [20, 50, 100]))
M_VALUES = [1, 5, 10, 15, 20, 25, 30]

METHODS = {
    "MEAN": {"method": "mean"},
    "MAX": {"method": "max"},
    "exact": {},
    "adaptive": {"method": "adaptive"},
    "HMS1": {"method": methods.Wasserstein(1)},
    "HMS2": {"method": methods.Wasserstein(2)},
    "BHEP": {"method": "bhep"},
    "DM": {"method": methods.Smooth(7), "null": "asymptotic"},
    "FM": {"method": "fm"},
}
COMMON = ["MEAN", "MAX", "exact", "adaptive", "HMS1", "HMS2"]

# The null, the parameter with its values and its value under the null, the data, and the rivals.
EXAMPLES = {
    "example1": (
        "normal",
        "nu",
        [1, 3, 5, 10, 15, 25, np.inf],
        np.inf,
        laws.student,
        ["BHEP", "DM"],
    ),
    "example2": (
        "Laplace",
        "share of normal rows",
        [0, 0.2, 0.4, 0.6, 0.8, 1],
        0,
        lambda share: laws.mixture(share, laws.laplace, laws.normal),
        ["FM"],
    ),
    "example3": ("t12", "slant", list(range(7)), 0, lambda slant: laws.skew_t(12, slant), []),
    "example4": ("Kotz 2", "N", np.arange(1, 5.5, 0.5).tolist(), 2, laws.kotz, []),
}


def correlated_normal(rng, n, p):
    return rng.multivariate_normal(np.arange(1, p + 1), (1 + np.eye(p)) / 2, n)


CASES = {
    "normal": correlated_normal,
    "two clusters": laws.mixture(0.5, laws.normal, laws.shifted(3)),
    "uniform cube": laws.cube,
    "one exponential column": laws.last_exponential,
}
KERNELS = {
    "m": {"Gaussian": kernels.Gaussian()},
    "stable": {f"b = {b}": kernels.Stable(b) for b in (0.5, 1, 1.5, 2)},
    "laplace": {f"b = {b}": kernels.GeneralizedLaplace(b) for b in (0.1, 0.25, 1, 4)},
}


def example_cell(example, method, p, n, trials):
    null, _, values, _, sampler, _ = EXAMPLES[example]
    gof = EllipticalGoF(**laws.NULLS[null], **METHODS[method], n_resamples=2 * trials - 1)
    return stacked_rates(gof, map(sampler, values), n, p, rng_for(example, method, p, n), trials)


def kernel_cell(section, label, p, n, trials):
    """Rates by test, case and ``m``. Each ``m`` takes the first of 30 artificial samples."""
    kernel, rng = KERNELS[section][label], rng_for(section, label, p, n)
    fit = NormalGoF().fit(laws.normal(rng, n, p))._fit
    method, profile = methods.MonteCarlo(max(M_VALUES)), kernel._profile(fit.law.bandwidth)

    def statistics(sampler, count):
        rows = np.stack([sampler(rng, n, p) for _ in range(count)])
        rows = estimate(rows, fit.hypothesis).standardize(rows)
        singles = method._singles(rows, lambda: fit.law.sample(rng, count, n), profile, np.float32)
        return np.array(
            [[f(singles[:m, :, 0], axis=0) for m in M_VALUES] for f in (np.mean, np.max)]
        )

    with single_threaded():
        null = statistics(laws.normal, 2 * trials - 1)
        critical = np.sort(null, axis=2)[..., [-(trials // 10)]]
        rates = [(statistics(case, trials) > critical).mean(axis=2) for case in CASES.values()]
    found = dict(zip(["MEAN", "MAX"], np.swapaxes(rates, 0, 1).tolist(), strict=True))
    for name, other in [("exact", methods.Exact(kernel)), ("adaptive", "adaptive")]:
        gof = NormalGoF(method=other, n_resamples=2 * trials - 1)
        rates = stacked_rates(gof, CASES.values(), n, p, rng, trials)
        found[name] = [[rate] * len(M_VALUES) for rate in rates]
    return found


def run_example(study, example, settings):
    _, parameter, values, null_value, _, rivals = EXAMPLES[example]
    names = COMMON + rivals
    cells = [
        (example, name, p, n, study.trials(200 if name.startswith("HMS") else 1000))
        for name in names
        for p, n in settings
    ]
    rates = {cell[1:4]: np.array(r) for cell, r in study.run(example_cell, cells).items()}
    figures.example(study, example, parameter, values, rates)
    is_null, sizes = np.equal(values, null_value), sorted({n for _, n in settings})
    rows = []
    for name in names:
        levels = [rates[name, p, n][is_null][0] for p, n in settings]
        powers = [
            np.mean([rates[name, p, n][~is_null] for p, n in settings if n == s]) for s in sizes
        ]
        spread = f"{percent(np.mean(levels))} ({percent(min(levels))} to {percent(max(levels))})"
        rows.append([name, spread, *map(percent, powers)])
    header = ["Test", "Level, mean (range)", *(f"Power, n = {n}" for n in sizes)]
    study.publish("study.md", example, header, rows)


def run_kernels(study, section, settings):
    labels = KERNELS[section]
    cells = [(section, label, p, n, study.trials(1000)) for label in labels for p, n in settings]
    rates = {cell[1:4]: r for cell, r in study.run(kernel_cell, cells).items()}
    figures.kernel_study(study, section, M_VALUES, list(CASES), rates)
    rows = []
    for label, name in itertools.product(labels, ["MEAN", "MAX", "exact"]):
        table = np.mean([rates[label, p, n][name] for p, n in settings], axis=0)
        rows.append([label, name, percent(table[0].mean()), *map(percent, table[1:].mean(axis=0))])
    header = ["Kernel", "Test", "Level", *(f"m = {m}" for m in M_VALUES)]
    study.publish("study.md", section, header, rows)


def table1_cell(name, m, n_resamples):
    params = dict(METHODS[name])
    if m:
        params["method"] = methods.MonteCarlo(m, name.lower())
    if name == "DM":
        params["method"] = methods.Smooth(5)  # the paper's p-value is that of K = 5
    return exam_pvalues(n_resamples, 1, **params)[0]


def exam_marks():
    return np.loadtxt(os.environ["EXAM_MARKS"], delimiter=",", skiprows=1)


def exam_pvalues(n_resamples, n_seeds, **params):
    gofs = (NormalGoF(n_resamples=n_resamples, random_state=s, **params) for s in range(n_seeds))
    return [gof.fit(exam_marks()).test().pvalue for gof in gofs]


def median_cell(name, m, n_resamples):
    """One draw of the artificial samples is arbitrary, so take the median of several."""
    method = methods.MonteCarlo(m, name.lower())
    return float(np.median(exam_pvalues(n_resamples, 11, method=method)))


def run_table1(study):
    if "EXAM_MARKS" not in os.environ:
        print("Table 1 is left out: EXAM_MARKS is not set.")
        return
    papers = {
        "MEAN": [0.0015, 0.00005, 0, 0, 0, 0, 0],
        "MAX": [0.0005, 0.0049, 0.0095, 0.00315, 0.01075, 0.00395, 0.00185],
    }
    printed = {(k, m): v for k in papers for m, v in zip(M_VALUES, papers[k], strict=True)}
    others = {"BHEP": 0, "DM": 0.0031, "HMS1": 0.0172, "HMS2": 0.00385, "exact": "", "adaptive": ""}
    printed |= {(name, 0): value for name, value in others.items()}
    cells = [(k, m, study.trials(1999 if k.startswith("HMS") else 19_999)) for k, m in printed]
    found = study.run(median_cell, [(k, m, study.trials(1999)) for k, m in printed if m])
    medians = {cell[:2]: f"{pvalue:.2g}" for cell, pvalue in found.items()}
    rows = [
        [f"{k}, m = {m}" if m else k, f"{pvalue:.2g}", medians.get((k, m), ""), printed[k, m]]
        for (k, m, _), pvalue in study.run(table1_cell, cells).items()
    ]
    header = ["Test", "Our p-value, seed 0", "Median of 11 seeds", "The paper's"]
    study.publish("study.md", "table1", header, rows)
    found = study.run(seeds_cell, [(name, study.trials(2000)) for name in ("mean", "max")])
    rows = [[name, *(f"{q:.2g}" for q in quantiles)] for (name, _), quantiles in found.items()]
    study.publish("study.md", "seeds", ["Test", "5th percentile", "Median", "95th"], rows)


def seeds_cell(method, trials):
    """Each seed's statistic against one long null."""
    marks, gof = exam_marks(), NormalGoF(method=method, n_resamples=10 * trials - 1, random_state=0)
    null = gof.fit(marks).test().null_distribution
    scores = [gof.set_params(random_state=seed).score(marks) for seed in range(trials)]
    pvalues = [(1 + np.sum(null >= -score)) / (1 + len(null)) for score in scores]
    return np.quantile(pvalues, [0.05, 0.5, 0.95]).tolist()


if __name__ == "__main__":
    study = Study("paper", __doc__, ["table1", *KERNELS, *EXAMPLES])
    settings = SETTINGS[:1] if study.quick else SETTINGS
    for section in study.sections:
        if section == "table1":
            run_table1(study)
        else:
            (run_example if section in EXAMPLES else run_kernels)(study, section, settings)
