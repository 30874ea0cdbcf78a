"""Cases whose answers can be written down."""

import numpy as np
import pytest
from cases import CASH, LOGNORMAL, PAPER_PLAN, US
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import norm

import meancvar_nb as mc

ONE_YEAR = mc.Plan(years=1, initial_wealth=100)


def lognormal_cvar(mu, sigma, years, alpha):
    return np.exp(mu * years) * norm.cdf(norm.ppf(alpha) - sigma * np.sqrt(years)) / alpha


@pytest.mark.parametrize(("gamma", "alpha"), [(0.1, 0.05), (0.3, 0.05), (0.2, 0.2), (5, 0.01)])
def test_one_period_with_a_riskless_asset(gamma, alpha):
    # Mean and CVaR are both linear in the weight, so one of the two assets is held alone.
    stock = 100 * np.array([np.exp(0.07), lognormal_cvar(0.07, 0.18, 1, alpha)])
    mean, cvar = max(stock, 100 * np.exp([0.02, 0.02]), key=lambda x: x[0] + gamma * x[1])
    solution = mc.solve(CASH, ONE_YEAR, mc.MeanCVaR(gamma, alpha))
    assert solution.value == pytest.approx(mean + gamma * cvar, rel=1e-5)
    assert [solution.mean, solution.cvar] == pytest.approx([mean, cvar], rel=1e-4)


@pytest.mark.parametrize(("gamma", "alpha"), [(0.3, 0.05), (1, 0.2), (10, 0.01)])
def test_one_period_with_two_lognormal_assets(gamma, alpha):
    # Given the bond's return, the shortfall is a put on the stock.
    (mu_s, mu_b), (s, b), rho = LOGNORMAL.mu, LOGNORMAL.sigma, 0.1
    left = s * np.sqrt(1 - rho**2)

    def figures(u, w):
        def put(z):
            strike = w - 100 * (1 - u) * np.exp(mu_b - b * b / 2 + b * z)
            forward = 100 * u * np.exp(mu_s - (rho * s) ** 2 / 2 + rho * s * z)
            d = np.log(max(strike, 1e-300) / forward) / left + left / 2
            return (strike * norm.cdf(d) - forward * norm.cdf(d - left)) * np.exp(-z * z / 2)

        shortfall = quad(put, -8, 8, epsabs=1e-10)[0] / np.sqrt(2 * np.pi)
        return np.array([100 * (u * np.exp(mu_s) + (1 - u) * np.exp(mu_b)), w - shortfall / alpha])

    def loss(x):
        return -figures(x[0], 100 * x[1]) @ [1, gamma]

    best = minimize(loss, [0.3, 0.9], method="L-BFGS-B", bounds=[(0.01, 1), (0.5, 1.1)], tol=1e-12)
    mean, cvar = figures(best.x[0], 100 * best.x[1])
    solution = mc.solve(LOGNORMAL, ONE_YEAR, mc.MeanCVaR(gamma, alpha))
    assert solution.value == pytest.approx(-best.fun, rel=5e-5)
    assert [solution.mean, solution.cvar] == pytest.approx([mean, cvar], rel=5e-4)
    assert solution.threshold == pytest.approx(100 * best.x[1], rel=1e-3)
    assert solution.policy.weights(0, 100)[0] == pytest.approx(best.x[0], abs=2e-3)


@pytest.mark.parametrize("gamma", [0, 1e-9, 1e-5])
def test_without_risk_aversion_only_the_stock_is_held(gamma):
    solution = mc.solve(US, PAPER_PLAN, mc.MeanCVaR(gamma))
    assert solution.mean == pytest.approx(20_000 * np.exp(0.0898 * np.arange(1, 31)).sum())
    assert solution.threshold == pytest.approx(solution.distribution.quantile(0.05))
    assert np.all(solution.policy.weights(np.arange(30)[:, None], [1e4, 5e5, 1e7])[..., 0] == 1)


def test_a_cautious_saver_locks_in_the_riskless_rate():
    solution = mc.solve(CASH, mc.Plan(5, 10, 50), mc.MeanCVaR(100))
    locked = 50 * np.exp(0.1) + 10 * np.exp(0.02 * np.arange(1, 6)).sum()
    assert [solution.mean, solution.cvar, solution.threshold] == pytest.approx([locked] * 3)


def test_a_lock_in_that_only_just_wins_is_found():
    # Narrowed rows once hid the risk of a tiny gamble here, and reported more than is possible.
    market = mc.Merton([0.08, 0.02], [0.15, 0], 0, None, mc.NormalJumps(1, [-0.1, 0], [0.1, 0]))
    solution = mc.solve(market, mc.Plan(5, 10, 50), mc.MeanCVaR(1))
    outcome = mc.simulate(market, solution.plan, solution.policy, paths=10_000)
    assert solution.value == pytest.approx(outcome.mean + outcome.cvar(0.05), rel=1e-9)


def test_two_riskless_assets():
    solution = mc.solve(mc.Lognormal([0.01, 0.03], 0), mc.Plan(10, 0, 100), mc.MeanCVaR(2))
    assert solution.value == pytest.approx(3 * 100 * np.exp(0.3))


def test_a_single_asset():
    solution = mc.solve(mc.Lognormal([0.07], [0.18]), mc.Plan(20, 0, 1), mc.MeanCVaR(1, 0.1))
    assert solution.cvar == pytest.approx(lognormal_cvar(0.07, 0.18, 20, 0.1), rel=1e-4)


@pytest.mark.parametrize("market", [CASH, LOGNORMAL, US], ids=["cash", "lognormal", "kou"])
def test_mean_variance_for_one_period(market):
    pairs = np.eye(2)[:, None] + np.eye(2)
    mean = 100 * np.exp(market.mu)
    covariance = 1e4 * market.cf(-1j * pairs).real - np.outer(mean, mean)
    gamma, tilt = 0.02, np.array([1, -1])
    u = (mean @ tilt / (2 * gamma) - covariance[1] @ tilt) / (tilt @ covariance @ tilt)
    weights = np.array([u, 1 - u])
    solution = mc.solve(market, ONE_YEAR, mc.MeanVariance(gamma))
    exact = mean @ weights - gamma * weights @ covariance @ weights
    assert [solution.value, solution.mean] == pytest.approx([exact, mean @ weights], rel=1e-4)
    assert solution.policy.weights(0, 100) == pytest.approx(weights, abs=1e-3)


def test_power_utility_holds_a_constant_mix():
    # Its value separates, so the best weight for one year is the best in every year.
    z, chances = np.polynomial.hermite_e.hermegauss(60)
    u = np.linspace(0, 1, 2001)[:, None]
    gross = u * np.exp(0.07 - 0.18**2 / 2 + 0.18 * z) + (1 - u) * np.exp(0.02)
    factors = gross**-2 @ chances / chances.sum()
    utility = mc.CustomObjective(lambda wealth, _: -(wealth**-2), (0, 0), concave=True)
    solution = mc.solve(CASH, mc.Plan(5, 0, 1), utility)
    assert solution.value == pytest.approx(-(factors.min() ** 5), rel=1e-4)
    weights = solution.policy.weights([[0], [3]], [0.7, 1, 2])[..., 0]
    assert weights == pytest.approx(u[factors.argmin(), 0], abs=5e-3)
