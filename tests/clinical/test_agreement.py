import numpy as np
import pytest

from appliance.clinical.agreement import agreement


def icc_by_anova(table):
    count, methods = table.shape
    rows = methods * table.mean(axis=1).var(ddof=1)
    columns = count * table.mean(axis=0).var(ddof=1)
    left = table - table.mean(axis=1, keepdims=True) - table.mean(axis=0) + table.mean()
    error = np.square(left).sum() / ((count - 1) * (methods - 1))
    return (rows - error) / (rows + (methods - 1) * error + methods * (columns - error) / count)


def test_figures_of_a_small_table():
    first, second = np.array([9.0, 6, 8, 7, 10, 6]), np.array([2.0, 1, 4, 1, 5, 2])
    found = agreement(first, second)
    assert (found.pairs, found.bias, found.rms) == pytest.approx((6, 31 / 6, np.sqrt(167 / 6)))
    assert found.upper_limit - found.lower_limit == pytest.approx(2 * 1.96 * np.sqrt(41 / 30))
    assert found.icc == pytest.approx(icc_by_anova(np.column_stack([first, second])))


def test_an_offset_lowers_the_icc_but_not_pearson():
    values = np.linspace(0, 10, 50)
    found = agreement(values + 5, values)
    assert found.pearson == pytest.approx(1)
    assert found.icc < 0.5


def test_gaps_are_left_out_and_too_little_gives_no_figure():
    assert agreement(np.array([1, np.nan, 3, 4.0]), np.array([1, 2, 3, 5.0])).pairs == 3
    assert np.isnan(agreement(np.array([1, np.nan]), np.array([1, 2.0])).rms)
    still = agreement(np.ones(5), np.ones(5))
    assert still.rms == 0
    assert np.isnan([still.pearson, still.icc]).all()
