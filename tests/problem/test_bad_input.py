"""Every error names the argument and its value, and slips get a warning."""

import math

import pytest
from cases import LOGNORMAL, SHORT_PLAN, US, paper_solution

import meancvar_nb as mc

GOAL = mc.MeanCVaR(1)
ERRORS = {
    "years=-1 must be above 0": lambda: mc.Plan(-1, 10),
    "years=2.5 is not a whole number of steps": lambda: mc.Plan(2.5, 10),
    "years='30' is not a number": lambda: mc.Plan("30", 10),
    "contribution=nan must be a finite number": lambda: mc.Plan(5, math.nan),
    r"contribution\[1\]=-3 .* withdrawal": lambda: mc.Plan(2, [1, -3]),
    "contribution has 2 entries, but years=3": lambda: mc.Plan(3, [1, 2]),
    "no money": lambda: mc.Plan(3),
    "steps_per_year=0 must be at least 1": lambda: mc.Plan(3, 1, steps_per_year=0),
    "over the limit of 12,000": lambda: mc.Plan(100, 1, steps_per_year=365),
    r"sum to 1.*max_weights\[0\]=0.3; max_weights\[1\]=0.3": lambda: mc.Plan(
        3, 1, max_weights=[0.3, 0.3]
    ),
    r"min_weights\[0\]=0.6; min_weights\[1\]=0.6": lambda: mc.solve(
        US, mc.Plan(3, 1, min_weights=0.6), GOAL
    ),
    "max_weights=60 .* 0.6 for 60%": lambda: mc.Plan(3, 1, max_weights=60),
    "max_withdrawal is below withdrawal": lambda: mc.Plan(3, 0, 9, withdrawal=2, max_withdrawal=1),
    "alpha=5 must be .* pass alpha=0.05": lambda: mc.MeanCVaR(1, alpha=5),
    "alpha=0 must be above 0": lambda: mc.CVaRFloor(1, alpha=0),
    "gamma=-1 must be at least 0": lambda: mc.MeanCVaR(-1),
    "gamma=inf must be a finite": lambda: mc.MeanVariance(math.inf),
    "target=nan": lambda: mc.MeanBPoE(1, math.nan),
    "must have one more entry": lambda: mc.MeanPiecewiseLinear(1, [0], [3]),
    "must start above 1": lambda: mc.MeanPiecewiseLinear(1, [0], [0.5, 0]),
    "utility=3 is not callable": lambda: mc.MeanOCE(1, 3),
    r"thresholds=\(2, 1\)": lambda: mc.CustomObjective(min, (2, 1)),
    r"weights=\[0.6, 0.6\] sums to 1.2": lambda: mc.ConstantMix([0.6, 0.6]),
    "one weight for each asset": lambda: mc.GlidePath(0.9, [0.2, 0.3, 0.5], 10),
    "market=Plan.* wrong type": lambda: mc.solve(SHORT_PLAN, US, GOAL),
    "objective=10 is of the wrong type": lambda: mc.solve(US, SHORT_PLAN, 10),
    "method='fft' is of the wrong type": lambda: mc.solve(US, SHORT_PLAN, GOAL, "fft"),
    "kernel is for 2 assets and dt=0.5": lambda: mc.solve(
        LOGNORMAL, SHORT_PLAN, GOAL, kernel=mc.fit_kernel(LOGNORMAL, 0.5)
    ),
    "tol=0 must be at least": lambda: mc.WealthGrid(tol=0),
    "nodes, which is over the limit": lambda: mc.solve(
        US, SHORT_PLAN, GOAL, mc.WealthGrid(step=1e-6)
    ),
    "Lower steps_per_year=365": lambda: mc.solve(LOGNORMAL, mc.Plan(32, 1, 0, 365), GOAL),
    "WealthGrid does not support trading_cost": lambda: mc.solve(
        US, mc.Plan(3, 1, trading_cost=0.01), GOAL, mc.WealthGrid()
    ),
    "year=30 is past this policy's last decision": lambda: paper_solution().policy.weights(30, 1),
    "year=-1 must be": lambda: paper_solution().policy.weights(-1, 1),
    "wealth=nan must be finite": lambda: paper_solution().policy.weights(1, math.nan),
    "levels=50 must lie between": lambda: paper_solution().quantiles(50),
    "paths=1000000000 must be": lambda: mc.simulate(US, SHORT_PLAN, mc.ConstantMix(1), 10**9),
    "policy=.* wrong type.*solution.policy": lambda: mc.simulate(US, SHORT_PLAN, [0.6, 0.4]),
    "there are 2 assets": lambda: mc.simulate(US, SHORT_PLAN, mc.ConstantMix([0.5, 0.25, 0.25])),
}


@pytest.mark.parametrize(("message", "action"), ERRORS.items(), ids=ERRORS)
def test_errors(message, action):
    with pytest.raises((ValueError, TypeError), match=message):
        action()


def test_a_confidence_level_warns_once_at_the_users_line():
    with pytest.warns(mc.MeanCVaRWarning, match=r"For the worst 5%, pass alpha=0\.05") as caught:
        mc.solve(LOGNORMAL, mc.Plan(2, 1), mc.CVaRFloor(1, alpha=0.95))
    assert [warning.filename for warning in caught] == [__file__]


def test_a_drift_in_percent_warns_and_is_then_refused():
    with pytest.warns(mc.MeanCVaRWarning, match=r"pass mu=0\.08"):
        market = mc.Lognormal([8, 2], [0.2, 0.05])
    with pytest.raises(ValueError, match="yearly fractions"):
        mc.solve(market, mc.Plan(30, 1), GOAL)


def test_a_tolerance_out_of_reach_warns(monkeypatch):
    monkeypatch.setattr("meancvar_nb.solver.wealth.wealth_grid._PATIENCE", 0)
    with pytest.warns(mc.MeanCVaRWarning, match="has not converged"):
        solution = mc.solve(US, SHORT_PLAN, GOAL, mc.WealthGrid(tol=1e-7))
    assert "has not converged" in repr(solution)
