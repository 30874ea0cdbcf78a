"""Time-consistent policies: no self gains by departing, and every feature works or is refused."""

import pickle
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm, qmc

import meancvar_nb as mc
from tests.cases import CASH, LOGNORMAL, PAPER_PLAN, US, confirmed

GOAL = mc.TimeConsistent(mc.MeanCVaR(3))
LUMP_SUM, SAVER = mc.Plan(10, initial_wealth=100_000), mc.Plan(6, contribution=20_000)
ANY_WEALTH = np.r_[0, np.geomspace(1e-3, 1e13, 200)]
STATES = [
    mc.Lognormal([0.10, 0.015], [0.13, 0.05], 0.2),
    mc.Lognormal([-0.02, 0.035], [0.28, 0.08], -0.2),
]
SWITCHES = [[0.9, 0.1], [0.3, 0.7]]
THREE = mc.Lognormal([0.08, 0.05, 0.02], [0.2, 0.1, 0.04], corr=0.2)
FOUR = mc.Lognormal([0.08, 0.06, 0.04, 0.02], [0.2, 0.15, 0.1, 0.06], corr=0.2)
RETIREE = {"years": 5, "initial_wealth": 500_000, "withdrawal": 100_000}

CASES = {
    "saver": (US, SAVER, GOAL),
    "debt": (LOGNORMAL, mc.Plan(**RETIREE, borrowing_spread=0.02), GOAL),
    "life, pension and fee": (
        LOGNORMAL,
        mc.Plan(**RETIREE, age=104, pension=20_000, fee=0.01, life=mc.Gompertz(87, 9.5)),
        GOAL,
    ),
    "leverage": (
        US,
        mc.Plan(5, 20_000, max_weights=[1.5, 1], borrowing_spread=0.01),
        mc.TimeConsistent(mc.MeanCVaR(0.4)),
    ),
    "three assets": (THREE, mc.Plan(4, 20_000), GOAL),
    "four assets": (FOUR, mc.Plan(3, 20_000), GOAL),
    "regimes": (mc.Regimes(STATES, SWITCHES, observed=True), mc.Plan(4, 20_000), GOAL),
    "quick regimes": (
        mc.Regimes(STATES, SWITCHES, observed=True, period=0.5),
        mc.Plan(3, 20_000),
        GOAL,
    ),
    "income": (
        LOGNORMAL,
        mc.Plan(5, initial_wealth=500_000, withdrawal=50_000, max_withdrawal=120_000),
        mc.TimeConsistent(mc.IncomeCVaR(1.05)),
    ),
}


@cache
def solved(case):
    return mc.solve(*CASES[case])


def test_a_lump_sum_meets_the_independent_solver_at_any_wealth():
    solution = mc.solve(US, LUMP_SUM, GOAL)
    assert_allclose(solution.value, 395_660, rtol=1e-3)
    for year, stock in [(0, 0.37), (5, 0.28), (9, 0.20)]:
        assert_allclose(solution.policy.weights(year, ANY_WEALTH)[:, 0], stock, atol=0.01)
    for year in range(10):
        assert np.ptp(solution.policy.weights(year, ANY_WEALTH)[:, 0]) < 0.004


def test_the_papers_case_meets_the_independent_solver():
    solution = mc.solve(US, PAPER_PLAN, mc.TimeConsistent(mc.MeanCVaR(10)))
    assert_allclose(solution.value, 7_668_000, rtol=1.5e-3)
    assert_allclose([solution.mean, solution.cvar], [1_410_000, 626_000], rtol=0.01)


def test_a_lump_sum_agrees_with_backward_induction_on_sampled_returns():
    years, stocks = 3, np.linspace(0, 0.5, 101)
    z = norm.ppf(qmc.Sobol(2 * years, seed=0).random(2**17)).reshape(-1, years, 2)
    z[..., 1] = 0.1 * z[..., 0] + np.sqrt(1 - 0.1**2) * z[..., 1]
    mu, sigma = np.array([0.07, 0.02]), np.array([0.18, 0.06])
    gross, tail = np.exp(mu - sigma**2 / 2 + sigma * z), len(z) // 20
    solution = mc.solve(LOGNORMAL, mc.Plan(years, initial_wealth=1), GOAL)

    def worth(wealth):
        return wealth.mean() + 3 * np.partition(wealth, tail)[:tail].mean()

    later = np.ones(len(z))
    for year in reversed(range(years)):
        best = max(stocks, key=lambda p: worth(later * (gross[:, year] @ [p, 1 - p])))
        later = later * (gross[:, year] @ [best, 1 - best])
        assert_allclose(solution.policy.weights(year, 1)[0], best, atol=0.008)
    assert_allclose(solution.value, worth(later), rtol=5e-4)


