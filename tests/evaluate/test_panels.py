"""Backtests on several histories: nothing runs from one into the next."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc

ALL_STOCK = mc.ConstantMix([1, 0])


def history(stocks, freq="Y"):
    index = pd.period_range("1900", periods=len(stocks), freq=freq)
    return pd.DataFrame({"stocks": stocks, "bonds": 0.0}, index)


def test_the_windows_are_those_of_each_history_in_turn():
    rng, plan = np.random.default_rng(0), mc.Plan(5, 10)
    panel = {rows: history(rng.normal(0.05, 0.2, rows)) for rows in (9, 1, 4, 5, 12)}
    each = [mc.backtest(panel[rows], plan, ALL_STOCK, method="rolling") for rows in (9, 5, 12)]
    panel[12] = panel[12].iloc[:, ::-1]
    whole = mc.backtest(panel, plan, ALL_STOCK, method="rolling")
    assert_allclose(whole.terminal_wealth, np.concatenate([x.terminal_wealth for x in each]))
    assert whole.windows == 5 + 1 + 8


@pytest.mark.filterwarnings("ignore:returns covers only")
def test_a_block_stays_in_its_history_and_every_row_is_as_likely():
    panel = {"short": history([0.01] * 5, "M"), "long": history([-0.01] * 45, "M")}
    plan = mc.Plan(2, initial_wealth=1)
    growth = np.log(mc.backtest(panel, plan, ALL_STOCK, block_years=1000).terminal_wealth)
    stayed = [np.isclose(growth, 24 * np.log1p(r)).mean() for r in (0.01, -0.01)]
    assert_allclose(stayed, [0.1, 0.9], atol=0.004)
    mixed = np.log(mc.backtest(panel, plan, ALL_STOCK, block_years=0.4).terminal_wealth)
    exact = 24 * (0.1 * np.log(1.01) + 0.9 * np.log(0.99))
    assert abs(mixed.mean() - exact) < 4 * mixed.std() / len(mixed) ** 0.5


def test_safe_spending_is_set_by_the_worst_country():
    panel = {"kind": history([0.05] * 30), "flat": history([0.0] * 30)}
    plan = mc.Plan(10, initial_wealth=100, withdrawal=1)
    found = [
        mc.safe_spending(source, plan, ruin=0.1, policy=ALL_STOCK, method="rolling")
        for source in (panel, panel["flat"])
    ]
    assert repr(found[0]) == repr(found[1])


GOOD = history([0.1, -0.1, 0.05] * 4)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (GOOD.rename(columns={"bonds": "bills"}), "'B' has the columns.*bills"),
        (history([0.01] * 24, "M"), "rows a year"),
        (GOOD.mask(GOOD == 0.05), "In the history 'B'.*nan"),
        ("b.csv", "In the history 'B'.*wrong type"),
    ],
)
def test_a_bad_history_is_named(other, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.backtest({"A": GOOD, "B": other}, mc.Plan(3, 1), ALL_STOCK)
