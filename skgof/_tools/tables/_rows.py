"""Running the tests of a table, so that no row's failure or floor spoils the others."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from skgof._data._wrappers import parts_of
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._result import GoFResult
from skgof._gof.results._table import GoFTable
from skgof._tools.tables._subject import Subject
from skgof._utils._limits import MAX_RESAMPLES
from skgof._utils._messages import counted, named
from skgof._utils._random import draw_seed
from skgof.exceptions import _warn

_MOST_KEPT = 20
"""Of more folds than this, only those that may be rejected keep their fits."""


class Row(NamedTuple):
    result: GoFResult
    subject: Subject | None


class TableRows:
    """``n_tests`` is the number of p-values that are adjusted for each other."""

    def __init__(self, label: str, n_tests: int, estimator: Any = None) -> None:
        self._label = label
        self._n_tests = n_tests
        # One seed for all the rows lets those of one size share a long null.
        parts = [] if estimator is None else parts_of(estimator)
        is_seeded = any(getattr(part, "random_state", None) is not None for part in parts)
        self._seed = None if is_seeded or not parts else draw_seed(None)

    def attempt(self, test: Callable[..., Row], *arguments: Any) -> Row | ValueError:
        try:
            return test(*arguments)
        except ValueError as error:
            return error

    def test(self, subject: Subject) -> Row:
        test = subject.procedure()
        if self._label == "family":  # other completions would take five times as long
            test = test.about(test.data.subject, completion=None)
        result = self._run(test)
        is_kept = self._label != "fold" or self._n_tests <= _MOST_KEPT or result.pvalue <= 0.05
        return Row(result, subject if is_kept else None)

    def _run(self, procedure: Procedure) -> GoFResult:
        """Again with more resamples, if too few alone may keep the row from being rejected.

        The second p-value is valid, and it only replaces small ones, so the outcome is valid too.
        """
        result = procedure.run()
        floor = result._reference.floor
        if self._n_tests * floor <= 0.05 or result.pvalue > 5 * floor:
            return result
        n_resamples, seed = min(100 * self._n_tests - 1, MAX_RESAMPLES), procedure.engine.seed
        engine = replace(
            procedure.engine, n_resamples=n_resamples, seed=self._seed or seed, reuse=True
        )
        with suppress(ValueError):  # too much work, so the table warns instead
            result = replace(procedure, engine=engine).run()
        return result

    def table(
        self,
        found: Mapping[Any, Row | ValueError],
        warnings: tuple[str, ...] = (),
        notes: tuple[str, ...] = (),
        n_unlabelled: int = 0,
        scores: Mapping[Any, float] | None = None,
    ) -> GoFTable:
        rows = {k: each for k, each in found.items() if isinstance(each, Row)}
        results = {k: row.result for k, row in rows.items()}
        failures = {k: each for k, each in found.items() if isinstance(each, ValueError)}
        if not results:
            label, error = next(iter(failures.items()))
            reason = f"No {self._label} can be tested. For {label!r}: {error}"
            raise ValueError(" ".join([*warnings, reason])) from error
        table = GoFTable(results, self._label, scores)
        table.failures = {label: str(error) for label, error in failures.items()}
        table._remarks = notes
        table._subjects = {k: row.subject for k, row in rows.items() if row.subject}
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
