"""Scenarios, regimes and doubt: their laws, their kernels and their bad input."""

from itertools import islice

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc
from meancvar_nb.kernel.chain import fit_chain
from meancvar_nb.models.base import expected_growth, log_moments

CALM = mc.Lognormal([0.10, 0.015], [0.13, 0.05], 0.2)
CRISIS = mc.Lognormal([-0.02, 0.035], [0.28, 0.08], -0.2)
PAIR, P = [CALM, CRISIS], [[0.9, 0.1], [0.3, 0.7]]
CHAINS = {
    "scenarios": (mc.Scenarios([CALM, CRISIS, mc.us_market()], [0.5, 0.2, 0.3]), 1),
    "yearly": (mc.Regimes(PAIR, P, start=[0, 1]), 1),
    "monthly": (mc.Regimes(PAIR, P, start=[0, 1], period=1 / 12), 1),
    "daily": (mc.Regimes(PAIR, [[0.995, 0.005], [0.01, 0.99]], [0, 1], period=1 / 252), 1),
    "slow": (mc.Regimes(PAIR, P, start=[0, 1]), 0.5),
    "absorbing": (mc.Regimes(PAIR, [[1, 0], [0.2, 0.8]], [0, 1], period=1 / 4), 1),
    "cycle": (mc.Regimes([*PAIR, CALM], np.roll(np.eye(3), 1, 1), [1, 0, 0], period=1 / 4), 1),
    "doubted": (mc.with_doubt(mc.Regimes(PAIR, P, period=1 / 4), years=10), 1),
}


def exact_cf_of_total(chain, eta, dt, steps):
    """The CF of several steps together, one period at a time, by a plain loop."""
    period = getattr(chain, "period", dt)
    mass = np.array(chain.start, dtype=complex)
    for _ in range(round(steps * dt / period)):
        mass = (mass * [market.cf(eta, period) for market in chain.markets]) @ chain.transition
    return mass.sum()


@pytest.mark.parametrize(("chain", "dt"), CHAINS.values(), ids=CHAINS)
def test_paths_and_kernels_have_the_chains_law_over_several_steps(chain, dt):
    kernel, eta, rng = fit_chain(chain, dt), np.array([2.0, -3]), np.random.default_rng(0)
    exact = exact_cf_of_total(chain, eta, dt, steps=4)
    mass = kernel.start
    for step in range(1, 5):
        mass = mass @ kernel.enter * [leg.cf(eta) for leg in kernel.kernels]
        mass = mass @ kernel.leave if step % kernel.every == 0 else mass
    assert_allclose(mass.sum(), exact, atol=1e-4)
    assert_allclose(kernel.cf(eta), chain.cf(eta, dt), atol=3e-5)

    periods = round(2 * dt / getattr(chain, "period", dt))
    shares = chain.start @ np.linalg.matrix_power(chain.transition, periods)
    for paths in (chain.paths(60_000, dt, rng), kernel.paths(60_000, rng)):
        states, returns = zip(*islice(paths, 4), strict=True)
        assert_allclose(np.exp(1j * sum(returns) @ eta).mean(), exact, atol=0.012)
        assert_allclose(np.bincount(states[2], minlength=chain.states) / 60_000, shares, atol=0.008)


def test_members_without_a_sampler_are_drawn_from_their_kernels():
    chain = mc.Scenarios([mc.CustomModel(CALM.cf), CRISIS])
    assert not chain.has_sampler and not chain.unchanging
    _, draws = next(fit_chain(chain).paths(50_000, np.random.default_rng(0)))
    assert_allclose(draws.mean(axis=0), log_moments(chain)[0], atol=0.004)


