"""Borrowing to invest."""

import pytest
from cases import US, assert_simulated

import meancvar_nb as mc
from meancvar_nb.solver.wealth.optimum import WealthScheme
from meancvar_nb.solver.wealth.problem import Problem


def test_the_papers_saver_with_leverage():
    # The value is from direct Fourier inversion, good to about 5e-4.
    plan = mc.Plan(30, 20_000, max_weights=[1.5, 1], borrowing_spread=0.01)
    solution = mc.solve(US, plan, mc.MeanCVaR(3))
    assert solution.value == pytest.approx(6_801_400, rel=1.5e-3)
    assert solution.policy.weights(0, 20_000).tolist() == [1.5, -0.5]
    assert_simulated(solution, US, plan, solution.policy, paths=300_000)


def test_a_jump_can_leave_a_debt():
    plan = mc.Plan(4, 0, 100, max_weights=[3, 1], borrowing_spread=0.01, fee=0.005)
    solution = mc.solve(US, plan, mc.MeanCVaR(0))
    assert solution.cvar < 0 and solution.ruin_probability == 0
    assert_simulated(solution, US, plan, solution.policy)


@pytest.mark.parametrize("gamma", [0.1, 0.5])
def test_the_search_does_not_stop_at_a_local_peak(gamma):
    plan, known = mc.Plan(3, 10, 20, max_weights=[3, 1]), mc.MeanCVaR(gamma)
    usual = mc.solve(US, plan, known)
    problem = Problem(usual.kernel, plan)
    climbing, everywhere = (
        WealthScheme(problem, shape, 1 / 48, 40).sweep(known, usual.threshold).value
        for shape in (known, mc.CustomObjective(known.payoff))
    )
    assert climbing == pytest.approx(everywhere, rel=1e-6)
