"""Spending by age, yearly paths and the utility of any policy."""

import copy
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import LOGNORMAL
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import meancvar_nb as mc
from meancvar_nb.ui.plots import overview

STILL = mc.Lognormal([0, 0], [0, 0])
COUPLE = mc.Plan(
    years=14,
    age=80,
    initial_wealth=600,
    withdrawal={81: 40},
    max_withdrawal={81: np.inf},
    pension=30,
    expenses={80: 10, 84: 0},
    tax={20: 0.2, 70: 0.4},
    life=mc.Couple(mc.Gompertz(84, 4), mc.Gompertz(86, 4)),
    survivor=mc.Survivor(0.7, (0.8, 0.5)),
)
UTILITY = mc.SpendingUtility(3, bequest=1)
YEARS = pd.period_range("1900", periods=120, freq="Y")
RETURNS = pd.DataFrame(np.expm1(LOGNORMAL.sample(120, seed=2)), YEARS)


@cache
def solved():
    return mc.solve(LOGNORMAL, COUPLE, UTILITY, mc.WealthGrid(tol=1e-3))


def assert_agree(exact, drawn):
    assert exact.index.equals(drawn.index) and exact.columns.equals(drawn.columns)
    likely, chances = exact["alive"] > 0.3, ["cut", "ever_cut", "ruined", "alive"]
    assert_allclose(exact[likely][chances], drawn[likely][chances], atol=0.012)
    assert_allclose(*(t[likely].drop(columns=chances) for t in (exact, drawn)), rtol=0.025)


@pytest.mark.parametrize("rule", [False, True])
def test_a_forecast_and_a_simulation_give_one_table(rule):
    plan = replace(COUPLE, steps_per_year=2) if rule else COUPLE
    policy = mc.PercentOfWealth(0.12, 0.8) if rule else solved()
    exact = mc.forecast(LOGNORMAL, plan, policy).spending()
    assert_agree(exact, mc.simulate(LOGNORMAL, plan, policy, 40_000).spending())
    assert exact["ever_cut"].iloc[-1] > 0.02 and exact["tax"].min() == 0 < exact["tax"].max()


def test_a_later_forecast_starts_in_its_own_regime():
    crash = mc.Lognormal([-0.3, 0.02], [0.05, 0.05])
    market = mc.Regimes([LOGNORMAL, crash], [[0.9, 0.1], [0.1, 0.9]], observed=True)
    plan, rule = mc.Plan(6, 0, 1000, 2, age=70), mc.PercentOfWealth(0.05, 1)
    table = mc.forecast(market, plan, rule, age=73, wealth=500, regime=1).spending()
    assert list(table.index) == [73, 74, 75] and table["cut"].iloc[1] > 0.95


def test_what_the_plan_foresaw_is_no_cut_and_running_out_shows():
    fixed = replace(COUPLE, withdrawal={81: 100, 83: 50}, max_withdrawal=None, initial_wealth=250)
    table = mc.simulate(STILL, fixed, mc.ConstantMix(0.5), 2000).spending([0.01, 0.99])
    assert_allclose(table.loc[82, ["spending_1%", "spending_99%"]], [70, 100])
    assert table["ever_cut"].iloc[-1] == 0 and table["ruined"].iloc[-1] > 0.9
    capped = mc.Plan(4, 0, 1000, withdrawal=10, max_withdrawal={0: 90, 2: 40})
    table = mc.simulate(STILL, capped, mc.PercentOfWealth(0.2, 0.5), 2).spending()
    assert_allclose(table[["spending_median", "cut"]].T, [[90, 90, 40, 40], [0, 0, 0, 0]])
    table = mc.simulate(
        STILL, mc.Plan(6, 0, 1000), mc.FloorAndCeiling(0.1, 300, 300, 0.5), 2
    ).spending()
    assert list(table["cut"]) == [0, 0, 0, 1, 1, 0] and list(table["ever_cut"]) == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]


@pytest.mark.parametrize("method", ["bootstrap", "rolling"])
def test_a_backtests_paths_add_up_to_its_figures(method):
    single = replace(COUPLE, life=mc.Gompertz(84, 4), survivor=None)
    for plan in (single, COUPLE):
        outcome = mc.backtest(RETURNS, plan, mc.Guardrails(0.1, 0.6), 2000, method=method)
        paths, table = outcome.paths(), outcome.spending()
        assert_allclose((paths["spending"] * paths["alive"]).sum(axis=1).mean(), outcome.income)
        assert_allclose((table["spending_mean"] * table["alive"]).sum(), outcome.income)
    assert set(paths["state"][85].dropna()) == {"both", "first", "second"}
    gross = paths["spending"][85] + paths["tax"][85]
    assert_allclose(paths["tax"][85], 0.2 * (gross - 20) + 0.2 * (gross - 70).clip(0))


def test_results_pickle_without_their_code_and_a_changed_policy_is_noticed():
    class Local(mc.ConstantMix):
        amount = 10

        def withdrawal(self, year, wealth):
            return self.amount

    plan, policy = mc.Plan(3, 0, 100), Local(0.5)
    outcome = mc.simulate(LOGNORMAL, plan, policy, 1000)
    assert len(pickle.dumps(outcome)) < 17_000
    for result in (outcome, mc.forecast(LOGNORMAL, plan, policy)):
        assert_allclose(copy.deepcopy(result).spending()["spending_median"], 10)
        unpickled = pickle.loads(pickle.dumps(result))
        assert unpickled.mean == result.mean
        with pytest.raises(ValueError, match="unpickled"):
            unpickled.spending()
        with pytest.raises(ValueError, match=r"0\.5 for the median"):
            result.spending([5, 50])
    policy.amount = 20
    with pytest.raises(ValueError, match="has changed since"):
        outcome.paths()


