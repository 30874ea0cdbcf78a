"""The paper's recipe and the adaptive mode, really run in TensorFlow at a small size."""

import sys

import numpy as np
import pytest
from cases import SHORT_PLAN, US

import meancvar_nb as mc
from meancvar_nb.kernel.bounds import points
from meancvar_nb.kernel.frequencies import fourier_loss
from meancvar_nb.kernel.network import (
    as_gaussians,
    first_rows,
    loss_and_gradient,
    plain_loss,
    tensorflow,
)
from meancvar_nb.kernel.standardised import features

SMALL = {"components": 12, "nodes": 20_000, "epochs": (20, 20), "batch_size": 128}


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_fast_gradient_agrees_with_the_tape_and_with_numpy(d):
    tf, rng = tensorflow(), np.random.default_rng(d)
    rows = tf.constant(rng.normal(0, 0.5, first_rows(4, d, rng).shape))
    xi = rng.normal(size=(300, d))
    values = mc.NIG([0.05] * d, 0.5, 0.2, -0.1, nu=1).cf(xi)

    def in_numpy(rows):
        weights, means, roots = as_gaussians(rows, d)
        return fourier_loss(values, mc.Kernel(weights, means, roots @ roots.mT).cf(xi))

    fast = loss_and_gradient(rows, tf.constant(np.vstack([xi.T, values.real, values.imag])))
    with tf.GradientTape() as tape:
        tape.watch(rows)
        loss = plain_loss(rows, features(xi), values, d)
    assert fast.gradient.numpy() == pytest.approx(tape.gradient(loss, rows).numpy(), abs=1e-7)
    assert float(fast.loss) == pytest.approx(in_numpy(rows), rel=1e-6)
    nudge = 1e-6 * rng.normal(size=rows.shape)
    change = (in_numpy(rows + nudge) - in_numpy(rows - nudge)) / 2
    assert np.sum(fast.gradient * nudge) == pytest.approx(change, rel=1e-4)


@pytest.mark.parametrize(
    ("market", "tol"),
    [
        (mc.Kou([0.08, 0.01], [0.12, 0], jumps=mc.DoubleExponential([0.3, 0], 0.4, 8, 6)), 1e-5),
        (US, 4e-4),
        (mc.NIG([0.08, 0.05, 0.02], [0.16, 0.1, 0.06], 0.2, -0.05, nu=0.2), 2e-4),
    ],
    ids=["a stock and cash", "us", "three assets"],
)
def test_adaptive_training_meets_tol_on_other_frequencies_and_stops_there(market, tol):
    kernel = mc.train_kernel(market, components=16, nodes=5000, batch_size=128, tol=tol, seed=1)
    rng = np.random.default_rng(0)
    eta = rng.normal(size=(50_000, market.assets)) * rng.uniform(0, 40, (50_000, 1))
    assert tol / 20 < abs(kernel.cf(eta) - market.cf(eta)).max() < tol
    assert kernel.weights.min() > 0
    growth = -1j * np.eye(market.assets)
    assert kernel.cf(growth) == pytest.approx(market.cf(growth), rel=1e-12)


def test_adaptive_training_warns_if_tol_is_out_of_reach():
    with pytest.warns(mc.MeanCVaRWarning, match="stopped falling.*components=2"):
        kernel = mc.train_kernel(US, components=2, nodes=2000, tol=1e-6)
    assert 1e-3 < kernel.error < 0.1


def test_a_trained_kernel_is_accurate_repeatable_and_solves():
    kernel = mc.train_kernel(US, tol=3e-3, **SMALL)
    eta = points([np.linspace(-80, 80, 161)] * 2)
    assert abs(kernel.cf(eta) - US.cf(eta)).max() < 1.1 * kernel.error
    assert len(kernel.history) == 40 and kernel.history[-1] < kernel.history[0] / 10
    assert mc.train_kernel(US, tol=3e-3, **SMALL).history == kernel.history
    trained, fitted = (mc.solve(US, SHORT_PLAN, mc.MeanCVaR(3), kernel=k) for k in (kernel, None))
    assert abs(trained.value - fitted.value) < trained.error


def test_too_little_training_warns():
    with pytest.warns(mc.MeanCVaRWarning, match="above tol"):
        mc.train_kernel(US, **SMALL | {"epochs": (0, 1)})


def test_without_tensorflow_the_error_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[tensorflow\]"'):
        mc.train_kernel(US)


@pytest.mark.parametrize(
    "arguments",
    [
        {"epochs": 5},
        {"epochs": (0, 0)},
        {"learning_rates": (4, 1)},
        {"nodes": 0},
        {"nodes": 1e12},
        {"tol": 0},
        {"tol": "tight"},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises((ValueError, TypeError), match=next(iter(arguments))):
        mc.train_kernel(US, **arguments)
