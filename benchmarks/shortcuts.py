"""What each of the solver's shortcuts gains: the same work with it switched off, and with it on."""

from functools import partial
from unittest.mock import patch

import numpy as np

import meancvar_nb as mc
from benchmarks.timing import MARKET, OBJECTIVE, PLAN, at_least, timed

PAPER = partial(mc.solve, MARKET, PLAN, OBJECTIVE)
FLOOR = partial(mc.solve, MARKET, PLAN, mc.CVaRFloor(624_081))
QUARTERLY = partial(mc.solve, MARKET, mc.Plan(30, 20_000, 0, 4), mc.CVaRFloor(624_081))
# The job, and a name in the package with what it must return for the shortcut to be off.
SHORTCUTS = {
    "Years of saving in one call, on the paper's case": (
        PAPER,
        "solver.wealth.wealth_grid.only_saves",
        False,
    ),
    "A peak's bend kept for the next search, on a quarterly `CVaRFloor`": (
        QUARTERLY,
        "solver.search.bend_at",
        0,
    ),
    "Slopes in `gamma` kept, on `CVaRFloor`": (FLOOR, "solver.floor._slopes_at", None),
}


def _gain(job, name, off):
    plain = quick = np.inf
    for _ in range(7):
        with patch(f"meancvar_nb.{name}", lambda *_: off):
            plain = min(plain, timed(job)[1])
        quick = min(quick, timed(job)[1])
    return plain / quick


def measure():
    for what, shortcut in SHORTCUTS.items():
        gain = _gain(*shortcut)
        yield what, f"{gain:.2f} times as fast", at_least(gain, 1.1)
