"""Trading costs, against closed forms, the frictionless solver and simulation."""

import pickle
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc

MARKET = mc.Lognormal([0.07, 0.02], [0.18, 0.06], 0.1)
PLAN = mc.Plan(years=5, contribution=10_000, initial_wealth=50_000, trading_cost=0.01)
GOAL = mc.MeanCVaR(gamma=3)
NARROW = mc.Grid2D(half_width=5)  # the usual spacing, on a domain that is ample for a short plan


@pytest.fixture(scope="module")
def solution():
    return mc.solve(MARKET, PLAN, GOAL)


def simulated(market, plan, policy, objective=GOAL):
    outcome = mc.simulate(market, plan, policy, paths=300_000, seed=1)
    return outcome.mean + objective.gamma * outcome.cvar(objective.alpha)


def test_the_papers_case_with_a_cost_of_one_percent():
    market, free, goal = mc.us_market(), mc.Plan(years=30, contribution=20_000), mc.MeanCVaR(10)
    plan = replace(free, trading_cost=0.01)
    aware, unaware = mc.solve(market, plan, goal), mc.solve(market, free, goal)
    assert aware.method == mc.Grid2D()
    earned = simulated(market, plan, aware.policy, goal)
    assert_allclose(earned, aware.value, rtol=3e-3)
    assert simulated(market, plan, unaware.policy, goal) < earned < unaware.value


@pytest.mark.parametrize("sigma", [0.06, 0.01, 0])
def test_a_vanishing_cost_gives_the_frictionless_answer(sigma):
    market, plan = mc.Lognormal([0.07, 0.02], [0.18, sigma]), replace(PLAN, years=3)
    free = mc.solve(market, replace(plan, trading_cost=0), GOAL)
    with nullcontext() if sigma else pytest.warns(mc.MeanCVaRWarning, match="in the cvar"):
        cheap = mc.solve(market, replace(plan, trading_cost=1e-9), GOAL, NARROW)
    assert abs(cheap.value - free.value) < cheap.error + free.error
    if sigma:  # locking in a riskless outcome converges slowly, as the error estimate admits
        assert_allclose(cheap.value, free.value, rtol=3e-4)


def test_a_risk_neutral_saver_pays_once_on_each_contribution():
    found = mc.solve(MARKET, PLAN, mc.MeanCVaR(gamma=0))
    exact = (50_000 * np.exp(0.35) + 10_000 * np.exp(0.07 * np.arange(1, 6)).sum()) / 1.01
    assert_allclose([found.value, found.mean], exact, rtol=3e-5)


def test_a_cost_above_the_premium_stops_all_buying():
    found = mc.solve(MARKET, replace(PLAN, years=2, trading_cost=0.2), mc.MeanCVaR(gamma=0))
    assert_allclose(found.value, 60_000 * np.exp(0.04) + 10_000 * np.exp(0.02), rtol=3e-5)
    assert_allclose(found.policy.band(1, 70_000), [0, 1])


@pytest.mark.parametrize(
    ("market", "plan"),
    [
        (mc.Lognormal([0.07, 0.01], [0.18, 0.008]), replace(PLAN, years=3)),
        (MARKET, replace(PLAN, years=1, steps_per_year=4, min_weights=(0.3, 0.4))),
        (MARKET, replace(PLAN, min_weights=(0.6, 0.4), trading_cost=0.05)),
    ],
)
def test_simulation_confirms_the_value(market, plan):
    found = mc.solve(market, plan, GOAL, NARROW)
    assert_allclose(simulated(market, plan, found.policy), found.value, rtol=1.5e-3)
    low, high = plan.weight_limits(2)
    for current in ([0, 1], [0.5, 0.5], [1, 0]):
        weights = found.policy.weights(0, np.geomspace(1e3, 1e7, 30), current)
        assert np.all((weights > low - 1e-12) & (weights < high + 1e-12))


def test_the_policy_trades_to_the_nearest_edge(solution):
    policy, wealth = solution.policy, np.linspace(70_000, 110_000, 9)
    low, high = policy.band(3, wealth).T
    assert np.all(low <= high) and (high - low).max() > 0.05
    middle = policy.weights(3, wealth)
    assert_allclose(middle[:, 0], (low + high) / 2)
    assert_allclose(policy.weights(3, wealth, current=middle), middle)
    assert_allclose(policy.weights(3, wealth, current=[0, 1])[:, 0], low, atol=0.03)
    assert_allclose(policy.weights(3, wealth, current=[1, 0])[:, 0], high, atol=0.03)
    assert policy.weights([[0], [1]], wealth, current=[0.5, 0.5]).shape == (2, 9, 2)
    assert_allclose(policy.weights(3, -1.0, current=[0.5, 0.5]), [0, 1])
    assert_allclose(pickle.loads(pickle.dumps(policy)).weights(3, wealth), middle)


@pytest.mark.parametrize("current", [0.6, [60, 40], [0.5, 0.3, 0.2], [np.nan, 0.5]])
def test_bad_current_weights(solution, current):
    with pytest.raises(ValueError, match=r"^current="):
        solution.policy.weights(0, 60_000, current)


def test_a_payoff_that_may_not_be_concave_is_doubted():
    goal = mc.CustomObjective(lambda wealth, _: np.sqrt(wealth), thresholds=(0, 0))
    with pytest.warns(mc.MeanCVaRWarning, match="not known to be concave"):
        mc.solve(MARKET, replace(PLAN, years=2), goal)


def test_unsupported_combinations_are_named():
    with pytest.raises(ValueError, match=r"trading_cost.*leverage"):
        mc.solve(MARKET, replace(PLAN, max_weights=(1.5, 1)), GOAL)
    with pytest.raises(ValueError, match=r"trading_cost.*two assets"):
        mc.solve(mc.Lognormal([0.07, 0.02, 0.03], 0.1), PLAN, GOAL)


def test_advice_takes_the_current_weights_before_paying_in():
    plan = mc.Plan(5, 20_000, 20_000, trading_cost=0.01)
    solution = mc.solve(mc.us_market(), plan, mc.MeanCVaR(1), mc.Grid2D(half_width=5))
    advice = solution.advice(year=4, wealth=65_000, current=[0.9, 0.1])
    after = 0.9 * 65 / 85
    assert_allclose(advice.weights, solution.policy.weights(4, 85_000, [after, 1 - after]))
    assert advice.weights[0] == pytest.approx(0.71, abs=0.02)
