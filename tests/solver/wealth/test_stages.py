"""One property for every stage: under fixed choices, backward and forward are transposes."""

from dataclasses import replace

import numpy as np
import pytest
from cases import CASH, LIFE, LOGNORMAL, US, Care, regimes

import meancvar_nb as mc
from meancvar_nb.problem.accounts import Accounts
from meancvar_nb.problem.following import Follower
from meancvar_nb.problem.other_plans import with_stages
from meancvar_nb.solver.endings import Death, Ruin
from meancvar_nb.solver.scheme import kernel_for
from meancvar_nb.solver.wealth.following import Following
from meancvar_nb.solver.wealth.optimum import WealthScheme
from meancvar_nb.solver.wealth.problem import Problem
from meancvar_nb.solver.wealth.schedule import stages_of


class Tax(mc.WealthStage):
    def __init__(self, year, wealth):
        self.wealth = wealth - 0.02 * np.maximum(wealth, 0)


class Shrinking(mc.Policy):
    def weights(self, year, wealth, current=None):
        stock = 100 / (100 + abs(np.asarray(wealth)))
        return np.stack([stock, 1 - stock], axis=-1)


RETIREE = mc.Plan(3, 5, 100, withdrawal=20, max_withdrawal=40, age=116, life=LIFE, fee=0.01)
CASES = {
    "saver": (US, mc.Plan(3, 10), mc.MeanCVaR(1)),
    "riskless": (CASH, mc.Plan(3, 0, 100, withdrawal=30), mc.MinRuin()),
    "leverage": (US, mc.Plan(3, 10, max_weights=[2.5, 1]), mc.MeanCVaR(0.01)),
    "hidden": (regimes(), RETIREE, mc.IncomeCVaR(1)),
    "observed": (regimes(observed=True, period=0.5), RETIREE, mc.IncomeCVaR(1)),
    "states": (
        regimes(observed=True),
        replace(RETIREE, life=None, events=[Care(cost=30)], tax={25: 0.3}),
        mc.IncomeCVaR(1),
    ),
}


def all_stages(market, plan, objective):
    """The stages of a saver who optimises and of one who follows, and the horizon's shape."""
    objective = objective.for_plan(plan)
    problem = Problem(kernel_for(market, plan.dt), with_stages(plan, [Tax]))
    scheme = WealthScheme(problem, objective, 1 / 16, 20)
    optimiser, stages, payoff = scheme.stages(objective, 50)
    saver = Following(Follower(plan, Shrinking(), None, 2), optimiser.layout, 20)
    return stages, stages_of(saver), payoff.shape


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_every_stage_is_its_own_transpose(case):
    *lists, shape = all_stages(*case)
    rng = np.random.default_rng(0)
    for stages in lists:
        after = shape
        for stage in reversed(stages):
            values = 100 * rng.random(after)
            before, move = stage.backward(values)
            mass, reward = rng.random(before.shape), move.expect(np.zeros(after))
            accounts = Accounts(drop_ruined=getattr(move, "final", False))
            carried = move.forward(mass, accounts)
            assert carried.min() >= 0
            assert before == pytest.approx(move.expect(values), rel=1e-12)
            ordinary = abs(reward) < 1e6  # a far node's reward would drown the rest
            kept = move.forward(mass * ordinary, accounts)
            assert np.vdot(mass * ordinary, before - reward) == pytest.approx(
                np.vdot(kept, values), rel=1e-9
            )
            if not isinstance(move, Death | Ruin):
                assert carried.sum() == pytest.approx(mass.sum(), rel=1e-12)
            after = before.shape


def test_those_cases_cover_every_kind_of_stage():
    kinds = {
        type(stage).__name__
        for case in CASES.values()
        for stages in all_stages(*case)[:2]
        for stage in stages
    }
    flows = {"Withdraw", "ChooseSpending", "RuinOnLine", "Blur", "Death"}
    assert kinds == flows | {"ChoosePortfolio", "Lottery", "Switch", "SideBySide", "Branching"}


def test_a_flat_tax_of_ones_own_is_a_fee():
    plan, method = mc.Plan(10, 10, 50), mc.WealthGrid(stages=[Tax])
    taxed = mc.solve(LOGNORMAL, plan, mc.MeanCVaR(2), method)
    charged = mc.solve(LOGNORMAL, mc.Plan(10, 10, 50, fee=0.02), mc.MeanCVaR(2))
    assert taxed.value == pytest.approx(charged.value, abs=taxed.error + charged.error)
    assert mc.forecast(LOGNORMAL, plan, taxed).mean == pytest.approx(taxed.mean, rel=1e-3)
    assert taxed.advice().outlook.mean == pytest.approx(taxed.mean, rel=1e-3)


def test_a_stage_that_loses_its_amounts_is_named():
    class Careless(mc.WealthStage):
        def __init__(self, year, wealth):
            self.wealth = wealth[1:]

    with pytest.raises(ValueError, match=r"Careless must set self\.wealth"):
        mc.solve(LOGNORMAL, mc.Plan(2, 10), mc.MeanCVaR(2), mc.WealthGrid(stages=[Careless]))


def test_a_stage_that_adds_money_gets_room_on_the_grid():
    class Inherit(mc.WealthStage):
        def __init__(self, year, wealth):
            self.wealth = wealth + (1e6 if year == 3 else 0)

    as_stage = mc.solve(
        LOGNORMAL, mc.Plan(5, 2000), mc.MeanCVaR(3), mc.WealthGrid(stages=[Inherit])
    )
    paid_in = mc.solve(LOGNORMAL, mc.Plan(5, [2000, 2000, 2000, 1_002_000, 2000]), mc.MeanCVaR(3))
    assert as_stage.value == pytest.approx(paid_in.value, abs=as_stage.error + paid_in.error)
    ahead = mc.forecast(LOGNORMAL, as_stage.plan, as_stage, method=mc.WealthGrid(step=0.01))
    assert ahead.cvar() == pytest.approx(paid_in.cvar, rel=1e-3)


def test_a_tax_makes_no_debt_for_a_logarithm_to_fail_on():
    logarithm = mc.CustomObjective(lambda wealth, _: np.log(wealth), (0, 0), concave=True)
    plain, taxed = (
        mc.solve(LOGNORMAL, mc.Plan(3, 0, 100), logarithm, mc.WealthGrid(stages=stages))
        for stages in ([], [Tax])
    )
    assert taxed.value - plain.value == pytest.approx(3 * np.log(0.98), abs=1e-4)


def test_a_stage_that_moves_probability_is_refused():
    class Leaky(mc.WealthStage):
        def forward(self, mass):
            return 0.98 * mass

    with pytest.raises(TypeError, match="Leaky has its own expect or forward"):
        mc.solve(LOGNORMAL, mc.Plan(2, 10), mc.MeanCVaR(2), mc.WealthGrid(stages=[Leaky]))
