"""The world's market, in the features that take hidden regimes."""

import json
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
    run = json.loads((Path(__file__).parents[2] / "benchmarks/world.json").read_bytes())
    table = np.loadtxt([line.replace("|", "") for line in run["regimes"]])
    world = mc.world_market()
    assert_allclose([(*m.mu, *m.sigma, m.corr[0][1]) for m in world.markets], table[:, :5])
    assert_allclose(world.transition, table[:, 5:], atol=2e-4)
    assert world.independent_years == run["independent_years"]
