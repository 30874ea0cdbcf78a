"""One quick case of each kind of fault that `benchmarks.sweep` has found."""

from itertools import islice

import numpy as np
import pytest
from scipy.stats import norm

import meancvar_nb as mc
from benchmarks.sweep.checks import RecordingGrid, finer_value
from benchmarks.sweep.problems import problem
from meancvar_nb.solver.peaks import climb_to_peak
from meancvar_nb.solver.refinement import estimated_error, total_error
from meancvar_nb.solver.search import best_threshold
from meancvar_nb.solver.wealth.optimum import WealthScheme
from meancvar_nb.solver.wealth.problem import Problem

POT = 100_000


def _with_bond(sigma):
    return mc.Lognormal([0.08, 0.02], [0.18, sigma])


def _lognormal_cvar(mu, sigma, years, alpha=0.05):
    return POT * np.exp(mu * years) * norm.cdf(norm.ppf(alpha) - sigma * np.sqrt(years)) / alpha


def test_a_calm_asset_reaches_its_closed_form_without_a_warning():
    solution = mc.solve(mc.Lognormal([0.02], [0.001]), mc.Plan(8, 0, POT), mc.MeanCVaR(10))
    exact = POT * np.exp(0.02 * 8) + 10 * _lognormal_cvar(0.02, 0.001, 8)
    assert abs(solution.value - exact) <= solution.error <= 1e-4 * exact


def test_a_calm_bond_beside_a_stock_converges():
    solution = mc.solve(_with_bond(0.001), mc.Plan(20, 20_000), mc.MeanCVaR(10))
    assert not solution.doubts and solution.error < 3e-5 * solution.value


@pytest.mark.filterwarnings("ignore:The solution has not converged")
def test_error_covers_an_asset_that_coarse_grids_take_for_riskless():
    solution = mc.solve(mc.Lognormal([0.02], [3e-5]), mc.Plan(8, 0, POT), mc.MeanCVaR(10))
    exact = POT * np.exp(0.02 * 8) + 10 * _lognormal_cvar(0.02, 3e-5, 8)
    assert abs(solution.value - exact) <= solution.error


def test_the_cvar_converges_though_the_objective_ignores_it():
    utility = mc.CustomObjective(lambda wealth, _: np.sqrt(wealth), (0, 0), concave=True)
    solution = mc.solve(mc.Lognormal([0.06], [0.001]), mc.Plan(10, 10_000), utility)
    paths = mc.simulate(solution.market, solution.plan, solution, paths=20_000)
    assert solution.cvar == pytest.approx(paths.cvar(), rel=5e-4)


def test_a_wild_stock_gets_finer_weights_and_not_more_grids():
    market = mc.Lognormal([0.08, 0.02], [0.8, 0.05])
    solution = mc.solve(market, mc.Plan(30, 20_000), mc.MeanCVaR(10))
    assert solution.policy._weights.step >= 1 / 128 and solution.error < 1e-4 * solution.value


def test_a_loose_tolerance_saves_grids_with_a_calm_bond():
    problem = _with_bond(0.004), mc.Plan(20, 20_000), mc.MeanCVaR(10)
    usual, loose = mc.solve(*problem), mc.solve(*problem, mc.WealthGrid(tol=1e-2))
    assert loose.policy._weights.step >= 2 * usual.policy._weights.step
    assert abs(loose.value - usual.value) <= loose.error


def test_a_foreseen_threshold_is_checked_where_the_value_is_sensitive_to_it():
    gamma = 100 / POT
    solution = mc.solve(mc.Lognormal([0.05], [0.05]), mc.Plan(4, 0, POT), mc.MeanVariance(gamma))
    mean = POT * np.exp(0.05 * 4)
    exact = mean - gamma * mean**2 * np.expm1(0.05**2 * 4)
    assert abs(solution.value - exact) <= solution.error


@pytest.mark.parametrize("ratio", [1.2, 1.5, 2, 3, 4, 8])
def test_the_estimate_covers_every_rate_of_convergence(ratio):
    figures = [ratio**-grid for grid in range(3)]
    assert figures[-1] < estimated_error(figures) < 10 * figures[-1]


def test_a_lopsided_peak_is_found_through_the_ripple():
    market, objective = mc.Lognormal([0.08, 0.028], [0.18, 0.018], 0.99), mc.IncomeCVaR(0.12, 0.01)
    life = mc.LifeTable([0.107, 0.117, 1], first_age=89)
    plan = mc.Plan(3, 0, 15.67, withdrawal=5.355, max_withdrawal=6.95, age=89, life=life)
    solution = mc.solve(market, plan, objective)
    *_, scheme = islice(mc.WealthGrid().schemes(solution.kernel, solution.plan, objective), 3)
    scheme.takes_most = True
    nearby = solution.threshold + np.linspace(-0.4, 0.4, 17)
    best = max(scheme.sweep(objective, threshold).value for threshold in nearby)
    assert best <= solution.value + 1e-4 * solution.value


def test_a_retiree_who_spends_nearly_everything_keeps_the_last_steps_risk():
    mu, sigma, plan = 0.03, 0.05, mc.Plan(1, 0, 2 * POT, withdrawal=[POT, POT])
    kernel, objective = mc.fit_kernel(mc.Lognormal([mu], [sigma])), mc.MeanCVaR(1)
    *_, scheme = mc.WealthGrid(step=0.02).schemes(kernel, plan, objective)
    variance = scheme.sweep(objective, 0).forward().terminal.variance
    # Without the blur, it would be 4% too small.
    assert variance == pytest.approx((POT * np.exp(mu)) ** 2 * np.expm1(sigma**2), rel=0.005)


