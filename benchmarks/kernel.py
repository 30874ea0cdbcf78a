"""Both ways to a kernel, with the paper's error: the largest in either part, over [-80, 80]²."""

from functools import partial

import numpy as np

import meancvar_nb as mc
from benchmarks.timing import MARKET, timed
from meancvar_nb.kernel.bounds import points
from meancvar_nb.kernel.fit import _fitted
from meancvar_nb.kernel.network import tensorflow
from meancvar_nb.models.jump_diffusions import synthetic_market


def _row(what, fit, market, target):
    _fitted.cache_clear()
    kernel, seconds = timed(partial(fit, market))
    eta = points([np.linspace(-80, 80, 641)] * 2)
    error = abs((kernel.cf(eta) - market.cf(eta)).view(float)).max()
    return what, f"{seconds:.1f} s, {kernel.components} Gaussians, MPE {error:.1e}", target


def measure():
    mc.fit_kernel(MARKET, components=2)  # imports
    return [
        _row("`fit_kernel`, the US market", mc.fit_kernel, MARKET, "2 s, 3.7e-5"),
        _row(
            "`fit_kernel`, the paper's test law", mc.fit_kernel, synthetic_market(), "2 s, 3.7e-5"
        ),
    ]


def measure_slow():
    what = "`train_kernel` as in Table 8.1, the paper's test law"
    adaptive, target = partial(mc.train_kernel, tol=3e-5), "3e-5, in no more time than Table 8.1"
    tensorflow()  # no row pays for the import
    return [
        _row(what, mc.train_kernel, synthetic_market(), "3.7e-4"),
        _row(
            "`train_kernel(tol=3e-5)`, the paper's test law", adaptive, synthetic_market(), target
        ),
        _row("`train_kernel(tol=3e-5)`, the US market", adaptive, MARKET, target),
    ]
