"""The fast fit, measured on frequencies that it never saw."""

from dataclasses import replace

import independent
import numpy as np
import pytest
from cases import CASH, US

import meancvar_nb as mc
from meancvar_nb.kernel.bounds import points
from meancvar_nb.kernel.fit import value_error
from meancvar_nb.models.jump_diffusions import synthetic_market

SQUARE = points([np.linspace(-80, 80, 201)] * 2)
Jumps = mc.DoubleExponential
MARKETS = {
    "synthetic": synthetic_market(),
    "us": US,
    "t-bill": mc.Kou([0.09, 0.004], [0.13, 0.013], 0.08, Jumps([0.6, 0.5], 0.38, [7, 66], [7, 58])),
    "cash": mc.Kou([0.08, 0.01], [0.12, 0], jumps=Jumps([0.3, 0], 0.38, 7.7, 6)),
}


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_ten_times_closer_than_the_paper_and_honest_about_it(market):
    kernel = mc.fit_kernel(market, tol=3e-5)
    error = abs(kernel.cf(SQUARE) - market.cf(SQUARE)).max()
    assert error < 3.7e-5
    assert error < 1.2 * kernel.error
    assert kernel.weights.min() >= 0 and kernel.weights.sum() == pytest.approx(1)
    assert kernel.cf(-1j * np.eye(2)) == pytest.approx(np.exp(market.mu), rel=1e-12)


def _value(law, plan, alpha, threshold):
    """The value at one threshold, by the independent solver, on one coarse grid."""
    paid = plan.cash_flows()[0][:-1].copy()
    paid[0] += plan.initial_wealth
    rows = independent._rows(law, np.linspace(0, 1, 6), 1 / 40, half=182)
    return independent._sweep(rows, 1 / 40, paid, 5, alpha, threshold)[0]


@pytest.mark.parametrize(
    ("plan", "alpha", "threshold"),
    [(mc.Plan(20, 10, 50), 0.01, 220), (mc.Plan(1, 0, 100), 0.05, 90)],
    ids=["20 years", "one year"],
)
def test_the_default_kernel_moves_a_value_by_millionths_and_the_estimate_covers_it(
    plan, alpha, threshold
):
    stock, bond, chances = independent.density(US, 1, reach=(4.5, 1.5))
    true = _value((stock, bond, chances), plan, alpha, threshold)

    def errors(kernel):
        density = kernel.pdf(np.log([stock, bond]).T)
        law = stock, bond, density / density.sum()
        error = abs(_value(law, plan, alpha, threshold) / true - 1)
        return error, value_error(US, kernel, plan.steps, alpha)

    error, estimate = errors(mc.fit_kernel(US))
    assert error < 5e-6 and error < estimate < 3e-5
    error, estimate = errors(mc.fit_kernel(US, components=4))
    assert 5e-6 < error < estimate


@pytest.mark.parametrize(
    "call",
    [
        mc.fit_kernel,
        mc.train_kernel,
        mc.fourier_cutoff,
        lambda market: mc.check_kernel(market, mc.fit_kernel(CASH)),
    ],
)
@pytest.mark.parametrize(
    "chain", [mc.Scenarios([US, US]), mc.Regimes([US, US], [[0.9, 0.1], [0.3, 0.7]])]
)
def test_a_market_with_states_is_refused_by_name(call, chain):
    with pytest.raises(TypeError, match=f"{type(chain).__name__}, which has states"):
        call(chain)


def test_the_fit_is_deterministic():
    first, second = (mc.fit_kernel(mc.CustomModel(US.cf), components=6) for _ in range(2))
    assert first is not second
    assert np.array_equal(first.means, second.means) and first.history == second.history


def test_a_custom_model_that_changes_is_fitted_again():
    now = [US]
    market = mc.CustomModel(lambda eta, dt: now[0].cf(eta, dt))
    mc.fit_kernel(market, components=3)
    now[0] = replace(US, mu=[0.03, 0.01])
    assert mc.fit_kernel(market, components=3).cf([-1j, 0]) == pytest.approx(np.exp(0.03))


def test_a_gaussian_law_needs_no_training():
    kernel = mc.fit_kernel(CASH, dt=0.25)
    assert (kernel.components, kernel.error, kernel.history) == (1, 0, ())
    assert kernel.cf(SQUARE) == pytest.approx(CASH.cf(SQUARE, 0.25))


@pytest.mark.parametrize(
    "arguments", [{"dt": 0}, {"components": 0}, {"components": 201}, {"tol": float("nan")}]
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))}="):
        mc.fit_kernel(US, **arguments)
