"""The best glide path, against simulation, direct searches and the optimal policy."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import meancvar_nb as mc

MARKET = mc.Lognormal({"Stocks": 0.06, "Bonds": 0.02}, [0.18, 0.06], 0.1)
COARSE, SAVER, GOAL = mc.WealthGrid(step=0.03), mc.Plan(6, 100, age=59), mc.MeanCVaR(2)
LIFE = mc.Gompertz(87.25, 9.5)


@pytest.fixture(scope="module")
def best():
    return mc.best_glide_path(MARKET, SAVER, GOAL, COARSE)


def assert_simulation_agrees(solution, paths=30_000):
    table = mc.compare(solution.market, solution.plan, {"best": solution}, paths)
    assert abs(table.loc["best", "value"] - solution.value) < table.loc["best", "value_error"]


def test_the_papers_case():
    found = mc.best_glide_path(mc.us_market(), mc.Plan(30, 20_000), mc.MeanCVaR(10))
    stock = found.glide_table()[0].to_numpy()
    assert found.value == pytest.approx(7_987_000, rel=2e-3) and not found.doubts
    assert_allclose(stock[:9], 1)
    assert stock[-1] == pytest.approx(0.45, abs=0.01)
    assert np.all(np.diff(stock[8:]) < 0) and np.all(np.diff(stock[9:], 2) > 0)  # no ripple
    outcome = mc.simulate(found.market, found.plan, found, 1_000_000)
    assert outcome.mean_interval()[0] < found.mean < outcome.mean_interval()[1]
    assert outcome.cvar_interval()[0] < found.cvar < outcome.cvar_interval()[1]


def test_a_direct_search_on_simulated_paths_finds_the_same_path(best):
    gross = np.exp(MARKET.sample(6 * 40_000, seed=1)).reshape(6, -1, 2)

    def loss(stock):
        wealth = 0
        for weight, returns in zip(stock, gross, strict=True):
            wealth = (wealth + 100) * (returns @ [weight, 1 - weight])
        return -wealth.mean() - 2 * np.partition(wealth, 2000)[:2000].mean()

    direct = minimize(loss, np.full(6, 0.5), bounds=[(0, 1)] * 6, tol=1e-6)
    assert_allclose(best.glide_table()["Stocks"], direct.x, atol=0.03)
    assert -direct.fun == pytest.approx(best.value, rel=2e-3)


def test_it_saves_advises_and_prints(best, tmp_path):
    best.save(tmp_path / "a.mcv")
    loaded = mc.load(tmp_path / "a.mcv")
    assert repr(loaded) == repr(best) and repr(best).startswith("Best glide path for MeanCVaR")
    assert loaded.glide_table().equals(best.glide_table())
    for wealth in (1, 5000):
        advice = loaded.advice(age=62, wealth=wealth)
        assert_allclose(list(pd.Series(advice.weights)), best.glide_table().loc[62])
    ahead = mc.forecast(MARKET, SAVER, mc.GlideTable(loaded.glide_table()))
    assert ahead.mean + 2 * ahead.cvar() == pytest.approx(best.value, rel=2e-4)


def test_compare_says_what_each_gives_up_and_how_much_it_moves(best):
    optimal = mc.solve(MARKET, SAVER, GOAL, COARSE)
    present = mc.GlideTable(
        {5: {"Stocks": 1, "Bonds": 0}, 0: {"Stocks": 0, "Bonds": 1}}, retirement_age=64
    )
    mix = mc.ConstantMix({"Stocks": 0.6, "Bonds": 0.4})
    table = mc.compare(MARKET, SAVER, {"o": optimal, "b": best, "p": present, "m": mix}, 40_000)
    assert_allclose(table["value"], table["mean"] + 2 * table["cvar"])
    assert table["gives_up"]["b"] == pytest.approx(1 - best.value / optimal.value, abs=2e-3)
    assert table["gives_up"]["o"] == 0 < table["gives_up"]["b"] < table["gives_up"][2:].min()
    own = best.glide_table()["Stocks"].diff().abs().mean()
    assert_allclose(table["yearly_move"][1:], [own, 0.2, 0], atol=1e-9)


def test_eight_assets_keep_to_limits_on_groups_and_by_age():
    risks = np.linspace(0.06, 0.24, 8)
    market = mc.Lognormal(0.3 * risks, risks, 0.4)
    limits = {(6, 7): 0.2, (3, 4, 5, 6, 7): {63: 0.1}}
    plan = mc.Plan(6, 100, age=59, fee=0.005, group_limits=limits)
    found = mc.best_glide_path(market, plan, mc.MeanCVaR(1), COARSE)
    table = found.glide_table()
    assert table[[6, 7]].sum(axis=1).max() == pytest.approx(0.2)
    assert_allclose(table.loc[63:, 3:].sum(axis=1), 0.1)
    assert table.min(axis=None) >= 0
    assert found.value < mc.solve(market, plan, mc.MeanCVaR(1), COARSE).value
    assert_simulation_agrees(found)


RETIRED = {"years": 8, "age": 102, "initial_wealth": 100, "life": LIFE, "fee": 0.01}
COUPLE = RETIRED | {"life": mc.Couple(LIFE, LIFE, 0), "survivor": mc.Survivor(0.7, 0.5)}
STORM = mc.Lognormal([-0.03, 0.02], [0.3, 0.06])
SWITCHING = [MARKET, STORM], [[0.9, 0.1], [0.4, 0.6]]
CASES = {
    "ruin": (MARKET, RETIRED | {"withdrawal": 22}, mc.MinRuin()),
    "couple": (MARKET, COUPLE | {"pension": 5, "max_withdrawal": math.inf}, mc.SpendingUtility(4)),
    "leverage": (MARKET, {"years": 4, "contribution": 1, "max_weights": [2, 1]}, mc.MeanCVaR(0.5)),
    "variance": (MARKET, {"years": 4, "contribution": 1}, mc.MeanVariance(0.5)),
    "hidden": (mc.Regimes(*SWITCHING), {"years": 4, "contribution": 1}, GOAL),
    "observed": (mc.Regimes(*SWITCHING, observed=True), {"years": 4, "contribution": 1}, GOAL),
}


@pytest.mark.parametrize("name", CASES)
def test_other_features(name):
    market, plan, objective = CASES[name]
    found = mc.best_glide_path(market, mc.Plan(**plan), objective, COARSE)
    assert_simulation_agrees(found)
    by_year = found.policy_table(wealth=[50, 100, 500]).dropna().groupby("year")["weight_0"]
    assert (by_year.max() - by_year.min()).max() < 1e-12  # in any state, regime and wealth
    assert found.value <= mc.solve(market, found.plan, objective, COARSE).value * (1 + 1e-4)


def test_a_floor_is_met_with_the_path_of_its_gamma(best):
    found = mc.best_glide_path(MARKET, SAVER, mc.CVaRFloor(best.cvar), COARSE)
    assert found.gamma == pytest.approx(2, rel=0.02)
    assert_allclose(found.glide_table(), best.glide_table(), atol=0.01)


def test_a_riskless_bond_has_a_peak_of_its_own():
    market, plan = mc.Lognormal([0.08, 0.02], [0.18, 0]), mc.Plan(5, initial_wealth=1)
    found = mc.best_glide_path(market, plan, mc.MeanCVaR(1), COARSE)
    assert found.value == pytest.approx(2 * math.exp(0.1), rel=1e-6)


def test_dates_with_nothing_at_stake_do_not_jump():
    late = mc.best_glide_path(MARKET, mc.Plan(4, {2: 100}), GOAL, COARSE).glide_table()
    assert np.ptp(late["Stocks"].iloc[:3]) < 1e-6
    spender = mc.Plan(4, initial_wealth=100, withdrawal=25)
    last = mc.best_glide_path(MARKET, spender, mc.MinRuin(), COARSE).glide_table()
    assert np.ptp(last["Stocks"].iloc[-2:]) < 1e-6


def test_a_path_that_has_not_settled_says_so(monkeypatch):
    monkeypatch.setattr("meancvar_nb.solver.wealth.gliding._MOST_ROUNDS", 1)
    with pytest.warns(mc.MeanCVaRWarning, match="has not settled"):
        mc.best_glide_path(MARKET, SAVER, GOAL, COARSE)


def test_refusals():
    with pytest.raises(ValueError, match="best_glide_path does not support TimeConsistent"):
        mc.best_glide_path(MARKET, SAVER, mc.TimeConsistent(GOAL))
    with pytest.raises(ValueError, match="best_glide_path does not support trading_cost"):
        mc.best_glide_path(MARKET, mc.Plan(3, 1, trading_cost=0.01), GOAL)
    with pytest.raises(TypeError, match="WealthGrid"):
        mc.best_glide_path(MARKET, SAVER, GOAL, mc.Grid2D())
    with pytest.raises(ValueError, match="retirement_age has no use"):
        mc.GlideTable({30: 0.9, 65: 0.4}, by="age", retirement_age=65)
