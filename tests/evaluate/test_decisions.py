"""A table of plans holds what `solve` gives, and says when its values cannot be compared."""

from dataclasses import replace

import numpy as np
import pytest
from cases import LOGNORMAL, regimes

import meancvar_nb as mc

PLAN = mc.Plan(4, 0, 100, withdrawal=22, max_withdrawal=40, steps_per_year=2)
FIXED, ROUGH = replace(PLAN, max_withdrawal=None), mc.WealthGrid(tol=1e-3)


@pytest.mark.parametrize("market", [LOGNORMAL, regimes(period=0.5, observed=True)], ids=type)
def test_each_row_is_a_solve(market):
    plans, objective = {"Keep": PLAN, "Buy": PLAN.with_annuity(38, 4)}, mc.SpendingUtility(3)
    table = mc.compare_plans(market, plans, objective, ROUGH)
    assert list(table.index) == ["Keep", "Buy"]
    for label, plan in plans.items():
        solution, row = mc.solve(market, plan, objective, ROUGH), table.loc[label]
        assert (row.value, row.ruin_probability) == (solution.value, solution.ruin_probability)
        seen = [None] if market is LOGNORMAL else [0, 1]
        today = [2 * solution.advice(regime=k).withdrawal for k in seen]
        assert row.spending == pytest.approx(np.dot(getattr(market, "start", [1]), today))


@pytest.mark.parametrize(
    ("plan", "change", "objective", "message"),
    [
        (PLAN, {"years": 3}, mc.SpendingUtility(3), "differ in years"),
        (PLAN, {"expenses": 4}, mc.SpendingUtility(3), "default floor"),
        (FIXED, {"withdrawal": 20}, mc.MeanCVaR(1), "withdrawal, on which MeanCVaR"),
    ],
)
def test_values_on_another_footing_warn(plan, change, objective, message):
    with pytest.warns(mc.MeanCVaRWarning, match=f"{message}.*not comparable"):
        mc.compare_plans(LOGNORMAL, {1: plan, 2: replace(plan, **change)}, objective, ROUGH)


def test_chances_of_ruin_compare_at_any_spending():
    plans = {amount: replace(FIXED, withdrawal=amount) for amount in (24, 27)}
    table = mc.compare_plans(LOGNORMAL, plans, mc.MinRuin(), ROUGH)
    assert list(table["spending"]) == [24, 27] and table["ruin_probability"].idxmax() == 27


@pytest.mark.parametrize(
    ("plans", "message"),
    [([FIXED], "plans="), ({}, "empty"), ({"A": FIXED, "B": mc.Plan(3, 10)}, r"plans\['B'\]")],
)
def test_a_bad_plan_is_named(plans, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mc.compare_plans(LOGNORMAL, plans, mc.MinRuin())


def test_a_plan_that_spends_later_shows_what_it_starts_with():
    plan, objective = mc.Plan(4, {0: 10, 2: 0}, 100, max_withdrawal={2: 99}), mc.SpendingUtility(3)
    table = mc.compare_plans(LOGNORMAL, {"Later": plan}, objective, ROUGH)
    paths = mc.simulate(LOGNORMAL, plan, mc.solve(LOGNORMAL, plan, objective, ROUGH), 5000).paths()
    assert table["spending"]["Later"] == pytest.approx(paths["spending"][2].median(), rel=0.02)
