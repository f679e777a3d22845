"""`EllipticalGoF` with the family fixed."""

from dataclasses import dataclass

from skgof._gof.estimators._elliptical import BaseEllipticalGoF
from skgof._gof.estimators._shared_doc import with_shared_doc
from skgof.families import Family, Kotz, Laplace, Normal, StudentT


@with_shared_doc
@dataclass(eq=False, repr=False)
class NormalGoF(BaseEllipticalGoF):
    """Test for multivariate normality: :class:`EllipticalGoF` with the normal family.

    Parameters
    ----------
    {shared}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import NormalGoF
    >>> X = load_iris().data[:50]
    >>> round(NormalGoF().fit(X).score(X), 4)
    -0.7828
    """

    def __skgof_family__(self) -> Family:
        return Normal()


@with_shared_doc
@dataclass(eq=False, repr=False)
class StudentTGoF(BaseEllipticalGoF):
    """Test for a multivariate t distribution: :class:`EllipticalGoF` with the Student-t family.

    Parameters
    ----------
    nu : float, default=None
        The degrees of freedom. None estimates them.
    {shared}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import StudentTGoF
    >>> X = load_iris().data[:50]
    >>> round(StudentTGoF(nu=12).fit(X).score(X), 4)
    -0.7822
    """

    nu: float | None = None

    def __skgof_family__(self) -> Family:
        return StudentT(self.nu)


@with_shared_doc
@dataclass(eq=False, repr=False)
class LaplaceGoF(BaseEllipticalGoF):
    """Test for a multivariate Laplace distribution: :class:`EllipticalGoF` with the Laplace family.

    Parameters
    ----------
    {shared}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import LaplaceGoF
    >>> X = load_iris().data[:50]
    >>> round(LaplaceGoF().fit(X).score(X), 4)
    -1.4918
    """

    def __skgof_family__(self) -> Family:
        return Laplace()


@with_shared_doc
@dataclass(eq=False, repr=False)
class KotzGoF(BaseEllipticalGoF):
    """Test for a Kotz distribution: :class:`EllipticalGoF` with the Kotz family.

    Parameters
    ----------
    N : float, default=None
        The shape. None estimates it.
    s : float, default=1
        The power of the squared radius; see :class:`skgof.families.Kotz`.
    r : float, default=0.5
        The rate, which only rescales the scatter.
    {shared}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skgof import KotzGoF
    >>> X = load_iris().data[:50]
    >>> round(KotzGoF(N=2).fit(X).score(X), 4)
    -1.1408
    """

    N: float | None = None
    s: float = 1
    r: float = 0.5

    def __skgof_family__(self) -> Family:
        return Kotz(self.N, self.s, self.r)
