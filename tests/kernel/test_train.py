"""The paper's recipe, really run in TensorFlow at a small size."""

import sys

import numpy as np
import pytest
from cases import SHORT_PLAN, US

import meancvar_nb as mc
from meancvar_nb.kernel import train
from meancvar_nb.kernel.inversion import points
from meancvar_nb.kernel.loss import fourier_loss

SMALL = {"components": 12, "nodes": 20_000, "epochs": (20, 20), "batch_size": 128}


@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_loss_and_its_gradient_agree_with_numpy(d):
    tf, rng = train._tensorflow(), np.random.default_rng(d)
    rows, xi = rng.normal(0, 0.5, train._first_rows(4, d, rng).shape), rng.normal(size=(300, d))
    targets = mc.NIG([0.05] * d, 0.5, 0.2, -0.1, nu=1).cf(xi)

    def in_numpy(rows):
        logs, means, roots = (tensor.numpy() for tensor in train._unpacked(rows, d))
        return fourier_loss(targets, mc.Kernel(np.exp(logs[:, 0]), means, roots @ roots.mT).cf(xi))

    batch = np.vstack([xi.T, targets.real, targets.imag])
    loss, gradient = train._loss_and_gradient(tf.constant(rows), tf.constant(batch))
    assert float(loss) == pytest.approx(in_numpy(rows), rel=1e-6)
    nudge = 1e-6 * rng.normal(size=rows.shape)
    change = (in_numpy(rows + nudge) - in_numpy(rows - nudge)) / 2
    assert np.sum(gradient * nudge) == pytest.approx(change, rel=1e-4)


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
    [{"epochs": 5}, {"epochs": (0, 0)}, {"learning_rates": (4, 1)}, {"nodes": 0}, {"nodes": 1e12}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        mc.train_kernel(US, **arguments)
