"""Residuals and their statistics, against closed forms and simulated truth."""

from itertools import combinations

import numpy as np
import pytest

from bam_pymc.observations import statistics

SHARES = np.array([0.05, 0.3, 0.4, 0.2, 0.05])


def test_the_runs_test_counts_every_order():
    orders = [np.where(np.isin(range(9), above), 1.0, -1.0) for above in combinations(range(9), 4)]
    runs = np.array([1 + (order[1:] != order[:-1]).sum() for order in orders])
    for order, own in zip(orders, runs, strict=True):
        assert statistics.runs_test(order) == (own, pytest.approx((runs <= own).mean()))


def test_residuals_of_one_sign_have_no_runs_test():
    runs, chance = statistics.runs_test(np.array([1, np.nan, 0, 2]))
    assert runs == 1 and np.isnan(chance)


def test_both_standard_errors_of_a_mean():
    rows = np.array([[0.2, 0.8]]), np.array([[0.5, 0.5]]), np.array([1.0, 2.0]), np.array([100.0])
    assert statistics.mean_residuals(*rows) == pytest.approx(0.3 / 0.05)
    assert statistics.mean_residuals(*rows, "observed") == pytest.approx(0.3 / 0.04)


def test_angles():
    observed = np.array([[1, 0], [1, 0], [1, 0]])
    predicted = np.array([[1, 0], [0.5, 0.5], [0, 1]])
    np.testing.assert_allclose(statistics.angles(observed, predicted), [0, 45, 90])


def test_standardised_proportions_are_divided_by_the_standard_deviation():
    found = statistics.standardised_proportions(np.array([[1.0, 3], [30, 10]]))
    np.testing.assert_allclose(found, [[-1, 1], [1, -1]])
