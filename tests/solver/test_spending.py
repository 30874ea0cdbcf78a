"""Withdrawals, debt and ruin."""

import numpy as np
import pytest
from cases import LOGNORMAL, US, confirmed

import meancvar_nb as mc


def assert_confirmed(solution, paths=300_000):
    outcome = confirmed(solution, paths)
    noise = outcome.withdrawn.std() / np.sqrt(paths) + 1e-9 * outcome.income
    assert solution.income == pytest.approx(outcome.income, abs=4 * noise)
    ruin = outcome.ruin_probability
    assert solution.ruin_probability == pytest.approx(ruin, abs=4 * np.sqrt(ruin / paths) + 1e-4)
    return outcome


def test_chen_and_dangs_case():
    # arXiv 2603.06563, Table G.1, reports 1605.22. A finer solver finds a little more.
    jumps = mc.DoubleExponential([0.3243, 0], 0.3793, 7.7209, 5.9989)
    market = mc.Kou([0.0774, 0.0126], [0.1202, 0], jumps=jumps)
    plan = mc.Plan(30, initial_wealth=1000, withdrawal=[35] * 31, max_withdrawal=60)
    solution = mc.solve(market, plan, mc.IncomeCVaR(gamma=1, alpha=0.05))
    assert 1605 < solution.value < 1613
    assert solution.value == pytest.approx(solution.income + solution.cvar, rel=1e-6)
    assert_confirmed(solution, paths=1_000_000)
    assert solution.policy.withdrawal(10, [-50, 20, 100, 5000]) == pytest.approx([35, 35, 35, 60])


PLANS = {
    "risky bond": mc.Plan(30, 0, 1000, withdrawal=35, max_withdrawal=60, borrowing_spread=0.02),
    "no floor": mc.Plan(10, 0, 300, max_withdrawal=50),
    "saves, then spends": mc.Plan(
        30,
        [20] * 15 + [0] * 15,
        withdrawal=[0] * 15 + [25] * 15,
        max_withdrawal=[0] * 15 + [50] * 15,
    ),
    "quarterly": mc.Plan(8, 0, 300, 4, withdrawal=35, max_withdrawal=60),
}


@pytest.mark.parametrize("plan", PLANS.values(), ids=PLANS)
def test_chosen_withdrawals(plan):
    assert_confirmed(mc.solve(US, plan, mc.IncomeCVaR(0.7)), paths=150_000)


@pytest.mark.parametrize(
    "plan",
    [
        mc.Plan(25, 0, 1000, withdrawal=55, borrowing_spread=0.03),
        mc.Plan(12, [0] * 6 + [30] * 6, 100, withdrawal=[20] * 6 + [0] * 6),  # climbs out of debt
    ],
)
def test_fixed_withdrawals(plan):
    solution = mc.solve(LOGNORMAL, plan, mc.MeanCVaR(1))
    assert solution.ruin_probability > 0.03
    assert_confirmed(solution)


def test_certain_ruin_is_exact():
    plan = mc.Plan(10, 0, 5, withdrawal=10, borrowing_spread=0.03)
    solution = mc.solve(mc.Lognormal([0.07, 0.02], [0.2, 0]), plan, mc.MeanCVaR(1))
    debt = 5 * np.exp(0.5) - 10 * np.exp(0.05 * np.arange(1, 11)).sum()
    assert solution.mean == pytest.approx(debt, rel=1e-9)
    assert solution.cvar == pytest.approx(debt, rel=1e-9)
    assert solution.ruin_probability == 1
    assert solution.policy.weights(3, -20).tolist() == [0, 1]


def test_a_choice_that_the_objective_ignores_warns():
    with pytest.warns(mc.MeanCVaRWarning, match="pass SpendingUtility or IncomeCVaR"):
        solution = mc.solve(
            LOGNORMAL, mc.Plan(3, 0, 100, withdrawal=5, max_withdrawal=9), mc.MeanCVaR(1)
        )
    assert solution.income == pytest.approx(15)
