"""Running the tests of a table, so that no row's failure or floor spoils the others."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from sklearn.base import BaseEstimator

from skgof._data._wrappers import parts_of
from skgof._gof.null._forecast import FEWER_RESAMPLES_REMEDY
from skgof._gof.null._procedure import Procedure
from skgof._gof.results._result import GoFResult
from skgof._gof.results._table import GoFTable
from skgof._tools.tables._subject import Subject
from skgof._utils._limits import MAX_RESAMPLES
from skgof._utils._messages import counted, named
from skgof._utils._random import draw_seed
from skgof._utils._waiting import Wait, muted_in_worker
from skgof.exceptions import _warn

T = TypeVar("T")

LEVEL = 0.05
"""The level of a table's verdicts. By judgement."""

_NEAR_FLOOR = 5
"""A p-value within this factor of its floor may be held up by too few resamples. By judgement."""

_RESAMPLES_PER_TEST = 100
"""A second run has so many resamples for each of the table's tests, which puts the floor of an
adjusted p-value at 1%. By judgement."""


class Row(NamedTuple):
    """One test of a table."""

    result: GoFResult
    subject: Subject | None
    """What was tested, unless it was dropped to save memory."""


class TableRows:
    """Runs the tests of a table, and gathers them into one.

    ``noun`` says what a row is, such as "fold". ``n_tests`` is the number of p-values that are
    adjusted for each other. Without ``tests_redraws``, only the first completion of missing values
    is tested. Without ``keeps_every_fit``, only rows that may be rejected keep their fits.
    """

    def __init__(
        self,
        noun: str,
        n_tests: int,
        estimator: BaseEstimator | None = None,
        *,
        tests_redraws: bool = True,
        keeps_every_fit: bool = True,
    ) -> None:
        self._noun = noun
        self._n_tests = n_tests
        self._tests_redraws = tests_redraws
        self._keeps_every_fit = keeps_every_fit
        # One seed for all the rows lets those of one size share a long null.
        needs_seed = estimator is not None and not _is_seeded(estimator)
        self._shared_seed = draw_seed(None) if needs_seed else None

    def attempt(self, test: Callable[..., Row], *arguments: object) -> Row | ValueError:
        """The row that ``test`` returns, or the error that says why it cannot be tested."""
        try:
            with muted_in_worker():
                return test(*arguments)
        except ValueError as error:
            return error

    def attempt_each(
        self, test: Callable[[T], Row], arguments: Mapping[Hashable, T]
    ) -> dict[Hashable, Row | ValueError]:
        """What `attempt` returns for each label's argument."""
        outcomes = {}
        with self.wait(len(arguments)) as wait:
            for label, argument in arguments.items():
                outcomes[label] = self.attempt(test, argument)
                wait.advance()
        return outcomes

    def wait(self, n_rows: int) -> Wait:
        """The context in which to `attempt` so many rows."""
        remedy = f"Each {self._noun} is a test, so ask for fewer. {FEWER_RESAMPLES_REMEDY}"
        return Wait(self._noun, n_rows, remedy)

    def test(self, subject: Subject) -> Row:
        """Run the test of one row."""
        procedure = subject.procedure()
        if not self._tests_redraws:
            procedure = procedure.about(procedure.data.subject, completion=None)
        result = self._run(procedure)
        keeps_fit = self._keeps_every_fit or result.pvalue <= LEVEL
        return Row(result, subject if keeps_fit else None)

    def _run(self, procedure: Procedure) -> GoFResult:
        """Run a test, and again with more resamples if too few alone may keep it from rejecting.

        The second p-value is valid, and it only replaces small ones, so the outcome is valid too.
        """
        result = procedure.run()
        floor = result._reference.floor
        can_reject = self._n_tests * floor <= LEVEL
        if can_reject or result.pvalue > _NEAR_FLOOR * floor:
            return result
        engine = replace(
            procedure.engine,
            n_resamples=min(_RESAMPLES_PER_TEST * self._n_tests - 1, MAX_RESAMPLES),
            seed=self._shared_seed or procedure.engine.seed,
            reuse=True,
        )
        try:
            return replace(procedure, engine=engine).run()
        except ValueError:  # too much work, so the table warns instead
            return result

    def table(
        self,
        outcomes: Mapping[Hashable, Row | ValueError],
        *,
        warnings: tuple[str, ...] = (),
        notes: tuple[str, ...] = (),
        n_unlabelled: int = 0,
        scores: Mapping[Hashable, float] | None = None,
    ) -> GoFTable:
        """Make the table of what `attempt` returned for each label, and issue its warnings."""
        rows = {label: row for label, row in outcomes.items() if isinstance(row, Row)}
        failures = {
            label: error for label, error in outcomes.items() if isinstance(error, ValueError)
        }
        if not rows:
            label, error = next(iter(failures.items()))
            reason = f"No {self._noun} can be tested. For {label!r}: {error}"
            raise ValueError(" ".join([*warnings, reason])) from error

        table = GoFTable({label: row.result for label, row in rows.items()}, self._noun, scores)
        table.failures = {label: str(error) for label, error in failures.items()}
        table._subjects = {label: row.subject for label, row in rows.items() if row.subject}
        table._remarks = notes
        if n_unlabelled:
            table._remarks += (f"Dropped for a missing label: {counted(n_unlabelled, 'row')}.",)

        for message in warnings:
            table._add_warning(message)
        if failures:
            _warn(
                f"The table leaves out {named(self._noun, list(failures))}, which could not be "
                f"tested; its failures say why. The first: {next(iter(failures.values()))}"
            )
        floor_warning = table._floor_warning()
        if floor_warning:
            _warn(floor_warning)
        return table


def _is_seeded(estimator: BaseEstimator) -> bool:
    """Whether an estimator, or any part of it, has a ``random_state``."""
    return any(getattr(part, "random_state", None) is not None for part in parts_of(estimator))
