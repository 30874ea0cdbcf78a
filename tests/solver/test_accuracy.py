"""Default settings against solvers that use no kernel, and against simulation."""

import independent
import pytest
from cases import LOGNORMAL, PAPER_PLAN, US, confirmed, paper_solution

import meancvar_nb as mc
from meancvar_nb.solver.wealth.optimum import WealthScheme
from meancvar_nb.solver.wealth.problem import Problem

TOLERANCES = {"value": 1e-4, "mean": 2e-3, "cvar": 5e-4, "threshold": 1e-3}
Jumps = mc.DoubleExponential
HEAVY = mc.Kou([0.09, 0.02], [0.15, 0.05], 0.1, Jumps([0.4, 0.5], 0.25, [4, 15], [2.5, 12]))
T_BILL = mc.Kou([0.09, 0.0045], [0.13, 0.013], 0.08, Jumps([0.6, 0.5], 0.38, [6.7, 66], [6.6, 58]))


def assert_accurate(solution, expected):
    for name, tolerance in TOLERANCES.items():
        assert getattr(solution, name) == pytest.approx(expected[name], rel=tolerance), name
    assert abs(solution.value - expected["value"]) < solution.error


# Value, mean, CVaR and threshold from direct Fourier inversion and dynamic programming on two fine
# grids, extrapolated. The values are good to about 1e-5.
CAPPED = mc.Plan(30, 20_000, min_weights=[0.2, 0], max_weights=[0.7, 1])
KNOWN = {
    "paper": (US, PAPER_PLAN, 10, (9014151, 2773343, 624080.8, 733888.4)),
    "gamma 1": (US, PAPER_PLAN, 1, (3687762, 3172147, 515615.2, 624529.0)),
    "gamma 100": (US, PAPER_PLAN, 100, (68091020, 1813308, 662777.1, 775383.9)),
    "lognormal": (LOGNORMAL, mc.Plan(20, 10_000, 50_000), 2, (1071407, 623307.3, 224050, 247971.4)),
    "capped": (US, CAPPED, 10, (8308033, 1916440, 639159.3, 741645.3)),
    "quarterly": (US, mc.Plan(10, 20_000, 100_000, 4), 3, (1255110, 510451, 248219.5, 272917.6)),
}


@pytest.mark.parametrize(("market", "plan", "gamma", "figures"), KNOWN.values(), ids=KNOWN)
def test_known_answers(market, plan, gamma, figures):
    expected = dict(zip(TOLERANCES, figures, strict=True))
    solution = mc.solve(market, plan, mc.MeanCVaR(gamma))
    assert_accurate(solution, expected)
    assert solution.value == pytest.approx(expected["value"], rel=1e-5)


GAPS = mc.Plan(15, [0] * 3 + [10] * 4 + [0] * 5 + [30] * 3)
OTHERS = {
    "heavy tails": (HEAVY, mc.Plan(20, 10, 50), 5, 0.01, {"reach": (12, 2.5)}),
    "T-bill lump sum": (T_BILL, mc.Plan(10, 0, 100), 3, 0.2, {"reach": (5, 0.5), "h": 1 / 200}),
    "years off": (US, GAPS, 2, 0.1, {}),
    "long lump sum": (US, mc.Plan(40, 0, 100), 30, 0.01, {}),
}


@pytest.mark.parametrize(("market", "plan", "gamma", "alpha", "grid"), OTHERS.values(), ids=OTHERS)
def test_against_the_independent_solver(market, plan, gamma, alpha, grid):
    solution = mc.solve(market, plan, mc.MeanCVaR(gamma, alpha))
    expected = independent.solve(market, plan, gamma, alpha, solution.threshold, **grid)
    assert_accurate(solution, expected)


def test_heavy_tails_and_a_thin_alpha_have_five_digits():
    problem = HEAVY, mc.Plan(20, 10, 50), mc.MeanCVaR(5, 0.01)
    finer = mc.solve(*problem, mc.WealthGrid(step=1 / 320), mc.fit_kernel(HEAVY, tol=3e-6))
    assert mc.solve(*problem).value == pytest.approx(finer.value, rel=1e-5)


def test_the_default_kernel_is_close_enough_for_a_thin_tail():
    market = mc.Kou([0.082, 0.014], [0.196, 0.019], -0.39, Jumps([0.69, 0], 0.29, 9.7, 5.3))
    plan, objective = mc.Plan(20, 700, 0, 2), mc.MeanCVaR(2, alpha=0.001)
    fits = [{"components": 4}, {"components": 6}, {}, {"tol": 1e-7}]
    loose, small, usual, close = (
        mc.solve(market, plan, objective, kernel=mc.fit_kernel(market, plan.dt, **fit))
        for fit in fits
    )
    assert usual.value == pytest.approx(close.value, rel=2e-5)
    # A few Gaussians miss the tails. The error estimate allows for it.
    assert 2e-5 * close.value < abs(small.value - close.value) < small.error
    assert 4e-5 * close.value < abs(loose.value - close.value) < loose.error


def test_the_papers_simulation_confirms_the_policy():
    solution = paper_solution()
    outcome = confirmed(solution, paths=2_560_000, confidence=0.99)
    levels = [0.05, 0.5, 0.95]
    assert solution.quantiles(levels).iloc[-1].tolist() == pytest.approx(
        outcome.quantile(levels), rel=5e-3
    )


def test_a_custom_model_gives_the_same_solution():
    custom = mc.solve(mc.CustomModel(US.cf), PAPER_PLAN, mc.MeanCVaR(10))
    assert custom.value == paper_solution().value


@pytest.mark.parametrize("unit", [1e-6, 1 / 3, 157.0, 1e12])
def test_results_scale_with_the_money_unit(unit):
    base, scaled = paper_solution(), mc.solve(US, mc.Plan(30, 20_000 * unit), mc.MeanCVaR(10))
    for name in ("value", "mean", "cvar", "threshold", "median"):
        assert getattr(scaled, name) == pytest.approx(unit * getattr(base, name), rel=1e-8)
    assert scaled.policy.weights(20, 6e5 * unit) == pytest.approx(base.policy.weights(20, 6e5))


def test_narrowed_rows_on_a_coarse_grid_beat_plain_ones_on_a_grid_four_times_as_fine():
    problem, objective = Problem(mc.fit_kernel(US), PAPER_PLAN), mc.MeanCVaR(10)

    def value(n, narrow):
        return WealthScheme(problem, objective, 1 / n, 80, narrow).sweep(objective, 733_890).value

    best = value(300, narrow=True)
    assert abs(value(30, narrow=True) - best) < abs(value(120, narrow=False) - best) < 1e-3 * best
