"""`check_data` on public tables: what it changes unasked, its length and its time."""

import time
import warnings
from itertools import islice

import numpy as np
from sklearn.base import clone

from skgof import check_data
from skgof._data.reading._table import read_as_typed
from skgof._tools.data_check._choices import choose
from skgof._tools.data_check._request import Request
from skgof._tools.data_check._worktable import start_table
from skgof._utils._cache import NULLS, TABLES

from .designs import load, tables
from .harness import Study, percent

PAGE = "checks.md"
SEED = 2

# Both lists are model-labelled, from the tables' documentation.
CROSS_SECTIONS = [
    "AER/Electricity1955",
    "AER/Electricity1970",
    "AER/CASchools",
    "AER/Journals",
    "AER/Equipment",
    "AER/HousePrices",
    "AER/GrowthDJ",
    "AER/MASchools",
    "carData/Prestige",
    "carData/Duncan",
    "carData/States",
    "carData/UN",
    "carData/Florida",
    "carData/Anscombe",
    "MASS/Boston",
    "MASS/UScereal",
    "MASS/UScrime",
    "MASS/cats",
    "MASS/Animals",
    "MASS/crabs",
    "datasets/trees",
    "datasets/swiss",
    "datasets/quakes",
    "datasets/rock",
    "DAAG/ais",
    "DAAG/possum",
    "wooldridge/ceosal1",
    "wooldridge/hprice1",
    "wooldridge/lawsch85",
    "Ecdat/Airq",
]
SERIES = [
    "ggplot2/economics",
    "datasets/Nile",
    "datasets/nottem",
    "datasets/AirPassengers",
    "datasets/LakeHuron",
    "datasets/airquality",
    "datasets/longley",
    "Ecdat/Garch",
    "wooldridge/phillips",
    "wooldridge/intdef",
    "wooldridge/consump",
    "wooldridge/hseinv",
    "HistData/Arbuthnot",
    "HistData/Wheat",
    "carData/Hartnagel",
    "datasets/UKgas",
    "lattice/melanoma",
    "openintro/sp500_1950_2018",
    "fpp2/ausbeer",
    "Stat2Data/SeaIce",
]


def order_cell(name):
    """Whether a table is taken for a series, and whether a moving mean is removed from it."""
    X = load(*name.split("/"))
    request = Request("normal", columns=None, by=None, groups=None, settings={})
    table = start_table(read_as_typed(X), request)
    choose(table, request)
    code = " ".join(table.code)
    return table.is_in_time, "lstsq" in code or ".diff()" in code


def order(study):
    rows = []
    for kind, names in {"cross-sections": CROSS_SECTIONS, "series with dates": SERIES}.items():
        cells = study.run(order_cell, [(name,) for name in names[: 1 if study.quick else None]])
        rows.append([kind, len(cells), *np.sum(list(cells.values()), axis=0)])
    header = ["Tables", "Number", "Taken for a series", "Detrended or differenced"]
    study.publish(PAGE, "check_data order", header, rows)


def seconds(call):
    NULLS.clear()
    TABLES.clear()
    start = time.process_time()
    return call(), time.process_time() - start


def report_cell(name):
    """A report's text, and its time over that of its own test. None if the table is refused."""
    X = load(*name.split("/"))
    with warnings.catch_warnings(action="ignore"):
        check_data(np.exp(np.random.default_rng(0).normal(size=(40, 2))), n_resamples=19)
        try:
            report, whole = seconds(lambda: check_data(X, random_state=0))
        except ValueError:
            return None
        rows = report.estimator._given or report.estimator._rows
        _, own = seconds(lambda: clone(report.estimator).fit(rows).test())
    verdicts = [use["verdict"] for use in report.consequences.values()]
    is_timed = report.reject() and report.result.n_samples >= 200
    return {"text": str(report), "verdicts": verdicts, "ratio": whole / own if is_timed else None}


def reports(study):
    """The reports are kept in the cache, to be read."""
    names = [name for name, _ in islice(tables(SEED, 20, 3000, 20), 1 if study.quick else 46)]
    cells = study.run(report_cell, [(name,) for name in names])
    found = [cell for cell in cells.values() if cell]
    lines = [cell["text"].count("\n") + 1 for cell in found] or [0]
    verdicts = [verdict for cell in found for verdict in cell["verdicts"]]
    ratios = [cell["ratio"] for cell in found if cell["ratio"]] or [0]
    rows = [
        ["Reports, and tables with nothing to test", f"{len(found)}, {len(cells) - len(found)}"],
        ["Lines: median and most", f"{np.median(lines):g}, {max(lines)}"],
        ["Unclear verdicts, %", percent(verdicts.count("unclear") / max(len(verdicts), 1))],
        [
            f"Time over the test's, for {len(ratios)} rejected tables of 200 rows or more: median "
            "and most",
            f"{np.median(ratios):.1f}, {max(ratios):.1f}",
        ],
    ]
    study.publish(PAGE, "check_data reports", ["Measure", "Value"], rows)


if __name__ == "__main__":
    Study.main("public_tables", __doc__, [order, reports])
