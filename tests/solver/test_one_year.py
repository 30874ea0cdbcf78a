"""A one-year plan is one choice of weight, which needs no grid: the shortfall is a put's price."""

import numpy as np
import pytest
from cases import LOGNORMAL, US
from numpy.polynomial.hermite_e import hermegauss
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

import meancvar_nb as mc

POT, QUADRATURE = 100, hermegauss(80)


def shortfall(kernel, stock, threshold):
    """`E[(threshold - wealth)+]`. Given the stock's return, the bond is lognormal, and back."""
    z, chances = QUADRATURE
    given, other = (0, 1) if stock < 0.25 else (1, 0)
    held, c = POT * np.array([stock, 1 - stock]), kernel.covariances[..., None]
    deviation = np.sqrt(c[:, given, given])
    slope = c[:, 0, 1] / deviation
    strike = (threshold - held[given] * np.exp(kernel.means[:, [given]] + deviation * z)).clip(
        1e-99
    )
    mean = np.log(held[other]) + kernel.means[:, [other]] + slope * z
    spread = np.sqrt(c[:, other, other] - slope**2)
    d = (np.log(strike) - mean) / spread
    put = strike * ndtr(d) - np.exp(mean + spread**2 / 2) * ndtr(d - spread)
    return kernel.weights @ put @ chances / chances.sum()


def largest(function, low, high):
    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-8})
    return -found.fun, found.x


def exact(market, kernel, gamma, alpha):
    def cvar_and_threshold(stock):
        return largest(lambda w: w - shortfall(kernel, stock, w) / alpha, 0, 2 * POT)

    def value(stock):
        return POT * np.exp(market.mu) @ [stock, 1 - stock] + gamma * cvar_and_threshold(stock)[0]

    best, stock = largest(value, 0, 1)
    return best, *cvar_and_threshold(stock)


@pytest.mark.parametrize("market", [LOGNORMAL, US], ids=["lognormal", "jumps"])
@pytest.mark.parametrize(("gamma", "alpha"), [(0.1, 0.05), (1, 0.05), (10, 0.05), (3, 0.01)])
def test_the_value_has_five_digits_and_the_cvar_and_threshold_four(market, gamma, alpha):
    value, cvar, threshold = exact(market, mc.fit_kernel(market, tol=2e-6), gamma, alpha)
    solution = mc.solve(market, mc.Plan(1, 0, POT), mc.MeanCVaR(gamma, alpha))
    assert abs(solution.value - value) <= min(solution.error, 1e-5 * value)
    assert (solution.cvar, solution.threshold) == pytest.approx((cvar, threshold), rel=1e-4)


@pytest.mark.parametrize("sigma", [0.08, 0.16, 0.2, 0.28])
@pytest.mark.parametrize(
    ("gamma", "alpha", "least"), [(0.05, 0.05, 0), (0.03, 0.01, 0), (10, 0.05, 0.6)]
)
def test_a_riskless_bond_does_not_leave_the_threshold_on_a_node(sigma, gamma, alpha, least):
    market = mc.Lognormal([0.07, 0.02], [sigma, 0])
    plan, stock = mc.Plan(1, 0, POT, min_weights=[least, 0]), least or 1  # the best weight
    z, risky, safe = ndtri(alpha), POT * stock * np.exp(0.07), POT * (1 - stock) * np.exp(0.02)
    threshold = safe + risky * np.exp(sigma * z - sigma**2 / 2)
    cvar = safe + risky * ndtr(z - sigma) / alpha
    value = safe + risky + gamma * cvar
    solution = mc.solve(market, plan, mc.MeanCVaR(gamma, alpha))
    assert abs(solution.value - value) <= min(solution.error, 2e-5 * value)
    assert (solution.cvar, solution.threshold) == pytest.approx((cvar, threshold), rel=1e-4)
