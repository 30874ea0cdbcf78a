"""Withdrawals, debt, pensions, fees and a lifetime on the 2D grid, with and without costs."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc
from meancvar_nb.problem.accounts import Accounts
from meancvar_nb.solver.holdings.holdings import stages_for, survey_for

MARKET = mc.Lognormal([0.07, 0.02], [0.18, 0.08], 0.1)
FIXED = mc.Plan(years=4, initial_wealth=200, withdrawal=52, borrowing_spread=0.05)
FLEXIBLE = mc.Plan(years=3, initial_wealth=200, withdrawal=[40] * 4, max_withdrawal=[70] * 4)
# Many run out in year 1 or 2, the pension lifts them out of debt, and some run out again.
BRIDGE = mc.Plan(
    years=5, initial_wealth=150, withdrawal=[75, 75, 5, 10, 55], pension={3: 35}, fee=[0.02, 0.005]
)
MORTAL = replace(FIXED, age=90, life=mc.LifeTable([0.1, 0.3, 0.2, 1], first_age=90))
CASES = {
    "fixed": (FIXED, mc.MeanCVaR(1)),
    "flexible": (FLEXIBLE, mc.IncomeCVaR(1)),
    "bridge": (BRIDGE, mc.MeanCVaR(1)),
    "mortal": (MORTAL, mc.MeanCVaR(1)),
    "least ruin": (replace(MORTAL, withdrawal=53), mc.MinRuin()),
}


def earned(objective, outcome):
    if isinstance(objective, mc.MinRuin):
        return 1 - outcome.ruin_probability
    gain = outcome.income if objective.income_weight else outcome.mean
    return gain + objective.gamma * outcome.cvar(objective.alpha)


@pytest.mark.parametrize("case", CASES)
def test_without_costs_the_two_engines_agree(case):
    plan, objective = CASES[case]
    # The chance of ruin hardly depends on the first weight, so the mean needs a finer grid.
    on_holdings = mc.Grid2D(level=1 if case == "least ruin" else 0)
    exact, found = (mc.solve(MARKET, plan, objective, method) for method in (None, on_holdings))
    unit = 1 if case == "least ruin" else plan.initial_wealth
    assert abs(found.value - exact.value) < min(found.error + exact.error, 1.5e-3 * unit)
    assert_allclose(found.ruin_probability, exact.ruin_probability, atol=5e-3)
    assert_allclose([found.income, found.mean], [exact.income, exact.mean], atol=1)
    assert_allclose(found.quantiles(), exact.quantiles(), atol=2.5)


@pytest.mark.parametrize("case", CASES)
def test_with_costs_simulation_confirms_the_value(case):
    free, objective = CASES[case]
    plan = replace(free, trading_cost=0.01)
    found = mc.solve(MARKET, plan, objective)
    aware, unaware = (
        mc.simulate(MARKET, plan, policy, paths=400_000, seed=1)
        for policy in (found.policy, mc.solve(MARKET, free, objective).policy)
    )
    unit = 1 if case == "least ruin" else plan.initial_wealth
    assert_allclose(earned(objective, aware), found.value, atol=2e-3 * unit)
    assert_allclose(aware.ruin_probability, found.ruin_probability, atol=3e-3)
    assert_allclose([aware.income, aware.mean], [found.income, found.mean], atol=0.3)
    assert earned(objective, aware) > earned(objective, unaware)


def test_all_in_stock_pays_once_to_buy_and_once_to_sell():
    plan = mc.Plan(2, initial_wealth=100, withdrawal=[0, 20], min_weights=(1, 0), trading_cost=0.1)
    found = mc.solve(MARKET, plan, mc.MeanCVaR(gamma=0))
    assert_allclose(found.value, (100 / 1.1 * np.exp(0.07) - 20 / 0.9) * np.exp(0.07), rtol=1e-4)


def test_a_debt_from_the_first_day_grows_with_the_bond_and_pays_no_fee():
    plan = replace(FIXED, years=2, withdrawal=[300, 0], fee=0.02, trading_cost=0.01)
    found = mc.solve(MARKET, plan, mc.MeanCVaR(gamma=0))
    assert_allclose([found.value, found.mean], -100 * np.exp(2 * (0.02 + 0.05)), rtol=1e-8)
    assert found.ruin_probability == 1


def test_the_safe_asset_may_come_first(tmp_path):
    plan = replace(FLEXIBLE, years=2, withdrawal=40, max_withdrawal=130, trading_cost=0.01)
    plan, goal = replace(plan, fee={"stock": 0.01, "bond": 0}), mc.IncomeCVaR(1)
    forward = mc.Lognormal({"stock": 0.07, "bond": 0.02}, [0.18, 0.08], 0.1)
    backward = mc.Lognormal({"bond": 0.02, "stock": 0.07}, [0.08, 0.18], 0.1)
    one, other = (mc.solve(market, plan, goal) for market in (forward, backward))
    assert_allclose(other.value, one.value, rtol=1e-8)
    other.save(tmp_path / "retiree.mcv")
    loaded, wealth = mc.load(tmp_path / "retiree.mcv").policy, np.linspace(-20, 250, 28)
    assert_allclose(loaded.withdrawal(1, wealth), one.policy.withdrawal(1, wealth), atol=1e-6)
    for current in ({"stock": 1.2, "bond": -0.2}, {"stock": 0, "bond": 1}):
        weights = one.policy.weights(1, wealth, current)
        assert_allclose(loaded.weights(1, wealth, current), weights[:, ::-1], atol=1e-6)


@pytest.mark.parametrize("cost", [0, 0.02])
def test_each_move_is_the_transpose_of_its_stage(cost):
    plan = replace(MORTAL, max_withdrawal=70, pension=10, trading_cost=cost)
    goal, rng = mc.MinRuin().for_plan(plan), np.random.default_rng(0)
    scheme = next(mc.Grid2D(half_width=4).schemes(mc.fit_kernel(MARKET), plan, goal))
    nodes = scheme.nodes
    survey = survey_for(scheme, goal, 0)
    line, accounts = survey.line, Accounts(drop_ruined=True)
    mass = np.zeros((1, nodes.size))
    held, cash = nodes.split(mass)
    held[nodes.grid.interior()] = rng.random(held[nodes.grid.interior()].shape)
    cash[:] = rng.random(len(cash))
    stages = stages_for(scheme, goal, survey, np.zeros((1, len(line))))
    for stage in {type(stage): stage for stage in stages}.values():
        values = rng.random((1, len(line) if stage is stages[-1] else nodes.size))
        before, move = stage.backward(values.copy())
        assert_allclose(
            np.vdot(mass, before), np.vdot(move.forward(mass, accounts), values), rtol=1e-10
        )


@pytest.mark.parametrize("market", [mc.Scenarios([MARKET, MARKET]), mc.with_doubt(MARKET, 50)])
def test_a_chain_is_refused_by_name(market):
    with pytest.raises(ValueError, match=r"trading_cost.*Scenarios or Regimes"):
        mc.solve(market, replace(FIXED, trading_cost=0.01), mc.MeanCVaR(1))
