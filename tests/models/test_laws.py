"""Samplers against CFs, and CFs against closed forms."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from models.markets import CORR, EVERY, MU, PAIRS, ROUGH_CGMY, SAMPLED, SIGMA, WITH_CASH, each
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import meancvar_nb as mc
from meancvar_nb.models.base import expected_growth, log_moments, tilt
from meancvar_nb.models.levy import sample_tempered, tempered_exponent
from meancvar_nb.models.mixture import mixture_cf


def assert_mean(values, expected):
    error = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(abs(values.mean(axis=0) - expected) <= 4 * error + 1e-10)


@pytest.mark.parametrize("dt", [1 / 12, 2])
@pytest.mark.parametrize(**each(SAMPLED))
def test_the_sampler_agrees_with_the_cf_at_real_and_complex_eta(market, dt):
    if isinstance(market, mc.GaussianMixture):
        market = dataclasses.replace(market, period=min(dt, 1))
    draws = market.sample(60_000, dt, seed=1)
    spread = draws.std(axis=0).clip(0.01)
    eta = np.random.default_rng(0).normal(size=(6, market.assets)) / spread
    eta = np.vstack([eta, eta[:2] - 0.5j, -1j * np.eye(market.assets)])
    assert_mean(np.exp(1j * (draws @ eta.T)), market.cf(eta, dt))


@pytest.mark.parametrize("p_up", [0, 0.3, 1])
def test_common_jumps_strike_together_with_independent_sizes(p_up):
    market = mc.Kou([0, 0], [0, 0], common_jumps=mc.DoubleExponential(2, p_up, 3, 2))
    eta = np.array([[2, 2], [2, -2], [30, 30], [0.5, 8]])
    assert_mean(np.exp(1j * market.sample(200_001, seed=0) @ eta.T), market.cf(eta))


def test_paths_are_independent_of_each_other():
    draws = mc.us_market().sample(400_000, seed=0)
    standard = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    for figure in (standard, standard**2 - 1):
        for lag in (1, 2, 200_000):
            assert_mean(figure[lag:] * figure[:-lag], 0)


@pytest.mark.parametrize(**each(EVERY))
def test_the_cf_is_that_of_independent_steps(market):
    eta = np.random.default_rng(0).normal(0, 5, size=(3, 4, market.assets))
    assert market.cf(eta).shape == (3, 4)
    assert_allclose(market.cf(np.zeros(market.assets)), 1)
    assert_allclose(market.cf(-eta), market.cf(eta).conj())
    assert_allclose(market.cf(eta - 0.3j, 3), market.cf(eta - 0.3j) ** 3)
    assert np.all(abs(market.cf(1e4 * eta)) <= 1 + 1e-12)


@pytest.mark.parametrize(**each({k: m for k, m in EVERY.items() if k != "mixture"}))
def test_mu_is_the_log_of_expected_growth(market):
    assert_allclose(expected_growth(market, 0.25), np.exp(0.25 * np.array(market.mu)))


@pytest.mark.parametrize(**each(EVERY))
def test_a_market_is_a_frozen_value(market):
    for twin in (dataclasses.replace(market), pickle.loads(pickle.dumps(market))):
        assert twin == market and hash(twin) == hash(market)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(market, dataclasses.fields(market)[0].name, 0)


@pytest.mark.parametrize(**each(SAMPLED))
def test_draws_are_seeded_and_of_any_number(market):
    assert market.has_sampler
    assert_array_equal(market.sample(5, seed=3), market.sample(5, seed=3))
    assert market.sample(0).shape == (0, market.assets)


@pytest.mark.parametrize(**each(WITH_CASH))
def test_a_riskless_asset_earns_its_rate(market):
    assert_allclose(market.sample(100, 0.5, seed=0)[:, 1], 0.01)
    assert_allclose(market.cf([0, 300], 0.5), np.exp(3j))


def test_a_cgmy_market_with_no_risk_at_all():
    market = mc.CGMY(MU, C=0, G=5, M=5, Y=0.5)
    assert_allclose(market.cf([[1, 2]]), [np.exp(0.12j)])
    assert_allclose(market.sample(2), [MU, MU])


def test_cgmy_has_no_sampler_from_y_of_one():
    assert not ROUGH_CGMY.has_sampler
    with pytest.raises(NotImplementedError, match="no exact sampler"):
        ROUGH_CGMY.sample(1)


def jump_moments(law):
    if isinstance(law, mc.NormalJumps):
        return np.array(law.mean), np.square(law.mean) + np.square(law.std)
    p, up, down = np.array([law.p_up, law.eta_up, law.eta_down])
    return p / up - (1 - p) / down, 2 * p / up**2 + 2 * (1 - p) / down**2


@pytest.mark.parametrize("name", ["kou", "merton"])
def test_covariance_of_a_jump_diffusion(name):
    market = PAIRS[name]
    first, second = jump_moments(market.common_jumps)
    common = np.outer(first, first) + np.diag(second - first**2)
    own = np.diag(market.jumps.rate * jump_moments(market.jumps)[1])
    brownian = np.outer(market.sigma, market.sigma) * market.corr
    expected = brownian + own + market.common_jumps.rate[0] * common
    assert_allclose(log_moments(market, 2)[1], 2 * expected, rtol=1e-6)


@pytest.mark.parametrize("model", [mc.NIG, mc.VarianceGamma])
def test_covariance_on_a_random_clock_and_the_gaussian_limit(model):
    sigma, theta = np.array([0.1, 0.2, 0.3]), np.array([-0.2, 0, 0.1])
    expected = np.outer(sigma, sigma) * CORR + 0.4 * np.outer(theta, theta)
    assert_allclose(log_moments(model(0, sigma, CORR, theta, nu=0.4))[1], expected, rtol=1e-6)
    eta = [[3, -8], [1 - 1j, 2]]
    steady = model(MU, SIGMA, 0.3, -0.1, nu=1e-12)
    assert_allclose(steady.cf(eta), mc.Lognormal(MU, SIGMA, 0.3).cf(eta), rtol=1e-9)


def test_nig_is_the_law_that_scipy_knows():
    sigma, theta, nu = 0.2, -0.15, 0.5
    market = mc.NIG([0.05], sigma, theta=theta, nu=nu)
    delta, beta = sigma / nu**0.5, theta / sigma**2
    alpha = math.hypot(beta, 1 / (sigma * nu**0.5))
    law = stats.norminvgauss(alpha * delta, beta * delta, log_moments(market)[0][0] - theta, delta)
    y, step = np.linspace(-6, 4, 4001, retstep=True)
    assert_allclose(market.cf([7]), law.pdf(y) @ np.exp(7j * y) * step, rtol=1e-6)


@pytest.mark.parametrize("Y", [0.3, 0.8, 1.5])
def test_cgmy_is_the_textbook_formula(Y):
    def psi(u):
        return 0.1 * math.gamma(-Y) * ((9 - 1j * u) ** Y - 9**Y + (5 + 1j * u) ** Y - 5**Y)

    u = np.array([0.5, 4, 30, 3 - 2j])
    market = mc.CGMY(0.05, [0.1, 0.3, 0.2], 5, 9, Y, CORR)
    expected = np.exp(1j * u * (0.05 - psi(-1j)) + psi(u))
    assert_allclose(market.cf(np.outer(u, [1, 0, 0])), expected)
    deviation = np.sqrt(np.array(market.C) * math.gamma(2 - Y) * (5 ** (Y - 2) + 9 ** (Y - 2)))
    assert_allclose(log_moments(market)[1], np.outer(deviation, deviation) * CORR, rtol=1e-6)


@pytest.mark.parametrize("Y", [0, 0.5, 1])
def test_the_tempered_exponent_is_continuous_in_y(Y):
    eta = np.array([0.01, 3, 100 - 1j])
    for nearby in (Y + 1e-12, abs(Y - 1e-12)):
        assert_allclose(tempered_exponent(eta, 1, 5, nearby), tempered_exponent(eta, 1, 5, Y))


@pytest.mark.parametrize("load", [0.05, 1.49, 1.51, 6, 3000])
@pytest.mark.parametrize("Y", [0.03, 0.35, 0.97])
def test_the_tempered_sampler_on_both_sides_of_its_switch(Y, load):
    C = load * Y / math.gamma(1 - Y)
    draws = sample_tempered(40_000, C, 1, Y, np.random.default_rng(0))
    eta = np.array([0.3, 1, 2.5]) / (C * math.gamma(2 - Y)) ** 0.5
    assert_mean(np.exp(1j * np.outer(draws, eta)), np.exp(tempered_exponent(eta, C, 1, Y)))


@pytest.mark.parametrize(
    ("market", "edge"),
    [
        (mc.Kou([0.05], 0.1, jumps=mc.DoubleExponential(1, 0.5, 4, 4)), 4),
        (mc.NIG([0.05], 0.25, nu=1), 4),
        (mc.VarianceGamma([0.05], 0.5, nu=0.5), 4),
        (mc.CGMY([0.05], 0.5, 4, 4, 0.5), 4),
        (mc.CGMY([0.05], 0.1, 4, 4, 1), 4),
    ],
)
def test_a_moment_beyond_the_tails_is_infinite(market, edge):
    for sign in (1, -1):
        assert tilt(market, [sign * 0.9 * edge]) < np.inf
        assert tilt(market, [sign * 1.1 * edge]) == np.inf


@pytest.mark.parametrize(**each(EVERY))
def test_a_law_that_claims_to_be_a_mixture_is_that_mixture(market):
    exact = market.exact_mixture(3)
    assert (exact is not None) == (type(market) in (mc.Lognormal, mc.GaussianMixture))
    if exact is not None:
        eta = np.array([[2, -5], [1 - 1j, 3]])
        assert_allclose(mixture_cf(eta, *exact), market.cf(eta, 3))


def test_a_custom_model_is_its_function():
    custom = mc.CustomModel(PAIRS["nig"].cf)
    assert not custom.has_sampler
    assert_allclose(expected_growth(custom), np.exp(MU))
