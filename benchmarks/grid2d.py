"""Time and memory of the 2D scheme on the paper's case, and of the paper's loops as written."""

import math
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numba
import numpy as np
from scipy import fft

import meancvar_nb as mc
from benchmarks.timing import EXACT, OBJECTIVE, PLAN, at_most, own_status, peak_megabytes

COSTLY = replace(PLAN, trading_cost=0.01)
RETIREES = {
    "fixed spending and a lifetime": (
        mc.Plan(35, age=65, initial_wealth=1e6, withdrawal=40_000, life=mc.Gompertz(87.25, 9.5)),
        mc.MeanCVaR(5),
    ),
    "flexible spending": (
        mc.Plan(30, initial_wealth=1000, withdrawal=35, max_withdrawal=60),
        mc.IncomeCVaR(5),
    ),
}


class Run(NamedTuple):
    """The value, the seconds (with the kernel's fit, without compiling) and the peak GB."""

    value: float
    seconds: float
    peak: float


def _solve(plan: mc.Plan, objective: mc.Objective, level: int, riskless: bool) -> Run:
    market = mc.Lognormal([0.08, 0.015], [0.18, 0]) if riskless else mc.us_market()
    short = mc.Plan(2, 0, 10, withdrawal=1, max_withdrawal=2, trading_cost=plan.trading_cost)
    for warm_up in (short, replace(short, max_withdrawal=None)):
        mc.solve(mc.Lognormal([0.07, 0.02], [0.2, 0.1]), warm_up, mc.IncomeCVaR(1), mc.Grid2D())
    start = time.perf_counter()
    value = mc.solve(market, plan, objective, mc.Grid2D(level)).value
    return Run(value, time.perf_counter() - start, peak_megabytes(own_status()) / 1024)


@cache
def solved(plan: mc.Plan, objective=OBJECTIVE, level: int = 0, riskless: bool = False) -> Run:
    """`_solve` in a process of its own, so that the peak memory is this solve's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_solve, plan, objective, level, riskless).result()


@numba.njit(fastmath=True)
def _papers_rebalancing(later, nodes, floor, paid, parts):
    """Every weight, tried at every interior node by bilinear interpolation."""
    half, h = len(nodes) // 4, nodes[1] - nodes[0]
    before = later.copy()
    for k in range(half + 1, 3 * half):
        for j in range(half + 1, 3 * half):
            wealth, best = math.exp(nodes[k]) + math.exp(nodes[j]) + paid, -np.inf
            for n in range(parts + 1):
                s = (math.log(max(wealth * n / parts, floor)) - nodes[0]) / h
                b = (math.log(max(wealth * (1 - n / parts), floor)) - nodes[0]) / h
                i, d = int(s), int(b)
                low = later[i, d] + (b - d) * (later[i, d + 1] - later[i, d])
                high = later[i + 1, d] + (b - d) * (later[i + 1, d + 1] - later[i + 1, d])
                best = max(best, low + (s - i) * (high - low))
            before[k, j] = best
    return before


def papers_seconds(intervals: int = 512) -> float:
    """One level-0 step as the paper writes it, times its 30 dates and 513 thresholds."""
    h = 16 / intervals
    nodes = math.log(1e5) + h * np.arange(-intervals, intervals + 1)
    values = OBJECTIVE.payoff(np.add.outer(np.exp(nodes), np.exp(nodes)), 733_860)
    moves = h * np.arange(-3 * intervals // 2 + 1, 3 * intervals // 2)
    density = mc.fit_kernel(mc.us_market()).pdf(
        np.stack(np.meshgrid(moves, moves, indexing="ij"), -1)
    )
    spectrum = fft.rfft2(np.roll(density[::-1, ::-1], (len(moves) + 1) // 2, (0, 1))) * h * h
    floor, inside = math.exp(nodes[intervals // 2]), slice(intervals // 2 + 1, 3 * intervals // 2)
    _papers_rebalancing(values, nodes, floor, 20_000.0, 1)
    start = time.perf_counter()
    expected = fft.irfft2(fft.rfft2(values, density.shape) * spectrum, density.shape)
    values[inside, inside] = expected[inside, inside]
    _papers_rebalancing(values, nodes, floor, 20_000.0, intervals // 2)
    return (time.perf_counter() - start) * PLAN.steps * (intervals + 1)


def _row(level: int, most_seconds: float):
    value, seconds, peak = solved(PLAN, level=level)
    measured = f"{seconds:.1f} s, {peak:.1f} GB, error {abs(value / EXACT - 1):.1e}"
    target = at_most(seconds, most_seconds) & at_most(peak, 4, "{} GB")
    target &= at_most(abs(value / EXACT - 1), 1e-3, "error {:.0e}")
    return f"Grid2D, level {level}, the paper's case", measured, target


def _retiree_row(name: str):
    plan, objective = RETIREES[name]
    seconds = solved(replace(plan, trading_cost=0.01), objective).seconds
    measured = f"{seconds:.1f} s, {seconds / solved(COSTLY).seconds:.1f} times the saver's"
    target = at_most(seconds / solved(COSTLY).seconds, 3, "{} times")
    return f"A retiree with a trading cost of 1%, {name}", measured, target


def measure():
    """Rows of what was measured, the result and the target."""
    costly = solved(COSTLY).seconds
    return [
        _row(0, 15),
        ("The paper's case with a trading cost of 1%", f"{costly:.1f} s", at_most(costly, 60)),
        *map(_retiree_row, RETIREES),
    ]


def measure_slow():
    """The same for level 2, and for trading costs at their hardest."""
    riskless = solved(COSTLY, riskless=True).seconds
    monthly = solved(replace(COSTLY, years=40, steps_per_year=12))
    return [
        _row(2, 240),
        ("A trading cost of 1% with a riskless bond", f"{riskless:.1f} s", at_most(riskless, 60)),
        (
            "A trading cost of 1%, monthly over 40 years",
            f"{monthly.seconds:.0f} s, {monthly.peak:.1f} GB",
            at_most(monthly.seconds, 180),
        ),
    ]


def error_and_time() -> list[tuple[str, float, float]]:
    """A label, the value and the seconds for a whole solve of the paper's case."""
    ours = [("2D grid, levels 0 to 2", *solved(PLAN, level=level)[:2]) for level in range(3)]
    published = 2_765_810 + 10 * 624_080  # the paper's Table 8.7, level 0
    return [*ours, ("The paper's loops, level 0 (extrapolated)", published, papers_seconds())]
