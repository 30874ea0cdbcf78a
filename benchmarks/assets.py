"""Eight and twenty assets, within limits on groups. The figures are invented, net of inflation."""

from dataclasses import replace
from functools import partial

import numpy as np

import meancvar_nb as mc
from benchmarks.timing import OBJECTIVE, PLAN, at_most, timed

EIGHT = mc.Lognormal(
    mu=[0.005, 0.015, 0.023, 0.035, 0.055, 0.065, 0.04, 0.075],
    sigma=[0.015, 0.06, 0.075, 0.11, 0.165, 0.22, 0.13, 0.25],
    corr=[
        [1, 0.2, 0.1, 0, 0, 0, 0, 0],
        [0.2, 1, 0.7, 0.1, 0, -0.05, 0.1, -0.1],
        [0.1, 0.7, 1, 0.55, 0.4, 0.35, 0.3, 0.3],
        [0, 0.1, 0.55, 1, 0.7, 0.65, 0.45, 0.6],
        [0, 0, 0.4, 0.7, 1, 0.75, 0.5, 0.8],
        [0, -0.05, 0.35, 0.65, 0.75, 1, 0.4, 0.65],
        [0, 0.1, 0.3, 0.45, 0.5, 0.4, 1, 0.45],
        [0, -0.1, 0.3, 0.6, 0.8, 0.65, 0.45, 1],
    ],
    names=["Cash", "Gilts", "Credit", "High yield", "Developed", "Emerging", "Property", "Private"],
)
GROUPS = {("Property", "Private"): 0.2, ("Developed", "Emerging", "Private"): 0.85}


def _twenty():
    """Volatilities from 1.5% to 25%, with two common factors."""
    rng, sigma = np.random.default_rng(0), np.linspace(0.015, 0.25, 20)
    loadings = np.c_[np.linspace(0, 0.8, 20), rng.uniform(-0.5, 0.5, 20)]
    corr = loadings @ loadings.T
    np.fill_diagonal(corr, 1)
    market = mc.Lognormal(0.003 + sigma * rng.uniform(0.2, 0.3, 20), sigma, corr)
    return market, replace(PLAN, max_weights=0.4, group_limits={(16, 17, 18, 19): 0.3})


CASES = {
    "Eight": (EIGHT, replace(PLAN, group_limits=GROUPS), 2),
    "Twenty": (*_twenty(), 10),
}


def measure():
    for name, (market, plan, most) in CASES.items():
        solution, seconds = timed(partial(mc.solve, market, plan, OBJECTIVE), repeats=3)
        found = f"{seconds:.1f} s, with an `error` of {solution.error / solution.value:.0e}"
        yield f"{name} lognormal assets, with limits on groups", found, at_most(seconds, most)


def measure_slow():
    """The default answer, against a longer menu on finer grids."""
    for name, (market, plan, _) in CASES.items():
        usual = mc.solve(market, plan, OBJECTIVE)
        closer = mc.solve(market, plan, OBJECTIVE, mc.WealthGrid(tol=3e-5))
        gap, stated = abs(usual.value / closer.value - 1), usual.error / usual.value
        what = f"The error with {name.lower()} assets, against a longer menu and finer grids"
        yield what, f"{gap:.0e}, where `error` says {stated:.0e}", ""
