"""A setting that an estimator does not take is never ignored in silence."""

import pickle
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from skgof import CopulaGoF, DistributionGoF, EllipticityGoF, ResidualGoF, SkewedGoF
from skgof.exceptions import GoFWarning

pytestmark = pytest.mark.filterwarnings("error")

QUICK = {"n_resamples": 9, "random_state": 0}
ELLIPTICITY = EllipticityGoF(**QUICK)
SKEWED = SkewedGoF("box-cox", method="exact", **QUICK)
COPULA = CopulaGoF(**QUICK)
DISTRIBUTION = DistributionGoF(stats.norm(), **QUICK)

LIMITS = {0: (-1.0, None)}
READABLE = {"location": None, "scatter": None, "resolution": None, "null": "auto"}


def name_of(value):
    return value if isinstance(value, str) else type(value).__name__


@pytest.mark.parametrize(
    ("cls", "values"), [(EllipticityGoF, READABLE | {"censoring": None}), (SkewedGoF, READABLE)]
)
def test_released_attributes_can_be_read_and_assigned_their_own_values(cls, values):
    gof = cls()
    for name, value in values.items():
        assert getattr(cls, name) == getattr(gof, name) == value
        setattr(gof, name, value)
    assert clone(gof).get_params().keys().isdisjoint(values)


@pytest.mark.parametrize(
    ("gof", "name", "value", "remedy"),
    [
        (ELLIPTICITY, "location", 0, "EllipticalGoF(location=...)"),
        (ELLIPTICITY, "scatter", np.eye(2), "EllipticalGoF(scatter=...)"),
        (ELLIPTICITY, "resolution", "auto", "EllipticalGoF(resolution=...)"),
        (ELLIPTICITY, "censoring", LIMITS, "SkewedGoF(censoring=...)"),
        (ELLIPTICITY, "null", "exact", "Assign one of those"),
        (SKEWED, "location", np.zeros(2), "EllipticalGoF(location=...)"),
        (SKEWED, "scatter", [[1.0]], "EllipticalGoF(scatter=...)"),
        (SKEWED, "resolution", 0.1, "EllipticalGoF(resolution=...)"),
        (SKEWED, "null", None, "Assign one of those"),
        (COPULA, "null", "bootstrap", "Leave it out"),
        (COPULA, "resolution", 1, "Leave it out"),
        (COPULA, "censoring", LIMITS, "Leave it out"),
        (DISTRIBUTION, "null", "asymptotic", "Leave it out"),
        (DISTRIBUTION, "dependence", "serial", "EllipticalGoF(dependence=...)"),
        (DISTRIBUTION, "nan_policy", "impute", "Drop the incomplete rows"),
    ],
    ids=name_of,
)
def test_an_assignment_that_would_be_ignored_is_refused(gof, name, value, remedy):
    gof = clone(gof)
    rule = f"{type(gof).__name__} has no argument {name}: it "
    with pytest.raises(AttributeError, match=f"(?s)^{name}=.*{rule}.*{re.escape(remedy)}"):
        setattr(gof, name, value)
    assert name not in vars(gof)
    with pytest.raises(ValueError, match=f"Invalid parameter '{name}'"):
        gof.set_params(**{name: value})


def test_censoring_is_an_argument_of_the_skewed_estimator():
    gof = SkewedGoF(censoring="auto")
    gof.censoring = LIMITS
    assert clone(gof).censoring == LIMITS


@pytest.mark.parametrize("gof", [ELLIPTICITY, SKEWED], ids=name_of)
def test_an_assigned_null_is_obeyed(gof, rng):
    gof = clone(gof).fit(rng.normal(size=(3500, 2)))
    shortcut = gof.test()
    gof.null = "bootstrap"
    full = gof.test()
    assert "bootstrap, 9 resamples" in str(full)
    assert not np.array_equal(full.null_distribution, shortcut.null_distribution)
    assert pickle.loads(pickle.dumps(gof)).test().to_dict() == full.to_dict()


def test_an_assigned_nan_policy_omits_new_rows(rng):
    gof = clone(DISTRIBUTION).fit(rng.normal(size=(30, 1)))
    gof.nan_policy = "omit"
    new = np.vstack([rng.normal(size=(20, 1)), [np.nan]])
    assert gof.test(new).n_dropped == 1


def test_an_assigned_dependence_of_none_explains_a_rejection(rng):
    gof = clone(DISTRIBUTION).set_params(n_resamples=39)
    gof.dependence = None
    with pytest.warns(GoFWarning, match="look dependent"):
        gof.fit(rng.normal(size=(150, 1)).cumsum(axis=0)).test()


def test_a_clone_says_that_it_loses_an_obeyed_setting(rng):
    gof = clone(ELLIPTICITY)
    gof.null = "bootstrap"
    with pytest.warns(GoFWarning, match="null='bootstrap'.*a clone does not have it"):
        assert clone(gof).null == "auto"
    with pytest.warns(GoFWarning, match="a clone does not have it"):
        ResidualGoF(LinearRegression(), gof).fit(rng.normal(size=(40, 1)), rng.normal(size=40))


@pytest.mark.parametrize("gof", [ELLIPTICITY, SKEWED, COPULA], ids=name_of)
def test_a_pickle_with_an_ignored_setting_opens_and_warns_when_tested(gof, rng):
    gof = clone(gof).fit(rng.normal(size=(40, 2)))
    expected = gof.test().to_dict()
    vars(gof)["resolution"] = 0.1  # as an assignment in release 3 left it
    opened = pickle.loads(pickle.dumps(gof))
    assert opened.resolution == 0.1
    with pytest.warns(GoFWarning, match=r"The test ignores resolution=0\.1"):
        assert opened.test().to_dict() == expected
    opened.resolution = None
    opened.test()


def test_a_subclass_may_take_such_a_setting_as_its_own_argument(rng):
    @dataclass(eq=False, repr=False)
    class Located(EllipticityGoF):
        location: float = 0.0

    assert clone(Located(2.0, **QUICK)).fit(rng.normal(size=(40, 2))).location == 2


def test_any_other_subclass_keeps_working_with_a_warning(rng):
    class Mine(EllipticityGoF):
        pass

    gof = Mine(**QUICK)
    gof.location = 0
    with pytest.warns(GoFWarning, match="The test ignores location=0. Mine has no argument"):
        gof.fit(rng.normal(size=(40, 2)))


@pytest.mark.parametrize("cls", [EllipticityGoF, SkewedGoF])
def test_the_manual_leaves_them_out(cls):
    template = Path(__file__).parents[3] / "docs/_templates/autosummary/class.rst"
    if not template.exists():
        pytest.skip("The manual's sources are not here.")
    text = template.read_text()
    excluded = re.search(r":exclude-members: (.*)", text)[1].split(", ")
    assert f'"{cls.__name__}"' in text
    assert set(excluded) == set(cls._non_arguments)