def test_a_solution_is_scored_by_its_own_utility_beside_rivals_that_spend():
    table = mc.compare(LOGNORMAL, COUPLE, solved(), 2**15 + 1)
    assert abs(table.loc["policy", "value"] - solved().value) < table.loc["policy", "value_error"]
    assert all("guardrails" in label for label in table.index[1:])
    floor = mc.compare(LOGNORMAL, COUPLE, {"": mc.ConstantMix(0.6)}, 2000, objective=UTILITY)
    assert (
        table["value"].idxmax() == "policy" and table["value"].min() > 1.2 * floor["value"].item()
    )


@pytest.mark.parametrize("method", ["bootstrap", "rolling"])
def test_a_value_on_a_history_is_that_of_the_paths_and_nobody_borrows(method):
    plan, mix = mc.Plan(10, 0, 1000, withdrawal=130), mc.ConstantMix(0.6)
    utility = mc.SpendingUtility(2, floor=20)
    row = mc.compare(RETURNS, plan, {"": mix}, 2000, objective=utility, method=method).iloc[0]
    paths = mc.backtest(RETURNS, plan, mix, 2000, method=method).paths()
    paid = (paths["wealth"] + 130).iloc[:, :-1].clip(20, 130).to_numpy()
    assert_allclose(row["value"], 1 / np.mean(1 / paid))
    assert row["value"] < 125 and row["cvar"] == 0
    assert ("value_error" in row) == (method == "bootstrap")


def test_what_cannot_be_scored_is_refused():
    with pytest.raises(TypeError, match=r"objective=.*SpendingUtility"):
        mc.compare(LOGNORMAL, COUPLE, solved(), objective=mc.CVaRFloor(1))
    with pytest.raises(ValueError, match="needs a plan that spends"):
        mc.compare(LOGNORMAL, mc.Plan(3, 10), mc.ConstantMix(1), objective=mc.SpendingUtility(2))
    other = replace(solved(), objective=mc.SpendingUtility(5))
    with pytest.warns(mc.MeanCVaRWarning, match="Pass objective"):
        assert "value" not in mc.compare(LOGNORMAL, COUPLE, {"a": solved(), "b": other}, 500)


def test_labels_show_every_weight_of_three_assets():
    market = mc.Lognormal(
        {"bonds": 0.02, "stocks": 0.07, "gold": 0.03}, {"bonds": 0.05, "stocks": 0.2, "gold": 0.15}
    )
    mix = mc.ConstantMix({"stocks": 0.6, "bonds": 0.2, "gold": 0.2})
    table = mc.compare(market, mc.Plan(3, 10), mix, 500)
    assert list(table.index[1:]) == ["30/40/30", "20/60/20", "10/80/10", "glide 5/90/5 to 35/30/35"]
    assert_allclose(table.loc["20/60/20"], table.loc["policy"])


@pytest.mark.parametrize("state", [None, "second"])
def test_every_plot_draws_a_household(state):
    name = state or "both"
    for plot in (mc.plot_policy, mc.plot_withdrawals):
        ax = plot(solved(), Figure().subplots(), max_wealth=900, state=state)
        assert repr(name) in ax.get_title() and np.isfinite(ax.images[0].get_clim()).all()
    assert_allclose(
        ax.images[0].get_array()[200, 5], solved().policy.withdrawal(5, 601.5, state=name)
    )
    with pytest.raises(ValueError, match="'widow' is unknown"):
        mc.plot_policy(solved(), state="widow")


def test_the_overview_and_the_fan_draw_a_household():
    overview(solved()).draw_without_rendering()
    ax = mc.plot_spending(solved(), Figure().subplots())
    table = mc.forecast(LOGNORMAL, COUPLE, solved()).spending().query("alive >= 0.01 and age > 80")
    assert_allclose(ax.lines[0].get_ydata(), table["spending_median"])
    with pytest.raises(ValueError, match="Nothing is spent"):
        mc.plot_spending(mc.simulate(STILL, mc.Plan(3, 10), mc.ConstantMix(1), 2))


def test_a_validations_rivals_spend_by_a_named_rule():
    plan = mc.Plan(5, 0, 500, withdrawal=90, max_withdrawal=200)
    rough = mc.WealthGrid(tol=1e-2)
    table = mc.validate(RETURNS, plan, mc.SpendingUtility(2), rough, doubt=False, paths=1000)
    assert (table["60/40, guardrails 20.8% income"] > 1.03 * 5 * 90).all()
    assert (table["80/20, guardrails 20.8% cvar"] >= 0).all()


def test_a_value_that_rests_on_years_with_nothing_warns():
    plan, rule = mc.Plan(5, 0, 100, max_withdrawal=50), mc.FloorAndCeiling(0.1, 50, 50, 0.5)
    with pytest.warns(mc.MeanCVaRWarning, match="Give SpendingUtility a floor"):
        mc.compare(STILL, plan, {"rule": rule}, 500, objective=mc.SpendingUtility(4))
