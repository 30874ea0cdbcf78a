"""Scenarios, doubt and regimes. Known figures are from direct inversion, good to about 5e-4."""

from dataclasses import replace

import numpy as np
import pytest
from cases import CALM, LIFE, PAPER_PLAN, SHORT_PLAN, US, assert_simulated, paper_solution, regimes

import meancvar_nb as mc

THREE = mc.Scenarios(
    [replace(US, mu=np.add(US.mu, [shift, shift / 3])) for shift in (-0.04, 0, 0.04)],
    [0.25, 0.5, 0.25],
)


def assert_confirmed(solution):
    assert_simulated(solution, solution.market, solution.plan, solution.policy)


def test_the_papers_policy_in_an_unknown_market():
    policy = paper_solution().policy
    ahead = mc.forecast(THREE, PAPER_PLAN, policy)
    assert [ahead.mean, ahead.cvar()] == pytest.approx([3.55e6, 491e3], rel=2e-3)
    assert mc.forecast(mc.with_doubt(US), PAPER_PLAN, policy).cvar() == pytest.approx(
        555e3, rel=3e-3
    )


def test_solving_for_scenarios():
    solution = mc.solve(THREE, PAPER_PLAN, mc.MeanCVaR(10))
    assert solution.value == pytest.approx(8_738_100, rel=1.5e-3)
    assert "local search" in repr(solution)
    assert_confirmed(solution)


@pytest.mark.parametrize(("observed", "value"), [(True, 3_472_100), (False, 2_699_100)])
def test_regimes(observed, value):
    solution = mc.solve(regimes(observed=observed), mc.Plan(20, 20_000), mc.MeanCVaR(5))
    assert solution.value == pytest.approx(value, rel=1.5e-3)
    assert_confirmed(solution)


@pytest.mark.parametrize(
    "market",
    [
        mc.Scenarios([CALM]),
        mc.Regimes([CALM, CALM], [[0.9, 0.1], [0.3, 0.7]], period=0.25),
        mc.Regimes([CALM, CALM], [[0.9, 0.1], [0.3, 0.7]], observed=True),
    ],
)
def test_states_that_are_all_alike_give_the_plain_answer(market):
    plain, chained = (mc.solve(m, SHORT_PLAN, mc.MeanCVaR(3)) for m in (CALM, market))
    assert chained.value == pytest.approx(plain.value, rel=1e-6)


RETIREE = mc.Plan(12, 0, 100, withdrawal=14, age=92, life=LIFE)


@pytest.mark.parametrize(
    ("period", "plan", "objective"),
    [
        (1 / 12, RETIREE, mc.MinRuin()),
        (2, replace(RETIREE, max_withdrawal=25), mc.IncomeCVaR(1)),
    ],
)
def test_seeing_the_regime_is_an_upper_bound(period, plan, objective):
    hidden, observed = (
        mc.solve(regimes(observed=seen, period=period), plan, objective) for seen in (False, True)
    )
    assert hidden.value < observed.value
    assert_confirmed(hidden)
    assert_confirmed(observed)


def test_an_observed_policy_needs_its_regime(tmp_path):
    solution = mc.solve(regimes(observed=True), SHORT_PLAN, mc.MeanCVaR(3))
    solution.save(tmp_path / "regimes.mcv")
    loaded = mc.load(tmp_path / "regimes.mcv")
    calm, storm = (loaded.advice(year=3, wealth=90, regime=regime) for regime in (0, 1))
    assert calm.weights[0] > storm.weights[0] and calm.outlook.mean > storm.outlook.mean
    table = loaded.policy_table([100]).query("year == 3")
    assert table["weight_0"].tolist() == [calm.weights[0], storm.weights[0]]
    for call in (solution.advice, lambda: mc.forecast(regimes(), SHORT_PLAN, solution)):
        with pytest.raises(ValueError, match="2 observed regimes"):
            call()


def test_a_frontier_and_a_floor_with_hidden_states():
    curve = mc.frontier(regimes(), SHORT_PLAN, [1, 4])
    alone = mc.solve(regimes(), SHORT_PLAN, mc.MeanCVaR(4))
    assert curve[1].value == pytest.approx(alone.value, rel=1e-4)
    floored = mc.solve(regimes(), SHORT_PLAN, mc.CVaRFloor(curve[0].cvar))
    assert floored.gamma == pytest.approx(1, rel=0.02)
