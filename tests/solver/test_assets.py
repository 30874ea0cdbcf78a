"""Three and four assets."""

import numpy as np
import pytest
from cases import LOGNORMAL, SHORT_PLAN, confirmed
from scipy.optimize import linprog
from scipy.stats import qmc

import meancvar_nb as mc

OBJECTIVE = mc.MeanCVaR(3)
FOUR = mc.Lognormal([0.08, 0.06, 0.035, 0.02], [0.2, 0.14, 0.08, 0.05], corr=0.2)


def with_third(mu, sigma, to_stock, to_bond):
    corr = [[1, to_stock, 0.1], [to_stock, 1, to_bond], [0.1, to_bond, 1]]
    return mc.Lognormal([0.07, mu, 0.02], [0.18, sigma, 0.06], corr)


def test_a_useless_asset_changes_nothing_and_a_useful_one_helps():
    two = mc.solve(LOGNORMAL, SHORT_PLAN, OBJECTIVE)
    useless = mc.solve(with_third(-0.02, 0.25, 0.7, 0.1), SHORT_PLAN, OBJECTIVE)
    useful = mc.solve(with_third(0.05, 0.12, 0, 0), SHORT_PLAN, OBJECTIVE)
    assert useless.value == pytest.approx(two.value, rel=2e-4)
    outcome = confirmed(useful)
    assert outcome.mean_interval()[0] + 3 * outcome.cvar_interval()[0] > 1.05 * two.value


def test_three_assets_with_jumps_and_limits():
    jumps = mc.DoubleExponential([0.6, 0.4, 0.9], 0.4, [6.7, 9, 20], [6.6, 8, 22])
    market = mc.Kou([0.09, 0.06, 0.02], [0.13, 0.1, 0.047], 0.2, jumps)
    low, high = [0.1, 0, 0.07], [0.8, 1 / 3, 1]
    solution = mc.solve(market, mc.Plan(15, 10, min_weights=low, max_weights=high), OBJECTIVE)
    confirmed(solution)
    weights = solution.policy.weights(np.arange(15)[:, None], np.geomspace(1, 1e4, 200))
    assert weights.min(axis=(0, 1))[[0, 2]].tolist() >= [0.1, 0.07]
    assert weights.max(axis=(0, 1))[:2] == pytest.approx([0.8, 1 / 3])
    assert weights.sum(axis=-1) == pytest.approx(1)


def test_four_assets():
    confirmed(mc.solve(FOUR, SHORT_PLAN, OBJECTIVE))


@pytest.mark.parametrize("most", [1, [1, 0.23, 0.31, 1]])
def test_one_period_against_rockafellar_and_uryasev(most):
    sigma, count, gamma, alpha = np.array(FOUR.sigma), 2**13, 0.5, 0.1
    mean, covariance = FOUR.mu - sigma**2 / 2, np.outer(sigma, sigma) * FOUR.corr
    gross = np.exp(qmc.MultivariateNormalQMC(mean, covariance, rng=0).random(count))
    # The dual of their linear programme, which has five constraints and not one for each sample.
    # Unknowns: each sample's share of the tail, and the prices of the budget and of the four caps.
    costs = np.r_[np.zeros(count), 1, np.broadcast_to(most, 4)]
    by_asset = np.c_[gamma * gross.T, -np.ones(4), -np.eye(4)]
    bounds = [(0, 1 / alpha / count)] * count + [(None, None)] + [(0, None)] * 4
    whole_tail = np.r_[np.ones(count), np.zeros(5)][None]
    best = linprog(costs, by_asset, -gross.mean(axis=0), whole_tail, [1], bounds)
    solution = mc.solve(FOUR, mc.Plan(1, 0, 1, max_weights=most), mc.MeanCVaR(gamma, alpha))
    assert solution.value == pytest.approx(best.fun, rel=1e-4)
    assert solution.policy.weights(0, 1) == pytest.approx(-best.ineqlin.marginals, abs=0.015)


def test_over_twenty_assets_are_refused():
    with pytest.raises(ValueError, match="21 assets, over the limit of 20"):
        mc.solve(mc.Lognormal([0.05] * 21, 0.1), SHORT_PLAN, OBJECTIVE)
