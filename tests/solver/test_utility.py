"""SpendingUtility against closed forms, independent solvers and simulation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import CASH, LIFE, LOGNORMAL, US, Care, assert_simulated, regimes

import meancvar_nb as mc
from meancvar_nb.evaluate.monte_carlo import _sampler
from meancvar_nb.problem.accounts import Accounts
from meancvar_nb.problem.following import Follower
from meancvar_nb.problem.savers import Savers, walk

RETIREE = mc.Plan(
    40, age=65, initial_wealth=1e6, pension=20_000, max_withdrawal=math.inf, life=LIFE
)
COUPLE = {
    "pension": 30_000,
    "life": mc.Couple(LIFE, mc.Gompertz(91, 8.5), 3),
    "survivor": mc.Survivor(0.7, (2 / 3, 1 / 2)),
}
SHORT = mc.Plan(6, 0, 100, pension=3, withdrawal=18, max_withdrawal=30)
USUAL = mc.SpendingUtility(4)


def assert_value_is_simulated(solution, paths=20_000):
    market, rng = solution.market, np.random.default_rng(1)
    follower = Follower(solution.plan, solution, market.given_names, market.assets)
    steps, accounts = (
        _sampler(market, solution.plan.dt)[0](paths, rng),
        Accounts("withdrawal", "estate"),
    )
    list(walk(Savers(follower, paths), steps, accounts))
    value, error = solution.objective.score(solution.plan, accounts)
    assert abs(value - solution.value) < 4 * error + solution.error < 0.02 * value


@pytest.mark.parametrize(
    ("market", "changes", "objective", "right"),
    [
        (US, {"pension": 0}, USUAL, (43_398, 44_997, 0.45)),
        (US, {}, USUAL, (71_178, 72_885, 0.62)),
        (mc.Lognormal([0.06, 0.02], [0.16, 0]), {}, USUAL, (67_158, 69_508, 0.60)),
        (US, {}, mc.SpendingUtility(4, discount=0.02, bequest=5), (70_153, 71_543, 0.60)),
        (US, {"tax": {0: 0, 12_000: 0.2, 50_000: 0.4}}, USUAL, (56_668, 56_796, 0.70)),
        (US, COUPLE, USUAL, (83_906, 77_061, 0.65)),
    ],
    ids=["no pension", "pension", "riskless", "bequest", "tax", "couple"],
)
def test_independent_solvers_and_simulation_agree(market, changes, objective, right):
    solution = mc.solve(market, replace(RETIREE, **changes), objective)
    today = solution.advice()
    assert solution.value == pytest.approx(right[0], rel=6e-4)
    assert today.withdrawal == pytest.approx(right[1], rel=3e-3)
    assert today.weights[0] == pytest.approx(right[2], abs=0.04)
    assert_value_is_simulated(solution)


@pytest.mark.parametrize(
    ("premium", "right"),
    [(0, 64_962), (250_000, 71_097), (500_000, 75_257), (750_000, 77_083), (1e6, 74_207)],
)
def test_the_worth_of_an_annuity(premium, right):
    plan = replace(RETIREE, initial_wealth=1e6 - premium, annuity=premium / 18.648)
    solution = mc.solve(US, plan, mc.SpendingUtility(6))
    assert solution.value == pytest.approx(right, rel=1e-3)
    assert_value_is_simulated(solution, paths=5_000)


@pytest.mark.parametrize("aversion", [0.5, 1, 1.001, 3, 12])
def test_the_closed_form_for_one_lognormal_asset(aversion):
    mu, sigma, discount, years = 0.04, 0.1, 0.03, np.arange(10)
    plan = mc.Plan(10, 0, 500, max_withdrawal=math.inf)
    solution = mc.solve(mc.Lognormal([mu], [sigma]), plan, mc.SpendingUtility(aversion, discount))
    sure, weights = np.exp(mu - aversion * sigma**2 / 2), (1 + discount) ** -years
    shape = (weights * sure**years) ** (1 / aversion)
    level = 500 * shape / np.sum(shape / sure**years)  # each year's own equivalent
    if aversion == 1:
        exact = np.exp(np.average(np.log(level), weights=weights))
    else:
        exact = np.average(level ** (1 - aversion), weights=weights) ** (1 / (1 - aversion))
    assert solution.value == pytest.approx(exact, abs=solution.error)
    assert solution.advice().withdrawal == pytest.approx(level[0], rel=3e-4)


def test_a_tax_whose_rate_falls_against_every_split():
    rate, tax = 1.05, {20: 0.6, 40: 0.1}
    plan = mc.Plan(2, 0, 110, max_withdrawal=math.inf, tax=tax)
    solution = mc.solve(mc.Lognormal([np.log(rate)], [0]), plan, mc.SpendingUtility(2))
    first = np.linspace(1, 109, 100_000)
    taken = np.array([first, (110 - first) * rate])
    spent = np.interp(taken, [0, 20, 40, 140], [0, 20, 28, 118])
    assert solution.value == pytest.approx((2 / (1 / spent).sum(axis=0)).max(), rel=3e-4)


@pytest.mark.parametrize(
    ("market", "plan", "objective"),
    [
        (LOGNORMAL, SHORT, USUAL),
        (CASH, replace(SHORT, max_withdrawal=None), mc.SpendingUtility(2, bequest=1)),
        (LOGNORMAL, replace(SHORT, initial_wealth=80), mc.SpendingUtility(2, floor=8)),
        (regimes(), replace(SHORT, expenses=2, tax={10: 0.2}, fee=0.01), mc.SpendingUtility(1)),
        (regimes(observed=True), replace(SHORT, events=[Care(6)]), mc.SpendingUtility(2)),
        (
            LOGNORMAL,
            mc.Plan(2, 0, 44, 12, withdrawal=18, max_withdrawal=20, tax={10: 0.2}),
            USUAL,
        ),
        (LOGNORMAL, mc.Plan(8, {0: 20, 4: 0}, withdrawal={4: 15}, max_withdrawal={4: 40}), USUAL),
    ],
    ids=["ruin", "fixed", "safety net", "hidden", "care", "monthly", "saving first"],
)
def test_simulation_confirms_harder_plans(market, plan, objective):
    solution = mc.solve(market, plan, objective, mc.WealthGrid(tol=3e-4))
    assert_value_is_simulated(solution)
    assert_simulated(solution, market, plan, solution, paths=20_000)
    assert_simulated(mc.forecast(market, plan, solution), market, plan, solution, paths=20_000)


def test_nothing_is_borrowed():
    solution = mc.solve(LOGNORMAL, SHORT, USUAL)
    assert mc.simulate(LOGNORMAL, SHORT, solution, 5_000).terminal_wealth.min() >= 0
    assert solution.ruin_probability > 0.01
    assert solution.advice(year=3, wealth=4).withdrawal == pytest.approx(7)
    assert mc.simulate(LOGNORMAL, solution.plan, mc.ConstantMix(1), 5_000).terminal_wealth.min() < 0


def test_money_has_no_unit_and_a_saved_solution_advises_alike(tmp_path):
    solution = mc.solve(US, RETIREE, USUAL)
    in_millions = mc.solve(US, replace(RETIREE, initial_wealth=1, pension=0.02), USUAL)
    assert 1e6 * in_millions.value == pytest.approx(solution.value, rel=1e-7)
    solution.save(tmp_path / "retiree.mcv")
    loaded = mc.load(tmp_path / "retiree.mcv")
    assert repr(loaded.advice(age=80, wealth=10)) == repr(solution.advice(age=80, wealth=10))
    assert loaded.plan == RETIREE and "level yearly spending" in repr(loaded)


def test_a_sure_year_with_nothing_needs_a_floor():
    plan = mc.Plan(3, 0, 100, max_withdrawal=math.inf, events=[Care(1000, begins=0.5)])
    with pytest.warns(mc.MeanCVaRWarning, match="Give SpendingUtility a floor"):
        mc.solve(LOGNORMAL, plan, USUAL, mc.WealthGrid(tol=0.1))


def test_a_policy_that_lives_on_the_floor_gets_a_warning():
    plan, netted = replace(SHORT, withdrawal=0, initial_wealth=40), mc.SpendingUtility(2, floor=8)
    with pytest.warns(mc.MeanCVaRWarning, match="spends less than that in some years"):
        mc.solve(LOGNORMAL, plan, netted, mc.WealthGrid(tol=0.01))
    assert not mc.solve(US, RETIREE, mc.SpendingUtility(4, floor=10_000)).doubts


def test_what_it_cannot_do_is_refused_by_name():
    for plan, method, named in [
        (replace(SHORT, trading_cost=0.01), None, "trading_cost"),
        (replace(SHORT, max_weights=[1.5, 1]), None, "leverage"),
        (SHORT, mc.Grid2D(), "Grid2D"),
        (mc.Plan(5, 10), None, "max_withdrawal"),
    ]:
        with pytest.raises(ValueError, match=f"SpendingUtility .*{named}"):
            mc.solve(LOGNORMAL, plan, USUAL, method)
    with pytest.raises(TypeError, match="time-consistent already"):
        mc.TimeConsistent(USUAL)
    with pytest.raises(TypeError, match="SpendingUtility"):
        mc.check_scheme(LOGNORMAL, SHORT, USUAL)
    with pytest.raises(ValueError, match="withdrawal=inf"):
        mc.Plan(5, 10, withdrawal=math.inf)
