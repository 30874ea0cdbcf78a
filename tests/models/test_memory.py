"""A market whose steps depend on each other gets a warning wherever it is used."""

import numpy as np
import pytest
from cases import LOGNORMAL

import meancvar_nb as mc

PLAN, OBJECTIVE = mc.Plan(2, 10), mc.MeanCVaR(1)
WARNING = "Steps are taken as independent"


def heston(eta, dt, speed=1.0, variance=0.03, vol_of_vol=0.2, rho=-0.7):
    """Heston's stock, starting from its long-run variance, beside cash."""
    u = eta[..., 0]
    b = speed - 1j * rho * vol_of_vol * u
    d = np.sqrt(b**2 + vol_of_vol**2 * (1j * u + u**2))
    g, decay = (b - d) / (b + d), np.exp(-d * dt)
    of_mean = speed * ((b - d) * dt - 2 * np.log((1 - g * decay) / (1 - g)))
    of_start = (b - d) * (1 - decay) / (1 - g * decay)
    return np.exp(1j * dt * (eta @ [0.07, 0.01]) + variance * (of_mean + of_start) / vol_of_vol**2)


class Unsure(mc.Market):
    """Lognormal, with a drift that is drawn once for the whole span."""

    assets = 2

    def step_cf(self, eta, dt):
        return LOGNORMAL.cf(eta, dt) * np.exp(-((0.02 * dt * eta[..., 0]) ** 2) / 2)

    def step_sample(self, size, dt, rng):
        return LOGNORMAL.sample(size, dt, rng) + np.outer(rng.normal(0, 0.02 * dt, size), [1, 0])


@pytest.mark.parametrize("dt", [1 / 12, 1])
def test_heston_fails_a1(dt):
    assert "A1" in mc.check_assumptions(mc.CustomModel(heston), dt).unmet


@pytest.mark.parametrize("market", [mc.CustomModel(heston), Unsure()], ids=["cf", "sampler"])
@pytest.mark.parametrize(
    "call",
    [
        lambda market: mc.solve(market, PLAN, OBJECTIVE),
        lambda market: mc.forecast(market, PLAN, mc.ConstantMix(0.6)),
        lambda market: mc.simulate(market, PLAN, mc.ConstantMix(0.6), paths=1000),
        lambda market: mc.simulate(mc.Scenarios([market]), PLAN, mc.ConstantMix(0.6), paths=1000),
    ],
    ids=["solve", "forecast", "simulate", "in a chain"],
)
def test_every_use_warns_once(market, call):
    with pytest.warns(mc.MeanCVaRWarning, match=WARNING) as caught:
        call(market)
    assert len(caught) == 1


def only_yearly(eta, dt):
    if dt != 1:
        raise NotImplementedError
    return LOGNORMAL.cf(eta)


@pytest.mark.parametrize("cf", [LOGNORMAL.cf, only_yearly, lambda eta, dt: LOGNORMAL.cf(eta)])
def test_independent_years_pass_without_a_warning(cf):
    assert mc.check_assumptions(mc.CustomModel(cf)).unmet == ()
    assert mc.fit_kernel(mc.CustomModel(cf)).components == 1


def test_a_cf_that_ignores_dt_warns_on_monthly_steps():
    with pytest.warns(mc.MeanCVaRWarning, match="mishandles dt"):
        mc.fit_kernel(mc.CustomModel(lambda eta, dt: LOGNORMAL.cf(eta)), dt=1 / 12)


def test_the_memory_that_regimes_model_is_no_fault():
    own = mc.CustomModel(LOGNORMAL.cf)
    regimes = mc.Regimes([own, own], [[0.9, 0.1], [0.3, 0.7]], period=0.5)
    solved, plain = (mc.solve(market, PLAN, OBJECTIVE) for market in (regimes, LOGNORMAL))
    assert solved.value == pytest.approx(plain.value, rel=1e-4)
