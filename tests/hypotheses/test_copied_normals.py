"""Copies of ``stats.Normal`` are repaired, on just those versions of SciPy that break them."""

import copy
import pickle

import pytest
from scipy import stats

from skgof._hypotheses import _samplers
from skgof._hypotheses._samplers import Sampler, _scipy_breaks_copied_normals, mend_copied_normals

needs_normal = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")


def reopened(item):
    return pickle.loads(pickle.dumps(item))


COPIERS = [copy.copy, copy.deepcopy, reopened]


class SoundNormal:
    """The class in a SciPy without the fault."""


class StrictNormal:
    """The class in a SciPy that refuses to make one without parameters."""

    def __new__(cls, *, mu, sigma):
        return super().__new__(cls)


class NormalWithSoundCopies:
    """The class in a SciPy that has fixed new copies, but opens earlier pickles as before."""

    def __new__(cls, mu=None):
        return super().__new__(StandardNormal if mu is None else cls)

    def __getnewargs__(self):
        return (0,)


class StandardNormal(NormalWithSoundCopies):
    pass


@pytest.fixture(autouse=True)
def fresh_probe():
    _scipy_breaks_copied_normals.cache_clear()
    yield
    _scipy_breaks_copied_normals.cache_clear()


@needs_normal
@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_has_its_parameters_after_the_repair(copier):
    normal = copier(stats.Normal(mu=5, sigma=2))
    mend_copied_normals({"held": [normal]})
    assert normal.mean() == 5
    assert normal.standard_deviation() == 2


@needs_normal
def test_a_real_standard_normal_is_left_alone():
    normal = stats.Normal()
    class_before = type(normal)
    mend_copied_normals(normal)
    assert type(normal) is class_before


@pytest.mark.parametrize("normal_class", [None, SoundNormal, StrictNormal])
def test_nothing_is_searched_on_a_scipy_without_the_fault(monkeypatch, normal_class):
    if normal_class is None:
        monkeypatch.delattr(stats, "Normal", raising=False)
    else:
        monkeypatch.setattr(stats, "Normal", normal_class, raising=False)
    monkeypatch.setattr(_samplers, "_restore_normals", lambda *_, **__: pytest.fail("searched"))
    Sampler(lambda rng, n: rng.normal(size=n))


def test_earlier_pickles_are_repaired_if_scipy_fixes_only_new_copies(monkeypatch):
    monkeypatch.setattr(stats, "Normal", NormalWithSoundCopies, raising=False)
    assert type(reopened(NormalWithSoundCopies(mu=5))) is NormalWithSoundCopies

    from_earlier_pickle = NormalWithSoundCopies.__new__(NormalWithSoundCopies)
    from_earlier_pickle._parameters = {"mu": 5}
    mend_copied_normals(from_earlier_pickle)
    assert type(from_earlier_pickle) is NormalWithSoundCopies


def test_scipy_is_probed_once():
    for _ in range(3):
        mend_copied_normals([])
    assert _scipy_breaks_copied_normals.cache_info().misses == 1
