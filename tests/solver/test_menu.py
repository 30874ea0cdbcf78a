"""Many assets, and limits on groups or by age: against the lattice, simulation and known values."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import meancvar_nb as mc
from benchmarks.assets import CASES, EIGHT
from meancvar_nb.problem.plan import allowed_by_date
from meancvar_nb.solver.wealth.menu import Menu
from meancvar_nb.solver.wealth.survey import Survey, grow
from meancvar_nb.ui.plan_files import read_plan

pytestmark = pytest.mark.filterwarnings("error::meancvar_nb.MeanCVaRWarning")
GOAL, QUICK, SURE = mc.MeanCVaR(10), mc.WealthGrid(tol=1e-3), 0.9999
NAMES = ("Stocks", "Property", "Bonds")
THREE = mc.Lognormal([0.07, 0.045, 0.015], [0.2, 0.12, 0.06], corr=0.2, names=NAMES)
SHORT = mc.Plan(4, age=58, initial_wealth=100, group_limits={("Property", "Private"): {60: 0.1}})


def assert_simulation_agrees(market, plan, policy, mean, cvar, paths=100_000):
    """A limit that is broken on any path is a warning, and so an error here."""
    outcome = mc.simulate(market, plan, policy, paths=paths)
    low, high = outcome.mean_interval(confidence=SURE)
    assert low < mean < high
    low, high = outcome.cvar_interval(confidence=SURE)
    assert low < cvar < high


def test_eight_assets_meet_an_independent_solver():
    market, plan, _ = CASES["Eight"]
    solution = mc.solve(market, plan, GOAL)
    assert 7_791_950 <= solution.value <= 1.006 * 7_791_950
    assert solution.error < 5e-4 * solution.value
    assert_simulation_agrees(market, plan, solution, solution.mean, solution.cvar)
    weights = solution.policy.weights(np.arange(30)[:, None], np.geomspace(1e3, 1e8, 500))
    totals = [weights[..., group].sum(axis=-1).max() for group in ([6, 7], [4, 5, 7])]
    assert_allclose(totals, [0.2, 0.85], atol=1e-8)
    assert weights.min() >= 0


@pytest.mark.parametrize("crash", [1, 0.4])
def test_useless_assets_change_no_value(crash):
    """The extras are the first asset with a cost and with noise of their own."""
    variances = np.array([0.04, 0.2, 0.06]) ** 2
    calm = np.log([1.04 / (0.98 + 0.02 * crash), 1.07, 1.015]) - variances / 2
    means = np.array([calm, calm + np.log([crash, 1, 1])])
    few = mc.GaussianMixture([0.98, 0.02], means, [np.diag(variances)] * 2)
    copies = np.eye(3)[[0, 0, 0, 0, 1, 2]]
    noise = block_diag(0.05**2 * np.eye(3), np.zeros((3, 3)))
    covariance = copies @ np.diag(variances) @ copies.T + noise
    dearer = means @ copies.T - 2 * np.diag(noise)
    many = mc.GaussianMixture([0.98, 0.02], dearer, [covariance] * 2)
    plan = mc.Plan(10, contribution=10)
    lattice, menu = (mc.solve(market, plan, GOAL) for market in (few, many))
    assert abs(menu.value - lattice.value) < menu.error + lattice.error < 6e-4 * lattice.value


def test_a_limit_by_age_that_leaves_no_choice_is_a_glide_path():
    market, table = mc.us_market(), {0: [0.9, 0.1], 1: [0.6, 0.4], 2: [0.3, 0.7]}
    solution = mc.solve(market, mc.Plan(3, 10, min_weights=table, max_weights=table), GOAL)
    glide = mc.forecast(market, mc.Plan(3, 10), mc.GlidePath(0.9, 0.3, years=2))
    assert_allclose([solution.mean, solution.cvar], [glide.mean, glide.cvar()], rtol=3e-4)


def test_a_group_of_all_but_one_asset_is_a_limit_on_that_one():
    plan = mc.Plan(10, 10)
    plain = mc.solve(THREE, replace(plan, min_weights={"Bonds": 0.4}), GOAL)
    grouped = mc.solve(THREE, replace(plan, group_limits={NAMES[:2]: 0.6}), GOAL)
    assert abs(grouped.value - plain.value) < grouped.error + plain.error < 3e-4 * plain.value


def test_nothing_is_untried_where_a_riskless_asset_locks_in_the_best():
    market, plan = mc.Lognormal([0.07, 0.045, 0.015], [0.2, 0.12, 0]), mc.Plan(3, 10)
    solution = mc.solve(market, replace(plan, group_limits={(0, 1): 0.9}), GOAL)
    assert_allclose(solution.value, 11 * 10 * np.exp(0.015 * np.arange(1, 4)).sum())
    assert solution.error < 1e-6 * solution.value


def test_a_forecast_follows_any_policy_of_many_assets():
    class Shifting(mc.Policy):
        def weights(self, year, wealth, current=None):
            shares = (np.asarray(wealth)[..., None] / 50) ** -np.linspace(-1, 1, 8)
            return shares / shares.sum(axis=-1, keepdims=True)

    plan = mc.Plan(10, contribution=10)
    ahead = mc.forecast(EIGHT, plan, Shifting())
    assert_simulation_agrees(EIGHT, plan, Shifting(), ahead.mean, ahead.cvar())


def test_a_utility_with_a_useless_limit_is_unchanged():
    plan = mc.Plan(10, initial_wealth=100, pension=3, max_withdrawal=np.inf, fee=0.004)
    plain, menu = (
        mc.solve(THREE, replace(plan, group_limits=groups), mc.SpendingUtility(4))
        for groups in (None, {NAMES[:2]: 1})
    )
    assert abs(menu.value - plain.value) < menu.error + plain.error < 3e-4 * plain.value


def test_a_frontier_lies_above_its_mixes_on_any_executor():
    curve = mc.frontier(EIGHT, SHORT, [0.1, 1])
    with ThreadPoolExecutor(1) as executor:
        assert mc.frontier(EIGHT, SHORT, [0.1, 1], executor=executor).table().equals(curve.table())
    mixes = curve.constant_mixes()
    assert_allclose((mixes["weight_Property"] + mixes["weight_Private"]).max(), 0.1)
    for solution in curve:
        best_mix = (mixes["mean"] + solution.gamma * mixes["cvar"]).max()
        assert 0.98 * solution.value < best_mix < solution.value


def test_a_plan_file_and_a_saved_file_keep_the_limits(tmp_path):
    (tmp_path / "plan.toml").write_text(
        "[plan]\nyears = 4\nage = 58\ninitial_wealth = 100\n"
        "max_weights = { Stocks = { 60 = 0.3 } }\n"
        'group_limits = { "Stocks + Property" = [0.1, 0.7] }\n[objective]\ngamma = 1\n'
        '[market]\ntype = "us_market"'
    )
    plan = read_plan(tmp_path / "plan.toml").plan
    limits = {"max_weights": {"Stocks": {60: 0.3}}, "group_limits": {NAMES[:2]: (0.1, 0.7)}}
    assert plan == mc.Plan(4, age=58, initial_wealth=100, **limits) == replace(plan)
    mc.solve(THREE, plan, GOAL, QUICK).save(tmp_path / "saved.mcv")
    loaded = mc.load(tmp_path / "saved.mcv")
    assert loaded.plan == plan
    assert_allclose(loaded.policy.weights([1, 2], 1e4), [[0.7, 0, 0.3], [0.3, 0.4, 0.3]], atol=1e-8)


@pytest.mark.parametrize("regimes", [None, 2])
def test_a_history_of_eight_assets_is_calibrated_and_solved(regimes):
    noise = EIGHT.sample(200, seed=0) * np.where(np.arange(200) % 25 < 6, 2.5, 0.8)[:, None]
    dates = pd.period_range("1801", periods=200, freq="Y")
    with nullcontext() if regimes else pytest.warns(mc.MeanCVaRWarning, match="at most 4 risky"):
        market = mc.calibrate(pd.DataFrame(np.expm1(noise), dates, EIGHT.names), regimes=regimes)
    solution = mc.solve(market, SHORT, GOAL, QUICK)
    assert "menu" in repr(solution)
    assert_simulation_agrees(market, SHORT, solution, solution.mean, solution.cvar)


@pytest.mark.parametrize(
    "written",
    [
        {"Stocks": {59: 0.8, 61: 0.5}},
        {59: {"Stocks": 0.8}, 61: [0.5, 1, 1]},
        pd.DataFrame({"Stocks": [0.5, 0.8]}, index=[61, 59]),
    ],
)
def test_every_way_to_write_limits_by_age(written):
    plan = mc.Plan(4, 10, age=58, max_weights=written).for_market(THREE)
    assert [allowed.high[0] for allowed in allowed_by_date(plan, 3)] == [1, 0.8, 0.8, 0.5]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"group_limits": {NAMES[:2]: {60: 0.5}}}, r"year 2 .*\('Stocks', 'Property'\)\] at most"),
        ({"group_limits": {("Bonds",): (0.3, 1)}}, r"year 0 .* at least 0.3"),
        ({"max_weights": {"Stocks": {61: 0.5}}}, r"year 3 .*max_weights=\[0.5, "),
    ],
)
def test_a_followed_policy_that_breaks_a_limit_is_named(limits, message):
    plan, mix = mc.Plan(4, 10, age=58, **limits), mc.ConstantMix([0.6, 0.2, 0.2])
    for run in (mc.forecast, mc.simulate):
        with pytest.raises(mc.MeanCVaRWarning, match=message):
            run(THREE, plan, mix)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"group_limits": {("Stocks", "Propety"): 0.5}}, "names 'Propety'"),
        ({"group_limits": {(0, 3): 0.5}}, "names 3"),
        ({"group_limits": {NAMES[:2]: 20}}, "0.6 for 60%"),
        ({"group_limits": {NAMES[:2]: (0.5, 0.2)}}, "least and most"),
        ({"group_limits": {60: {NAMES[:2]: 0.2}}}, "Ages go within"),
        ({"max_weights": {"Stoks": {60: 0.5}}}, "Stoks"),
        ({"max_weights": {60: 0.8, 61: 0.5}}, "If they are ages"),
        ({"max_weights": {"Stocks": {"old": 0.5}}}, "needs ages"),
        ({"fee": {"Stocks": 0.01}}, "fee is for the assets"),
        (
            {"max_weights": {"Bonds": {60: 0.3}, "Stocks": 0.9}, "group_limits": {NAMES[:2]: 0.6}},
            r"From age 60: .*limits: group_limits[^;]* at most 0.6; max_weights\['Bonds'\]=0.3\. ",
        ),
    ],
)
def test_bad_limits_are_refused(limits, message):
    with pytest.raises(ValueError, match=message):
        mc.solve(THREE, mc.Plan(4, 10, age=58, **limits), GOAL)


def test_two_assets_with_limits_by_age_are_refused_where_they_cannot_be_served():
    plan = mc.Plan(4, 10, max_weights={2: [0.5, 1]})
    with pytest.raises(ValueError, match=r"trading_cost needs.*limits by age"):
        mc.solve(mc.us_market(), replace(plan, trading_cost=0.01), GOAL)
    with pytest.raises(ValueError, match=r"TimeConsistent.*limits by age"):
        mc.solve(mc.us_market(), plan, mc.TimeConsistent(GOAL))


def test_a_large_loss_is_a_surprise_only_once_the_menu_has_had_its_first_rounds():
    menu, surveys = Menu({}, tol=1e-4), [Survey([], 5.0, 100.0), Survey([], 0.0, 100.0)]
    grow(menu, iter(surveys))
    assert menu.surprise == 0
    grow(menu, iter(surveys))
    assert menu.surprise == 0.05
