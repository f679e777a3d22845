"""Times against the floor and the peers, measured in turns. Run nothing else meanwhile."""

import io
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pingouin
from threadpoolctl import threadpool_limits

from skgof import CopulaGoF, EllipticalGoF, NormalGoF, families, kernels, methods
from skgof._runtime._cache import NULLS, TABLES

from . import laws
from .harness import CACHE, ROOT, Study

RNG = np.random.default_rng(0)
RELEASE_1 = "9e262e0"


def data(n, p=5, law=laws.normal):
    return law(RNG, n, p)


def cold(function):
    """Seconds for one call with nothing cached."""

    def timed():
        NULLS.clear()
        TABLES.clear()
        return warm(function)()

    return timed


def warm(function):
    def timed():
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    return timed


def ours(X, timer=cold, **params):
    return timer(lambda: EllipticalGoF(random_state=0, **params).fit(X).test())


def floor(n_sums=1):
    """999 pair sums of 1,000 x 5 in registers, by ``floor.c`` beside this file."""

    def timed():
        if not shutil.which("gcc"):
            return np.nan
        program = CACHE / "floor"
        CACHE.mkdir(exist_ok=True)
        flags = ["-O3", "-march=native", "-ffast-math", "-o", program]
        subprocess.run(["gcc", *flags, Path(__file__).with_name("floor.c")], check=True)
        return n_sums * float(subprocess.check_output([program]).split()[0])

    return timed


def in_a_process(setup, call, fast=True, release=None):
    """Seconds for ``call`` in a new process, with an empty compile cache."""
    code = f"""
import sys, time, warnings
warnings.simplefilter("ignore")
{"" if fast else "sys.modules['numba'] = None"}
import numpy as np
X = np.random.default_rng(0).normal(size=(1000, 5))
{setup}
start = time.perf_counter()
{call}
print(time.perf_counter() - start)"""

    def timed():
        with tempfile.TemporaryDirectory() as folder:
            if release:
                archive = subprocess.check_output(
                    ["git", "archive", "--format=zip", release, "skgof"]
                )
                zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
            settings = {"NUMBA_CACHE_DIR": folder, "OPENBLAS_NUM_THREADS": "1"}
            environment = os.environ | settings | {"PYTHONPATH": folder if release else str(ROOT)}
            command = [sys.executable, "-c", code]
            return float(subprocess.check_output(command, cwd=folder, env=environment))

    return timed


def without_numba(settings, release=None):
    call = f"skgof.NormalGoF({settings}).fit(X).test()"
    return in_a_process("import skgof", call, fast=False, release=release)


def ceiling(n_jobs):
    """Work with no serial part, in calls so long that the interpreter's lock does not matter."""

    def half(values):
        out = np.empty_like(values)
        for _ in range(600):
            np.exp(values, out)

    def both():
        with ThreadPoolExecutor(n_jobs) as pool:
            list(pool.map(half, -RNG.random((2, 2**18))))

    return warm(both)


def r_energy(n):
    script = (
        f"library(energy); x <- matrix(rnorm({n} * 5), ncol = 5);"
        "cat(system.time(mvnorm.test(x, R = 999))[['elapsed']])"
    )

    def timed():
        if not shutil.which("Rscript"):
            return np.nan
        run = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
        return float(run.stdout) if run.returncode == 0 else np.nan

    return timed


def in_turns(first, second, rounds):
    """Two rows of seconds. Each pair is adjacent in time, so a busy spell slows both alike.

    Slow cases stop after 10 seconds, once they have three pairs.
    """
    pairs, start = [], time.perf_counter()
    while len(pairs) < rounds and (len(pairs) < 3 or time.perf_counter() - start < 10):
        pairs.append((first(), second()))
    return np.transpose(pairs)


def compare(study, first, second):
    """The median times, the median ratio and its quartiles, as text."""
    ones, others = in_turns(first, second, 2 if study.quick else 25)
    low, middle, high = np.quantile(ones / others, [0.25, 0.5, 0.75])
    medians = (f"{value:.3g}" for value in (np.median(ones), np.median(others), middle))
    return *medians, f"{low:.3g} to {high:.3g}"


