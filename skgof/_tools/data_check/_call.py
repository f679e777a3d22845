"""The code that repeats the test of a report."""

from collections.abc import Hashable
from inspect import signature

from scipy.stats import CensoredData
from scipy.stats.distributions import rv_frozen
from sklearn.base import BaseEstimator

from skgof._data._tables import as_column, as_frame, column_labels
from skgof._tools.data_check._request import Request
from skgof._tools.data_check._worktable import WorkTable
from skgof._utils._types import TableLike

_IMPORTS = {
    "np.": "import numpy as np",
    "pd.": "import pandas as pd",
    "GaussianMixture(": "from sklearn.mixture import GaussianMixture",
    "stats.": "from scipy import stats",
}
"""The import that each name in the code needs."""

_RUNNING_SETTINGS = ("verbose", "n_jobs")
"""The settings that change no result."""


def repeating_code(
    X: TableLike, table: WorkTable, estimator: BaseEstimator, request: Request
) -> str:
    """Lines that start from the user's ``X``. The last is an expression, which gives the result."""
    labellings = [labelling for labelling in (request.by, request.groups) if labelling]
    steps = list(table.code)
    tested = _selection(table)
    labels = {labelling.argument: labelling.code for labelling in labellings}
    if steps or len(labellings) > 1:
        # Labels from outside the table must follow its rows.
        outside = [labelling.argument for labelling in labellings if not labelling.columns]
        steps = [f"X[{name!r}] = list({name})" for name in outside] + steps
        labels |= {name: f"X[{name!r}]" for name in outside}
        tested = f"X[{table.labels!r}]" if outside else tested
    needs_frame = steps or tested != "X" or len(labellings) > 1
    if needs_frame and not isinstance(X, CensoredData):
        steps = [*_as_pandas(X, is_changed=bool(steps)), *steps]
    if table.censored is not None:
        tested = "X"  # the steps end with the CensoredData

    names = [type(estimator).__name__]
    if "by" not in labels:
        groups = f", groups={labels['groups']}" if "groups" in labels else ""
        last = f"gof.fit({tested}{groups}).test()"
    elif "groups" not in labels:
        names.append("check_groups")
        last = f"check_groups(gof, {tested}, {labels['by']})"
    else:
        by = labels["by"].removeprefix("X[").removesuffix("]")
        test = f"gof.fit({tested}, groups={labels['groups']}).test()"
        last = f"{{label: {test} for label, X in X.groupby({by})}}"
    body = [*steps, f"gof = {_constructor(estimator)}", last]

    imports = [line for name, line in _IMPORTS.items() if any(name in step for step in body)]
    family = getattr(estimator, "family", "")
    if not isinstance(family, str):
        imports.append(f"from skgof.families import {type(family).__name__}")
    return "\n".join([*imports, f"from skgof import {', '.join(names)}", *body])


def _selection(table: WorkTable) -> str:
    """The expression for the tested columns, by naming either them or the others."""
    typed = table.typed
    tested = set(table.labels)
    others: list[Hashable] = [c for c in (*typed.numbers, *typed.others) if c not in tested]
    is_in_order = [label for label in typed.numbers if label in tested] == table.labels
    if is_in_order and not others:
        return "X"
    if is_in_order and len(others) < len(tested) and not table.has_named_columns:
        return f"X.drop(columns={others!r})"
    return f"X[{table.labels!r}]"


def _as_pandas(X: TableLike, is_changed: bool) -> list[str]:
    """The line, if one is needed, after which ``X`` is a frame that may be changed."""
    if hasattr(X, "iloc") and len(X.shape) == 2:
        return ["X = X.copy()"] if is_changed else []
    is_table = (
        column_labels(as_frame(as_column(X))) is not None and len(getattr(X, "shape", ())) == 2
    )
    if is_table and hasattr(X, "to_pandas"):
        return ["X = X.to_pandas()"]
    if hasattr(X, "to_frame") and hasattr(X, "to_pandas"):
        return ["X = X.to_frame().to_pandas()"]
    return ["X = pd.DataFrame(X).copy()" if is_changed else "X = pd.DataFrame(X)"]


def _constructor(estimator: BaseEstimator) -> str:
    """The call that makes the estimator, with the arguments that are not at their defaults."""
    arguments = []
    for name, value in estimator.get_params(deep=False).items():
        default = signature(type(estimator)).parameters[name].default
        if name not in _RUNNING_SETTINGS and _value_code(value) != _value_code(default):
            arguments.append(f"{name}={_value_code(value)}")
    return f"{type(estimator).__name__}({', '.join(arguments)})"


def _value_code(value: object) -> str:
    if hasattr(value, "rvs") and hasattr(value, "name"):
        return f"stats.{value.name}"
    if isinstance(value, rv_frozen):
        arguments = [_value_code(argument) for argument in value.args]
        arguments += [f"{name}={_value_code(argument)}" for name, argument in value.kwds.items()]
        return f"stats.{value.dist.name}({', '.join(arguments)})"
    if isinstance(value, BaseEstimator):
        return " ".join(repr(value).split())
    return repr(value.tolist() if hasattr(value, "tolist") else value)
