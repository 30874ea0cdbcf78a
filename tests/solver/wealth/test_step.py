"""One Bellman step on the wealth grid, and the order of the whole scheme."""

from dataclasses import replace

import numpy as np
import pytest
from cases import CASH, LOGNORMAL, PAPER_PLAN, SHORT_PLAN, US

import meancvar_nb as mc
from meancvar_nb.solver.stages import sweep
from meancvar_nb.solver.wealth.climb import ChoosePortfolio
from meancvar_nb.solver.wealth.optimum import WealthScheme
from meancvar_nb.solver.wealth.problem import Problem

ANY_SHAPE = mc.CustomObjective(lambda wealth, _: wealth)  # every weight is tried at every node
SPENDING = mc.Plan(3, 0, 100, withdrawal=10, max_withdrawal=30)


@pytest.mark.parametrize("plan", [SHORT_PLAN, SPENDING], ids=["saving", "spending"])
@pytest.mark.parametrize("market", [US, CASH], ids=["kou", "cash"])
def test_a_step_is_monotone_and_keeps_constants(market, plan):
    one_step = replace(plan, years=1)
    problem = Problem(mc.fit_kernel(market), one_step)
    scheme, rng = (
        WealthScheme(problem, ANY_SHAPE, 1 / 20, 40, market is US),
        np.random.default_rng(0),
    )
    _, stages, payoff = scheme.stages(mc.IncomeCVaR(1), 77.0)
    # The first choice is polished by a local climb, which random values would lead astray.
    stages = [replace(s, polished=None) if isinstance(s, ChoosePortfolio) else s for s in stages]

    def step(values):
        return sweep(stages, values[None])[0]

    for _ in range(5):
        values = rng.standard_normal(payoff.size)
        raised = values + rng.exponential(size=len(values)) * (rng.random(len(values)) < 0.05)
        assert (step(raised) - step(values)).min() > -1e-12
        assert (step(raised) - step(values)).max() > 0.01
        assert step(values + 3) == pytest.approx(step(values) + 3, abs=1e-11)


@pytest.mark.parametrize(("market", "narrow"), [(US, False), (LOGNORMAL, False), (CASH, False)])
def test_second_order_convergence(market, narrow):
    kernel, objective = mc.fit_kernel(market), mc.MeanCVaR(1)
    schemes = (
        WealthScheme(Problem(kernel, SHORT_PLAN), objective, 1 / n, n, narrow)
        for n in (80, 160, 320)
    )
    coarse, fine = np.diff([scheme.sweep(objective, 150).value for scheme in schemes])
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.25)


def test_narrowing_leaves_an_error_of_higher_order():
    problem, objective = Problem(mc.fit_kernel(US), PAPER_PLAN), mc.MeanCVaR(10)
    schemes = (WealthScheme(problem, objective, 1 / n, 80) for n in (25, 50, 200))
    coarse, fine, best = (scheme.sweep(objective, 733_890).value for scheme in schemes)
    assert np.log2(abs(coarse - best) / abs(fine - best)) > 3


def test_climbing_finds_what_the_full_search_finds():
    known = mc.MeanCVaR(3)
    values = [mc.solve(US, SHORT_PLAN, o).value for o in (known, mc.CustomObjective(known.payoff))]
    assert values[0] == pytest.approx(values[1], rel=1e-5)


def test_a_fixed_step_reports_its_own_error():
    coarse = mc.solve(US, SHORT_PLAN, mc.MeanCVaR(3), mc.WealthGrid(step=1 / 24))
    fine = mc.solve(US, SHORT_PLAN, mc.MeanCVaR(3))
    assert fine.error < abs(coarse.value - fine.value) < coarse.error
