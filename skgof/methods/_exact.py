"""The exact statistic, which ``docs/mathematics.md`` calls ``V``."""

import math
from dataclasses import replace

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import Profile, pair_sums, pair_work, squared_radii
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.kernels import _Kernel, _resolve_kernel
from skgof.methods._base import Cost, LimitDistribution, Outcome, WithLimit, Words
from skgof.methods._feature_sums import linear_parts
from skgof.methods._kernel_limit import limit_law
from skgof.methods._kernel_mean import kernel_mean
from skgof.methods._spectrum import linear_work, low_share, spectrum

_SMALLEST_KERNEL_MEAN = 1e-200
"""A kernel whose mean between two rows is no larger is too narrow. By judgement."""

_LARGEST_KERNEL_MEAN = 1 - 1e-4
"""A kernel whose mean between two rows is no smaller is too wide. By judgement."""


def exact_statistics(batch: Batch, profile: Profile, *, and_narrow: bool = False) -> Array:
    """Return ``V`` less its diagonal, of shape (n_batches, n_kernels).

    ``and_narrow``, for a Gaussian kernel only, adds a second kernel at eight times the rate.
    """
    profiles = [profile]
    if and_narrow:
        profiles.append(replace(profile, rate=8 * profile.rate))
    if batch.setup.linear:
        return np.asarray(linear_parts(batch, profiles).sum(axis=2))

    n = batch.rows.shape[1]
    squares = squared_radii(batch.rows)
    values = pair_sums(batch.rows, profile, precision=batch.precision, eighth_powers=and_narrow) / n
    for index, kernel in enumerate(profiles):
        null_mean = kernel_mean(batch.law, kernel)
        values[:, index] += n * null_mean.expected - 2 * null_mean(squares).sum(axis=1)
    return np.asarray(values)


def check_reach(law: Law, profile: Profile) -> None:
    """Refuse a kernel whose values between typical rows carry no information."""
    expected = kernel_mean(law, profile).expected
    if not _SMALLEST_KERNEL_MEAN < expected < _LARGEST_KERNEL_MEAN:
        is_narrow = expected <= _SMALLEST_KERNEL_MEAN
        fault = "narrow: it vanishes" if is_narrow else "wide: it is constant"
        raise ValueError(
            f"The kernel is too {fault} between rows of {law.family._describe()} with "
            f"{law.n_features} columns (its mean is {expected:.6g}). Use a bandwidth near "
            f"{math.sqrt(law.median / 2):.2g}, or method='adaptive'."
        )


class KernelDistance(WithLimit):
    """``n`` times a squared distance between the empirical and null characteristic functions."""

    def _profile(self, setup: SamplingSetup, law: Law) -> Profile:
        """Return the kernel for rows that are compared with ``law``."""
        raise NotImplementedError

    def _check(self, setup: SamplingSetup) -> None:
        check_reach(setup.law, self._profile(setup, setup.law))

    def _statistic(self, batch: Batch) -> Array:
        return exact_statistics(batch, self._profile(batch.setup, batch.law))

    def _offset(self, setup: SamplingSetup) -> float:
        return 1.0  # the diagonal: each row's kernel with itself, over n

    def _limit(self, setup: SamplingSetup) -> LimitDistribution | None:
        hypothesis = setup.hypothesis
        is_by_moments = hypothesis.estimation == "moments" and not hypothesis.has_free_shape
        if not (is_by_moments or hypothesis.estimation == "ml"):
            return None
        return limit_law(spectrum(setup.law, self._profile(setup, setup.law)), setup)


class Exact(KernelDistance):
    """The paper's test with infinitely many artificial samples. This is the default.

    The statistic is ``n`` times the weighted squared distance between the characteristic function
    of the standardised rows and that of the null distribution. It is deterministic and affine
    invariant.

    Parameters
    ----------
    kernel : object from :mod:`skgof.kernels`, default=None
        None is ``Gaussian()``.

    References
    ----------
    Chen, F., Jiménez-Gamero, M. D., Meintanis, S. and Zhu, L. A general Monte Carlo method for
    multivariate goodness-of-fit testing applied to elliptical families.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF, kernels, methods
    >>> X = load_iris().data[:50]
    >>> round(NormalGoF(method=methods.Exact(kernels.Gaussian(2))).fit(X).score(X), 4)
    -0.157
    """

    def __init__(self, kernel: _Kernel | None = None) -> None:
        self.kernel = kernel

    def _profile(self, setup: SamplingSetup, law: Law) -> Profile:
        return _resolve_kernel(self.kernel)._profile(law.bandwidth)

    def _words(self, outcome: Outcome) -> Words:
        kernel = _resolve_kernel(self.kernel)._describe(outcome.setup.law.bandwidth)
        return Words(f"exact; {kernel}")

    def _cost(self, setup: SamplingSetup) -> Cost:
        work_of = linear_work if setup.linear else pair_work
        work = work_of(setup.n_samples, setup.n_features)
        if setup.linear and setup.is_limit:
            work *= low_share(setup.n_features)
        return Cost(work, has_linear_form=True)
