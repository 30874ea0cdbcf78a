"""Drawing from markets, fitting regimes to 97 years of months, and solving in the world's."""

import time
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

import meancvar_nb as mc
from benchmarks.timing import MARKET, OBJECTIVE, PLAN, at_most, timed

CALM = mc.Lognormal([0.12, 0.015], [0.12, 0.04], 0.3)
CRISIS = mc.Lognormal([-0.1, 0.05], [0.3, 0.09], -0.4)
MONTHLY = mc.Regimes([CALM, CRISIS], [[0.95, 0.05], [0.15, 0.85]], period=1 / 12)


def world_against_paper():
    """The paper's plan in both markets, with their kernels already fitted."""
    paper, world = (
        timed(partial(mc.solve, market, PLAN, OBJECTIVE), repeats=5)[1]
        for market in (MARKET, mc.world_market())
    )
    measured = f"{world:.2f} s, {world / paper:.1f} times the paper's case"
    return "The paper's plan in `world_market()`", measured, at_most(world / paper, 5, "{} times")


def measure():
    """Rows of what was timed, the time and the target."""
    months, rng = pd.period_range("1926-01", "2022-12", freq="M"), np.random.default_rng(0)
    draws = np.concatenate([y for _, y in islice(MONTHLY.paths(1, 1 / 12, rng), len(months))])
    returns = pd.DataFrame(np.expm1(draws), months, ["stock", "bond"])
    jobs = {
        "A million yearly draws from the US market": lambda: mc.us_market().sample(10**6),
        "A million yearly draws from two monthly regimes": lambda: MONTHLY.sample(10**6),
        "Calibrate two regimes to 97 years of months": lambda: mc.calibrate(returns, regimes=2),
    }
    rows = []
    for what, job in jobs.items():
        job()  # compile
        start = time.perf_counter()
        job()
        rows.append((what, f"{time.perf_counter() - start:.2f} s", ""))
    return [*rows, world_against_paper()]
