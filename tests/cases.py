"""Problems and checks that many tests share."""

from functools import cache

import meancvar_nb as mc

US = mc.us_market()
LOGNORMAL = mc.Lognormal(mu=[0.07, 0.02], sigma=[0.18, 0.06], corr=0.1)
CASH = mc.Lognormal(mu=[0.07, 0.02], sigma=[0.18, 0])
PAPER_PLAN = mc.Plan(years=30, contribution=20_000)
SHORT_PLAN = mc.Plan(years=10, contribution=10, initial_wealth=50)
LIFE = mc.Gompertz(87.25, 9.5)
CALM = mc.Lognormal([0.10, 0.015], [0.13, 0.05], 0.2)
STORM = mc.Lognormal([-0.02, 0.035], [0.28, 0.08], -0.2)


class Care(mc.Event):
    """Spells in care, which begin and end by chance and have a cost in each step."""

    states = ("well", "care")

    def __init__(self, cost, begins=0.1, ends=0.4):
        self.cost, self.begins, self.ends = cost, begins, ends

    def outcomes(self, year, state, wealth):
        if state == "well":
            return [(1 - self.begins, "well", wealth), (self.begins, "care", wealth)]
        return [
            (self.ends, "well", wealth - self.cost),
            (1 - self.ends, "care", wealth - self.cost),
        ]


def regimes(**options):
    return mc.Regimes([CALM, STORM], [[0.9, 0.1], [0.3, 0.7]], **options)


@cache
def paper_solution():
    return mc.solve(US, PAPER_PLAN, mc.MeanCVaR(gamma=10, alpha=0.05))


def confirmed(solution, paths=200_000, confidence=0.999):
    """Simulate the solution's policy, and assert that its mean and CVaR are as promised."""
    outcome = mc.simulate(solution.market, solution.plan, solution.policy, paths, seed=0)
    low, high = outcome.mean_interval(confidence)
    assert low <= solution.mean <= high
    low, high = outcome.cvar_interval(solution.alpha, confidence)
    assert low <= solution.cvar <= high
    return outcome


def assert_simulated(result, market, plan, policy, paths=100_000):
    """Assert that a solution's or a forecast's four figures agree with simulation."""
    outcome = mc.simulate(market, plan, policy, paths, seed=0)
    low, high = outcome.mean_interval(0.999)
    assert low <= result.mean <= high
    low, high = outcome.cvar_interval(0.05, 0.999)
    assert low <= result.distribution.cvar(0.05) <= high
    noise = outcome.withdrawn.std() / paths**0.5 + 1e-9 * outcome.income
    assert abs(result.income - outcome.income) <= 4 * noise
    ruin = outcome.ruin_probability
    assert abs(result.ruin_probability - ruin) <= 4 * (ruin / paths) ** 0.5 + 1e-4
