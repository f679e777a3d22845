"""The standardised errors behind a model's resamples, and the settings of their test."""

from dataclasses import dataclass, replace
from typing import Self

from skgof._data._rows import Rows
from skgof._gof.estimators._family import FamilyGoF
from skgof._gof.estimators._interface import procedure_of
from skgof._gof.null._engine import Engine
from skgof._gof.null._procedure import Procedure
from skgof._gof.null._resampler import Resampler
from skgof._hypotheses._hypothesis import EllipticalHypothesis
from skgof._hypotheses._setup import SamplingSetup
from skgof._hypotheses.sources._base import Source
from skgof._hypotheses.sources._law import FromLaw
from skgof._models.regression._rechosen import Rechosen
from skgof._models.simulators._base import Errors, FromModel
from skgof._utils._types import Array
from skgof.families import Normal
from skgof.families._law import standard_law
from skgof.methods._base import Method

_LINEAR_FROM = 3000
"""With more rows, a statistic takes its linear-time form if it has one. By judgement."""


@dataclass(frozen=True, kw_only=True)
class ErrorModel:
    """What the user's ``gof`` says of the errors: their family, dependence and rounding."""

    source: Source
    setup: SamplingSetup
    method: Method
    """The statistic of the check of their distribution."""
    engine: Engine
    frame: Array | None = None
    """From the standardised residuals to the outputs, for a method that reads each."""
    dependence: str | None = None
    """The user's setting."""
    are_scores: bool = False
    """Whether the residuals are quantile residuals, whose location and scale are known."""

    @classmethod
    def of_test(cls, test: Procedure, method: Method) -> Self:
        """Take them from the test of the residuals' distribution."""
        data = test.data
        source = data.source
        while isinstance(source, FromModel | Rechosen):  # the checks make their own refits
            source = source.inner
        return cls(
            source=source,
            setup=data.setup,
            method=method,
            engine=test.engine,
            frame=data.fit.frame,
            dependence=data.dependence,
            are_scores=data.are_scores,
        )

    @classmethod
    def of_residuals(cls, gof: FamilyGoF, residuals: Rows) -> Self:
        """Estimate from some residuals whatever ``gof`` leaves open, such as their dependence."""
        test = procedure_of(gof.fit(residuals))
        return cls.of_test(test, test.method)

    @classmethod
    def independent_normal(cls, shape: tuple[int, ...], method: Method, engine: Engine) -> Self:
        """Describe standard normal scores of some shape, of which nothing needs estimating."""
        n_rows, n_outputs = shape
        hypothesis = EllipticalHypothesis(Normal(), "moments", fit_location=True, fit_scatter=True)
        setup = SamplingSetup(hypothesis, standard_law(Normal(), n_outputs), n_rows)
        return cls(source=FromLaw(), setup=setup, method=method, engine=engine)

    @property
    def errors(self) -> Errors:
        return Errors(self.source, self.setup)

    def shape_measure(self, n_rows: int) -> Resampler:
        """Return what measures the distribution of a stack of residuals with so many rows."""
        hypothesis = self.setup.hypothesis
        if self.are_scores and isinstance(hypothesis, EllipticalHypothesis):
            # Their location and scale have checks of their own.
            hypothesis = replace(hypothesis, fit_location=True, fit_scatter=True)
        setup = replace(self.setup, hypothesis=hypothesis, n_samples=n_rows)
        is_linear = n_rows > _LINEAR_FROM and self.method._cost(setup).has_linear_form
        setup = replace(setup, linear=is_linear)
        self.method._check(setup)
        resampler = replace(Resampler.plain(self.method, setup), frame=self.frame)
        return resampler.at_lowest_precision(self.engine.n_resamples)
