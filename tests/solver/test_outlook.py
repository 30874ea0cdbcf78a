"""The outlook of `advice` where the answer is known by hand, and what it leaves unsaid."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cases import CASH, LIFE, LOGNORMAL
from scipy.stats import norm

import meancvar_nb as mc
from meancvar_nb.ui.reports import solution_report

pytestmark = pytest.mark.filterwarnings("ignore:.*lives are still going on")
RETIREE = mc.Plan(8, initial_wealth=100, withdrawal=13, borrowing_spread=0.01, fee=0.005)


@cache
def solved(market, plan, objective):
    return mc.solve(market, plan, objective, mc.WealthGrid(tol=1e-2))


def debts(wealth, years):
    """What is owed at the end of each year, by one who goes on spending."""
    return [wealth := (wealth - 13) * np.exp(0.02 + 0.01) for _ in range(years)]


@pytest.mark.parametrize("objective", [mc.MeanCVaR(3), mc.MinRuin()])
@pytest.mark.parametrize("wealth", [-40, -5, 7])
def test_a_debt_in_a_riskless_bond_has_one_end(objective, wealth):
    outlook = solved(CASH, RETIREE, objective).advice(3, wealth).outlook
    figures = [outlook.mean, outlook.cvar(), outlook.median]
    assert figures == pytest.approx([debts(wealth, 5)[-1]] * 3, rel=1e-9)


def test_with_a_life_it_has_one_end_for_each_year_of_death():
    plan = replace(RETIREE, age=85, life=LIFE)
    outlook, lives = solved(CASH, plan, mc.MinRuin()).advice(3, -5).outlook, 1 - plan.deaths()[3:]
    assert lives[:4].prod() > 0.5
    assert [outlook.cvar(), outlook.median] == pytest.approx([debts(-5, 5)[-1]] * 2, rel=1e-9)


@pytest.mark.parametrize("wealth", [-5, -20, -41])
def test_a_debt_in_a_calm_bond_is_not_read_from_two_grids_that_share_a_node(wealth):
    calm = mc.Lognormal([0.07, 0.02], [0.18, 0.002])
    outlook = solved(calm, replace(RETIREE, years=2), mc.MinRuin()).advice(1, wealth).outlook
    exact = debts(wealth, 1)[0] * norm.cdf(norm.ppf(0.05) + 0.002) / 0.05
    assert outlook.cvar() == pytest.approx(exact, rel=5e-4)


def test_the_mean_is_not_advice_where_it_is_only_a_tie_break():
    surest, other = (solved(LOGNORMAL, RETIREE, goal) for goal in (mc.MinRuin(), mc.MeanCVaR(3)))
    assert "mean" in repr(other.advice()) and "tie-break" not in repr(other)
    assert "mean" not in repr(surest.advice())
    assert "only a tie-break" in solution_report(surest).text


def test_a_saver_who_cannot_run_out_hears_that_the_mix_is_a_tie_break():
    surest = solved(LOGNORMAL, RETIREE, mc.MinRuin())
    assert "Other mixes" in repr(surest.advice(3, 1000))
    assert "Other mixes" not in repr(surest.advice(3, 65))
