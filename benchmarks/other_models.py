"""The level and the power of `check_model` for GLS, GLMGam, GEE, RLM and ETSModel."""

import time
import warnings
from functools import cache

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.special import expit

from skgof import check_model
from skgof._models._verify import FIXED_WARNING

from .designs import designs, load
from .harness import Study, percent, rng_for

PAGE = "other-models.md"
SEED = 2
N_DESIGNS = 50
N_TARGETS = 4
N_SERIES = 60
FAULT_SIZE = 7
"""The t statistic of a planted term, if the rows were independent."""


def formula_of(design, without=None):
    return "y ~ " + " + ".join(term for term in design.terms if term != without)


def gentle(signal):
    return signal / max(np.abs(signal).max() / 2.5, 1.5)  # no row has an extreme mean


def bend(design, label="x0"):
    """The square of an input's rank, made orthogonal to the design, with a length of 1."""
    square = np.square(design.frame[label].rank(pct=True).to_numpy() - 0.5)
    basis, _ = np.linalg.qr(design.matrix())
    square = square - basis @ (basis.T @ square)
    return square / np.linalg.norm(square)


def gls(design, rng, fault, is_matrix=True):
    n_rows = len(design.frame)
    spreads = np.exp(1.5 * design.frame.x0.rank(pct=True).to_numpy())
    lags = np.abs(np.subtract.outer(np.arange(n_rows), np.arange(n_rows)))
    sigma = np.outer(spreads, spreads) * (0.7 if is_matrix else 0.0) ** lags
    y = design.signal(rng) + np.linalg.cholesky(sigma) @ rng.normal(size=n_rows)
    if is_matrix:
        given = np.outer(spreads, spreads) * 0.2**lags if fault else sigma
    else:
        given = 1 / spreads if fault else spreads**2
    return smf.gls(formula_of(design), design.frame.assign(y=y), sigma=given).fit()


def gam(design, rng, fault, is_count=False):
    """The true smooth is a wave in the rank of x0, and alpha has the best AIC of a grid."""
    frame = design.frame
    splines = sm.gam.BSplines(frame[["x0"]], df=[8], degree=[3])
    basis = np.c_[np.ones(len(frame)), splines.basis]
    wave = np.sin(3 * np.pi * frame.x0.rank(pct=True))
    smooth = basis @ np.linalg.lstsq(basis, wave)[0]
    signal = smooth + 0.3 * gentle((frame.x1 - frame.x1.mean()) / frame.x1.std())
    y = rng.poisson(np.exp(1.5 + signal)) if is_count else 1.5 * signal + rng.normal(size=len(wave))
    family = sm.families.Poisson() if is_count else sm.families.Gaussian()
    unit = np.square(splines.basis).sum() / np.trace(splines.penalty_matrices[0])
    frame = frame.assign(y=y)
    formula = formula_of(design, without="x0")
    # A quadratic penalty whose scale follows the input's range leaves almost a line.
    alphas = [100 * len(y) * np.ptp(frame.x0) ** 3] if fault else unit * np.logspace(-3, 1, 3)
    fits = [
        sm.GLMGam.from_formula(formula, frame, smoother=splines, alpha=alpha, family=family).fit()
        for alpha in alphas
    ]
    return min(fits, key=lambda fit: fit.aic)


