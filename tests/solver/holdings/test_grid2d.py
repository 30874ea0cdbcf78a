"""The paper's scheme against its own sums, against the wealth grid, and on bad input."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RegularGridInterpolator

import meancvar_nb as mc
from meancvar_nb.solver.holdings.convolution import (
    Convolution,
    deposited_moves,
    reach,
    sampled_moves,
)
from meancvar_nb.solver.holdings.holdings import HoldingsScheme, stages_for, survey_for
from meancvar_nb.solver.holdings.log_grid import log_grid, padded_axis
from meancvar_nb.solver.holdings.rebalancing import best_weights

MARKET = mc.Lognormal([0.07, 0.02], [0.18, 0.06], 0.1)
PLAN = mc.Plan(years=4, contribution=10_000, initial_wealth=50_000)
GOAL = mc.MeanCVaR(gamma=2)
LOPSIDED = mc.Kernel(
    np.array([0.7, 0.3]),
    np.array([[0.15, -0.05], [-0.35, 0.2]]),
    np.array([[[0.03, 0.012], [0.012, 0.02]], [[0.05, -0.02], [-0.02, 0.03]]]),
)


def test_one_step_equals_the_papers_sums():
    h, half, paid, weights = 1 / 8, 16, 0.3, np.linspace(0, 1, 17)
    grid = log_grid(*(padded_axis(1, 2, h, *ends) for ends in reach(LOPSIDED, 2)))
    plan = mc.Plan(years=2, contribution=paid)
    scheme = HoldingsScheme(LOPSIDED, plan, grid, sampled_moves(LOPSIDED, grid), 16, "asymptotic")

    def later(s, b):  # neither symmetric nor a function of wealth alone
        return np.minimum(np.exp(s) + 1.2 * np.exp(b), 2.5) + 0.1 * np.sin(2 * s - b)

    z = h * np.arange(-2 * half, 2 * half + 1)  # the paper's whole padded grid
    s, b = np.meshgrid(z, z, indexing="ij")
    edge = np.r_[0.5, np.ones(len(z) - 2), 0.5]
    tilts = np.stack([s >= 2, b >= 2], axis=-1)
    after = LOPSIDED.cf(-1j * tilts).real * later(s, b)
    for k in range(half + 1, 3 * half):
        for j in range(half + 1, 3 * half):
            density = LOPSIDED.pdf(np.stack([s - z[k], b - z[j]], axis=-1))
            after[k, j] = h * h * np.sum(np.outer(edge, edge) * density * later(s, b))

    nodes, unknown = scheme.nodes, mc.CustomObjective(lambda wealth, _: wealth)
    survey = survey_for(scheme, unknown, 0)
    *_, rebalance, grow, _ = stages_for(scheme, unknown, survey, survey.line[None])
    ours = np.stack(np.meshgrid(np.log(nodes.stocks), np.log(nodes.bonds), indexing="ij"), -1)
    row = np.zeros((1, nodes.size))
    nodes.split(row)[0][:] = later(ours[..., 0], ours[..., 1])
    row = grow.expect(row)
    bilinear, shared = RegularGridInterpolator((z, z), after), (ours < z[-1]).all(axis=-1)
    assert_allclose(nodes.split(row)[0][shared], bilinear(ours[shared]), atol=1e-7)
    before, _ = nodes.split(rebalance.backward(row)[0])

    def rebalanced(wealth):
        floor = np.exp(grid.floor)
        stock = np.clip(np.multiply.outer(wealth, weights), floor, wealth[..., None] - floor)
        return bilinear(np.log(np.stack([stock, wealth[..., None] - stock], axis=-1))).max(axis=-1)

    trading = slice(grid.stock.high), slice(grid.bond.high)
    wealth = np.exp(ours).sum(axis=-1)[trading] + paid
    on_line = np.interp(wealth, nodes.amounts, rebalanced(nodes.amounts))
    assert_allclose(before[trading][wealth > nodes.least], on_line[wealth > nodes.least], atol=1e-7)
    # The line is a short cut, which differs from a search at each node by its own small error.
    inside = (wealth > nodes.least) & (wealth < scheme.span[1])
    assert abs(before[trading] - rebalanced(wealth.clip(nodes.least)))[inside].max() < 5e-3


@pytest.mark.parametrize("box", [np.s_[:, :], np.s_[:3, -9:], np.s_[-1:, 20:21], np.s_[9:20, :40]])
@pytest.mark.parametrize("make", [sampled_moves, deposited_moves])
def test_moving_forward_is_the_adjoint_of_expecting(make, box):
    grid = log_grid(padded_axis(1, 2, 1 / 8, 2, 1.5), padded_axis(1, 2, 1 / 16, 1.2, 1.4))
    step, rng = Convolution(grid, make(LOPSIDED, grid)), np.random.default_rng(0)
    values = rng.random((grid.stock.size, grid.bond.size))
    masses, moved = np.zeros_like(values), np.zeros_like(values)
    masses[grid.interior()][box] = rng.random(masses[grid.interior()][box].shape)
    step.move(masses, out=moved)
    backward = np.sum(masses[grid.interior()] * step.expected(values))
    assert_allclose(np.sum(moved * values), backward, rtol=1e-12)


@pytest.mark.parametrize(
    ("plan", "objective"),
    [
        (PLAN, GOAL),
        (replace(PLAN, trading_cost=0.01), GOAL),
        (mc.Plan(4, initial_wealth=2e5, withdrawal=30_000, trading_cost=0.01), GOAL),
    ],
)
def test_the_fast_search_finds_what_the_plain_one_does(plan, objective, monkeypatch):
    goal = objective.for_plan(plan)
    scheme = next(mc.Grid2D().schemes(mc.fit_kernel(MARKET), plan, goal))
    fast = HoldingsScheme.sweep(scheme, goal, 85_000).value
    monkeypatch.setattr("meancvar_nb.solver.holdings.holdings.nearby_weights", best_weights)
    assert_allclose(fast, HoldingsScheme.sweep(scheme, goal, 85_000).value, rtol=1e-5)


def test_the_papers_case():
    """The expected figures come from direct Fourier inversion on total wealth, extrapolated."""
    plan = mc.Plan(years=30, contribution=20_000)
    solution = mc.solve(mc.us_market(), plan, mc.MeanCVaR(10), mc.Grid2D())
    assert abs(solution.value - 9_014_151) < min(1e-3 * solution.value, solution.error)
    assert solution.error < 3e-3 * solution.value
    found = [solution.mean, solution.cvar, solution.threshold]
    assert_allclose(found, [2_773_343, 624_081, 733_888], rtol=3e-3)


def test_level_1_on_another_kou_model():
    jumps = mc.DoubleExponential((0.6, 0.8), (0.3, 0.5), (6.5, 20.5), (5.0, 22.5))
    market = mc.Kou((0.08, 0.02), (0.1, 0.04), -0.2, jumps)
    exact, found = (mc.solve(market, PLAN, GOAL, method) for method in (None, mc.Grid2D(level=1)))
    assert abs(found.value - exact.value) < min(1e-3 * exact.value, found.error)


@pytest.mark.parametrize(
    ("plan", "objective"),
    [
        (replace(PLAN, min_weights=(0.2, 0), max_weights=(0.5, 1)), GOAL),
        (replace(PLAN, min_weights=(1, 0)), GOAL),
        (replace(PLAN, years=1, steps_per_year=4), GOAL),
        (mc.Plan(years=1, initial_wealth=1), mc.MeanCVaR(10)),
        (mc.Plan(years=5, contribution=[0, 0, 100, 0, 50]), GOAL),
        (PLAN, mc.MeanVariance(2e-5)),
        (PLAN, mc.MeanBPoE(1e5, target=75_000)),
        (PLAN, mc.MeanOCE(2, lambda gain: 2e4 * (1 - np.exp(-gain / 2e4)), concave=True)),
        # Uncapped, this payoff spans e^40 on the grid, and the FFT returns noise.
        (mc.Plan(4, initial_wealth=1), mc.CustomObjective(lambda w, _: -(w**-4), (0, 0), True)),
    ],
)
def test_it_agrees_with_the_wealth_grid(plan, objective):
    exact, found = (mc.solve(MARKET, plan, objective, method) for method in (None, mc.Grid2D()))
    assert abs(found.value - exact.value) < found.error < 1e-2 * abs(exact.value)
    assert_allclose(found.mean, exact.mean, rtol=3e-3)
    assert_allclose(found.quantiles(), exact.quantiles(), rtol=0.015)
    low, high = plan.weight_limits(2)
    weights = found.policy.weights(0, np.geomspace(1e-3, 1e9, 50))
    assert np.all((weights > low - 1e-12) & (weights < high + 1e-12))


def test_a_floor_is_met():
    plan, floor = replace(PLAN, years=2), mc.CVaRFloor(58_000)
    exact, found = (mc.solve(MARKET, plan, floor, method) for method in (None, mc.Grid2D()))
    assert found.cvar >= 58_000
    assert abs(found.mean - exact.mean) < found.error < 0.01 * exact.mean


def test_results_scale_with_the_unit():
    small = mc.Plan(years=4, contribution=0.01, initial_wealth=0.05)
    one, other = (mc.solve(MARKET, plan, GOAL, mc.Grid2D()) for plan in (PLAN, small))
    for name in ("value", "mean", "cvar", "threshold", "error"):
        assert_allclose(1e6 * getattr(other, name), getattr(one, name), rtol=1e-6)


def test_the_tilts_keep_the_growth_that_a_constant_boundary_loses():
    plan, mean = mc.Plan(years=20, initial_wealth=1), mc.MeanCVaR(gamma=0)
    market, exact = mc.Lognormal([0.25, 0.02], [0.18, 0.06]), np.exp(0.25 * 20)
    tilted = mc.solve(market, plan, mean, mc.Grid2D(half_width=7.5))
    assert abs(tilted.value - exact) < tilted.error < 0.01 * exact
    with pytest.warns(mc.MeanCVaRWarning, match="too small for this plan.*larger half_width"):
        constant = mc.solve(market, plan, mean, mc.Grid2D(half_width=7.5, boundary="constant"))
    assert 0.03 * exact < exact - constant.value < constant.error
    assert "too small" in constant.doubts[0]


@pytest.mark.parametrize(
    ("market", "plan", "method", "message"),
    [
        (mc.Lognormal([0.07, 0.01], [0.18, 0.006]), PLAN, mc.Grid2D(), "too coarse.*level=2"),
        (mc.Lognormal([0.07, 0.01], [0.18, 0]), PLAN, mc.Grid2D(), "No level is fine enough"),
        (mc.Lognormal([0.07, 0.02], [0.2, 0.1], 1), PLAN, mc.Grid2D(), "No level is fine enough"),
        (mc.Lognormal([0.07, 0.02], [0.9, 0.1]), PLAN, mc.Grid2D(half_width=3), "half_width=3"),
        (mc.Lognormal([0.07, 0.02, 0.03], 0.1), PLAN, mc.Grid2D(), "two assets"),
        (MARKET, replace(PLAN, max_weights=(1.5, 1)), mc.Grid2D(), "leverage.*max_weights"),
        (MARKET, PLAN, mc.Grid2D(level=3, half_width=16), "over the limit"),
        (MARKET, mc.Plan(200, 1), mc.Grid2D(level=3), "over the limit"),
    ],
)
def test_it_refuses_before_allocating(market, plan, method, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            mc.solve(market, plan, GOAL, method)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "bad",
    [
        {"level": 9},
        {"level": -1},
        {"level": 0.5},
        {"level": "1"},
        {"half_width": 0},
        {"half_width": float("nan")},
        {"boundary": "periodic"},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises((ValueError, TypeError), match=f"^{next(iter(bad))}="):
        mc.Grid2D(**bad)
