"""Names win over order: permuting labelled assets changes no result."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from cases import LOGNORMAL
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import meancvar_nb as mc

ASSETS = ["Stocks", "Gold", "Bonds"]
MARKET = mc.Lognormal([0.08, 0.03, 0.02], [0.2, 0.15, 0.05])
THREE = pd.DataFrame(
    np.expm1(MARKET.sample(90, seed=0)), pd.period_range("1930", periods=90, freq="Y"), ASSETS
)
TWO, SWAPPED = THREE[["Stocks", "Bonds"]], THREE[["Bonds", "Stocks"]]
RETIREE = mc.Plan(8, initial_wealth=100, withdrawal=15, borrowing_spread=0.02)


def labelled(values, order):
    return pd.Series(values, index=ASSETS)[list(order)]


def figures(outcome):
    return [*outcome.terminal_wealth, outcome.income, outcome.ruin_probability]


def run_in(orders, kind, method):
    columns, start, end, fee, limits = orders
    start, end = labelled([1.2, 0.3, -0.5], start), labelled([0.2, 0.1, 0.7], end).to_dict()
    table = mc.GlideTable({0: start, 5: end})
    policy = {
        "mix": mc.ConstantMix(start),
        "glide": mc.GlidePath(start, end, 8),
        "table": table,
        "rule": mc.FloorAndCeiling(0.1, 12, 20, table),
    }[kind]
    plan = replace(
        RETIREE, fee=labelled([0.01, 0.02, 0], fee), max_weights=labelled([1.5, 1, 1], limits)
    )
    return figures(mc.backtest(THREE[list(columns)], plan, policy, 100, method=method))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.tuples(*[st.permutations(ASSETS)] * 5),
    st.sampled_from(["mix", "glide", "table", "rule"]),
    st.sampled_from(["rolling", "bootstrap"]),
)
def test_no_order_of_labelled_assets_changes_a_backtest(orders, kind, method):
    assert_allclose(run_in(orders, kind, method), run_in([ASSETS] * 5, kind, method), atol=1e-9)


@pytest.mark.parametrize("method", ["rolling", "bootstrap"])
def test_costs_and_rivals_follow_the_stock_wherever_it_is_listed(method):
    plan, mix = replace(RETIREE, trading_cost=0.02), mc.ConstantMix({"Bonds": 0.2, "Stocks": 0.8})
    assert_frame_equal(*(mc.compare(r, plan, mix, 500, method=method) for r in (TWO, SWAPPED)))


@cache
def solution():
    market = mc.Lognormal({"Stocks": 0.08, "Bonds": 0.02}, [0.2, 0.05])
    plan = replace(RETIREE, max_weights=[0.7, 1], fee=[0.01, 0])
    return mc.solve(market, plan, mc.MeanCVaR(1))


def test_a_solved_policy_gives_the_same_figures_on_swapped_columns():
    assert_frame_equal(*(mc.compare(r, solution().plan, solution(), 500) for r in (TWO, SWAPPED)))


def test_a_market_in_another_order_gives_the_same_law():
    market = mc.Lognormal({"Bonds": 0.02, "Stocks": 0.08}, [0.05, 0.2])
    plan = replace(
        RETIREE, max_weights={"Stocks": 0.7, "Bonds": 1}, fee={"Stocks": 0.01, "Bonds": 0}
    )
    low, high = mc.simulate(market, plan, solution(), 50_000).cvar_interval()
    assert low < solution().cvar < high


def test_a_list_that_falls_on_other_assets_is_named():
    market = mc.Lognormal({"Bonds": 0.02, "Stocks": 0.08}, [0.05, 0.2])
    with pytest.warns(mc.MeanCVaRWarning, match=r"fee=\(0.01, 0.0\) was written for the order"):
        mc.simulate(market, replace(solution().plan, max_weights=1), solution(), 100)


def test_names_that_do_not_match_list_both_sets():
    for policy in solution(), mc.ConstantMix({"Stocks": 0.6, "Bonds": 0.4}):
        with pytest.raises(ValueError, match=r"(?=.*'Gold')(?=.*'Bonds')"):
            mc.backtest(THREE[["Stocks", "Gold"]], RETIREE, policy, 100)


def test_names_with_nothing_to_match_warn_once():
    with pytest.warns(mc.MeanCVaRWarning, match="no names") as said:
        mc.simulate(LOGNORMAL, RETIREE, mc.ConstantMix({"Bonds": 0.4, "Stocks": 0.6}), 100)
    assert len(said) == 1


def test_a_policy_with_no_names_warns_if_the_bond_comes_first():
    unnamed = mc.solve(LOGNORMAL, mc.Plan(3, 10), mc.MeanCVaR(1))
    mc.backtest(TWO, unnamed.plan, unnamed, 100)
    with pytest.warns(mc.MeanCVaRWarning, match="takes 'Stocks' for the safe asset"):
        mc.backtest(SWAPPED, unnamed.plan, unnamed, 100)


def test_the_costed_one_of_three_assets_is_named():
    with pytest.warns(mc.MeanCVaRWarning, match="charged on 'Stocks' alone"):
        mc.backtest(THREE, mc.Plan(3, 10, trading_cost=0.01), mc.ConstantMix([0.5, 0.2, 0.3]), 100)