def gee(design, rng, fault, family="Gaussian", n_clusters=None):
    """Errors are joined by normal scores, with a correlation of 0.5 within a cluster."""
    n_rows = len(design.frame)
    clusters = np.arange(n_rows) * (n_clusters or n_rows // 4) // n_rows
    scores = (rng.normal(size=n_rows)[clusters] + rng.normal(size=n_rows)) / np.sqrt(2)
    chances = stats.norm.cdf(scores)
    signal = gentle(design.signal(rng))
    planted = FAULT_SIZE * bend(design) * fault
    if family == "Binomial":
        y = 1.0 * (chances < expit(signal + 2.2 * planted))
    elif family == "Poisson":  # overdispersed
        y = stats.nbinom.ppf(chances, 4, 4 / (4 + np.exp(1 + signal + 0.8 * planted)))
    else:  # skewed and uneven
        spreads = 0.5 + design.frame.x1.rank(pct=True).to_numpy()
        y = signal + planted + spreads * (stats.gamma.ppf(chances, 2) - 2) / np.sqrt(2)
    return smf.gee(
        formula_of(design),
        clusters,
        design.frame.assign(y=y),
        family=getattr(sm.families, family)(),
        cov_struct=sm.cov_struct.Exchangeable(),
    ).fit()


def rlm(design, rng, fault):
    errors = rng.standard_t(4, len(design.frame)) / np.sqrt(2)
    y = design.signal(rng) + FAULT_SIZE * bend(design) * fault + errors
    return smf.rlm(formula_of(design), design.frame.assign(y=y)).fit()


KINDS = {
    "GLS, a matrix": (gls, {}, "a correlation of 0.2 for one of 0.7"),
    "GLS, a vector": (gls, {"is_matrix": False}, "variances that fall where they rise"),
    "GLMGam, normal": (gam, {}, "too large an alpha"),
    "GLMGam, Poisson": (gam, {"is_count": True}, "too large an alpha"),
    "GEE, skewed and uneven": (gee, {}, "a bend"),
    "GEE, binary": (gee, {"family": "Binomial"}, "a bend"),
    "GEE, overdispersed counts": (gee, {"family": "Poisson"}, "a bend"),
    "GEE, 20 clusters": (gee, {"n_clusters": 20}, "a bend"),
    "GEE, 8 clusters": (gee, {"n_clusters": 8}, "a bend"),
    "RLM, t errors": (rlm, {}, "a bend"),
}
SERIES = {
    "Nile": ({}, None),
    "BJsales": ({"trend": "add", "damped_trend": True}, {}),
    "nottem": ({"seasonal": "add", "seasonal_periods": 12}, {}),
    "UKgas": (
        {"error": "mul", "trend": "add", "seasonal": "mul", "seasonal_periods": 4},
        {"trend": "add", "seasonal": "mul", "seasonal_periods": 4},
    ),
    "AirPassengers": (
        {"error": "mul", "trend": "add", "seasonal": "mul", "seasonal_periods": 12},
        {"error": "mul", "trend": "add"},
    ),
}
"""By real series, the settings of the model whose fit is the truth, and those of a wrong one."""


def verdict(result, rng):
    """Whether it is rejected, refitted by statsmodels, and judged as fixed."""
    report = check_model(result, n_resamples=19, random_state=rng)
    is_slow = any("by its own library" in note for note in report.notes)
    return [float(report.reject()), float(is_slow), float(FIXED_WARNING in report.notes)]


def of_design(kind, fault, position, n_trials):
    design = designs(SEED, N_DESIGNS if n_trials > 1 else 1)[position]
    make, settings, _ = KINDS[kind]
    rng = rng_for(kind, fault, design.name)
    rows = []
    with warnings.catch_warnings(action="ignore"):
        for _ in range(n_trials):
            try:
                result = make(design, rng, fault, **settings)
            except ValueError:  # statsmodels' own fit fails
                continue
            if np.isfinite(result.params).all():
                rows.append(verdict(result, rng))
    return rows


def regressions(study):
    rows = []
    for kind in list(KINDS)[:: 2 if study.quick else 1]:
        trials = []
        for fault in (False, True):
            n_trials = 1 if study.quick else N_TARGETS // (1 + fault)
            positions = range(1 if study.quick else N_DESIGNS)
            found = study.run(of_design, [(kind, fault, place, n_trials) for place in positions])
            trials.append(np.array([row for rows in found.values() for row in rows]))
        true, wrong = trials
        level, _, fixed = map(percent, true.mean(axis=0))
        power = percent(wrong[:, 0].mean())
        rows.append([kind, len(true), level, fixed, KINDS[kind][2], len(wrong), power])
    header = ["Model", "True fits", "Rejected", "Judged as fixed", "Fault", "Wrong fits", "Found"]
    study.publish(PAGE, "regressions", header, rows)


@cache
def true_smoothing(name):
    y = load("datasets", name).value.to_numpy(float)
    return sm.tsa.ETSModel(y, **SERIES[name][0]).fit(disp=False)


def of_series(name, fault, trial):
    rng = rng_for(name, fault, trial)
    with warnings.catch_warnings(action="ignore"):
        truth = true_smoothing(name)
        n_rows = int(truth.nobs)
        y = np.zeros(n_rows)
        while not (y > 0).all():  # as the real series are, and a multiplicative model needs
            errors = np.sqrt(truth.scale) * rng.normal(size=(n_rows, 1))
            y = truth.simulate(n_rows, anchor="start", random_errors=errors)
        return verdict(sm.tsa.ETSModel(y, **SERIES[name][fault]).fit(disp=False), rng)


def short_name(settings):
    error, trend, season = (settings.get(part) for part in ("error", "trend", "seasonal"))
    letters = [(part or "n")[0].upper() for part in (error or "add", trend, season)]
    letters[1] += "d" * settings.get("damped_trend", False)
    return f"ETS({','.join(letters)})"


def smoothing(study):
    rows = []
    for name, (true, wrong) in list(SERIES.items())[: 2 if study.quick else None]:
        n_trials = 1 if study.quick else N_SERIES
        found = study.run(of_series, [(name, False, trial) for trial in range(n_trials)])
        row = [name, short_name(true), n_trials, *map(percent, np.mean([*found.values()], axis=0))]
        if wrong is None:
            rows.append([*row, "", "", ""])
            continue
        found = study.run(of_series, [(name, True, trial) for trial in range(-(-n_trials // 2))])
        power = np.mean([*found.values()], axis=0)[0]
        rows.append([*row, short_name(wrong), len(found), percent(power)])
    header = ["Series", "True model", "Fits", "Rejected", "Refitted by statsmodels"]
    study.publish(
        PAGE, "smoothing", [*header, "Judged as fixed", "Wrong model", "Fits", "Found"], rows
    )


def seconds(study):
    rng = rng_for("seconds")
    (design,) = designs(SEED, 1, 290, 320)
    months = np.arange(300)
    y = (100 + months / 3 + np.cumsum(rng.normal(size=300))) * (1 + np.sin(months * np.pi / 6) / 5)
    y *= 1 + rng.normal(size=300) / 30
    rows = []
    with warnings.catch_warnings(action="ignore"):
        names = ["GLS, a matrix", "GLMGam, Poisson", "GEE, binary", "RLM, t errors"]
        results = {name: KINDS[name][0](design, rng, False, **KINDS[name][1]) for name in names}
        for settings in (SERIES["BJsales"][0], SERIES["AirPassengers"][0])[study.quick * 2 :]:
            results[short_name(settings)] = sm.tsa.ETSModel(y, **settings).fit(disp=False)
        for name, result in list(results.items())[: 1 if study.quick else None]:
            start = time.process_time()
            report = check_model(result, random_state=0)
            spent = time.process_time() - start
            rows.append([name, int(result.nobs), round(1 / report._floor) - 1, f"{spent:.2f}"])
    study.publish(PAGE, "seconds", ["Model", "Rows", "Resamples", "Seconds"], rows)


if __name__ == "__main__":
    Study.main("other_models", __doc__, [regressions, smoothing, seconds])