def test_a_flexible_retiree_may_aim_to_end_with_exactly_nothing():
    market, objective = mc.Lognormal([0.08, 0.013], [0.17, 0.05]), mc.IncomeCVaR(0.9)
    solution = mc.solve(market, mc.Plan(3, 0, 330, withdrawal=80, max_withdrawal=200), objective)
    assert solution.threshold == 0
    *_, scheme = islice(mc.WealthGrid().schemes(solution.kernel, solution.plan, objective), 3)
    best = max(scheme.sweep(objective, threshold).value for threshold in np.linspace(-8, 8, 17))
    assert best <= solution.value + solution.error


@pytest.mark.filterwarnings("ignore:The solution has not converged")
def test_the_threshold_is_sought_afresh_once_the_grid_sees_a_calm_bonds_risk():
    case, method = problem(1870), RecordingGrid()
    solution = mc.solve(case.market, case.plan, case.objective, method)
    nearby = solution.threshold * np.array([0.99, 0.995, 1.005, 1.01])
    best = max(method.used[-1].sweep(case.objective, threshold).value for threshold in nearby)
    assert best <= solution.value * (1 + 1e-4)


def test_a_fixed_grid_warns_when_its_blur_is_much_of_the_risk():
    case = problem(835)
    with pytest.warns(mc.MeanCVaRWarning, match="in the cvar"):
        mc.solve(case.market, case.plan, case.objective, mc.Grid2D(half_width=4))


def test_a_parabola_that_fits_a_kink_by_luck_is_not_trusted():
    def kinked(x):  # equally high a stride to either side of 0
        return min(1 + x, 1.009 - 3.25 * x)

    assert kinked(-0.004) == pytest.approx(kinked(0.004))
    assert climb_to_peak(kinked, 0, 0.004, -1, 1) == pytest.approx(0.009 / 4.25, abs=2e-5)


def test_too_many_scenarios_or_regimes_are_refused_before_any_fit():
    with pytest.raises(ValueError, match="1,001 scenarios, over the limit of 1,000"):
        mc.Scenarios([mc.us_market()] * 1001)
    with pytest.raises(ValueError, match="201 regimes, over the limit of 200"):
        mc.Regimes([mc.us_market()] * 201, np.eye(201))


SWEPT = {
    "a sharp peak beside a riskless bond": 157,
    "a ragged value beside a riskless bond": 872,
    "a short plan whose grids agree by luck": 984,
    "a short plan with a hedge": 270,
    "a floor that does not bind": 1115,
    "ruin that wobbles": 133,
    "ruin that turns round": 158,
    "the kernel's error in a chance of ruin": 654,
    "the kernel's error in a retiree's CVaR": 1647,
    "grids that agree too well": 1638,
    "a time-consistent value from two grids": 1563,
    "noise on a fixed grid": 344,
    "wealth that passes close to zero": 1470,
    "a peak where a riskless path runs out early": 1230,
    "a utility's kinks between nodes": 2408,
    "noise in a time-consistent value": 2545,
    "a peak too sharp for one parabola": 2230,
    "a peak too sharp to foresee from its bend": 2915,
}


@pytest.mark.parametrize("number", SWEPT.values(), ids=SWEPT)
def test_the_error_covers_a_finer_solve_with_a_closer_kernel(number):
    case = problem(number)
    method = None if case.plan.trading_cost else RecordingGrid()
    solution = mc.solve(case.market, case.plan, case.objective, method)
    assert abs(finer_value(solution) - solution.value) <= solution.error


def test_at_second_order_the_estimate_is_within_four_times_the_error():
    market, objective = mc.Lognormal([0.06], [0.2]), mc.MeanCVaR(10)
    exact = POT * np.exp(5 * 0.06) + 10 * _lognormal_cvar(0.06, 0.2, 5)
    saver = Problem(mc.fit_kernel(market), mc.Plan(5, 0, POT).for_market(market))
    steps = 0.2 / 2 ** np.arange(6)
    schemes = [WealthScheme(saver, objective, step, parts=20, narrow=False) for step in steps]
    answers = [best_threshold(scheme, objective) for scheme in schemes]
    true = np.array([abs(answer.value - exact) for answer in answers])
    stated = np.array([total_error(answers[: k + 1], schemes[k], 1e-4) for k in range(1, 6)])
    assert np.all(true[1:] < stated) and np.all(stated[1:] < 4 * true[2:])


def test_one_who_spends_all_ends_with_exactly_the_last_bill():
    case = problem(2186)
    solution = mc.solve(case.market, case.plan, case.objective, mc.WealthGrid(tol=1e-3))
    assert solution.cvar == pytest.approx(case.plan.events[0].amount, rel=1e-4)


def test_a_value_that_rests_on_the_far_tail_of_a_fitted_kernel_warns():
    case = problem(2336)
    with pytest.warns(mc.MeanCVaRWarning, match="rarer than one in a million"):
        solution = mc.solve(case.market, case.plan, case.objective, mc.WealthGrid(tol=1e-3))
    assert solution.error > 2e-3 * solution.value  # what a closer kernel changes
