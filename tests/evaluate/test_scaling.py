"""Safe spending and needed saving, against closed forms, simulation and each other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import LOGNORMAL
from scipy.stats import norm

import meancvar_nb as mc

MIX = mc.ConstantMix(0.6)
RETIREE = mc.Plan(12, initial_wealth=1000, withdrawal=80)
SAVER = mc.Plan(16, {0: 30, 8: 0}, 100, withdrawal={8: 80}, pension={10: 20})
YEARS = pd.period_range("1930", periods=91, freq="Y")
RETURNS = pd.DataFrame(np.expm1(LOGNORMAL.sample(91, seed=1)), YEARS, ["Stocks", "Bonds"])


@pytest.mark.parametrize("ruin", [0.01, 0.3])
def test_one_withdrawal_from_a_stock_is_a_lognormal_quantile(ruin):
    plan = mc.Plan(5, initial_wealth=100, withdrawal=[0] * 5 + [1])
    found = mc.safe_spending(LOGNORMAL, plan, ruin, mc.ConstantMix(1)).withdrawal[-1]
    exact = 100 * np.exp(5 * (0.07 - 0.18**2 / 2) + 0.18 * 5**0.5 * norm.ppf(ruin))
    assert found == pytest.approx(exact, rel=3e-3)


@pytest.mark.parametrize(("scale", "plan"), [("safe_spending", RETIREE), ("needed_saving", SAVER)])
def test_the_best_policy_delivers_the_chance_and_beats_a_mix(scale, plan):
    scaled = getattr(mc, scale)(LOGNORMAL, plan, 0.1)
    solution = mc.solve(LOGNORMAL, scaled, mc.MinRuin())
    assert 0.0995 < solution.ruin_probability <= 0.1
    low, high = mc.simulate(LOGNORMAL, scaled, solution).ruin_interval(0.999)
    assert low < 0.1 < high < mc.simulate(LOGNORMAL, scaled, MIX).ruin_probability
    assert (scaled.initial_wealth, scaled.pension) == (plan.initial_wealth, plan.pension)


def test_saving_and_spending_undo_each_other():
    spending = mc.safe_spending(LOGNORMAL, SAVER, policy=MIX)
    saving = mc.needed_saving(LOGNORMAL, spending.scaled(contribution=7), policy=MIX)
    assert saving.cash_flows().paid[0] == pytest.approx(30, rel=3e-3)


@pytest.mark.parametrize(("ruin", "rank"), [(0, 0), (0.05, 4), (0.06, 4), (0.5, 40)])
def test_rolling_windows_give_a_rank_of_each_windows_own_limit(ruin, rank):
    growth = 1 + RETURNS.to_numpy() @ [0.6, 0.4]
    limits = [1000 / (1 + np.sum(1 / growth[k : k + 11].cumprod())) for k in range(80)]
    found = mc.safe_spending(RETURNS, RETIREE, ruin, MIX, method="rolling").withdrawal
    assert sorted(limits)[rank] * (1 - 1e-5) < found < sorted(limits)[rank] * (1 + 1e-8)


def test_the_best_policy_on_a_history_does_not_depend_on_the_order_of_columns():
    one, other = (
        mc.safe_spending(returns, RETIREE, paths=5000, block_years=1).withdrawal
        for returns in (RETURNS, RETURNS.iloc[:, ::-1])
    )
    assert one == pytest.approx(other, rel=3e-3)
    assert one > mc.safe_spending(RETURNS, RETIREE, 0.05, MIX, paths=5000, block_years=1).withdrawal


def test_a_solved_policy_is_scaled_quietly_but_other_misfits_are_named_once():
    solution = mc.solve(LOGNORMAL, RETIREE, mc.MeanCVaR(3))
    mc.safe_spending(LOGNORMAL, RETIREE, policy=solution)
    with pytest.warns(mc.MeanCVaRWarning, match="years=9") as said:
        mc.safe_spending(LOGNORMAL, replace(RETIREE, years=9), policy=solution)
    assert len(said) == 1


def test_a_rich_saver_needs_no_saving():
    rich = mc.needed_saving(LOGNORMAL, replace(SAVER, initial_wealth=5000), policy=MIX)
    assert rich.cash_flows().paid[0] == 0


EARLY = mc.Plan(6, contribution={3: 50}, withdrawal=10)
UNLIVED = mc.Plan(30, 0, 100, withdrawal={95: 10}, age=70, life=mc.Gompertz(75, 3))


@pytest.mark.parametrize(
    ("scale", "change", "message"),
    [
        ("safe_spending", {"plan": EARLY}, "out of reach"),
        ("safe_spending", {"plan": EARLY, "policy": None}, "out of reach"),
        ("needed_saving", {"plan": EARLY}, "out of reach"),
        ("safe_spending", {"plan": UNLIVED}, "sets no limit"),
        ("safe_spending", {"plan": mc.Plan(5, 10)}, "withdrawal=0"),
        ("needed_saving", {}, "contribution=0"),
        ("safe_spending", {"ruin": 5}, "ruin=0.05"),
        ("safe_spending", {"ruin": 0}, "ruin=0.*in a market"),
        ("safe_spending", {"ruin": MIX}, "ruin="),
        ("safe_spending", {"method": "rolling"}, "method.*history"),
        ("safe_spending", {"source": RETIREE}, "source="),
        ("safe_spending", {"policy": mc.PercentOfWealth(0.04, MIX)}, "its own spending"),
    ],
)
def test_a_question_with_no_answer_is_refused(scale, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(mc, scale)(**{"source": LOGNORMAL, "plan": RETIREE, "policy": MIX} | change)


@pytest.mark.parametrize(("ruin", "message"), [(0.95, "ruin=0.05"), (0.01, "one of the 80 paths")])
def test_a_doubtful_chance_warns(ruin, message):
    with pytest.warns(mc.MeanCVaRWarning, match=message):
        mc.safe_spending(RETURNS, RETIREE, ruin, MIX, method="rolling")


def test_a_rule_that_remembers_is_refused_in_a_market_in_its_own_words():
    with pytest.raises(ValueError, match=r"policy is a Guardrails.*Pass a history"):
        mc.safe_spending(
            LOGNORMAL, replace(RETIREE, max_withdrawal=99), 0.05, mc.Guardrails(0.05, 0.6)
        )