def peak_memory(case, X):
    tracemalloc.start()
    case(X)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / X.nbytes


def ratios(study):
    small, medium, large, huge = (data(n) for n in (100, 1000, 10**5, 10**6))
    peer_rows, broad, wide = data(10_000), data(2000, 20, laws.student(8)), data(100, 20_000)
    exact, default = ours(medium), ours(large)
    first = "import skgof; skgof.NormalGoF().fit(X[:100]).test()"
    mean = "method='mean', n_resamples=99"

    def student(true_nu, **params):
        return ours(data(10**5, law=laws.student(true_nu)), family="t", **params)

    def omnibus(X):
        return ours(X, method="omnibus", n_resamples=99)

    comparisons = [
        ("exact, 1,000 rows", exact, "the floor", floor()),
        ("mean, 1,000 rows", ours(medium, method="mean"), "the floor of 31 sums", floor(31)),
        ("R `energy`, 1,000 rows", r_energy(1000), "exact", exact),
        ("R `energy`, 100 rows", r_energy(100), "exact", ours(small)),
        ("exact without `fast`", without_numba(""), "skgof 0.1", without_numba("", RELEASE_1)),
        (
            "mean without `fast`, 99 resamples",
            without_numba(mean),
            "skgof 0.1",
            without_numba(mean, RELEASE_1),
        ),
        ("one worker, 1,000 rows", exact, "two", ours(medium, n_jobs=2)),
        (
            "omnibus, 1,000 rows",
            ours(medium, method="omnibus"),
            "adaptive",
            ours(medium, method="adaptive"),
        ),
        ("adaptive, 100,000 rows", ours(large, method="adaptive"), "the default", default),
        ("omnibus, 100,000 rows", ours(large, method="omnibus"), "the default", default),
        ("t, `nu` estimated, 100,000 rows", student(4), "the default", default),
        ("t4.5 by moments, 100,000 rows", student(4.5, nu=4.5), "the default", default),
        ("t3 by moments, 100,000 rows", student(3, nu=3), "the default", default),
        (
            "`diagnose` of t8 rows, 2,000 x 20",
            cold(lambda: NormalGoF(random_state=0).fit(broad).diagnose()),
            "`test`",
            ours(broad),
        ),
        (
            "import and test, 100 rows",
            in_a_process("", first),
            "without `fast`",
            in_a_process("", first, False),
        ),
        (
            "omnibus, 100 x 20,000, 99 resamples",
            omnibus(wide),
            "100 x 2,000",
            omnibus(wide[:, :2000]),
        ),
        (
            "1,000,000 rows",
            ours(huge),
            "pingouin, 10,000 rows",
            warm(lambda: pingouin.multivariate_normality(peer_rows)),
        ),
        ("1,000,000 rows", ours(huge), "100,000 rows", default),
    ]
    for method in ("exact", "adaptive"):  # loads the compiled code
        ours(medium, method=method)()
    rows = []
    for name, one, other_name, other in comparisons:
        seconds, *figures = compare(study, one, other)
        rows.append([name, seconds, other_name, *figures])
    for name, case, X in [("1,000,000 rows", ours, huge), ("100 x 20,000", omnibus, wide)]:
        rows.append([f"peak memory, {name}", "", "the data", "", f"{peak_memory(case, X):.2g}", ""])
    header = ["Case", "Seconds", "Against", "Seconds", "Ratio", "Its quartiles"]
    study.publish("performance.md", "ratios", header, rows)


def workers(study):
    cases = {
        "exact, n = 300": partial(ours, data(300)),
        "exact, n = 2,500": partial(ours, data(2500)),
        "adaptive, n = 1,000": partial(ours, data(1000), method="adaptive"),
        "`np.exp` alone": ceiling,
    }
    rows = [[name, *compare(study, case(n_jobs=1), case(n_jobs=2))] for name, case in cases.items()]
    header = ["Case", "Seconds with one", "With two", "Gain", "Its quartiles"]
    study.publish("performance.md", "workers", header, rows)


