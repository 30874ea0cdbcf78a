"""Each model is fitted and solved, and paths drawn from the model itself confirm the solution."""

import numpy as np
import pandas as pd
import pytest
from models.markets import OTHER_SIZES, PAIRS, ROUGH_CGMY, WITH_CASH, each
from numpy.testing import assert_allclose

import meancvar_nb as mc

# A low gamma keeps the stock in play, so that the result depends on the model's law.
PLAN, OBJECTIVE = mc.Plan(years=5, contribution=10, initial_wealth=50), mc.MeanCVaR(gamma=0.25)
CASES = PAIRS | {f"{name}_cash": market for name, market in WITH_CASH.items()}


def assert_confirmed(market, plan=PLAN):
    solution = mc.solve(market, plan, OBJECTIVE)
    outcome = mc.simulate(market, plan, solution.policy, paths=100_000, seed=0)
    low, high = outcome.mean_interval(0.999)
    assert low < solution.mean < high
    low, high = outcome.cvar_interval(0.05, 0.999)
    assert low < solution.cvar < high
    return outcome


@pytest.mark.parametrize(**each(CASES | {"nig_3": OTHER_SIZES["nig_3"]}))
def test_simulation_confirms_the_solution(market):
    assert "kernel" not in assert_confirmed(market).source


@pytest.mark.parametrize(**each({name: PAIRS[name] for name in ("merton", "nig", "cgmy")}))
def test_quarterly_steps(market):
    assert_confirmed(market, mc.Plan(years=1, initial_wealth=100, steps_per_year=4))


def test_a_model_with_no_sampler_is_simulated_from_its_kernel():
    assert "kernel" in assert_confirmed(ROUGH_CGMY).source
    eta = np.random.default_rng(0).normal(0, [8, 25], (500, 2))
    assert_allclose(mc.fit_kernel(ROUGH_CGMY).cf(eta), ROUGH_CGMY.cf(eta), atol=1e-4)


def test_a_calibrated_model_is_solved_like_any_other():
    months = pd.period_range("1960", periods=600, freq="M")
    returns = pd.DataFrame(np.expm1(mc.us_market().sample(600, 1 / 12, seed=0)), months)
    assert_confirmed(mc.calibrate(returns))
