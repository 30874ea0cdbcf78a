"""The world's market, in the features that take hidden regimes."""

from dataclasses import replace

import pytest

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