def _seconds(gof, X, **labels):
    """For 999 resamples. A slow case is scaled up from a short run, and marked."""

    def timed(count):
        return cold(lambda: gof.set_params(n_resamples=count).fit(X, **labels).test())()

    try:
        test = gof.set_params(n_resamples=999).fit(X, **labels).__skgof_procedure__()
        test.check_work(999)
    except ValueError:
        return "refused"
    work = test.resample_work
    if work < 3e6 and gof.method != "wasserstein":
        return f"{timed(999):.2g}"
    if work > 3e9:
        return "over 1,000"
    task, count = test.task.at_lowest_precision(999), int(np.clip(5e8 // work, 1, 30))
    task(RNG, 1)
    return f"~{float(f'{999 / count * warm(lambda: task(RNG, count))():.2g}'):,g}"


def grid(study):
    def case(law=laws.normal, **settings):
        return EllipticalGoF(random_state=0, **{"dependence": "independent"} | settings), law

    t3, t5 = laws.student(3), laws.student(5)
    cases = {name: case(method=name) for name in methods._REGISTRY if name != "fm"}
    cases |= {
        "fm": case(laws.laplace, family="laplace", method="fm"),
        "stable kernel": case(method=methods.Exact(kernels.Stable(1))),
        "t5, moments": case(t5, family="t", nu=5),
        "t5, omnibus": case(t5, family="t", nu=5, method="omnibus"),
        "t3, ml": case(t3, family="t", nu=3, estimation="ml"),
        "t, nu estimated": case(t5, family="t"),
        "Laplace": case(laws.laplace, family="laplace"),
        "Kotz, N estimated": case(laws.kotz(2), family="kotz"),
        "stable 1.5, robust": case(laws.stable(1.5), family=families.Stable(1.5)),
        "serial": case(dependence="serial"),
        "groups of 5": case(dependence="groups"),
        "rounded": case(lambda *shape: laws.normal(*shape).round(), resolution=1),
        "copula": (CopulaGoF(random_state=0), laws.normal),
    }
    sizes, rows = (100,) if study.quick else (100, 1000, 10_000, 100_000), []
    for name, (gof, law) in cases.items():
        labels = [{"groups": np.arange(n) // 5} if "groups" in name else {} for n in sizes]
        rows.append(
            [
                name,
                *(_seconds(gof, data(n, law=law), **k) for n, k in zip(sizes, labels, strict=True)),
            ]
        )
    study.publish("performance.md", "grid", ["Case", *(f"{n:,} rows" for n in sizes)], rows)


def sources(study):
    def case(kind, n, n_resamples=999):
        X, settings = data(n), {"n_resamples": n_resamples, "random_state": 0}
        groups = np.arange(n) // 5 if kind == "groups" else None
        if kind in ("serial", "groups"):
            gof = NormalGoF(dependence=kind, **settings)
        elif kind == "rounded":
            X, gof = X.round(), NormalGoF(resolution=1, **settings)
        else:
            gof = CopulaGoF(**settings)
        return lambda: gof.fit(X, groups=groups).test()

    rows, plain = [], ours(data(1000))
    for kind in ("serial", "groups", "rounded", "copula"):
        ones, others = in_turns(cold(case(kind, 1000)), plain, 3)
        row = [kind, f"{np.median(ones / others):.2g}"]
        for n in (10_000, 100_000):
            few, more = (cold(case(kind, n, count))() for count in (9, 39))
            tracemalloc.start()
            case(kind, n, 3)()
            row += [
                f"{few + (more - few) * 33:.2g}",
                f"{tracemalloc.get_traced_memory()[1] / 2**20:.0f}",
            ]
            tracemalloc.stop()
        rows.append(row)
    header = ["Source", "Against plain, 1,000", "Seconds, 10,000", "MiB", "Seconds, 100,000", "MiB"]
    study.publish("performance.md", "sources", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("error", UserWarning)
    with threadpool_limits(1):
        Study.main("speed", __doc__, [ratios, workers, grid, sources])