def test_members_are_matched_by_name():
    calm = mc.Lognormal(CALM.mu, CALM.sigma, 0.2, names=["s", "b"])
    crisis = mc.Lognormal(CRISIS.mu[::-1], CRISIS.sigma[::-1], -0.2, names=["b", "s"])
    plain, eta = mc.Regimes(PAIR, P, period=0.5), np.array([2.0, -3])
    named = mc.Regimes([calm, crisis], P, period=0.5)
    assert named.names == ("s", "b") == mc.with_doubt(named, 50).names
    assert_allclose([named.cf(eta), fit_chain(named).cf(eta)], plain.cf(eta))
    assert_allclose(
        np.exp(1j * named.sample(50_000, seed=0) @ eta).mean(), plain.cf(eta), atol=0.01
    )
    turned = mc.Scenarios([calm, crisis], names=["b", "s"])
    assert_allclose(turned.cf(eta[::-1]), mc.Scenarios(PAIR).cf(eta))


def test_states_are_matched_by_name():
    markets = {"calm": CALM, "crisis": CRISIS}
    table = pd.DataFrame(P, list(markets), list(markets)).iloc[::-1]
    assert mc.Regimes(markets, table, {"crisis": 1, "calm": 0}) == mc.Regimes(PAIR, P, [0, 1])
    assert mc.Regimes(PAIR, table.iloc[::-1, ::-1].iloc[:, ::-1]) == mc.Regimes(PAIR, P)
    assert mc.Scenarios(markets, {"crisis": 0.2, "calm": 0.8}).probabilities == (0.8, 0.2)


def test_nested_scenarios_are_opened_up():
    nested = mc.Scenarios([mc.Scenarios(PAIR, [0.2, 0.8]), CALM])
    assert nested == mc.Scenarios([*PAIR, CALM], [0.1, 0.4, 0.5])


ONE = mc.Lognormal([0.05], [0.2])
NAMED = [mc.Lognormal(0.05, 0.2, names=names) for names in (["a", "b"], ["a", "c"])]
BAD = [
    (lambda: mc.Scenarios(PAIR, [0.5, 0.6]), "sums to 1.1"),
    (lambda: mc.Scenarios(PAIR, [25, 75]), r"probabilities\[0\]=25.*0.25"),
    (lambda: mc.Scenarios(PAIR, [1.5, -0.5]), r"probabilities\[0\]=1.5"),
    (lambda: mc.Scenarios(PAIR, [np.nan, 1]), "nan"),
    (lambda: mc.Scenarios(PAIR, [1]), "each of 2 markets"),
    (lambda: mc.Scenarios([]), "one or more"),
    (lambda: mc.Scenarios(CALM), "list"),
    (lambda: mc.Scenarios([CALM, "crisis"]), r"markets\[1\]"),
    (lambda: mc.Scenarios([CALM, ONE]), r"markets\[1\] has 1 assets.*has 2"),
    (lambda: mc.Scenarios(NAMED), r"\['a', 'c'\].*\['a', 'b'\]"),
    (lambda: mc.Scenarios([mc.Regimes(PAIR, P), CALM]), "Regimes, which has states"),
    (lambda: mc.Regimes([mc.Scenarios(PAIR), CALM], P), "Scenarios, which has states"),
    (lambda: mc.Regimes(PAIR, np.transpose(P)), r"transpose, \[\[0.9, 0.1\]"),
    (lambda: mc.Regimes(PAIR, [[0.9, 0.2], [0.3, 0.7]]), r"transition\[0\].*sums to 1.1"),
    (lambda: mc.Regimes(PAIR, [[1.1, -0.1], [0.3, 0.7]]), r"transition\[0\]\[0\]=1.1"),
    (lambda: mc.Regimes(PAIR, np.eye(3)), "2×2"),
    (lambda: mc.Regimes(PAIR, [0.1, 0.3]), "2×2"),
    (lambda: mc.Regimes(PAIR, np.eye(2)), "Pass start"),
    (lambda: mc.Regimes(PAIR, P, start=[0.5, 0.4]), "start=.*sums to 0.9"),
    (lambda: mc.Regimes(PAIR, P, start=1), r"start=1.*\[1, 0\]"),
    (lambda: mc.Regimes(PAIR, P, observed="no"), "observed='no'"),
    (lambda: mc.Regimes(PAIR, P, period=0), "period=0"),
    (lambda: fit_chain(mc.Regimes(PAIR, P, period=0.4)), "period=0.4 .*step of 1"),
    (lambda: fit_chain(mc.Regimes(PAIR, P, period=1 / 52), 1 / 12), "steps_per_year"),
    (lambda: mc.check_assumptions(mc.Scenarios(PAIR)), "market.markets"),
    (lambda: mc.with_doubt(CALM), "years is needed"),
    (lambda: mc.with_doubt(CALM, years=0), "years=0"),
    (lambda: mc.with_doubt(mc.Lognormal([0.05] * 5, 0.2), 50), "5 assets"),
    (lambda: mc.with_doubt(mc.Regimes(PAIR, P, observed=True), 50), "observed=True"),
]


