"""A survivor, tax and expenses under the older objectives: equal plans, closed forms, paths."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import CASH, LOGNORMAL, assert_simulated
from numpy.testing import assert_allclose

import meancvar_nb as mc
from meancvar_nb import Flow

ROUGH, MIX, RUIN = mc.WealthGrid(tol=1e-3), mc.ConstantMix(0.6), mc.MinRuin()
HIM, HER = mc.Gompertz(85, 4), mc.Gompertz(86, 3)
TAX = {0: 0, 20: 0.2, 70: 0.45}
SINGLE = mc.Plan(8, age=84, initial_wealth=380, withdrawal=45, pension=Flow(12, growth=-0.05))
TAXED = replace(SINGLE, tax=TAX, expenses=Flow(15, end=87))
COUPLE = replace(SINGLE, initial_wealth=200, life=mc.Couple(HIM, HER, age_gap=1))
HOME = replace(
    COUPLE,
    initial_wealth=270,
    tax=TAX,
    expenses=Flow(15, end=87),
    contribution=Flow(10, end=86),
    survivor=mc.Survivor(spending=(0.7, 0.8), pension=(0.9, 0.3), contribution=(1, 0)),
).with_annuity(20, price=5)
FLEXIBLE = replace(HOME, withdrawal=35, max_withdrawal=70)
LATE = {"age": 93, "years": 2, "initial_wealth": 68}


@cache
def solved(plan, objective=RUIN, market=LOGNORMAL):
    return mc.solve(market, plan, objective, ROUGH)


@pytest.mark.parametrize(
    "objective", [mc.MeanCVaR(2), RUIN, mc.TimeConsistent(mc.MeanCVaR(2))], ids=type
)
def test_fixed_tax_and_expenses_are_a_larger_withdrawal(objective):
    gross = {84: 20 + 40 / 0.8, 87: 20 + 25 / 0.8}  # which leave 60 and 45
    short = {"age": 86, "years": 3, "initial_wealth": 150}
    taxed = solved(replace(TAXED, **short), objective)
    plain = solved(replace(SINGLE, withdrawal=gross, **short), objective)
    assert taxed.value == pytest.approx(plain.value, rel=1e-6)
    assert taxed.ruin_probability == pytest.approx(plain.ruin_probability, abs=1e-6)
    assert taxed.income == pytest.approx(3 * 45)


def test_so_they_are_with_trading_costs():
    taxed = mc.Plan(2, 0, 100, withdrawal=20, expenses=4, tax=0.2, trading_cost=0.01)
    plain = replace(taxed, withdrawal=30, expenses=0, tax=None)
    one, other = (
        mc.solve(LOGNORMAL, plan, mc.MeanCVaR(1), mc.Grid2D(half_width=5))
        for plan in (taxed, plain)
    )
    assert one.value == pytest.approx(other.value, rel=1e-9)
    assert one.income == pytest.approx(40)
    advice = one.advice(current=[0.5, 0.5])
    assert (advice.tax, advice.invested) == pytest.approx((6, 70))
    assert_allclose(advice.weights, other.advice(current=[0.5, 0.5]).weights)


@pytest.mark.parametrize(
    ("plan", "name"), [(HOME, "survivor"), (replace(TAXED, max_withdrawal=70), "tax")]
)
def test_trading_costs_refuse_the_rest_by_name(plan, name):
    with pytest.raises(ValueError, match=name) as refusal:
        mc.solve(LOGNORMAL, replace(plan, trading_cost=0.01), mc.IncomeCVaR(1))
    refusal.match("trading_cost")


def test_a_flat_tax_only_rescales_the_worth_of_flexible_income():
    taxed = solved(replace(SINGLE, withdrawal=30, max_withdrawal=60, tax=0.25), mc.IncomeCVaR(1.2))
    gross = solved(replace(SINGLE, withdrawal=40, max_withdrawal=80), mc.IncomeCVaR(1.2 / 0.75))
    assert taxed.value == pytest.approx(0.75 * gross.value, rel=1e-3)


def test_spending_stops_where_the_bracket_makes_it_worth_less_than_saving():
    sure = mc.Lognormal([0, 0], [0.2, 0])
    plan = mc.Plan(3, 0, 1000, max_withdrawal=200, tax=TAX, max_weights=[0, 1])
    solution = mc.solve(sure, plan, mc.IncomeCVaR(0.7), ROUGH)  # 0.8 > 0.7 > 0.55 kept
    assert solution.advice().withdrawal == pytest.approx(60)
    assert solution.value == pytest.approx(3 * 60 + 0.7 * (1000 - 3 * 70), abs=solution.error)


@pytest.mark.parametrize("objective", [mc.MeanCVaR(2), RUIN], ids=type)
def test_a_couple_whose_survivor_keeps_all_is_one_life(objective):
    one_life = solved(COUPLE, objective)
    assert one_life.plan.states == ()
    assert_allclose(1 - COUPLE.deaths()[0], COUPLE.life.survival(84, 1))
    states = solved(replace(COUPLE, survivor=mc.Survivor()), objective)
    assert states.value >= one_life.value - one_life.error  # it also knows who is alive
    following = mc.forecast(LOGNORMAL, states.plan, one_life)
    assert following.mean == pytest.approx(one_life.mean, rel=5e-3)
    assert following.ruin_probability == pytest.approx(one_life.ruin_probability, abs=1e-3)


def test_a_survivor_is_advised_as_one_who_was_always_alone():
    alone = replace(
        HOME,
        age=83,
        life=HER,
        survivor=None,
        contribution=0,
        withdrawal=0.8 * 45,
        pension=Flow(0.3 * 12, growth=-0.05),
        expenses=Flow(15, end=86),
    )
    widow = solved(HOME).advice(age=86, wealth=150, state="second")
    single = solved(alone).advice(age=85, wealth=150)
    assert widow.paid_in == pytest.approx(0.3 * 12 * 0.95**2 + 4)
    assert (widow.withdrawal, widow.expenses, widow.tax) == pytest.approx((36, 15, 31 / 4))
    assert widow.invested == pytest.approx(single.invested)
    assert_allclose(widow.weights, single.weights, atol=0.04)
    ruin = single.outlook.ruin_probability
    assert widow.outlook.ruin_probability == pytest.approx(ruin, abs=1e-3) and ruin > 0.02


def test_expected_spending_follows_who_is_alive():
    him, her = HIM.survival(84, np.arange(8)), HER.survival(83, np.arange(8))
    shares = him * her + 0.7 * him * (1 - her) + 0.8 * her * (1 - him)
    assert solved(HOME).income == pytest.approx(45 * shares.sum())


@pytest.mark.parametrize(
    ("market", "plan", "objective"),
    [
        (LOGNORMAL, HOME, RUIN),
        (LOGNORMAL, replace(HOME, fee=[0.02, 0.005], borrowing_spread=0.03), mc.MeanCVaR(1)),
        (LOGNORMAL, FLEXIBLE, mc.IncomeCVaR(1)),
        (LOGNORMAL, replace(HOME, **LATE), mc.TimeConsistent(mc.MeanCVaR(1))),
        (LOGNORMAL, replace(FLEXIBLE, **LATE), mc.TimeConsistent(mc.IncomeCVaR(1))),
        (LOGNORMAL, replace(HOME, steps_per_year=12, **LATE), RUIN),
        (CASH, HOME, mc.MeanCVaR(1)),
        (CASH, FLEXIBLE, mc.IncomeCVaR(1)),
        (mc.world_market(), HOME, RUIN),
    ],
    ids=["ruin", "fee", "brackets", "consistent", "both", "monthly", "cash", "cash too", "world"],
)
def test_simulation_confirms_it(market, plan, objective):
    solution = solved(plan, objective, market)
    assert_simulated(solution, market, plan, solution, paths=40_000)


def test_the_table_of_the_policy_is_the_advice_in_each_state():
    solution = solved(FLEXIBLE, mc.IncomeCVaR(1))
    table = solution.policy_table(wealth=[90, 400]).query("age == 86")
    assert list(table["state"]) == ["both", "both", "first", "first", "second", "second"]
    for row in table.itertuples():
        paid_in = solution.advice(age=86, wealth=0, state=row.state).paid_in
        advice = solution.advice(age=86, wealth=row.wealth - paid_in, state=row.state)
        assert row.withdrawal == pytest.approx(advice.withdrawal)
        assert row.tax_and_expenses == pytest.approx(advice.tax + advice.expenses)
        assert row.weight_0 == pytest.approx(advice.weights[0])


def test_a_saved_household_is_whole(tmp_path):
    plan = replace(HOME, pension=HOME.pension + Flow(1, 88))
    solved(plan).save(tmp_path / "home.mcv")
    loaded, today = mc.load(tmp_path / "home.mcv"), {"age": 87, "wealth": 120, "state": "first"}
    assert loaded.plan == plan
    assert repr(loaded.advice(**today)) == repr(solved(plan).advice(**today))


def test_safe_spending_leaves_expenses_alone_and_is_after_tax():
    bonds = mc.ConstantMix([0, 1])
    steady = pd.DataFrame([[0.07, 0.0]] * 20, pd.period_range("1960", periods=20, freq="Y"))
    plan = mc.Plan(10, 0, 1000, withdrawal=1000, expenses=Flow(30, end=4), tax=0.2)
    found = mc.safe_spending(steady, plan, 0.1, bonds, method="rolling")
    assert found.withdrawal == pytest.approx((800 - 4 * 30) / 10, rel=1e-5)
    assert found.expenses == plan.expenses


@pytest.mark.parametrize("scale", [mc.safe_spending, mc.needed_saving])
def test_a_scaled_household_has_the_chance_that_was_asked(scale):
    found = scale(LOGNORMAL, HOME, 0.05, MIX)
    low, high = mc.simulate(LOGNORMAL, found, MIX, paths=40_000).ruin_interval(0.999)
    assert low < 0.05 < high and (found.expenses, found.annuity) == (HOME.expenses, HOME.annuity)


@pytest.mark.parametrize("ceiling", [60, np.inf])
def test_safe_spending_with_a_ceiling_is_quiet_and_sets_the_floor(ceiling):
    plan = mc.Plan(3, 0, 100, withdrawal=30)
    found = mc.safe_spending(LOGNORMAL, replace(plan, max_withdrawal=ceiling))
    assert found.withdrawal == pytest.approx(mc.safe_spending(LOGNORMAL, plan).withdrawal, rel=2e-3)
    assert found.max_withdrawal == pytest.approx(ceiling * found.withdrawal / 30)


def test_a_plan_with_only_expenses_can_run_out():
    bills = mc.Plan(6, {0: 40, 3: 0}, expenses={3: 42})
    spending = replace(bills, expenses=0, withdrawal={3: 42})
    solution = solved(bills)
    assert solution.income == 0 and "chance of ruin" in repr(solution)
    assert "run out" in repr(solution.advice())
    one, other = (mc.needed_saving(LOGNORMAL, plan, policy=MIX) for plan in (bills, spending))
    assert_allclose(one.cash_flows().paid, other.cash_flows().paid, rtol=1e-6)
    with pytest.raises(ValueError, match="withdrawal=0"):
        mc.safe_spending(LOGNORMAL, bills)
    with pytest.raises(ValueError, match="covers any expenses"):
        mc.safe_spending(LOGNORMAL, replace(bills, withdrawal={3: 5}, expenses={3: 60}), policy=MIX)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(SINGLE, tax={50: 0.4, 20: 0.2}), "out of order"),
        (lambda: replace(SINGLE, tax={20: 20}), r"tax\[20\]=20 .* fraction"),
        (lambda: replace(SINGLE, tax=20), "fraction"),
        (lambda: replace(SINGLE, tax=[0.1, 0.2]), "tax.* not a number"),
        (lambda: replace(SINGLE, expenses=-5), "expenses=-5"),
        (lambda: replace(SINGLE, survivor=mc.Survivor(0.7)), "life=Couple"),
        (lambda: replace(COUPLE, life=HER, survivor=mc.Survivor(0.7)), "life=Couple"),
        (lambda: replace(COUPLE, survivor=0.7), r"Survivor\(spending"),
        (lambda: mc.Survivor(pension=60), "0.7 for 70%"),
        (lambda: mc.Survivor(pension=(1, 1, 1)), "a pair"),
        (lambda: solved(HOME).advice(age=86, wealth=100), "Pass state="),
        (lambda: solved(HOME).advice(age=86, wealth=100, state="her"), "'her' is unknown"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_advice_names_the_survivor_and_pays_out_no_more_than_there_is():
    plan = replace(HOME, survivor=mc.Survivor(0.8, 0.5), pension=4, annuity=3, tax=0.2)
    plan = replace(plan, contribution=0)
    solution = mc.solve(LOGNORMAL, plan, mc.SpendingUtility(3), mc.WealthGrid(step=0.05))
    advice = solution.advice(age=85, wealth=5, state="second")
    assert_allclose([advice.withdrawal, advice.expenses, advice.tax], [0, 8, 2])  # of 5 + 2 + 3
    said = repr(advice)
    assert "only the second is alive (aged 84)" in said and "hold" not in said.split("\n")[1]
    assert re.search(r"pension of 2[.0]*, receive 3[.0]* from your annuity", said)
    assert re.search(r"43[.0]* short of the 51[.0]* that you need", said)  # 0.8 * 45 + 15
    assert solution.advice().expenses == 15
