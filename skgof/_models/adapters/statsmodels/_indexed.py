"""The base of statsmodels' models that are refitted by skgof's solver of indexed likelihoods.

statsmodels' own fits of them take too long for hundreds of resamples.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from skgof._models.adapters.statsmodels._advice import advisor_of
from skgof._models.adapters.statsmodels._data import offset_of
from skgof._models.adapters.statsmodels._likelihood import Distribution, LikelihoodAdapter, OwnFit
from skgof._models.adapters.statsmodels._regression import UnseenRows
from skgof._models.advice._advisor import Advisor, Step, step_of
from skgof._models.advice._fit_options import fit_arguments
from skgof._models.advice._indexed import Extension, IndexedModel
from skgof._models.advice._search import Found
from skgof._models.advice._statsmodels import ResultAdvisor
from skgof._models.distributions._base import RowLaws
from skgof._models.distributions._indexed import IndexedLikelihood, Solver
from skgof._models.simulators._glm import Design
from skgof._utils._types import Array


@dataclass(frozen=True)
class Constructor:
    """What the code of an improved model calls."""

    class_name: str
    arguments: Mapping[str, str] = field(default_factory=dict)
    """The code of each keyword argument, beside an offset and an exposure."""


class IndexedAdapter(LikelihoodAdapter):
    """A subclass defines `_likelihood` and `_constructor`, and may offer an `_extension`."""

    def _likelihood(self) -> IndexedLikelihood:
        raise NotImplementedError

    def _constructor(self) -> Constructor:
        raise NotImplementedError

    def _extension(self) -> tuple[Extension, Constructor] | None:
        """Return a wider model that advice may try, and what builds it."""
        return None

    def _distribution(self) -> Distribution:
        return partial(_laws_of_rows, self._likelihood())

    def _values(self, rows: Design | None = None) -> Array:
        """Return the indices at the user's estimates, for some rows or for the model's own."""
        model = self.model.model
        rows = rows or Design(model.exog, offset_of(model))
        return self._likelihood().values_at(np.asarray(self.model.params), rows.matrix, rows.offset)

    def _own_fit(self, y: Array, unseen: UnseenRows | None) -> tuple[OwnFit, RowLaws]:
        model = self.model.model
        likelihood = self._likelihood()
        rows = Design(model.exog, offset_of(model)) if unseen is None else unseen.design
        own_fit = OwnFit(
            y,
            estimate=partial(_estimate, Solver(likelihood, model.exog, self._values())),
            distribution=partial(_laws_of_rows, likelihood, rows=rows),
            parameters=np.asarray(self.model.params),
        )
        return own_fit, likelihood.laws(self._values())

    def _working_design(self) -> Array:
        return np.asarray(self.model.model.exog)

    def _advisor(self, groups: Array | None) -> Advisor:
        model = self.model.model
        extension, wider = self._extension() or (None, None)
        working = IndexedModel(
            y=np.asarray(model.endog, np.float64),
            design=self._working_design(),
            offset=offset_of(model),
            likelihood=self._likelihood(),
            start=self._values(),
            extension=extension,
        )
        search = advisor_of(self.model, working, groups).search
        return _IndexedAdvisor(self.model, working, search, self._constructor(), wider)


def _laws_of_rows(likelihood: IndexedLikelihood, parameters: Array, rows: Design) -> RowLaws:
    return likelihood.laws(likelihood.values_at(parameters, rows.matrix, rows.offset))


def _estimate(solver: Solver, y: Array, start: Array) -> Array:
    return np.asarray(start + solver.maximum(y).steps)


@dataclass(frozen=True)
class _IndexedAdvisor(ResultAdvisor):
    own: Constructor
    wider: Constructor | None

    def _constructor(self, found: list[Found]) -> Constructor:
        is_extended = any(step.change.terms is None for step in found)
        return self.wider if is_extended and self.wider else self.own

    def _class_name(self, found: list[Found]) -> str:
        return self._constructor(found).class_name

    def _arguments(self, found: list[Found]) -> dict[str, str]:
        return super()._arguments(found) | dict(self._constructor(found).arguments)

    def _step(self, found: list[Found]) -> Step:
        step = super()._step(found)
        if found[-1].change.terms is not None or self._class_name(found) != self.own.class_name:
            return step
        arguments = self._constructor(found).arguments.items() - self.own.arguments.items()
        changed = ", ".join(f"{name}={code}" for name, code in sorted(arguments))
        return step_of(found[-1], changed)

    def _code(self, found: list[Found], needs_start: bool) -> str:
        """With ``needs_start``, statsmodels starts at the working model's fit."""
        lines = self._lines_of_model(found)
        arguments = f"method='bfgs', {fit_arguments(self.result, self._class_name(found))}"
        if needs_start:
            working = found[-1].model
            assert isinstance(working, IndexedModel)
            start = working.estimates(self._run("\n".join(lines)).exog)
            lines.insert(-1, f"start = np.array([{', '.join(f'{x:.10g}' for x in start)}])")
            arguments = f"start, {arguments}"
        return "\n".join(lines) + f".fit({arguments})"
