"""Calibration and the bootstrap, on histories drawn from the paper's market and the world's."""

import time
import warnings
from itertools import islice

import numpy as np
import pandas as pd

import meancvar_nb as mc
from benchmarks.timing import at_most


def countries() -> dict[int, pd.DataFrame]:
    """A panel of the real one's size: 16 countries of 140 years."""
    steps = islice(mc.world_market().paths(16, 1, np.random.default_rng(0)), 140)
    draws, years = np.expm1([y for _, y in steps]), pd.period_range("1881", "2020", freq="Y")
    return {k: pd.DataFrame(draws[:, k], years, ["stocks", "bonds"]) for k in range(16)}


def fit_quietly(panel, regimes):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "A loss of over 90%")
        return mc.calibrate(panel, regimes=regimes)


def measure():
    """Rows of what was timed, the time and the target."""
    months = pd.period_range("1926-01", "2022-12", freq="M")
    draws = mc.us_market().sample(len(months), dt=1 / 12, seed=0)
    returns = pd.DataFrame(np.expm1(draws), months, ["stock", "bond"])
    plan = mc.Plan(years=30, contribution=20_000)
    policy = mc.solve(mc.us_market(), plan, mc.MeanCVaR(gamma=10)).policy
    panel = countries()
    fit_quietly(panel, 2)  # compile
    jobs = [
        ("Fit eight regimes to 16 countries", lambda: fit_quietly(panel, 8), 10),
        ("The same, choosing their number", lambda: fit_quietly(panel, "auto"), 10),
        ("Calibrate two assets to 97 years of months", lambda: mc.calibrate(returns), 10),
        (
            "100,000 bootstrap paths of the optimal policy, 30 years",
            lambda: mc.backtest(returns, plan, policy, paths=100_000),
            5,
        ),
    ]
    rows = []
    for what, job, target in jobs:
        start = time.perf_counter()
        job()
        seconds = time.perf_counter() - start
        rows.append((what, f"{seconds:.2f} s", at_most(seconds, target)))
    return rows
