"""Start-up, three and four assets, and growth with the size of the job."""

import tempfile
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np

import meancvar_nb as mc
from benchmarks.timing import MARKET, OBJECTIVE, PLAN, at_most, process, timed
from meancvar_nb.kernel.fit import _fitted

Jumps = mc.DoubleExponential
THREE = mc.Kou(
    [0.09, 0.06, 0.02],
    [0.13, 0.1, 0.047],
    [[1, 0.5, 0.07], [0.5, 1, 0.1], [0.07, 0.1, 1]],
    Jumps([0.6, 0.4, 0.9], [0.37, 0.4, 0.48], [6.7, 9, 20], [6.6, 8, 22]),
    Jumps(0.1, 0.3, [10, 12, 17], [7, 9, 20]),
)
FOUR = mc.Kou(
    [0.09, 0.06, 0.02, 0.005],
    [0.13, 0.1, 0.047, 0.012],
    0.15,
    Jumps([0.6, 0.4, 0.9, 0.5], 0.4, [6.7, 9, 20, 60], [6.6, 8, 22, 60]),
    Jumps(0.1, 0.3, [10, 12, 17, 80], [7, 9, 20, 80]),
)
MEMBERS = [mc.Plan(5 + k % 36, 5_000 + 100 * k, 2_000 * k) for k in range(100)]
DEMO = "import sys, meancvar_nb.ui.cli as cli; sys.argv[1:] = ['solve']; assert cli.main() == 0"


def _start_up():
    with tempfile.TemporaryDirectory() as cache:
        first, memory = process(DEMO, NUMBA_CACHE_DIR=cache)
    bare, ready = (process(f"import meancvar_nb as mc; {use}")[0] for use in ("", "mc.solve"))
    return [
        (
            "First `meancvar solve`, with compilation",
            f"{first:.1f} s, {memory:.0f} MB",
            at_most(first, 20) & at_most(memory / 1024, 1, "{} GB"),
        ),
        (
            "`import meancvar_nb`; with the solver loaded too",
            f"{bare:.2f} s; {ready:.2f} s",
            at_most(ready, 1),
        ),
    ]


def _four_assets():
    _fitted.cache_clear()
    seconds = timed(partial(mc.solve, FOUR, PLAN, OBJECTIVE))[1]
    yield "Four assets with jumps, with the kernel's fit", f"{seconds:.1f} s", at_most(seconds, 120)


def _cost(job):
    seconds = timed(job, repeats=2)[1]
    tracemalloc.start()
    job()
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, memory])


def _scenarios(count):
    return mc.Scenarios(
        [mc.Lognormal([mu, 0.02], [0.18, 0.06]) for mu in np.linspace(0.04, 0.1, count)]
    )


def _growth():
    solve = partial(mc.solve, MARKET, objective=OBJECTIVE, method=mc.WealthGrid(step=1 / 96))
    simulate = partial(mc.simulate, MARKET, policy=mc.ConstantMix(0.6))
    short, long = (replace(PLAN, years=years) for years in (10, 100))
    pairs = {
        "Solve on one grid spacing, 10 to 100 years": (partial(solve, short), partial(solve, long)),
        "Solve, 10 to 100 members": [
            partial(mc.solve_many, MARKET, MEMBERS[::every], OBJECTIVE) for every in (10, 1)
        ],
        "Solve on one grid spacing, 2 to 20 scenarios": [
            partial(mc.solve, _scenarios(n), short, OBJECTIVE, mc.WealthGrid(step=1 / 96))
            for n in (2, 20)
        ],
        "Simulate, 10 to 100 years": (partial(simulate, short), partial(simulate, long)),
        "Simulate, 200,000 to 2 million paths": [
            partial(simulate, short, paths=n) for n in (200_000, 2_000_000)
        ],
    }
    for what, (small, large) in pairs.items():
        time, memory = _cost(large) / _cost(small)
        yield what, f"{time:.1f} times the time, {memory:.1f} times the memory", ""


def measure():
    return [*_start_up(), *_four_assets(), *_growth()]


def measure_slow():
    """The default answer for more assets, against a closer kernel on finer grids."""
    for name, market in [("three", THREE), ("four", FOUR)]:
        usual = mc.solve(market, PLAN, OBJECTIVE)
        kernel = mc.fit_kernel(market, tol=usual.kernel.error / 4)
        closer = mc.solve(market, PLAN, OBJECTIVE, mc.WealthGrid(tol=3e-5), kernel)
        gap, stated = abs(usual.value / closer.value - 1), usual.error / usual.value
        what = f"The error with {name} assets, against a closer kernel and finer grids"
        yield what, f"{gap:.0e}, where `error` says {stated:.0e}", at_most(gap, 1e-4, "{:.0e}")
