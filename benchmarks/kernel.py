"""Both ways to a kernel, with the paper's error: the largest in either part, over [-80, 80]²."""

from functools import partial

import numpy as np

import meancvar_nb as mc
from benchmarks.timing import MARKET, at_most, timed
from meancvar_nb.kernel.bounds import points
from meancvar_nb.kernel.fit import _fitted
from meancvar_nb.kernel.network import tensorflow
from meancvar_nb.models.jump_diffusions import synthetic_market

MARKETS = {"the US market": MARKET, "the paper's test law": synthetic_market()}


def _fit(fit, market):
    """The result in words, the seconds and the error."""
    _fitted.cache_clear()
    kernel, seconds = timed(partial(fit, market))
    eta = points([np.linspace(-80, 80, 641)] * 2)
    error = abs((kernel.cf(eta) - market.cf(eta)).view(float)).max()
    return f"{seconds:.1f} s, {kernel.components} Gaussians, MPE {error:.1e}", seconds, error


def measure():
    mc.fit_kernel(MARKET, components=2)  # imports
    for name, market in MARKETS.items():
        measured, seconds, error = _fit(mc.fit_kernel, market)
        target = at_most(seconds, 2) & at_most(error, 3.7e-5, "{:.1e}")
        yield f"`fit_kernel`, {name}", measured, target


def measure_slow():
    tensorflow()  # no row pays for the import
    measured, papers, error = _fit(mc.train_kernel, synthetic_market())
    what = "`train_kernel` as in Table 8.1, the paper's test law"
    yield what, measured, at_most(error, 3.7e-4, "{:.1e}")
    for name, market in MARKETS.items():
        measured, seconds, error = _fit(partial(mc.train_kernel, tol=3e-5), market)
        target = at_most(error, 3e-5, "{:.0e}") & at_most(seconds, papers, "as fast as Table 8.1")
        yield f"`train_kernel(tol=3e-5)`, {name}", measured, target
