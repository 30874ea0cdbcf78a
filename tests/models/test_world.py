"""The world's market, in the features that take hidden regimes."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc

PLAN, OBJECTIVE = mc.Plan(10, 20_000), mc.MeanCVaR(10)


@pytest.fixture(scope="module")
def solution():
    return mc.solve(mc.world_market(), PLAN, OBJECTIVE)


def test_simulation_confirms_its_solution(solution):
    outcome = mc.simulate(solution.market, PLAN, solution, paths=200_000)
    low, high = outcome.cvar_interval()
    assert low < solution.cvar < high


def test_it_is_saved_whole(solution, tmp_path):
    solution.save(tmp_path / "world.mcv")
    loaded = mc.load(tmp_path / "world.mcv")
    assert loaded.market == mc.world_market() != mc.world_market(1950)
    assert "Jordà" in repr(loaded.market) and repr(loaded) == repr(solution)


def test_doubt_the_wars_and_seeing_the_regime_each_matter(solution):
    def cvar(market):
        return mc.forecast(market, PLAN, solution.policy).cvar()

    assert cvar(mc.with_doubt(solution.market)) < solution.cvar < cvar(mc.world_market(1950))
    seen = replace(solution.market, observed=True)
    assert mc.solve(seen, PLAN, OBJECTIVE, mc.WealthGrid(step=0.02)).value > solution.value


@pytest.mark.parametrize("since", [1900, "1950", None, [1950]])
def test_other_eras_are_refused(since):
    with pytest.raises(ValueError, match="must be 1870 or 1950"):
        mc.world_market(since)


def test_its_figures_are_those_of_the_recorded_run():
    run = json.loads((Path(mc.__file__).parent / "world_test.json").read_bytes())
    table = np.loadtxt([line.replace("|", "") for line in run["regimes"]])
    world = mc.world_market()
    assert_allclose([(*m.mu, *m.sigma, m.corr[0][1]) for m in world.markets], table[:, :5])
    assert_allclose(world.transition, table[:, 5:], atol=2e-4)
    assert world.independent_years == run["independent_years"]


@pytest.mark.parametrize(
    "refused",
    [
        lambda world: mc.solve(world, replace(PLAN, trading_cost=0.01), OBJECTIVE),
        lambda world: mc.solve(world, PLAN, OBJECTIVE, mc.Grid2D()),
        lambda world: mc.solve(world, PLAN, mc.TimeConsistent(OBJECTIVE)),
        lambda world: mc.Scenarios([world, mc.us_market()]),
        mc.fit_kernel,
        mc.check_assumptions,
    ],
)
def test_a_refusal_offers_the_nearest_market(refused):
    with pytest.raises((ValueError, TypeError), match="nearest market") as refusal:
        refused(mc.world_market())
    assert str(refusal.value).endswith(mc.world_market().instead)


def test_the_market_on_offer_promises_much_the_same():
    world, plan = mc.world_market(), mc.Plan(30, 20_000)
    *figures, corr = map(float, re.findall(r"0\.\d+", world.instead))
    solution = mc.solve(mc.Lognormal(figures[:2], figures[2:], corr), plan, OBJECTIVE)
    assert solution.cvar == pytest.approx(mc.forecast(world, plan, solution).cvar(), rel=0.1)


def test_a_summary_and_advice_in_the_us_market_give_the_worlds_figures():
    plan = mc.Plan(20, initial_wealth=500_000, withdrawal=25_000)
    solution = mc.solve(mc.us_market(), plan, mc.MinRuin())
    ruin = re.search(r"ruin in another country +([\d.]+)%", repr(solution))
    low, high = mc.simulate(mc.world_market(), plan, solution).ruin_interval()
    assert 2 * solution.ruin_probability < low < float(ruin[1]) / 100 < high
    later = mc.forecast(mc.world_market(), plan, solution, year=5, wealth=350_000)
    said = re.search(r"world_market.* ([\d.]+)%\.$", repr(solution.advice(5, 350_000)))
    assert float(said[1]) / 100 == pytest.approx(later.ruin_probability, abs=2e-3)


def test_the_worlds_figure_is_left_out_where_it_is_slow_or_beside_the_point(solution):
    assert "world" not in repr(solution) + repr(solution.advice())
    lasting = mc.Plan(85, 12_000, steps_per_year=2)
    long = mc.solve(mc.us_market(), lasting, OBJECTIVE, mc.WealthGrid(tol=0.01))
    assert "use simulate(world_market()" in repr(long)
