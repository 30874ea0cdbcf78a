"""`forecast` against closed forms, the solver's own figures and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from cases import CASH, LIFE, LOGNORMAL, PAPER_PLAN, US, assert_simulated, paper_solution, regimes
from scipy.stats import norm

import meancvar_nb as mc

FOUR = mc.Lognormal([0.08, 0.06, 0.03, 0.01], [0.2, 0.15, 0.06, 0.02], 0.2)


class ByWealth(mc.Policy):
    def __init__(self, assets=2):
        self.assets = assets

    def weights(self, year, wealth, current=None):
        first = 100 / (100 + abs(np.asarray(wealth)))
        return np.stack([first, *[(1 - first) / (self.assets - 1)] * (self.assets - 1)], axis=-1)


class SpendsSixty(ByWealth):
    def withdrawal(self, year, wealth):
        return np.full(np.shape(wealth), 60.0)


@pytest.mark.parametrize(
    ("market", "mix", "plan"),
    [
        (US, [0.613, 0.387], mc.Plan(30, 20_000, fee=0.01)),
        (US, [1.4, -0.4], mc.Plan(1, 0, 100, max_weights=[1.5, 1], borrowing_spread=0.02)),
        (CASH, [0.3, 0.7], mc.Plan(5, 12, 40, steps_per_year=4)),
        (FOUR, [0.1, 0.33, 0.27, 0.3], mc.Plan(10, 10)),
    ],
)
def test_a_constant_mix_has_its_exact_mean(market, mix, plan):
    mix = np.array(mix)
    charges = np.where(mix < 0, np.exp(plan.borrowing_spread), 1 - plan.fee) ** plan.dt
    growth, mean = mix * charges @ np.exp(np.array(market.mu) * plan.dt), plan.initial_wealth
    for _ in range(plan.steps):
        mean = (mean + plan.contribution * plan.dt) * growth
    assert mc.forecast(market, plan, mc.ConstantMix(mix)).mean == pytest.approx(mean, rel=1e-8)


def test_a_lognormal_stock_from_a_later_date():
    ahead = mc.forecast(LOGNORMAL, mc.Plan(30, 0, 1), mc.ConstantMix(1), year=20, wealth=500)
    mean, deviation = 500 * np.exp(0.7), 0.18 * np.sqrt(10)
    for alpha in (0.01, 0.2):
        exact = mean * norm.cdf(norm.ppf(alpha) - deviation) / alpha
        assert ahead.cvar(alpha) == pytest.approx(exact, rel=2e-4)
    years = np.arange(11)
    assert ahead.table().index.tolist() == list(20 + years)
    assert ahead.table()["wealth_mean"].tolist() == pytest.approx(500 * np.exp(0.07 * years))


def test_a_solution_gets_its_own_figures_back():
    solution = paper_solution()
    ahead = mc.forecast(US, PAPER_PLAN, solution.policy)
    expected = [solution.mean, solution.cvar, solution.median]
    assert [ahead.mean, ahead.cvar(), ahead.median] == pytest.approx(expected, rel=3e-4)
    assert ahead.quantiles().to_numpy() == pytest.approx(solution.quantiles().to_numpy(), rel=3e-3)


OLD = mc.Plan(20, 0, 400, 2, withdrawal=40, age=85, life=LIFE, pension={88: 10}, fee=[0.01, 0])
SIMULATED = {
    "debt": (US, mc.Plan(15, 0, 100, withdrawal=9, borrowing_spread=0.03), ByWealth()),
    "own spending": (US, mc.Plan(25, 0, 1000), SpendsSixty()),
    "a rule": (CASH, mc.Plan(15, 0, 1000), mc.FloorAndCeiling(0.07, 60, 90, [0.6, 0.4])),
    "life": (LOGNORMAL, OLD, mc.GlidePath(0.8, 0.2, 20)),
    "four assets": (FOUR, mc.Plan(6, 10, 50), ByWealth(4)),
    "regimes": (regimes(period=0.25), mc.Plan(8, 0, 100, withdrawal=12), ByWealth()),
}


@pytest.mark.parametrize("case", SIMULATED.values(), ids=SIMULATED)
def test_against_simulation(case):
    assert_simulated(mc.forecast(*case), *case)


def test_in_a_market_that_the_policy_was_not_solved_for():
    case = LOGNORMAL, PAPER_PLAN, paper_solution().policy
    assert_simulated(mc.forecast(*case), *case)


def test_starting_in_debt_or_with_nothing():
    plan = mc.Plan(5, 0, 100, borrowing_spread=0.03)
    in_debt = mc.forecast(CASH, plan, mc.ConstantMix(0.6), year=2, wealth=-10)
    assert [in_debt.mean, in_debt.cvar()] == pytest.approx([-10 * np.exp(0.15)] * 2)
    assert mc.forecast(US, plan, mc.ConstantMix(0.6), year=2, wealth=0).mean == pytest.approx(0)
    assert mc.forecast(US, plan, mc.ConstantMix(0.6), year=5, wealth=7).cvar() == pytest.approx(7)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"trading_cost": 0.01}, {}, "trading_cost.*simulate"),
        ({}, {"year": 3}, "Pass wealth"),
        ({}, {"year": 31, "wealth": 1}, "year=31"),
        ({}, {"age": 50, "wealth": 1}, "age"),
        ({}, {"wealth": float("nan")}, "wealth=nan"),
        ({}, {"regime": 1}, "regime=1"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(ValueError, match=message):
        mc.forecast(US, replace(PAPER_PLAN, **change), mc.ConstantMix(0.6), **options)
