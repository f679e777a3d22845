"""Running the tests of a table, so that no row's failure or floor spoils the others."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from typing import Any

from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from ._limits import MAX_RESAMPLES
from ._residual import ResidualGoF
from ._result import GoFResult
from ._table import GoFTable
from ._utils.models import is_frozen, unwrap
from ._utils.random import draw_seed
from ._utils.text import counted, named
from .exceptions import _warn


def fit_for_test(estimator: Any, X: Any, y: Any = None) -> tuple[Any, ...]:
    """A fitted clone and what to test: nothing but its own rows, unless it is frozen."""
    fitted = clone(estimator).fit(X, y)
    return (fitted, X, y) if is_frozen(fitted) else (fitted,)


def run_test(estimator: Any, X: Any = None, y: Any = None) -> GoFResult:
    last, X = unwrap(estimator, X)
    result: GoFResult = last.test(X, y) if isinstance(last, ResidualGoF) else last.test(X)
    return result


def parts_of(estimator: Any) -> list[Any]:
    """An estimator and all that it holds."""
    parts = [estimator, *estimator.get_params().values()]
    frozen = [parts_of(part.estimator) for part in parts if isinstance(part, FrozenEstimator)]
    return parts + [part for inner in frozen for part in inner]


def nan_policy_of(estimator: Any) -> str | None:
    policies = [getattr(part, "nan_policy", None) for part in parts_of(estimator)]
    return next(filter(None, policies), None)


class TableRows:
    """``n_tests`` is the number of p-values that are adjusted for each other."""

    def __init__(self, label: str, n_tests: int) -> None:
        self._label = label
        self._n_tests = n_tests
        self._seed = draw_seed(None)

    def attempt(self, test: Callable[..., GoFResult], *arguments: Any) -> GoFResult | ValueError:
        try:
            return test(*arguments)
        except ValueError as error:
            return error

    def test(self, estimator: Any, X: Any = None, y: Any = None) -> GoFResult:
        """Again with more resamples, if too few alone may keep the row from being rejected.

        The second p-value is valid, and it only replaces small ones, so the outcome is valid too.
        """
        result = run_test(estimator, X, y)
        floor = result._reference.floor
        if self._n_tests * floor <= 0.05 or result.pvalue > 5 * floor:
            return result
        last, X = unwrap(estimator, X)
        last = gof = copy(last)
        if isinstance(last, ResidualGoF):
            gof = last.gof_ = copy(last.gof_)
        # One seed for all the rows lets those of one size share the long null.
        gof.random_state = self._seed if gof.random_state is None else gof._engine().seed
        gof.n_resamples = min(100 * self._n_tests - 1, MAX_RESAMPLES)
        with suppress(ValueError):  # too much work, so the table warns instead
            result = run_test(last, X, y)
        return result

    def table(
        self,
        found: Mapping[Any, GoFResult | ValueError],
        warnings: tuple[str, ...] = (),
        notes: tuple[str, ...] = (),
        n_unlabelled: int = 0,
        scores: Mapping[Any, float] | None = None,
    ) -> GoFTable:
        results = {k: each for k, each in found.items() if isinstance(each, GoFResult)}
        failures = {k: each for k, each in found.items() if isinstance(each, ValueError)}
        if not results:
            label, error = next(iter(failures.items()))
            reason = f"No {self._label} can be tested. For {label!r}: {error}"
            raise ValueError(" ".join([*warnings, reason])) from error
        table = GoFTable(results, self._label, scores)
        table.failures = {label: str(error) for label, error in failures.items()}
        table._remarks = notes
        if n_unlabelled:
            table._remarks += (f"Dropped for a missing label: {counted(n_unlabelled, 'row')}.",)
        for message in warnings:
            table._add_warning(message)
        if failures:
            _warn(
                f"The table leaves out {named(self._label, list(failures))}, which could not be "
                f"tested; its failures say why. The first: {next(iter(failures.values()))}"
            )
        if message := table._floor_warning():
            _warn(message)
        return table