@dataclass
class Departure(mc.Policy):
    """`policy`, except that in `year` it holds `mix`, or takes `amount`."""

    policy: mc.Policy
    year: int
    mix: np.ndarray | None = None
    amount: float | None = None

    def __post_init__(self):
        self.regimes = self.policy.regimes

    def weights(self, year, wealth, current=None, regime=None):
        usual = self.policy.weights(year, wealth, regime=regime)
        return usual if year != self.year or self.mix is None else 0 * usual + self.mix

    def withdrawal(self, year, wealth, regime=None):
        usual = self.policy.withdrawal(year, wealth, regime=regime)
        return usual if year != self.year or self.amount is None else 0 * usual + self.amount


def gains(solution, year, wealth, departures, regime=None):
    """What each departure adds to that date's own objective, as a share of its wealth."""

    def worth(policy):
        method = mc.WealthGrid(step=0.008)
        ahead = mc.forecast(
            solution.market, solution.plan, policy, year, wealth, regime=regime, method=method
        )
        reward = ahead.income if solution.plan.max_withdrawal else ahead.mean
        return reward + solution.gamma * ahead.cvar()

    kept = worth(Departure(solution.policy, year))
    found = [worth(Departure(solution.policy, year, **each)) - kept for each in departures]
    return np.array(found) / (wealth * (1 + solution.gamma))


def other_mixes(solution, year, wealth, regime=None):
    held = np.asarray(solution.advice(year, wealth, regime=regime).weights)
    low, high = solution.plan.weight_limits(len(held))
    axes = np.eye(len(held))
    mixes = [
        held + size * (axis - axes[-1]) for axis in axes[:-1] for size in (-0.15, -0.04, 0.04, 0.3)
    ]
    return [{"mix": mix} for mix in mixes if np.all((low <= mix) & (mix <= high))]


@pytest.mark.parametrize(
    ("case", "year", "wealth", "regime"),
    [
        ("saver", 1, 25_000, None),
        ("saver", 3, 400_000, None),
        ("saver", 5, 90_000, None),
        ("debt", 2, 350_000, None),
        ("life, pension and fee", 2, 400_000, None),
        ("leverage", 2, 150_000, None),
        ("three assets", 1, 60_000, None),
        ("regimes", 2, 60_000, 0),
        ("regimes", 1, 60_000, 1),
        ("quick regimes", 1, 60_000, 0),
        ("income", 1, 450_000, None),
    ],
)
def test_no_other_portfolio_for_one_step_does_better(case, year, wealth, regime):
    solution = solved(case)
    found = gains(solution, year, wealth, other_mixes(solution, year, wealth, regime), regime)
    assert found.max() < 1e-4
    assert found.min() < -2e-4


@pytest.mark.parametrize(("year", "wealth"), [(1, 450_000), (3, 200_000)])
def test_no_other_withdrawal_for_one_step_does_better(year, wealth):
    amounts = [{"amount": amount} for amount in np.linspace(50_000, 120_000, 4)]
    found = gains(solved("income"), year, wealth, amounts)
    assert found.max() < 1e-4
    assert found.min() < -2e-4


def test_the_same_check_catches_the_pre_commitment_policy():
    solution = mc.solve(US, SAVER, mc.MeanCVaR(3))
    assert gains(solution, 3, 400_000, [{"mix": np.array([0.3, 0.7])}]).max() > 0.01
    assert solution.value > solved("saver").value


@pytest.mark.parametrize("case", CASES)
def test_simulation_confirms_the_value(case):
    solution = solved(case)
    outcome = confirmed(solution, paths=100_000)
    reward = solution.income if case == "income" else solution.mean
    assert_allclose(solution.value, reward + solution.gamma * solution.cvar, rtol=1e-6)
    assert_allclose(outcome.income, solution.income, rtol=5e-3)


@pytest.mark.parametrize("case", ["saver", "three assets"])
def test_the_error_covers_a_finer_grid(case):
    fine = mc.solve(*CASES[case], method=mc.WealthGrid(step=0.008))
    assert abs(solved(case).value - fine.value) <= solved(case).error


def test_an_exponential_utility_is_consistent_already():
    """Its threshold only scales the payoff, so every self ranks policies alike."""

    def payoff(wealth, threshold):
        return threshold + 30_000 * (1 - np.exp((threshold - wealth) / 30_000))

    objective = mc.CustomObjective(payoff, concave=True)
    best = mc.solve(LOGNORMAL, SAVER, objective)
    consistent = mc.solve(LOGNORMAL, SAVER, mc.TimeConsistent(objective))
    assert_allclose(consistent.value, best.value, rtol=2e-4)
    wealth = [60_000, 100_000]
    assert_allclose(
        consistent.policy.weights(3, wealth), best.policy.weights(3, wealth), atol=0.015
    )


