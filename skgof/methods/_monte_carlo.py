"""The paper's two-sample statistics."""

from collections.abc import Callable

import numpy as np

from .._design import Batch, Design
from .._limits import MAX_ARTIFICIAL_SAMPLES
from .._pairwise import Profile, pair_sums, pair_work
from .._utils.parameters import check_choice, check_integer
from .._utils.types import Array, Precision
from ..kernels import _Kernel, _resolve_kernel
from ._base import Method
from ._exact import check_reach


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
        check_integer(self.m, "m", 1, MAX_ARTIFICIAL_SAMPLES)
        check_choice(self.aggregate, "aggregate", ["mean", "max"])
        _resolve_kernel(self.kernel)
        if n_samples < 2:
            raise ValueError(
                f"The two-sample statistic needs 2 rows or more, but n_samples={n_samples}."
            )

    def _check(self, design: Design) -> None:
        self._check_settings(design.n_samples)
        check_reach(design.law, _resolve_kernel(self.kernel)._profile(design.law.bandwidth))

    def _statistic(self, batch: Batch) -> Array:
        return self._compare(
            batch.rows,
            lambda: batch.law.sample(batch.rng, *batch.rows.shape[:2]),
            _resolve_kernel(self.kernel)._profile(batch.law.bandwidth),
            batch.precision,
        )

    def _compare(
        self, rows: Array, draw: Callable[[], Array], profile: Profile, precision: Precision
    ) -> Array:
        """The statistic of each sample, where ``draw`` gives a stack of artificial ones."""
        singles = self._singles(rows, draw, profile, precision)
        values: Array = singles.mean(axis=0) if self.aggregate == "mean" else singles.max(axis=0)
        return values

    def _singles(
        self, rows: Array, draw: Callable[[], Array], profile: Profile, precision: Precision
    ) -> Array:
        within = pair_sums(rows, profile, precision=precision)
        # Small stacks go several at a time, to spread the cost of each call.
        group, sums = max(1, 2**18 // rows.size), []
        for start in range(0, self.m, group):
            count = min(group, self.m - start)
            artificial = np.concatenate([draw().mT for _ in range(count)]).mT
            copies = np.concatenate([rows.mT] * count).mT
            sums.append(
                pair_sums(artificial, profile, copies, others_weight=-2, precision=precision)
            )
        totals = within + np.concatenate(sums).reshape(self.m, -1, 1)
        singles: Array = totals / (rows.shape[1] - 1)
        return singles

    def _work(self, design: Design) -> float:
        return self._pair_work(design.n_samples, design.n_features)

    def _pair_work(self, n_samples: int, n_features: int) -> float:
        return (3 * self.m + 1) * pair_work(n_samples, n_features)

    def _describe(self, design: Design) -> str:
        return self._describe_at(design.law.bandwidth)

    def _describe_at(self, auto_bandwidth: float) -> str:
        kernel = _resolve_kernel(self.kernel)._describe(auto_bandwidth)
        return f"{self.aggregate} over m={self.m} artificial samples; {kernel}"
