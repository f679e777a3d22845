"""The paper's two-sample statistics."""

from collections.abc import Callable

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._binned import sums_with_shared_others
from skgof._numerics._pairwise import Profile, is_binned, pair_sums, pair_work
from skgof._utils._limits import MAX_ARTIFICIAL_SAMPLES
from skgof._utils._settings import check_choice, check_integer
from skgof._utils._types import Array, Precision
from skgof.kernels import _Kernel, _resolve_kernel
from skgof.methods._base import Cost, Method, Outcome, Words
from skgof.methods._exact import check_reach

_BLOCK_VALUES = 2**18
"""Small stacks go several at a time, up to so many values, to spread the cost of each call.
By judgement."""


class MonteCarlo(Method):
    """The mean or the maximum of ``m`` two-sample statistics against artificial samples.

    These are the two statistics of Chen, Jiménez-Gamero, Meintanis and Zhu. They depend on
    ``random_state``, and each resample has artificial samples of its own.

    Parameters
    ----------
    m : int, default=10
        The number of artificial samples, each as large as the data.
    aggregate : {"mean", "max"}, default="mean"
        How the ``m`` statistics become one.
    kernel : object from :mod:`skgof.kernels`, default=None
        None is ``Gaussian()``.

    References
    ----------
    Chen, F., Jiménez-Gamero, M. D., Meintanis, S. and Zhu, L. A general Monte Carlo method for
    multivariate goodness-of-fit testing applied to elliptical families.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from skgof import NormalGoF, methods
    >>> gof = NormalGoF(method=methods.MonteCarlo(m=5), n_resamples=199, random_state=0)
    >>> gof.fit(load_wine().data).test().reject()
    True
    """

    def __init__(self, m: int = 10, aggregate: str = "mean", kernel: _Kernel | None = None) -> None:
        self.m = m
        self.aggregate = aggregate
        self.kernel = kernel

    def _check_settings(self, n_samples: int) -> None:
        """Raise if a setting is out of range, or there are too few rows."""
        check_integer(self.m, "m", low=1, high=MAX_ARTIFICIAL_SAMPLES)
        check_choice(self.aggregate, "aggregate", ["mean", "max"])
        _resolve_kernel(self.kernel)
        if n_samples < 2:
            raise ValueError(
                f"The two-sample statistic needs 2 rows or more, but n_samples={n_samples}."
            )

    def _check(self, setup: SamplingSetup) -> None:
        self._check_settings(setup.n_samples)
        if setup.offers.spherical_law:
            check_reach(setup.law, _resolve_kernel(self.kernel)._profile(setup.law.bandwidth))

    def _statistic(self, batch: Batch) -> Array:
        n_batches, n, _ = batch.rows.shape
        singles = self._singles(
            batch.rows,
            draw=lambda: batch.law.sample(batch.rng, n_batches, n),
            profile=_resolve_kernel(self.kernel)._profile(batch.law.bandwidth),
            precision=batch.precision,
        )
        return singles.mean(axis=0) if self.aggregate == "mean" else singles.max(axis=0)

    def _singles(
        self, rows: Array, draw: Callable[[], Array], profile: Profile, precision: Precision
    ) -> Array:
        """Return the ``m`` two-sample statistics of each sample, of shape (m, n_batches, 1).

        ``draw`` gives a stack of artificial samples, of the same shape as ``rows``.
        """
        within_rows = pair_sums(rows, profile, precision=precision)
        stacks_per_call = max(1, _BLOCK_VALUES // rows.size)
        with_artificial = []
        for start in range(0, self.m, stacks_per_call):
            n_stacks = min(stacks_per_call, self.m - start)
            stacks = [draw() for _ in range(n_stacks)]
            with_artificial.append(_artificial_sums(stacks, rows, profile, precision))
        totals = within_rows + np.concatenate(with_artificial).reshape(self.m, -1, 1)
        return totals / (rows.shape[1] - 1)

    def _cost(self, setup: SamplingSetup) -> Cost:
        # An artificial sample has its own pairs, and twice as many with the rows.
        return Cost((3 * self.m + 1) * pair_work(setup.n_samples, setup.n_features))

    def _words(self, outcome: Outcome) -> Words:
        kernel = _resolve_kernel(self.kernel)._describe(outcome.setup.law.bandwidth)
        return Words(f"{self.aggregate} over m={self.m} artificial samples; {kernel}")


def _artificial_sums(
    stacks: list[Array], rows: Array, profile: Profile, precision: Precision
) -> Array:
    """Sum over each artificial sample's own pairs, less twice its pairs with the rows.

    The result has the shape (n_stacks * n_batches, 1).
    """
    if is_binned(rows, profile, precision):
        columns = [stack[..., 0] for stack in stacks]
        binned = sums_with_shared_others(columns, rows[..., 0], others_weight=-2, rate=profile.rate)
        if binned is not None:
            return binned.reshape(-1, 1)
    # The transposes keep each column contiguous in memory.
    artificial = np.concatenate([stack.mT for stack in stacks]).mT
    copies = np.concatenate([rows.mT] * len(stacks)).mT
    return pair_sums(artificial, profile, copies, others_weight=-2, precision=precision)
