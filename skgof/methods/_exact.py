"""The exact statistic."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from skgof._hypotheses._setup import Batch, SamplingSetup
from skgof._numerics._pairwise import Profile, pair_sums, pair_work, squared_radii
from skgof._utils._types import Array
from skgof.families._law import Law
from skgof.kernels import _Kernel, _resolve_kernel
from skgof.methods._base import Cost, Outcome, WithLimit, Words
from skgof.methods._kernel_limit import limit_law
from skgof.methods._kernel_mean import kernel_mean
from skgof.methods._spectrum import linear_parts, linear_work, spectrum


def exact_statistics(batch: Batch, profile: Profile, *, and_narrow: bool = False) -> Array:
    """``V`` less its diagonal, and if asked, that of a Gaussian kernel at eight times the rate."""
    profiles = [profile, replace(profile, rate=8 * profile.rate)][: 1 + and_narrow]
    if batch.setup.linear:
        return np.asarray(linear_parts(batch, profiles).sum(axis=2))
    n, squares = batch.rows.shape[1], squared_radii(batch.rows)
    values = pair_sums(batch.rows, profile, precision=batch.precision, eighth_powers=and_narrow) / n
    for index, each in enumerate(profiles):
        mean = kernel_mean(batch.law, each)
        values[:, index] += n * mean.expected - 2 * mean(squares).sum(axis=1)
    return np.asarray(values)


def check_reach(law: Law, profile: Profile) -> None:
    """Refuse a kernel whose values between typical rows carry no information."""
    expected = kernel_mean(law, profile).expected
    if not 1e-200 < expected < 1 - 1e-4:
        fault = "narrow: it vanishes" if expected < 0.5 else "wide: it is constant"
        raise ValueError(
            f"The kernel is too {fault} between rows of {law.family._describe()} with "
            f"{law.n_features} columns (its mean is {expected:.6g}). Use a bandwidth near "
            f"{math.sqrt(law.median / 2):.2g}, or method='adaptive'."
        )


class KernelDistance(WithLimit):
    """``n`` times a squared distance between the empirical and null characteristic functions."""

    def _profile(self, setup: SamplingSetup, law: Law) -> Profile:
        raise NotImplementedError

    def _check(self, setup: SamplingSetup) -> None:
        check_reach(setup.law, self._profile(setup, setup.law))

    def _statistic(self, batch: Batch) -> Array:
        return exact_statistics(batch, self._profile(batch.setup, batch.law))

    def _offset(self, setup: SamplingSetup) -> float:
        return 1.0

    def _limit(self, setup: SamplingSetup) -> Any:
        hypothesis = setup.hypothesis
        if hypothesis.estimation != "ml" and (
            hypothesis.estimation != "moments" or hypothesis.has_free_shape
        ):
            return None
        return limit_law(spectrum(setup.law, self._profile(setup, setup.law)), setup)


class Exact(KernelDistance):
    """The paper's test with infinitely many artificial samples. This is the default.

    The statistic is ``n`` times the weighted squared distance between the characteristic function
    of the standardised rows and that of the null law. It is deterministic and affine invariant.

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

    def _words(self, found: Outcome) -> Words:
        return Words(f"exact; {_resolve_kernel(self.kernel)._describe(found.setup.law.bandwidth)}")

    def _cost(self, setup: SamplingSetup) -> Cost:
        work = linear_work if setup.linear else pair_work
        return Cost(work(setup.n_samples, setup.n_features), has_linear_form=True)
