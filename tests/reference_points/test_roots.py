"""The root finder of the benchmarks."""

import numpy as np
from scipy.optimize.elementwise import find_root

from bam_pymc.reference_points.roots import roots


def test_roots_are_scipys_and_do_not_exist_where_its_do_not():
    levels = np.array([*np.geomspace(1e-9, 1e3, 40), 0.0, 1000.0, -1.0, 2000.0, np.nan])
    powers = np.resize([3.0, 0.2, 1.0, 9.0], levels.size)
    powers[-4:] = 3
    low, high = np.zeros(levels.size), np.full(levels.size, 10.0)
    found = roots(lambda x, rows: x ** powers[rows] - levels[rows], low, high)
    theirs = find_root(lambda x, p, level: x**p - level, (low, high), args=(powers, levels))
    np.testing.assert_allclose(found, np.where(theirs.success, theirs.x, np.nan), rtol=1e-11)
    assert list(found[-5:-3]) == [0, 10]
    assert np.isnan(found[-3:]).all()
