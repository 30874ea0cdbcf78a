"""Lifetimes, pensions, fees, least ruin and advice."""

from dataclasses import replace

import numpy as np
import pytest
from cases import CASH, LIFE, LOGNORMAL, US, assert_simulated

import meancvar_nb as mc

WHOLE_LIFE = mc.Plan(
    years=55,
    age=45,
    initial_wealth=100_000,
    fee=0.005,
    contribution={45: 12_000, 65: 0},
    withdrawal={65: 45_000},
    pension={67: 20_000},
    life=LIFE,
)


def assert_confirmed(solution):
    assert_simulated(solution, solution.market, solution.plan, solution.policy)


# The figures in the next two tests are from direct Fourier inversion, good to about 5e-4.
def test_a_retirees_estate():
    plan = mc.Plan(35, age=65, initial_wealth=1e6, withdrawal=40_000, life=LIFE)
    solution = mc.solve(US, plan, mc.MeanCVaR(5))
    assert solution.value == pytest.approx(2_705_900, rel=1.5e-3)
    assert solution.value == pytest.approx(solution.mean + 5 * solution.cvar, rel=1e-5)
    assert solution.quantiles().index.name == "age"
    assert_confirmed(solution)


@pytest.mark.parametrize(
    ("plan", "ruin"), [(mc.Plan(30, 0, 1e6, withdrawal=45_000), 0.0903), (WHOLE_LIFE, 0.0771)]
)
def test_least_ruin(plan, ruin):
    solution = mc.solve(US, plan, mc.MinRuin())
    assert solution.ruin_probability == pytest.approx(ruin, abs=2e-3)
    assert solution.value == pytest.approx(1 - solution.ruin_probability, abs=2e-5)
    assert_confirmed(solution)


def test_youngs_closed_form_bounds_least_ruin_from_below():
    # Young (2004): continuous trading and any leverage, so nothing here can do better.
    life = mc.LifeTable([1 - np.exp(-0.04)] * 120 + [1])
    plan = mc.Plan(120, 0, 25, 2, max_weights=[3, 1], withdrawal=1, age=0, life=life)
    market = mc.Lognormal([0.06, 0.02], [0.2, 0])
    solution = mc.solve(market, plan, mc.MinRuin(), mc.WealthGrid(step=1 / 64))
    assert 0.0938 < solution.ruin_probability < 0.0938 + 0.015
    assert solution.advice().weights[0] == pytest.approx(0.41, abs=0.04)


@pytest.mark.parametrize("objective", [mc.MinRuin(), mc.MeanCVaR(1000)])
@pytest.mark.parametrize("surplus", [0, 1e-4])
def test_a_plan_funded_exactly_by_a_riskless_bond_is_never_ruined(objective, surplus):
    cost = 10 * np.exp(-0.02 * np.arange(10)).sum()
    plan = mc.Plan(10, 0, cost * (1 + surplus), withdrawal=10)
    for limits in (1, [0, 1]):
        solution = mc.solve(CASH, replace(plan, max_weights=limits), objective)
        assert solution.ruin_probability == pytest.approx(0, abs=1e-6)
    assert mc.forecast(CASH, plan, mc.ConstantMix(0)).ruin_probability == 0
    short = replace(plan, initial_wealth=0.9999 * cost)
    assert mc.forecast(CASH, short, mc.ConstantMix(0)).ruin_probability == 1


@pytest.mark.parametrize(
    "plan",
    [mc.Plan(5, 0, 100, withdrawal=10, pension=10), mc.Plan(3, 0, 100, withdrawal=[0, 0, 1e6])],
    ids=["impossible", "certain"],
)
def test_where_ruin_is_out_of_reach_the_mean_decides(plan):
    solution = mc.solve(LOGNORMAL, plan, mc.MinRuin())
    assert solution.ruin_probability in (0, 1)
    assert solution.policy.weights(1, 100).tolist() == [1, 0]


def test_an_estate_has_its_exact_mean_at_any_step():
    plan = mc.Plan(30, 0, 100, 4, min_weights=[1, 0], age=75, life=LIFE, fee=0.01)
    years = np.arange(121) / 4
    alive, wealth = LIFE.survival(75, years), 100 * (0.99 * np.exp(0.07)) ** years
    exact = -np.diff(alive) @ wealth[1:] + alive[-1] * wealth[-1]
    assert mc.solve(LOGNORMAL, plan, mc.MeanCVaR(1)).mean == pytest.approx(exact, rel=1e-8)


def test_a_frontier_with_a_life_is_its_solves():
    plan = mc.Plan(20, 0, 100, withdrawal=8, age=85, life=LIFE)
    for point in mc.frontier(LOGNORMAL, plan, [0.5, 3]):
        alone = mc.solve(LOGNORMAL, plan, mc.MeanCVaR(point.gamma))
        assert point.value == pytest.approx(alone.value, abs=point.error + alone.error)


def test_advice_is_the_policy_in_the_order_of_events():
    market = mc.Lognormal({"Bonds": 0.02, "Stocks": 0.07}, [0.06, 0.18])
    plan = mc.Plan(10, 0, 300, withdrawal=25, max_withdrawal=60, pension={62: 5}, age=60)
    solution = mc.solve(market, plan, mc.IncomeCVaR(1))
    advice = solution.advice(age=64, wealth=250)
    assert advice.withdrawal == solution.policy.withdrawal(4, 255)
    stock = solution.policy.weights(4, 255 - advice.withdrawal)[1]
    assert advice.weights["Stocks"] == stock
    assert f"{stock:.0%} in Stocks" in str(advice) and "At age 64" in str(advice)
    assert advice.outlook.mean == mc.forecast(market, plan, solution.policy, 4, 250).mean
    assert "a debt of" in str(solution.advice(year=1, wealth=10))
    for options, message in [({"year": 4}, "Pass wealth"), ({"year": 10, "wealth": 1}, "ends")]:
        with pytest.raises(ValueError, match=message):
            solution.advice(**options)

    table = solution.policy_table([60, 150, 255]).query("year == 4")
    for _, row in table.iterrows():
        same = solution.advice(year=4, wealth=row["wealth"] - 5)
        assert [row["withdrawal"], row["weight_Stocks"], row["weight_1"]] == pytest.approx(
            [same.withdrawal, same.weights["Stocks"], same.weights["Stocks"]]
        )


def test_debt_stays_in_the_bond_when_it_is_listed_first():
    plan = mc.Plan(20, 0, 100, withdrawal=7)
    mu, sigma = {"Stocks": 0.07, "Bonds": 0.02}, {"Stocks": 0.18, "Bonds": 0.06}
    usual = mc.solve(mc.Lognormal(mu, sigma), plan, mc.MeanCVaR(1))
    swapped = mc.solve(mc.Lognormal(dict(reversed(mu.items())), sigma), plan, mc.MeanCVaR(1))
    assert [swapped.value, swapped.cvar] == pytest.approx([usual.value, usual.cvar], rel=1e-6)
    assert swapped.policy.weights(3, -5).tolist() == [1, 0]
