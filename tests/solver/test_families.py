"""Savers who share their sweeps, against solves of their own."""

import numpy as np
import pytest
from cases import LOGNORMAL, US

import meancvar_nb as mc
from meancvar_nb.solver.results.families import as_relative, families, shared_figures
from meancvar_nb.solver.results.solve import checked_task
from meancvar_nb.solver.scheme import kernel_for

GOAL = mc.MeanCVaR(10)


def shared(market, plans, goal=GOAL, method=None):
    """The figures of those among `plans` who get any from a family, by position."""
    kernel, found = kernel_for(market, plans[0].dt), {}
    savers = [as_relative(kernel, checked_task(market, plan, goal, method)) for plan in plans]
    for family in families({k: saver for k, saver in enumerate(savers) if saver}):
        found |= zip(family, shared_figures(kernel, [savers[k] for k in family]), strict=True)
    return {k: figures for k, figures in sorted(found.items()) if figures}


def members(plan, count=40, years=(5, 9)):
    rng = np.random.default_rng(0)
    pay = rng.uniform(1e3, 2e4, count)
    wealth = pay * rng.uniform(0, 12, count) * (np.arange(count) > 0)
    return list(map(plan, rng.integers(*years, count).tolist(), pay.tolist(), wealth.tolist()))


def growing(years, pay, wealth):
    return mc.Plan(years, mc.Flow(pay, growth=0.03), wealth, fee=0.007, max_weights=[0.8, 1])


@pytest.mark.parametrize(
    ("market", "plans", "goal"),
    [
        (US, members(mc.Plan), GOAL),
        (US, members(growing), mc.MeanCVaR(0.5, alpha=0.1)),
        (LOGNORMAL, members(lambda years, pay, _: mc.Plan(years, 0, pay)), mc.MeanCVaR(3)),
        (LOGNORMAL, members(lambda *own: mc.Plan(*own, steps_per_year=2), years=(3, 5)), GOAL),
    ],
    ids=["level", "growing", "paid up", "half-yearly"],
)
def test_each_is_within_the_error_of_a_solve_of_their_own(market, plans, goal):
    found = shared(market, plans, goal)
    assert len(found) >= 0.8 * len(plans)
    for k in list(found)[:4]:
        alone = mc.solve(market, plans[k], goal)
        assert abs(found[k]["value"] - alone.value) < alone.error
        own = {name: getattr(alone, name) for name in found[k]}
        assert found[k] == pytest.approx(own, rel=1e-3)


def test_those_who_only_look_alike_are_no_family():
    plans = [mc.Plan(6, 100, 50 * k) for k in range(4)]
    strangers = [
        mc.Plan(6, 100, fee=0.001),
        mc.Plan(6, 100, max_weights=[0.9, 1]),
        mc.Plan(6, [100, 101, 100, 100, 100, 100]),
        mc.Plan(6, 0, 100),
    ]
    kernel, everyone = mc.fit_kernel(US), [*plans, mc.Plan(5, 7, age=30), *strangers]
    savers = [as_relative(kernel, checked_task(US, plan, GOAL, None)) for plan in everyone]
    assert families(dict(enumerate(savers))) == [[0, 1, 2, 3, 4]]


@pytest.mark.parametrize(
    ("market", "terms", "goal", "method"),
    [
        (US, {"withdrawal": {3: 10}}, GOAL, None),
        (US, {"age": 106, "life": mc.Gompertz(87, 9.5)}, GOAL, None),
        (US, {"expenses": 1}, GOAL, None),
        (US, {"trading_cost": 0.01}, GOAL, None),
        (US, {"max_weights": [1.5, 1]}, GOAL, None),
        (US, {}, mc.MeanCVaR(0), None),
        (US, {}, mc.CVaRFloor(100), None),
        (US, {}, mc.TimeConsistent(GOAL), None),
        (US, {}, GOAL, mc.WealthGrid(step=0.05)),
        (mc.Lognormal([0.07, 0.02], [0.18, 0]), {}, GOAL, None),
        (mc.world_market(), {}, GOAL, None),
    ],
)
def test_what_a_ladder_cannot_follow_is_left_alone(market, terms, goal, method):
    assert not shared(market, [mc.Plan(4, 100, k, **terms) for k in range(8)], goal, method)
