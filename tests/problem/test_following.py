"""A policy and a plan must fit: the answer is right, or the argument that differs is named."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import LOGNORMAL
from numpy.testing import assert_allclose, assert_array_equal

import meancvar_nb as mc
from meancvar_nb.problem.following import Follower

MIX = mc.ConstantMix(0.6)
RETIREE = mc.Plan(8, initial_wealth=300, withdrawal=35, max_withdrawal=60, age=65)
BOND = mc.Lognormal([0.03, 0.03], [0, 0])


@cache
def solved(steps_per_year=1):
    plan = replace(RETIREE, steps_per_year=steps_per_year)
    return mc.solve(LOGNORMAL, plan, mc.IncomeCVaR(1), method=mc.WealthGrid(step=0.03))


def run(plan, policy, market=LOGNORMAL, paths=5000):
    return mc.simulate(market, plan, policy, paths)


class Spender(mc.Policy):
    def __init__(self, amount=60, weights=(0.6, 0.4)):
        self.amount, self.answer = amount, weights

    def weights(self, year, wealth):
        return self.answer

    def withdrawal(self, year, wealth):
        return self.amount


@pytest.mark.parametrize(("solved_at", "run_at"), [(1, 12), (1, 2), (2, 1), (2, 3)])
def test_other_steps_are_named_and_withdrawals_rescaled(solved_at, run_at):
    solution, plan = solved(solved_at), replace(RETIREE, steps_per_year=run_at)
    with pytest.warns(mc.MeanCVaRWarning, match=f"steps_per_year={run_at}.*={solved_at}") as said:
        follower = Follower(plan, solution, None, 2)
    assert len(said) == 1
    poor_and_rich = np.array([70.0, 900])
    assert_allclose(follower.withdrawal(run_at, poor_and_rich).taken * run_at, [35, 60])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"years": 5}, "years=5.*years=8"),
        ({"years": 5, "age": 66}, "years=5 from age=66"),
        ({"contribution": 5}, "contribution is 5 in year 0, not 0"),
        ({"pension": {70: 10}}, "pension is 10 in year 5"),
        ({"withdrawal": 30}, "withdrawal is 30"),
        ({"withdrawal": [35] * 9}, "withdrawal is 35 in year 8"),
        ({"max_withdrawal": None}, "max_withdrawal is 35"),
        ({"withdrawal": 0, "max_withdrawal": None}, "withdrawal is 0"),
        ({"max_weights": [0.05, 1]}, "max_weights"),
    ],
)
def test_a_plan_that_does_not_suit_a_solved_policy_is_named(change, message):
    with pytest.warns(mc.MeanCVaRWarning, match=message) as said:
        run(replace(RETIREE, **change), solved().policy)
    assert len(said) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [({"years": 9}, "years=9"), ({"age": 60}, "age=60"), ({"age": 66}, "age=66")],
)
def test_dates_that_a_policy_lacks_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        run(replace(RETIREE, **change), solved())


@pytest.mark.parametrize(
    "change",
    [
        {"initial_wealth": 500},
        {"trading_cost": 0.01},
        {"fee": 0.01, "borrowing_spread": 0.02},
        {"age": None},
        {"withdrawal": [35] * 8},
        {"life": mc.Gompertz(66, 2)},
    ],
)
def test_a_plan_that_differs_on_purpose_is_quiet(change):
    assert run(replace(RETIREE, **change), solved()).income > 0


def test_a_later_age_reads_the_later_rows():
    policy, wealth = solved().policy, np.linspace(20, 400, 9)
    later = Follower(replace(RETIREE, age=68, years=5), policy, None, 2)
    assert_allclose(later.weights(1, wealth), policy.weights(4, wealth))
    assert_allclose(later.withdrawal(1, wealth).taken, policy.withdrawal(4, wealth))


@pytest.mark.parametrize("limits", [{"max_weights": [0.5, 1]}, {"min_weights": [0, 0.5]}])
def test_weights_outside_the_limits_are_named_once_at_the_callers_line(limits):
    with pytest.warns(mc.MeanCVaRWarning, match=r"max_weights=\[0.5, 1.0\]") as said:
        run(mc.Plan(3, 10, **limits), mc.ConstantMix(1), paths=70_000)
    assert [warning.filename for warning in said] == [__file__]


def test_savers_with_nothing_break_no_limit():
    class Broke(mc.Policy):
        def weights(self, year, wealth):
            return np.where(wealth[:, None] > 0, [0.6, 0.4], np.nan)

    plan = mc.Plan(9, initial_wealth=100, withdrawal=50, min_weights=[0.5, 0])
    assert run(plan, Broke()).mean == run(plan, MIX).mean < 0


@pytest.mark.parametrize(
    ("weights", "limits"),
    [([1.5, -0.5], 1), ([-0.5, 1.5], [1.5, 1]), ([0.6, 0.6], 1), ([np.nan, 0.5], 1)],
)
def test_impossible_weights_are_refused(weights, limits):
    with pytest.raises(ValueError, match=r"sum to 1.*max_weights"):
        run(mc.Plan(3, 10, max_weights=limits), Spender(0, weights))


@pytest.mark.parametrize("limits", [{}, {"max_withdrawal": 100}, {"withdrawal": 60}])
def test_a_rule_that_spends_60_from_1000_is_ruined_as_a_fixed_plan_is(limits):
    fixed = run(mc.Plan(30, initial_wealth=1000, withdrawal=60), MIX)
    outcome = run(mc.Plan(30, initial_wealth=1000, **limits), Spender())
    assert outcome.ruin_probability == fixed.ruin_probability > 0.3
    assert_allclose(outcome.terminal_wealth.clip(0), fixed.terminal_wealth.clip(0), atol=1e-9)


def test_a_fixed_withdrawal_that_overrules_a_rule_says_so():
    plan = mc.Plan(10, initial_wealth=1000, withdrawal=40)
    with pytest.warns(mc.MeanCVaRWarning, match="asks for 60.*fixed at 40.*max_withdrawal"):
        assert run(plan, Spender()).income == 400


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_a_plan_funded_exactly_by_a_riskless_bond_is_never_ruined(steps_per_year):
    price = 40 * np.exp(-0.03 * np.arange(0, 30, 1 / steps_per_year)).sum() / steps_per_year
    for wealth, ruin in [(price, 0), (price * (1 - 1e-6), 1)]:
        plan = mc.Plan(30, initial_wealth=wealth, withdrawal=40, steps_per_year=steps_per_year)
        assert run(plan, mc.ConstantMix(0), BOND, 10).ruin_probability == ruin


@pytest.mark.parametrize(
    "answer",
    [
        {"b": 0.4, "s": 0.6},
        {"b": np.full(5000, 0.4), "s": 0.6},
        pd.Series({"b": 0.4, "s": 0.6}),
        pd.DataFrame({"b": np.full(5000, 0.4), "s": 0.6}),
    ],
)
def test_a_labelled_answer_is_matched_by_name(answer):
    market = mc.Lognormal({"s": 0.07, "b": 0.02}, [0.18, 0.06])
    ends = (run(mc.Plan(3, 10), p, market).terminal_wealth for p in (Spender(0, answer), MIX))
    assert_array_equal(*ends)


def test_a_policy_sees_its_holdings_in_its_own_order():
    class Hold(mc.Policy):
        names = ("c", "a", "b")

        def weights(self, year, wealth, current=None):
            assert_allclose(current, [[0.5, 0.2, 0.3]])
            return current

    follower, current = Follower(mc.Plan(3, 10), Hold(), ("a", "b", "c"), 3), [[0.2, 0.3, 0.5]]
    assert_allclose(follower.weights(0, np.ones(1), np.array(current)), current)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: mc.ConstantMix(60), "Write fractions"),
        (lambda: mc.ConstantMix([1.4, -0.2, -0.2]), "sells short"),
        (lambda: mc.GlidePath({"a": 1, "b": 0}, {"a": 1, "c": 0}, 9), r"'c'.*'b'"),
    ],
)
def test_bad_mixes_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_glide_path_with_one_labelled_end_warns():
    with pytest.warns(mc.MeanCVaRWarning, match="start has no labels"):
        mc.GlidePath(0.9, {"Bonds": 0.7, "Stocks": 0.3}, 30)