def test_mean_variance_holds_the_amounts_of_basak_and_chabakauri():
    gamma, rate, years = 2e-5, np.exp(0.02), 3
    plan = mc.Plan(years, initial_wealth=100_000)
    solution = mc.solve(CASH, plan, mc.TimeConsistent(mc.MeanVariance(gamma)))
    premium, variance = np.exp(0.07) - rate, np.exp(0.14) * np.expm1(0.18**2)
    for year in range(years):
        amount = premium / (2 * gamma * variance * rate ** (years - 1 - year))
        for wealth in (80_000, 130_000):
            assert_allclose(wealth * solution.policy.weights(year, wealth)[0], amount, rtol=0.02)
    exact = 100_000 * rate**years + years * premium**2 / (4 * gamma * variance)
    assert abs(solution.value - exact) <= solution.error


def test_with_a_riskless_asset_every_cautious_self_holds_it():
    solution = mc.solve(CASH, SAVER, GOAL)
    assert_allclose(solution.value, 4 * 20_000 * np.exp(0.02 * np.arange(1, 7)).sum(), rtol=1e-6)


def test_a_target_is_reported():
    goal = mc.TimeConsistent(mc.MeanBPoE(gamma=200_000, target=110_000))
    solution = mc.solve(LOGNORMAL, SAVER, goal)
    assert_allclose(solution.value, solution.mean - 200_000 * solution.bpoe, rtol=1e-5)
    assert "bPoE at the target" in repr(solution)


def test_a_stage_of_the_users_acts_like_a_fee():
    class Charge(mc.WealthStage):
        def __init__(self, year, wealth):
            self.wealth = 0.98 * wealth

    staged = mc.solve(LOGNORMAL, mc.Plan(3, 20_000), GOAL, mc.WealthGrid(stages=[Charge]))
    with_fee = mc.solve(LOGNORMAL, mc.Plan(3, 20_000, fee=0.02), GOAL)
    assert abs(staged.value - with_fee.value) < staged.error + with_fee.error


def test_it_is_an_ordinary_solution(tmp_path):
    goal = mc.TimeConsistent(mc.MeanCVaR(3, alpha=0.1))
    (solution,) = mc.solve_many(US, [SAVER], pickle.loads(pickle.dumps(goal)))
    solution.save(tmp_path / "consistent.npz")
    loaded = mc.load(tmp_path / "consistent.npz")
    assert (loaded.objective, loaded.alpha, loaded.gamma) == (goal, 0.1, 3)
    assert "TimeConsistent(MeanCVaR(gamma=3, alpha=0.1))" in repr(loaded)
    assert_allclose(loaded.advice(2, 50_000).weights, solution.policy.weights(2, 70_000))
    assert_allclose(mc.forecast(US, SAVER, loaded).cvar(0.1), solution.cvar, rtol=1e-3)


@pytest.mark.parametrize(
    ("attempt", "named"),
    [
        (lambda: mc.TimeConsistent(GOAL), "time-consistent already"),
        (lambda: mc.TimeConsistent(mc.MinRuin()), "MinRuin"),
        (lambda: mc.TimeConsistent(mc.CVaRFloor(100)), "CVaRFloor"),
        (lambda: mc.solve(US, SAVER, GOAL, mc.Grid2D()), "Grid2D"),
        (lambda: mc.solve(US, mc.Plan(5, 100, trading_cost=0.01), GOAL), "trading_cost"),
        (lambda: mc.solve(mc.Regimes(STATES, SWITCHES), SAVER, GOAL), "Regimes with hidden"),
        (lambda: mc.solve(mc.Scenarios(STATES), SAVER, GOAL), "Scenarios"),
        (lambda: mc.check_scheme(US, SAVER, GOAL), "check_scheme"),
        (lambda: mc.solve(LOGNORMAL, mc.Plan(30, 100, steps_per_year=12), GOAL), "steps_per_year"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(attempt, named):
    with pytest.raises((TypeError, ValueError), match=named) as refusal:
        attempt()
    assert "TimeConsistent" in str(refusal.value)


def test_a_payoff_with_no_best_threshold_is_doubted():
    endless = mc.CustomObjective(lambda wealth, threshold: wealth + threshold, concave=True)
    with pytest.warns(mc.MeanCVaRWarning) as caught:
        mc.solve(LOGNORMAL, mc.Plan(2, 100), mc.TimeConsistent(endless), mc.WealthGrid(step=0.03))
    assert any("no maximum" in str(warning.message) for warning in caught)
