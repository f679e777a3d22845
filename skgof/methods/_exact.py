"""The exact statistic."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._design import Batch, Design
from .._kernel_mean import kernel_mean
from .._pairwise import Profile, pair_sums, squared_radii
from .._spectrum import linear_work, spectrum
from .._utils.types import Array
from ..families._law import Law
from ..kernels import _Kernel, _resolve_kernel
from ._base import Method


def exact_statistics(batch: Batch, profile: Profile, doublings: Sequence[int] = (0,)) -> Array:
    """``V`` less its diagonal. A Gaussian kernel's rate can be doubled by squaring its values."""
    profiles = [replace(profile, rate=profile.rate * 2**count) for count in doublings]
    if batch.design.linear:
        parts = [spectrum(batch.law, each).parts(batch.rows) for each in profiles]
        return np.column_stack([part.sum(axis=1) for part in parts])

    def square(count: int) -> Any:
        def step(tile: Array) -> None:
            for _ in range(count):
                np.square(tile, out=tile)

        return step

    steps = [square(int(count)) for count in np.diff(doublings)]
    n, squares = batch.rows.shape[1], squared_radii(batch.rows)
    values: Array = pair_sums(batch.rows, profile, precision=batch.precision, then=steps) / n
    for index, each in enumerate(profiles):
        mean = kernel_mean(batch.law, each)
        values[:, index] += n * mean.expected - 2 * mean(squares).sum(axis=1)
    return values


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


class KernelDistance(Method):
    """``n`` times a squared distance between the empirical and null characteristic functions."""

    def _profile(self, design: Design, law: Law) -> Profile:
        raise NotImplementedError

    def _check(self, design: Design) -> None:
        check_reach(design.law, self._profile(design, design.law))

    def _statistic(self, batch: Batch) -> Array:
        return exact_statistics(batch, self._profile(batch.design, batch.law))

    def _offset(self, design: Design) -> float:
        return 1.0

    def _limit(self, design: Design) -> Any:
        if design.model.estimation != "moments" or design.model.family._is_free:
            return None
        return spectrum(design.law, self._profile(design, design.law)).limit(design)

    def _work(self, design: Design) -> float:
        if design.linear:
            return linear_work(design.n_samples, design.n_features)
        return super()._work(design)


class Exact(KernelDistance):
    """The paper's test with infinitely many artificial samples. This is the default.

    The statistic is ``n`` times the weighted squared distance between the characteristic function
    of the standardised rows and that of the null law. It is deterministic and affine invariant.

    Parameters
    ----------
    kernel : object from :mod:`skgof.kernels`, default=None
        None is ``Gaussian()``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF, kernels, methods
    >>> X = load_iris().data[:50]
    >>> round(NormalGoF(method=methods.Exact(kernels.Gaussian(2))).fit(X).score(X), 4)
    -0.157
    """

    _has_linear_form: ClassVar[bool] = True

    def __init__(self, kernel: _Kernel | None = None) -> None:
        self.kernel = kernel

    def _profile(self, design: Design, law: Law) -> Profile:
        return _resolve_kernel(self.kernel)._profile(law.bandwidth)

    def _describe(self, design: Design) -> str:
        return f"exact; {_resolve_kernel(self.kernel)._describe(design.law.bandwidth)}"
