"""Spending rules in a household's plan, and policies that remember."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import LOGNORMAL
from numpy.testing import assert_allclose, assert_array_equal

import meancvar_nb as mc

STILL = mc.Lognormal([0, 0], [0, 0])
TWO_BLOCKS = 2**15 + 50
SHORT = mc.Plan(6, initial_wealth=1000)


class DiesAt(mc.Gompertz):
    """Everyone dies at the modal age."""

    def survival(self, age, years):
        return np.where(age + np.asarray(years) < self.modal, 1.0, 0.0)


WIDOWED = mc.Couple(DiesAt(62.96, 1), DiesAt(100, 1))
pytestmark = pytest.mark.filterwarnings("ignore:.*lives are still going on")


def household():
    return mc.Plan(
        5,
        0,
        1000,
        age=60,
        pension=20,
        expenses=6,
        tax=0.2,
        life=WIDOWED,
        survivor=mc.Survivor(0.7, 0.5),
    )


def by_hand(growth, per_year, floor, ceiling):
    """Guardrails at 5% from 62, with a pension from 64, expenses until 66 and a tax over 30."""
    wealth, level, spent = 1000.0, None, []
    for step, gross in enumerate(growth):
        age = 60 + step // per_year
        pension, expenses = 20 * (age >= 64) * (0.5 if age >= 63 else 1), 6 * (age < 66)
        share = 0.7 if age >= 63 else 1

        def cost(spending, expenses=expenses):
            return spending + expenses + max(spending + expenses - 30, 0) / 3

        if age == 62 and level is None:
            level = 0.05 * wealth - 0.25 * max(0.05 * wealth - 30, 0) - expenses
        elif age > 62 and step % per_year == 0:
            draw = (cost(share * level) - pension) / wealth
            level *= 0.9 if draw > 0.06 else 1.1 if draw < 0.04 else 1
        if level is not None:
            level = min(max(level, floor), ceiling)
        spent.append(share * (level or 0) / per_year)
        wealth = (wealth + (pension - cost(share * (level or 0))) / per_year) * gross
    return wealth, sum(spent)


@pytest.mark.parametrize("per_year", [1, 12])
@pytest.mark.parametrize("limits", [None, (36, 48)])
def test_guardrails_match_a_plain_loop_on_every_window(per_year, limits):
    logs = np.random.default_rng(1).normal(0.04, 0.13 * per_year**0.5, 40 * per_year) / per_year
    dates = pd.period_range("1950", periods=len(logs), freq="Y" if per_year == 1 else "M")
    plan = mc.Plan(
        years=10,
        age=60,
        initial_wealth=1000,
        steps_per_year=per_year,
        withdrawal={62: limits[0] if limits else 1},
        max_withdrawal={62: limits[1]} if limits else None,
        pension={64: 20},
        expenses={60: 6, 66: 0},
        tax={30: 0.25},
        life=WIDOWED,
        survivor=mc.Survivor(0.7, 0.5),
    )
    returns = pd.DataFrame({"stock": np.expm1(logs)}, dates)
    outcome = mc.backtest(returns, plan, mc.Guardrails(0.05, [1]), method="rolling")
    windows = np.lib.stride_tricks.sliding_window_view(np.exp(logs), plan.steps)
    expected = [by_hand(window, per_year, *(limits or (0, np.inf))) for window in windows]
    assert_allclose(np.c_[outcome.terminal_wealth, outcome.withdrawn], expected)


def spending_of(rule, plan=None):
    return mc.simulate(STILL, plan or household(), rule, 2).paths()["spending"].iloc[0, :-1]


def test_shares_of_wealth_pay_tax_and_expenses_and_know_the_survivors_pension():
    taken = 100 * 0.9 ** np.arange(5) + [20, 20, 20, 10, 10]
    assert_allclose(spending_of(mc.PercentOfWealth(0.1, 0.6)), 0.8 * taken - 6)
    bounded = spending_of(mc.FloorAndCeiling(0.1, 80, 85, 0.6))
    assert_allclose(bounded.iloc[[0, 2, 3]], [85, 80, 0.7 * 85])


def test_with_a_floor_only_the_floor_is_due():
    rule = mc.Guardrails(0.3, 0.6, step=0)
    with_floor = replace(SHORT, pension=10, withdrawal=10, max_withdrawal=np.inf)
    assert_allclose(spending_of(rule, with_floor), [310, 310, 310, 110, 10, 10])
    assert mc.simulate(STILL, with_floor, rule, 2).ruin_probability == 0
    assert mc.simulate(STILL, SHORT, rule, 2).ruin_probability == 1


@pytest.mark.parametrize("bad", [{"rate": 4}, {"band": 20}, {"step": 10}, {"step": -0.1}])
def test_percentages_are_refused(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))}=.*Write a fraction"):
        mc.Guardrails(**{"rate": 0.04, "mix": 0.6} | bad)


class Ratchet(mc.ConstantMix):
    def withdrawal(self, year, wealth, memory):
        memory["peak"] = np.maximum(memory.get("peak", 0), wealth)
        return 0.04 * memory["peak"]


class Careless(mc.ConstantMix):
    def withdrawal(self, year, wealth):
        self.peak = np.maximum(getattr(self, "peak", 0), wealth)
        return 0.04 * self.peak


class Nervous(mc.Policy):
    """Sells all stock for good after any fall."""

    def weights(self, year, wealth, current=None, memory=None):
        memory["sold"] = np.logical_or(memory.get("sold", 0), wealth < memory.get("last", 0))
        memory["last"] = wealth.copy()
        return np.where(memory["sold"][:, None], [0, 1], [1, 0])


REMEMBER = [
    Ratchet(0.6),
    Careless(0.6),
    mc.Guardrails(0.05, 0.6),
    mc.PercentOfWealth(0.04, Nervous()),
]


@pytest.mark.parametrize("policy", REMEMBER, ids=lambda policy: type(policy).__name__)
def test_a_policy_that_remembers_is_simulated_alike_on_any_threads_and_never_forecast(policy):
    one, three = (mc.simulate(LOGNORMAL, SHORT, policy, TWO_BLOCKS, threads=n) for n in (1, 3))
    assert_array_equal(one.terminal_wealth, three.terminal_wealth)
    refusal = f"{type(policy).__name__}, which remembers"
    with pytest.raises(ValueError, match=refusal):
        mc.forecast(LOGNORMAL, SHORT, policy)
    with pytest.raises(ValueError, match=refusal):
        mc.safe_spending(LOGNORMAL, replace(SHORT, withdrawal=9, max_withdrawal=90), policy=policy)


def test_the_past_kept_on_a_policy_gives_what_memory_gives():
    kept, given = (
        mc.simulate(LOGNORMAL, SHORT, kind(0.6), TWO_BLOCKS) for kind in (Careless, Ratchet)
    )
    assert_array_equal(kept.withdrawn, given.withdrawn)
    assert kept.spending().equals(given.spending())


class Watchful(mc.Policy):
    def weights(self, year, wealth, current=None, regime=None, state=None):
        stock = np.broadcast_to((regime == 0) * (state == "both"), np.shape(wealth))
        return np.stack([stock, 1 - stock], axis=-1)


def test_a_rule_passes_on_what_its_mix_takes():
    market = mc.Regimes([LOGNORMAL, STILL], [[0.5, 0.5], [0.5, 0.5]], observed=True)
    plan = replace(household(), withdrawal=50, max_withdrawal=50)
    for mix in (Watchful(), Nervous()):
        rules = mix, mc.Guardrails(0.05, mix)
        bare, ruled = (mc.simulate(market, plan, rule, 200).terminal_wealth for rule in rules)
        assert_allclose(ruled, bare)
        assert bare.std() > 10
