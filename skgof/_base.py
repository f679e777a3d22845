"""What the estimators that test rows have in common."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from ._null._engine import Engine
from ._utils.random import draw_seed
from ._utils.types import Array, RandomStateLike
from ._validation import Rows, check_new_rows, record_features


@dataclass(eq=False, repr=False, kw_only=True)
class BaseGoF(BaseEstimator):  # type: ignore[misc]
    """The settings of the engine, and the memory of the training rows."""

    n_resamples: int = 999
    n_jobs: int | None = None
    random_state: RandomStateLike = None
    verbose: bool = False

    def _remember(self, rows: Rows, seed: int) -> None:
        """The last step of ``fit``, so that a failed one leaves the estimator as it was."""
        record_features(self, rows, reset=True)
        self._rows = rows
        self._seed = seed

    def _new_engine(self) -> Engine:
        """Checks the settings. A generator is drawn from once, at ``fit``."""
        return Engine(self.n_resamples, draw_seed(self.random_state), n_jobs=self.n_jobs)

    def _engine(self) -> Engine:
        is_fixed = isinstance(self.random_state, Integral)
        seed = draw_seed(self.random_state) if is_fixed else self._seed
        return Engine(self.n_resamples, seed, is_fixed, self.n_jobs, self.verbose)

    def _check_rows(self, X: Any) -> Rows:
        """The rows of ``X``, or the training rows if it is None."""
        check_is_fitted(self)
        if X is None:
            return self._rows
        return check_new_rows(self, X, self._rows, getattr(self, "nan_policy", None))


def refuse_weights(sample_weight: Any) -> None:
    if sample_weight is not None:
        raise ValueError(
            "sample_weight was given, but the statistic has no weighted form. Leave it out, or "
            "with metadata routing call set_score_request(sample_weight=False)."
        )


def are_same_rows(first: Array, second: Array) -> bool:
    """Whether two standardised samples differ only in order and by rounding error."""
    if first.shape != second.shape:
        return False
    return bool(np.allclose(np.sort(_keys(first)), np.sort(_keys(second)), rtol=1e-5, atol=1e-5))


def overlap_warning(new: Array, training: Array) -> tuple[str, ...]:
    """A warning if more new rows are training rows than ties would explain."""
    keys = _keys(training)
    _, counts = np.unique(keys, return_counts=True)
    by_chance = counts[counts > 1].sum() / len(keys)
    n_shared = int(np.isin(_keys(new), keys).sum())
    if n_shared <= max(1, len(new) * (0.05 + 3 * by_chance)):
        return ()
    return (
        f"{n_shared:,} of these {len(new):,} rows were used in fit, but the p-value takes them "
        "for new ones. Test either all the training rows, or only rows that fit did not see.",
    )


def _keys(values: Array) -> Array:
    """A number for each row, which does not depend on the row's position."""
    keys = np.zeros(len(values))
    with np.errstate(over="ignore", invalid="ignore"):
        for j, column in enumerate(values.T):
            keys += column * np.cos(j + 1.0)
    return keys
