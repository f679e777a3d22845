"""Each question about the order of rows is answered for rows that were ordered by hand."""

import numpy as np
import pytest

from skgof._data import _order


def test_a_sort_key_is_told_from_a_rising_series(rng):
    X = rng.normal(size=(200, 3))
    X[:, 0] = np.sort(X[:, 0])
    X[:, 1] = np.cumsum(rng.uniform(0.8, 1.2, 200))
    assert _order.sorted_columns(X).tolist() == [True, True, False]
    assert _order.sort_keys(X).tolist() == [True, False, False]


def test_targets_that_are_sorted_wholly_or_in_short_runs(rng):
    targets = rng.normal(size=(200, 1))
    in_short_runs = np.sort(targets.reshape(40, 5)).reshape(200, 1)
    assert not _order.are_targets_sorted(targets, is_binary=False)
    assert _order.are_targets_sorted(np.sort(targets, axis=0), is_binary=False)
    assert _order.are_targets_sorted(in_short_runs, is_binary=False)


def test_classes_in_long_runs_are_sorted_only_as_classes(rng):
    targets = np.repeat([0.0, 1, 0, 1], 50)[:, None]
    assert _order.are_targets_sorted(targets, is_binary=True)
    assert not _order.are_targets_sorted(targets, is_binary=False)
    assert not _order.are_targets_sorted(rng.permutation(targets), is_binary=True)


@pytest.mark.parametrize(
    ("steps", "expected"),
    [([31, 28, 31, 30], True), ([-1, -1, -1], True), ([1, 2, 1], False), ([0, 0, 0], False)],
)
def test_a_clock_moves_in_nearly_even_steps(steps, expected):
    assert _order.is_clock(np.cumsum([0, *steps])) is expected


def test_inputs_with_a_time_do_not_count_as_sorted(rng):
    inputs = rng.normal(size=(100, 2))
    assert not _order.is_sorted_by_uneven_inputs(inputs)
    inputs[:, 0] = np.sort(inputs[:, 0])
    assert _order.is_sorted_by_uneven_inputs(inputs)
    inputs[:, 1] = np.arange(100)
    assert not _order.is_sorted_by_uneven_inputs(inputs)


def test_labels_and_patterns_that_were_put_together(rng):
    answers = rng.integers(3, size=(100, 2))
    in_order = answers[np.lexsort(answers.T)]
    assert _order.is_sorted_by_pattern(in_order)
    assert not _order.is_sorted_by_pattern(answers)
    assert _order.is_sorted_by_label(in_order[:, 1], n_distinct=3)
    assert not _order.is_sorted_by_label(answers[:, 1], n_distinct=3)


def test_times_that_run_backwards_go_back_but_are_in_order():
    times = np.arange(5)
    assert not _order.goes_back_in_time(times)
    assert _order.goes_back_in_time(times[::-1])
    assert _order.share_out_of_order(times[::-1]) == 0
    assert _order.share_out_of_order(times[[0, 2, 1, 3, 4]]) == 0.25
