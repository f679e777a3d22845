"""A finding that explains a rejection leads the advice, and following the advice helps."""

import numpy as np
import pytest
from scipy import stats

from benchmarks import laws, processes
from skgof import (
    CopulaGoF,
    DistributionGoF,
    EllipticalGoF,
    NormalGoF,
    check_groups,
    compare_families,
    cross_val_test,
)
from skgof.exceptions import GoFWarning
from tests.helpers import assert_uniform, frame

QUICK = {"n_resamples": 99, "random_state": 0}
GOF = NormalGoF(method="omnibus", **QUICK)
pytestmark = pytest.mark.filterwarnings("ignore::skgof.exceptions.GoFWarning")


def test_a_finding_leads_once_and_dropping_the_column_helps(X):
    table = np.c_[np.arange(200), X]
    with pytest.warns(GoFWarning, match="identifiers"):
        diagnosis = GOF.fit(table).diagnose()
    assert diagnosis.advice.startswith("The values of column 0 look like identifiers")
    assert " ".join(str(diagnosis).split()).count("look like identifiers") == 1
    assert not GOF.fit(table[:, 1:]).test().reject()


def test_rounded_shares_pass_once_one_is_dropped(rng):
    noise = 4 * rng.normal(size=(150, 3))
    shares = (noise - noise.mean(axis=1, keepdims=True) + [50, 30, 20]).round(1)
    assert "Drop one of them" in GOF.fit(shares).diagnose().advice
    assert GOF.fit(shares[:, 1:]).test().notes == ()


def test_dropped_rows_are_blamed_only_if_they_differ(rng):
    X, gof = rng.normal(size=(600, 3)), NormalGoF(nan_policy="omit", **QUICK)
    selected, random = X.copy(), np.exp(X)
    selected[np.abs(X[:, 0]) > 1, 2] = random[::3, 2] = np.nan
    assert "differ from the others in column 0" in gof.fit(selected).test().notes[0]
    assert (gof.fit(random).test().reject(), gof.test().notes) == (True, ())


def test_a_copula_is_advised_only_where_it_runs(X):
    floored = np.maximum(X, -0.4)
    assert "CopulaGoF" in GOF.fit(floored).test().notes[0]
    assert not CopulaGoF(**QUICK).fit(floored).test().notes
    assert "CopulaGoF" not in GOF.fit(floored[:, :1]).test().notes[0]


def test_chance_ties_are_no_copies(rng):
    X = np.round(processes.correlated(rng.normal(size=(4000, 2)), 0.7) * [3, 9] + [70, 150])
    assert "keep one" not in " ".join(GOF.fit(np.c_[X[:, 0], 1 / X[:, 1]]).test().notes)


def test_a_sampled_distribution_is_told_of_ties_only_if_it_has_none(rng):
    times = np.minimum(rng.exponential(3, (100, 1)), 3.5)
    gof = DistributionGoF(stats.expon(scale=3), **QUICK)
    assert "is 3.5" in gof.fit(times).test().notes[0]
    result = gof.set_params(distribution=stats.poisson(9)).fit(times.round()).test()
    assert (result.reject(), result.notes) == (True, ())


@pytest.mark.parametrize(
    "distribution", [stats.vonmises, stats.vonmises(3, 2.8)], ids=["fit", "given"]
)
def test_angles_may_be_in_any_range(rng, distribution):
    angles, gof = rng.vonmises(2.8, 3, (60, 1)), DistributionGoF(distribution, **QUICK)
    scores = [gof.fit(each).score(each) for each in (angles, angles % (2 * np.pi))]
    assert scores[0] == pytest.approx(scores[1], abs=0.05)
    with pytest.raises(ValueError, match=r"numpy\.radians"):
        gof.fit(np.degrees(angles))


def test_converted_grids_hold_their_level(rng):
    gof = NormalGoF(method="omnibus", resolution="auto", n_resamples=19, random_state=rng)
    inches = np.round(rng.normal(69, 3, (60, 800, 1)))
    assert_uniform([gof.fit(np.round(0.0254 * each, 2)).test().pvalue for each in inches])


def test_a_series_is_told_of_its_order_and_season(rng):
    pd = pytest.importorskip("pandas")
    gof, days = NormalGoF(dependence="serial", **QUICK), pd.date_range("2020", periods=240)
    table = frame(processes.SERIES["AR(0.6)"](rng, 240, 3), index=days)
    assert gof.fit(table).test().notes == ()
    assert "sort_index" in gof.fit(table.sort_values("a")).test().notes[0]
    table[["a", "c"]] += 3 * np.sin(np.arange(240) * np.pi / 6)[:, None]
    assert "period of 12 rows" in gof.fit(table).test().notes[0]
    assert "columns 'a' and 'c'" in gof.test().notes[0]


def test_nested_labels_use_the_outer_level_and_crossed_ones_are_refused(X):
    gof, rows = NormalGoF(dependence="groups", **QUICK), np.arange(200)
    nested = gof.fit(X, groups={"room": rows // 4, "school": rows // 16}).test()
    assert nested.pvalue == gof.fit(X, groups=rows // 16).test().pvalue
    assert "outer level, column 'school'" in nested.notes[0]
    assert "outer level" in str(cross_val_test(gof, X, groups=np.c_[rows // 4, rows // 8], cv=2))
    with pytest.raises(ValueError, match="'rater' and 'item' of groups are crossed"):
        gof.fit(X, groups={"item": rows // 10, "rater": rows % 10})


def test_a_heap_does_not_choose_the_family_in_silence(rng):
    X = laws.student(8)(rng, 1000, 2)
    X[::6] = 0
    table = compare_families(X, ["t", "laplace"], **QUICK)
    assert next(iter(table)) == "laplace"
    assert "A heap of equal values chose the winner" in str(table)


def test_a_limit_with_a_few_values_below_it_is_not_taken_for_gaps_alone(rng):
    X = rng.normal(5, 1, size=(300, 2))
    X[20:, 0] = X[20:, 0].clip(4.5)
    share = f"{np.mean(X[:, 0] == 4.5):.0%}"
    with pytest.warns(GoFWarning, match=rf"{share} of column 0 .* censoring={{0: \(4.5, None\)}}"):
        assert GOF.fit(X).test().pvalue == 0.01
    assert NormalGoF(censoring={0: (4.5, None)}, **QUICK).fit(X).test().pvalue > 0.01


def test_the_tested_family_is_not_advised(rng):
    X = laws.laplace(rng, 1500, 3)
    assert "family='t'" not in str(EllipticalGoF("t", **QUICK).fit(X).diagnose())


def test_a_transform_serves_every_group_and_helps(rng):
    X = np.r_[50 + rng.lognormal(0, 0.6, (200, 1)), rng.uniform(49.5, 51, (200, 1))]
    formula = check_groups(GOF, X, np.arange(400) // 200).diagnose(0).details["transforms"][0]
    changed = eval(formula, {"x": X, "log": np.log, "sqrt": np.sqrt})
    assert np.isfinite(changed).all()
    before, after = (NormalGoF().fit(each[:200]).score(each[:200]) for each in (X, changed))
    assert after > before
