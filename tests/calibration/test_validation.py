"""`validate` against the same steps taken by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc

PLAN, OBJECTIVE = mc.Plan(5, 10_000), mc.MeanCVaR(3, alpha=0.1)
DRAWS = mc.Lognormal([0.07, 0.02], [0.16, 0.05]).sample(720, 1 / 12, seed=0)
COARSE = mc.WealthGrid(step=0.01)  # both sides of each comparison use it
MONTHS = pd.period_range("1950", periods=720, freq="M")
RETURNS = pd.DataFrame(np.expm1(DRAWS), MONTHS, ["stocks", "bonds"])


@pytest.fixture(scope="module")
def table():
    return mc.validate(RETURNS, PLAN, OBJECTIVE, COARSE, paths=5000)


def test_each_row_is_fitted_on_one_half_and_tried_on_the_other(table):
    early, late = RETURNS[:360], RETURNS[360:]
    assert table.index[1] == ("1980-01 to 2009-12", "1950-01 to 1979-12")
    with pytest.warns(mc.MeanCVaRWarning, match="do not support jumps"):
        market = mc.calibrate(late)
    for suffix, source in (("", market), ("_with_doubt", mc.with_doubt(market, years=30))):
        solution = mc.solve(source, PLAN, OBJECTIVE, COARSE)
        outcome = mc.backtest(early, PLAN, solution.policy, 5000)
        row = table.iloc[1]
        assert_allclose(row["promised" + suffix], solution.cvar, rtol=1e-6)
        assert_allclose(row["delivered" + suffix], outcome.cvar(0.1), rtol=1e-6)
        below = np.mean(outcome.terminal_wealth < solution.threshold)
        assert_allclose(row["share_below" + suffix], below, atol=0.005)
    mix = mc.backtest(late, PLAN, mc.ConstantMix([0.6, 0.4]), 5000)
    assert_allclose(table.iloc[0][["60/40 cvar", "60/40 mean"]], [mix.cvar(0.1), mix.mean])


def test_the_order_of_rows_and_columns_changes_nothing(table):
    plan = mc.Plan(5, 10_000, safe_asset="bonds")
    turned = mc.validate(RETURNS.iloc[::-1, ::-1], plan, OBJECTIVE, COARSE, paths=5000, doubt=False)
    assert_allclose(turned, table[turned.columns], rtol=0.005)


def test_a_spending_plan_reports_ruin():
    plan = mc.Plan(5, initial_wealth=100, withdrawal=21)
    table = mc.validate(RETURNS, plan, mc.MinRuin(), paths=5000, doubt=False)
    assert np.all(table[["promised_ruin", "ruin_probability", "60/40 ruin_probability"]] > 0.01)


@pytest.mark.parametrize(("rows", "years"), [(120, 5), (360, 40)])
def test_too_little_history_is_refused(rows, years):
    with pytest.raises(ValueError, match=r"too little history to split.*at least"):
        mc.validate(RETURNS[:rows], mc.Plan(years, 10_000), OBJECTIVE)
