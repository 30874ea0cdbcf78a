"""The best glide path, for the paper's saver and for a scheme with many assets."""

from functools import partial

import numpy as np

import meancvar_nb as mc
from benchmarks.timing import MARKET, OBJECTIVE, PLAN, at_most, timed

RISKS = np.linspace(0.02, 0.24, 8)
EIGHT = mc.Lognormal(0.3 * RISKS, RISKS, corr=0.4)
LIMITED = mc.Plan(30, contribution=20_000, group_limits={(6, 7): 0.2, (4, 5, 7): 0.85})


def measure():
    cases = {
        "the paper's case": (MARKET, PLAN, 2),
        "eight assets with group limits": (EIGHT, LIMITED, None),
    }
    for name, (market, plan, goal) in cases.items():
        found, seconds = timed(partial(mc.best_glide_path, market, plan, OBJECTIVE), repeats=3)
        measured = f"{seconds:.2f} s, value {found.value:,.0f}"
        yield f"`best_glide_path` for {name}", measured, at_most(seconds, goal)
