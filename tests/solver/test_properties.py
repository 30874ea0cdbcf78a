"""What must hold in every market and for every plan."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import meancvar_nb as mc


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda n: n / 100)


@st.composite
def problems(draw):
    sigma = [draw(hundredths(0.08, 0.4)), draw(hundredths(0, 0.1))]
    jumps = mc.DoubleExponential([draw(hundredths(0, 1)), 0], 0.3, 8, draw(st.integers(3, 10)))
    mu = [draw(hundredths(-0.02, 0.12)), draw(hundredths(-0.01, 0.04))]
    market = mc.Kou(mu, sigma, draw(hundredths(-0.8, 0.8)), jumps)
    years = draw(st.integers(1, 8))
    paid = draw(st.lists(st.integers(0, 50), min_size=years, max_size=years))
    low, high = sorted([draw(hundredths(0, 1)), draw(hundredths(0, 1))])
    limits = draw(st.sampled_from([{}, {"min_weights": [low, 0], "max_weights": [high, 1]}]))
    plan = mc.Plan(years, paid, draw(st.integers(0 if any(paid) else 1, 200)), **limits)
    gamma = draw(st.sampled_from([0.1, 0.5, 2, 30]))
    return market, plan, mc.MeanCVaR(gamma, draw(hundredths(0.01, 0.3)))


def assert_no_worse(better, worse):
    assert better.value >= worse.value - better.error - worse.error


def assert_in_order(solution, plan):
    weights = solution.policy.weights(np.arange(plan.years)[:, None], np.geomspace(1e-3, 1e6, 300))
    low, high = plan.weight_limits(2)
    assert np.all((weights >= low - 1e-12) & (weights <= high + 1e-12))
    assert weights.sum(axis=-1) == pytest.approx(1)
    assert solution.cvar <= min(solution.threshold, solution.mean) * (1 + 1e-9)
    assert solution.value == pytest.approx(solution.mean + solution.gamma * solution.cvar, rel=1e-5)


def assert_more_money_or_wider_limits_never_hurt(base, problem, extra):
    market, plan, objective = problem
    richer = replace(plan, initial_wealth=plan.initial_wealth + extra)
    assert mc.solve(market, richer, objective).value > base.value
    assert_no_worse(mc.solve(market, replace(plan, min_weights=0, max_weights=1), objective), base)


def assert_no_constant_mix_is_better(solution, problem, share):
    market, plan, objective = problem
    low, high = plan.weight_limits(2)
    outcome = mc.simulate(market, plan, mc.ConstantMix(low[0] + share * (high[0] - low[0])), 50_000)
    mean, cvar = outcome.mean_interval(0.9999)[0], outcome.cvar_interval(objective.alpha, 0.9999)[0]
    assert solution.value + solution.error >= mean + objective.gamma * cvar


def assert_scales_with_the_money_unit(base, problem, unit):
    market, plan, objective = problem
    paid, start = unit * np.array(plan.contribution), unit * plan.initial_wealth
    scaled = mc.solve(market, replace(plan, contribution=paid, initial_wealth=start), objective)
    for name in ("value", "mean", "cvar", "threshold"):
        assert getattr(scaled, name) == pytest.approx(unit * getattr(base, name), rel=1e-7)


def assert_saves_and_loads(solution, problem, path):
    solution.save(path)
    loaded = mc.load(path)
    assert (loaded.market, loaded.plan, loaded.objective) == problem
    assert (loaded.value, loaded.cvar) == (solution.value, solution.cvar)
    assert repr(loaded) == repr(solution)
    assert loaded.policy_table().equals(solution.policy_table())


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(problems(), st.integers(1, 50), hundredths(0, 1), st.sampled_from([1e-6, 0.37, 150, 1e9]))
def test_every_property_holds(tmp_path_factory, problem, extra, share, unit):
    """One test, so that each market's kernel, rows and solution serve all the properties."""
    solution = mc.solve(*problem)
    assert_in_order(solution, problem[1])
    assert_more_money_or_wider_limits_never_hurt(solution, problem, extra)
    assert_no_constant_mix_is_better(solution, problem, share)
    assert_scales_with_the_money_unit(solution, problem, unit)
    assert_saves_and_loads(solution, problem, tmp_path_factory.mktemp("saved") / "solution.mcv")
