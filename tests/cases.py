"""Problems and checks that many tests share."""

from functools import cache

import meancvar_nb as mc

US = mc.us_market()
LOGNORMAL = mc.Lognormal(mu=[0.07, 0.02], sigma=[0.18, 0.06], corr=0.1)
CASH = mc.Lognormal(mu=[0.07, 0.02], sigma=[0.18, 0])
PAPER_PLAN = mc.Plan(years=30, contribution=20_000)
SHORT_PLAN = mc.Plan(years=10, contribution=10, initial_wealth=50)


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
