"""Fees, pensions, lifetimes, leverage, costs and chains, against sums done another way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import LOGNORMAL
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq

import meancvar_nb as mc

MIX, LIFE = mc.ConstantMix(0.6), mc.Gompertz(80, 3)
STILL = mc.Lognormal([0, 0], [0, 0])
YEARS = pd.period_range("1950", periods=40, freq="Y")
# A fixed history with both good and bad decades, which no change to a sampler can move.
RETURNS = pd.DataFrame([0.07, 0.02] + [0.3, 0.06] * np.sin(np.outer(range(40), [0.3, 2])), YEARS)


def alive(years):
    return np.exp(np.exp((75 - 80) / 3) * (1 - np.exp(years / 3)))


@pytest.mark.parametrize("steps_per_year", [1, 4])
def test_income_and_ruin_count_only_while_alive(steps_per_year):
    plan = mc.Plan(12, 0, 60, steps_per_year, withdrawal=15, pension=5, age=75, life=LIFE)
    outcome, dates = mc.simulate(STILL, plan, MIX, 40_000), np.arange(0, 12, 1 / steps_per_year)
    low, high = outcome.ruin_interval(0.999)
    assert low < alive(6) < high
    assert outcome.income == pytest.approx(15 * alive(dates).sum() / steps_per_year, rel=0.01)
    assert_allclose(outcome.terminal_wealth, 60 - outcome.withdrawn * 10 / 15, atol=1e-9)


def test_rolling_windows_weigh_each_date_of_death_exactly():
    plan = mc.Plan(12, initial_wealth=60, withdrawal=10, age=75, life=LIFE)
    outcome = mc.backtest(RETURNS, plan, MIX, method="rolling")
    expected = np.zeros(3)
    for years, chance in enumerate(-np.diff(alive(np.arange(12)), append=0), start=1):
        certain = replace(plan, years=years, life=None)
        ended = mc.backtest(RETURNS[: 28 + years], certain, MIX, method="rolling")
        expected += chance * np.array([ended.mean, ended.income, ended.ruin_probability])
    assert_allclose([outcome.mean, outcome.income, outcome.ruin_probability], expected)
    assert_allclose(outcome.distribution.mean, outcome.mean)
    assert repr(outcome).startswith("29 paths")


def test_one_seed_gives_every_policy_the_same_deaths():
    plan = mc.Plan(12, initial_wealth=60, withdrawal=10, age=75, life=LIFE)
    for run, source in (mc.simulate, LOGNORMAL), (mc.backtest, RETURNS):
        assert_array_equal(*(run(source, plan, mc.ConstantMix(w), 500).withdrawn for w in (0, 1)))


def test_fees_and_borrowing_give_their_known_mean():
    plan = mc.Plan(3, 0, 100, 2, max_weights=[1.5, 1], fee=[0.02, 0.5 / 10], borrowing_spread=0.03)
    growth = 1.5 * 0.98**0.5 * np.exp(0.07 / 2) - 0.5 * np.exp((0.02 + 0.03) / 2)
    low, high = mc.simulate(LOGNORMAL, plan, mc.ConstantMix(1.5), 200_000).mean_interval()
    assert low < 100 * growth**6 < high


@pytest.mark.parametrize(("withdrawal", "ruin"), [([10, 0, 0], 0), ([10, 0, 1], 1)])
def test_debt_from_leverage_is_ruin_only_when_something_is_due(withdrawal, ruin):
    crash = pd.DataFrame([[-0.75, 0], [0.5, 0.1], [0.5, 0.1]], YEARS[:3])
    plan = mc.Plan(3, 0, 110, withdrawal=withdrawal, max_weights=[2, 1], fee=0.0)
    outcome = mc.backtest(crash, plan, mc.ConstantMix(2), method="rolling")
    assert_allclose(outcome.mean, (-50 * 1.1 - withdrawal[2]) * 1.1)
    assert outcome.ruin_probability == ruin


def by_holdings(gross, weight, cost=0.03, fee=0.01, spread=0.02):
    """A retiree's two holdings, with each trade found by a root search."""
    stock, bond = 0, 100
    for stock_return, bond_return in gross:
        bond -= 14

        def cash(target, stock=stock, bond=bond):
            return bond - (target - stock) - cost * abs(target - stock)

        target = 0 if cash(0) <= 0 else brentq(lambda s: s - weight * (s + cash(s)), 0, 1e5)
        stock, bond = target * (1 - fee) * stock_return, cash(target) * bond_return
        bond *= 1 - fee if bond > 0 else np.exp(spread)
    return stock + bond


@pytest.mark.parametrize("weight", [0.6, 1, 1.5])
@pytest.mark.parametrize("safe", [0, 1])
def test_a_retiree_with_costs_matches_their_holdings_followed_by_hand(weight, safe):
    order = slice(None, None, 1 if safe else -1)
    terms = {"trading_cost": 0.03, "fee": 0.01, "borrowing_spread": 0.02, "safe_asset": safe}
    plan = mc.Plan(10, 0, 100, withdrawal=14, max_weights=[1.5, 1][order], **terms)
    returns = pd.DataFrame(RETURNS.to_numpy()[:, order], YEARS)
    outcome = mc.backtest(
        returns, plan, mc.ConstantMix([weight, 1 - weight][order]), method="rolling"
    )
    expected = [by_holdings(1 + RETURNS.to_numpy()[k : k + 10], weight) for k in range(31)]
    assert min(expected) < 0 < max(expected)
    assert_allclose(outcome.terminal_wealth, expected, atol=1e-8)


class Timer(mc.Policy):
    """All in the stock in regime 0, and out of it otherwise or if the regime is hidden."""

    def weights(self, year, wealth, current=None, regime=1):
        return np.eye(2)[regime]


@pytest.mark.parametrize("observed", [True, False])
def test_a_policy_sees_the_regime_only_if_it_is_observed(observed):
    markets = [mc.Lognormal([0.1, 0.02], [0.1, 0]), mc.Lognormal([-0.1, 0.01], [0.1, 0])]
    transition, start = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.5, 0.5])
    chain = mc.Regimes(markets, transition, start, observed)
    step = np.diag(np.exp([0.1 if observed else 0.02, 0.01])) @ transition
    low, high = mc.simulate(chain, mc.Plan(6, 0, 1), Timer(), 40_000).mean_interval()
    assert low < (start @ np.linalg.matrix_power(step, 6)).sum() < high
    assert mc.simulate(chain, mc.Plan(6, 0, 1), MIX, 100).mean > 0