@pytest.mark.parametrize(("make", "message"), BAD)
def test_bad_input_is_refused(make, message):
    with pytest.raises((ValueError, TypeError), match=message) as caught:
        make()
    assert "\n" not in str(caught.value)


DOUBTED = {
    "one": (ONE, 5),
    "with_cash": (mc.Lognormal([0.07, 0.01], [0.2, 0]), 5),
    "riskless": (mc.Lognormal([0.02, 0.01], 0), 1),
    "custom": (mc.CustomModel(CALM.cf), 7),
    "three": (mc.NIG(0.05, [0.1, 0.2, 0.3], 0.3, -0.1, nu=0.5), 13),
    "four": (mc.Lognormal(0.05, [0.1, 0.2, 0.3, 0.05], 0.3), 25),
}


@pytest.mark.parametrize(("market", "states"), DOUBTED.values(), ids=DOUBTED)
def test_doubt_spreads_mu_by_the_covariance_over_years(market, states):
    assert mc.with_doubt(market, 80).states == states
    for doubted in (mc.with_doubt(market, 80), mc.with_doubt(market, 80, scenarios=2 * states)):
        errors = np.log([expected_growth(m) / expected_growth(market) for m in doubted.markets])
        assert min(doubted.probabilities) > 0
        assert_allclose(doubted.probabilities @ errors, 0, atol=1e-12)
        spread = doubted.probabilities * errors.T @ errors
        assert_allclose(spread, log_moments(market)[1] / 80, atol=1e-12)


def test_doubt_does_not_depend_on_the_order_of_the_assets():
    mu, sigma, eta = [0.08, 0.02, 0.04], [0.2, 0.05, 0.1], np.array([3.0, -5, 2])
    forward = mc.with_doubt(mc.Lognormal(mu, sigma, 0.3), 20)
    backward = mc.with_doubt(mc.Lognormal(mu[::-1], sigma[::-1], 0.3), 20)
    assert_allclose(forward.cf(eta / 5, 30), backward.cf(eta[::-1] / 5, 30))


def test_the_scenarios_stand_for_a_drift_drawn_for_each_path():
    size, market, shifts = 1_000_000, mc.us_market(), []
    for years in (99, 30):
        rng, doubted = np.random.default_rng(1), mc.with_doubt(market, years)
        shifts.append(rng.multivariate_normal([0, 0], log_moments(market)[1] / years, size))
        shifts.append(rng.choice([m.shift for m in doubted.markets], size, p=doubted.probabilities))

    # A 60/40 saver meets the same returns under all four sets of shifts.
    mixes = (np.exp(shifts) * [0.6, 0.4]).mT.copy()
    rng, wealth = np.random.default_rng(0), np.zeros((4, size))
    for _ in range(30):
        wealth += 1
        wealth *= np.einsum("kap,ap->kp", mixes, np.exp(market.sample(size, seed=rng).T))
    drawn, listed = np.sort(wealth)[:, : size // 20].mean(axis=1).reshape(2, 2).T
    assert_allclose(listed, drawn, rtol=0.005)


def test_doubt_prints_a_short_line_for_each_scenario():
    doubted = mc.with_doubt(mc.us_market())
    lines = repr(doubted).splitlines()
    assert len(lines) == doubted.states + 1 and max(map(len, lines)) < 80
    assert "25.0%" in repr(mc.Scenarios([doubted.markets[0], mc.us_market()], [0.25, 0.75]))
