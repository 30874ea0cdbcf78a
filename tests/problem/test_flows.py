"""Flows and annuities, against sums done by hand and published prices."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import LIFE
from numpy.testing import assert_allclose

import meancvar_nb as mc
from meancvar_nb import Flow

RETIREE = mc.Plan(40, age=65, initial_wealth=1000, withdrawal=50, life=LIFE)


def paid(flow, years=6, **more):
    return mc.Plan(years, initial_wealth=100, pension=flow, **{"age": 60} | more).pensions()[:-1]


@pytest.mark.parametrize(
    ("flow", "expected"),
    [
        (Flow(10), [10] * 6),
        (Flow(10, 62, 64), [0, 0, 10, 10, 0, 0]),
        (Flow(10, 61.5, 63.25), [0, 5, 10, 2.5, 0, 0]),
        (Flow(10, 63, growth=0.5), [0, 0, 0, 10, 15, 22.5]),
        (Flow(16, 58, 62, growth=-0.5), [4, 2, 0, 0, 0, 0]),
        (Flow(16, 62.5, growth=-0.5), [0, 0, 8, 12, 6, 3]),
        (Flow(16, end=63, growth=0.5), [16, 24, 36, 0, 0, 0]),
        (Flow(10, end=55), [0] * 6),
        (Flow(10, end=62) + Flow(5, 61) + Flow(99, 80), [10, 15, 5, 5, 5, 5]),
        (3 + Flow(10, 64), [3, 3, 3, 3, 13, 13]),
        (np.float64(3) + Flow(10, 64), [3, 3, 3, 3, 13, 13]),
        ({61: 2, 63: 0, 65: 7} + Flow(10, 64), [0, 2, 2, 0, 10, 17]),
        (sum(Flow(1, age) for age in range(60, 66)), [1, 2, 3, 4, 5, 6]),
    ],
    ids=repr,
)
def test_a_flow_pays_the_same_in_each_year_at_any_step(flow, expected):
    assert_allclose(paid(flow), expected)
    assert_allclose(paid(flow, steps_per_year=12).reshape(6, 12).sum(axis=1), expected)


def test_dates_are_years_in_a_plan_with_no_age():
    assert_allclose(paid(Flow(8, 1, 3) + Flow(4, growth=0.5), 3, age=None), [4, 14, 17])


def test_a_plan_taken_up_at_another_age_keeps_its_flows():
    plan = mc.Plan(9, age=60, pension=Flow(10, growth=0.1) + Flow(5, 62, growth=-0.1))
    later = replace(plan, age=63, years=6)
    assert_allclose(later.pensions(), plan.pensions()[3:])
    assert_allclose(replace(later, age=59, years=10).pensions(), [10 / 1.1, *plan.pensions()])
    assert replace(plan) == plan and hash(replace(plan)) == hash(plan)


def test_a_plans_own_cash_flow_takes_another_flow():
    plan = mc.Plan(3, age=60, pension={61: 5})
    assert_allclose(paid(plan.pension + Flow(1), years=3), [1, 6, 6])


def test_scaling_leaves_dates_growth_and_expenses():
    flows = {"contribution": Flow(9, end=62), "withdrawal": Flow(4, 62) + Flow(2, growth=0.1)}
    plan = mc.Plan(6, age=60, max_withdrawal=Flow(20), expenses=Flow(3, end=63), **flows)
    scaled = plan.scaled(contribution=2, withdrawal=0.5)
    assert_allclose(scaled.cash_flows(), np.array(plan.cash_flows()) * [[2], [0.5], [0.5]])
    assert scaled.expenses == plan.expenses


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Flow(-1), "amount=-1"),
        (lambda: Flow("10"), "not a number"),
        (lambda: Flow(10, 65, 20), "end=20 must come after start=65"),
        (lambda: Flow(10, 2031), "start=2031"),
        (lambda: Flow(10, growth=2), "0.02 for 2%"),
        (lambda: Flow(10) + list(range(6)), "does not say when"),
        (lambda: np.ones(6) + Flow(10), "does not say when"),
        (lambda: pd.Series([1, 2]) + Flow(10), "does not say when"),
        (lambda: Flow(10) + {2031: 5}, "key 2031"),
        (lambda: paid(Flow(10, 67), age=None), "pass age="),
        (lambda: paid(Flow(10, 67)), "never paid"),
        (lambda: paid(Flow(np.inf)), "Only max_withdrawal"),
        (lambda: RETIREE.with_annuity(1001, 20), "premium=1,001 .* initial_wealth=1,000"),
        (lambda: RETIREE.with_annuity(-1, 20), "premium=-1"),
        (lambda: RETIREE.with_annuity(100, 0.05), "price of 1 a year"),
        (lambda: RETIREE.with_annuity(100, 20, start=10), "start=10 .* age of the first"),
        (lambda: LIFE.annuity_price(65, 2.3), "0.023 for 2.3%"),
        (lambda: mc.LifeTable([0.01] * 5, 65).annuity_price(65, 0.02), "stops too early"),
    ],
)
def test_a_slip_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_years_in_a_plan_of_ages_warn():
    with pytest.warns(mc.MeanCVaRWarning, match="its keys are ages"):
        paid(Flow(10, 62) + Flow(10, end=5))


@pytest.mark.parametrize("held", [0, 7, [7] * 40, {65: 7}, Flow(7)], ids=type)
def test_an_annuity_adds_to_those_already_held(held):
    plan = replace(RETIREE, annuity=held)
    bought = plan.with_annuity(400, 20).with_annuity(600, 6, start=80)
    assert bought.initial_wealth == 0 and replace(bought) == bought
    assert_allclose((bought.pensions() - plan.pensions())[:-1], [20] * 15 + [120] * 25)
    assert plan.with_annuity(0, 20) == plan


def test_annuity_prices_have_their_closed_forms():
    level, kept = mc.LifeTable([0.1], first_age=80, q_beyond=0.1), 0.9 / 1.03
    assert level.annuity_price(80, 0.03) == pytest.approx(1 / (1 - kept))
    assert level.annuity_price(80, 0.03, start=85) == pytest.approx(kept**5 / (1 - kept))
    either = 2 / (1 - kept) - 1 / (1 - 0.9 * kept)
    assert mc.Couple(level, level).annuity_price(80, 0.03) == pytest.approx(either)
    assert LIFE.annuity_price(65, 0) == pytest.approx(LIFE.expectancy(65) + 0.5, abs=2e-3)


# The US Social Security Administration's period table for men in 2017, from age 65 to 119.
SSA_MEN = """
0.016013 0.017138 0.018362 0.019693 0.021174 0.022889 0.024869 0.027095 0.029587 0.032394 0.035668
0.039396 0.043453 0.047826 0.052649 0.058206 0.064581 0.071657 0.079465 0.088141 0.097854 0.108747
0.120919 0.134425 0.149273 0.165452 0.182935 0.201679 0.221637 0.242747 0.263672 0.284014 0.303355
0.321268 0.337332 0.354198 0.371908 0.390503 0.410029 0.430530 0.452057 0.474659 0.498392 0.523312
0.549478 0.576951 0.605799 0.636089 0.667893 0.701288 0.736353 0.773170 0.811829 0.852420 0.895041
"""


def test_the_price_that_the_ssa_prints_is_matched():
    table = mc.LifeTable([float(q) for q in SSA_MEN.split()], first_age=65)
    assert round(table.annuity_price(65, 0.023), 4) == 14.6344


def test_a_ceiling_may_be_an_infinite_flow():
    plan = mc.Plan(3, 0, 100, age=60, max_withdrawal=Flow(np.inf, 61) + Flow(5, end=62))
    assert_allclose(plan.scaled(withdrawal=2).cash_flows().most, [10, np.inf, np.inf, 0])


def test_a_quoted_income_is_not_taken_quietly_for_a_price():
    with pytest.warns(mc.MeanCVaRWarning, match="divide the premium by the yearly income"):
        RETIREE.with_annuity(400, 5_500)


def test_a_number_multiplies_a_flow():
    assert 12 * Flow(5, 62, growth=0.1) == Flow(5, 62, growth=0.1) * np.int64(12)
    assert_allclose(paid(np.float64(12) * (Flow(5, 62) + 1)), [12, 12, 72, 72, 72, 72])
    for factor in (-1, Flow(2), "2"):
        with pytest.raises((TypeError, ValueError), match="factor"):
            Flow(5) * factor
