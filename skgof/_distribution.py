"""The estimator for any law that can be sampled."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from . import methods
from ._base import BaseGoF, are_same_rows, overlap_warning, refuse_weights
from ._limits import check_work
from ._null._general import Frame, GeneralResampler
from ._null._reference import Simulated
from ._result import GoFResult, effect_size
from ._samplers import Sampler, fit_distribution, is_composite
from ._utils.parameters import resolve, show
from ._utils.process import single_threaded
from ._utils.random import Stream, generator, observed_generator
from ._validation import Rows, check_rows
from .exceptions import _warn
from .methods import MonteCarlo

_METHODS = {name: m for name, m in methods._REGISTRY.items() if isinstance(m, MonteCarlo)}


@dataclass(eq=False, repr=False)
class DistributionGoF(BaseGoF):
    """Test whether rows follow any law that can be sampled, by the paper's two statistics.

    The law may be continuous or discrete, skewed, or singular. The kernel takes its scale from
    the law, so the answer does not depend on units.

    Parameters
    ----------
    distribution : sampler, SciPy distribution or scikit-learn model
        A callable ``(rng, n_samples) -> array`` or a frozen SciPy distribution is a simple null,
        with an exact p-value. So is a ``FrozenEstimator`` that was fitted to other rows. An
        unfrozen SciPy family, or a model with ``fit`` and ``sample``, is fitted to the data and
        again in each resample.
    method : {"mean", "max"} or :class:`skgof.methods.MonteCarlo`, default="mean"
        The statistic.
    n_resamples : int, default=999
        The smallest p-value is ``1 / (n_resamples + 1)``.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=None
        An integer gives the same result every time.
    verbose : bool, default=False
        Show a progress bar, which needs tqdm.

    Attributes
    ----------
    distribution_ : object
        The frozen distribution or fitted model; for a simple null, ``distribution`` itself.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features,)
        Set only if the columns are named by strings.

    Examples
    --------
    >>> from scipy import stats
    >>> from skgof import DistributionGoF
    >>> counts = stats.multinomial(10, [0.2, 0.3, 0.5]).rvs(60, random_state=0)
    >>> loaded = stats.multinomial(10, [0.5, 0.25, 0.25])
    >>> DistributionGoF(loaded, random_state=0).fit(counts).test().pvalue
    0.001
    """

    distribution: Any
    _: KW_ONLY
    method: str | MonteCarlo = "mean"

    def _method(self, n_samples: int) -> MonteCarlo:
        method = resolve(self.method, "method", _METHODS, MonteCarlo)
        method._check_settings(n_samples)
        return method

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit the law, if it has parameters to fit. This runs no test.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Independent rows. The estimator keeps a copy for :meth:`test`.
        y : ignored
            For pipelines.

        Returns
        -------
        self
        """
        rows, seed = check_rows(X, None), self._new_engine().seed
        self._method(len(rows.values))
        law, family, converged = self.distribution, None, True
        with single_threaded():
            if is_composite(law):
                family = law
                law, converged = fit_distribution(law, rows.values, generator(seed, Stream.FIT))
            sampler = Sampler(law)
            frame = Frame.of(sampler, rows.values.shape[1], generator(seed, Stream.PILOT))
            sampler.check_varies(1000)
        if not converged:
            _warn(f"{_describe(law)} did not converge. Raise its max_iter.", ConvergenceWarning)
        self._remember(rows, seed)
        self.distribution_, self._family, self._frame = law, family, frame
        return self

    def _prepare(self, X: Any) -> tuple[Rows, GeneralResampler, tuple[str, ...]]:
        rows, frame = self._check_rows(X), self._frame
        n_samples, training = len(rows.values), self._rows.values
        sampler, method = Sampler(self.distribution_), self._method(n_samples)
        task = GeneralResampler(method, sampler, frame, self._family, n_samples)
        if self._family is None or are_same_rows(frame(rows.values), frame(training)):
            return rows, task, ()
        return rows, replace(task, n_train=len(training)), overlap_warning(rows.values, training)

    def _observe(self, rows: Rows, task: GeneralResampler, n_resamples: int) -> float:
        remedy = "Use fewer resamples or rows, or EllipticalGoF if the law is elliptical."
        check_work(task.work * (n_resamples + 1), task.n_samples, remedy)
        rng = observed_generator(self._engine().seed, self._frame(rows.values))
        with single_threaded():
            return float(task.measure(rows.values[None], task.sampler, self._frame, rng)[0])

    def score(self, X: ArrayLike, y: Any = None, sample_weight: None = None) -> float:
        """The statistic, negated, since scikit-learn takes a greater score as better.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to score.
        y : ignored
            For pipelines.
        sample_weight : None
            For pipelines too. The statistic has no weighted form.

        Returns
        -------
        float
            ``-self.test(X).statistic``.
        """
        refuse_weights(sample_weight)
        check_is_fitted(self)
        rows, task, _ = self._prepare(X)
        return -self._observe(rows, task, 0)

    def test(self, X: ArrayLike | None = None) -> GoFResult:
        """Test whether rows follow the law.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            None, or the training rows again, tests the training rows. Other rows are tested
            against the fitted law, allowing for the error in its estimates.

        Returns
        -------
        GoFResult
        """
        check_is_fitted(self)
        (rows, task, notes), engine = self._prepare(X), self._engine()
        value = self._observe(rows, task, engine.n_resamples)
        for note in notes:
            _warn(note)
        values, failed = engine.run(task).T
        if failed.any():
            notes += (
                f"The fit failed or did not converge in {int(failed.sum()):,} of {len(failed):,} "
                "resamples. Those that failed count for the hypothesis.",
            )
            _warn(notes[-1], ConvergenceWarning)
        hypothesis = f"the rows follow {_describe(self.distribution_)}"
        if self._family is not None:
            hypothesis += (
                f", fitted to {f'{task.n_train:,} other rows' if task.n_train else 'them'}"
            )
        if isinstance(self.distribution_, FrozenEstimator):
            notes += (
                "The p-value is exact only if the model was fitted to other rows than these.",
            )
        excess = value - float(np.mean(values, where=np.isfinite(values)))
        return GoFResult._build(
            value,
            Simulated(values),
            rows,
            null="bootstrap",
            road=f"bootstrap, {len(values):,} resamples",
            effect_size=effect_size(excess, task.n_samples, task.kernel_mean()),
            hypothesis=hypothesis,
            method=task.describe(),
            details={},
            notes=notes,
        )


def _describe(law: Any) -> str:
    if hasattr(law, "dist") and hasattr(law, "kwds"):
        settings = [*map(show, law.args), *(f"{k}={show(v)}" for k, v in law.kwds.items())]
        return f"{law.dist.name}({', '.join(settings)})"
    if hasattr(law, "get_params"):
        return repr(law)
    name = getattr(law, "__name__", type(law).__name__).removesuffix("_frozen")
    return "the law of the sampler" if name == "<lambda>" else f"the law {name}"
