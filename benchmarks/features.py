"""What each feature costs, as a multiple of the paper's case, and the innermost loop's speed."""

from dataclasses import replace
from functools import partial

import numpy as np

import meancvar_nb as mc
from benchmarks.scaling import WHOLE_LIFE
from benchmarks.timing import MARKET, OBJECTIVE, PLAN, at_most, timed
from meancvar_nb.core.runtime import serial_blas
from meancvar_nb.solver.wealth.investing import Hold
from meancvar_nb.solver.wealth.problem import Problem
from meancvar_nb.solver.wealth.row_store import RowStore

LEVERAGE = replace(PLAN, max_weights=[1.5, 1], borrowing_spread=0.01)


def _multiples():
    solution, plain = timed(partial(mc.solve, MARKET, PLAN, OBJECTIVE), repeats=5)
    jobs = {
        "A whole life, least ruin": (partial(mc.solve, MARKET, WHOLE_LIFE, mc.MinRuin()), 10),
        "With doubt": (partial(mc.solve, mc.with_doubt(MARKET), PLAN, OBJECTIVE), 30),
        "With leverage": (partial(mc.solve, MARKET, LEVERAGE, mc.MeanCVaR(3)), 5),
        "Forecast the optimal policy": (partial(mc.forecast, MARKET, PLAN, solution), None),
        "Forecast 60/40": (partial(mc.forecast, MARKET, PLAN, mc.ConstantMix(0.6)), None),
    }
    for what, (job, most) in jobs.items():
        seconds = timed(job, repeats=3)[1]
        target = at_most(seconds / plain, most, "{} times")
        yield what, f"{seconds:.2g} s, {seconds / plain:.1f} times the paper's case", target


def _one_sweep():
    def sweep():
        *_, scheme = mc.WealthGrid(step=1 / 106).schemes(mc.fit_kernel(MARKET), PLAN, OBJECTIVE)
        return scheme.sweep(OBJECTIVE, 733_890)

    yield "One sweep of the paper's case, with its rows", f"{timed(sweep, 3)[1]:.2g} s", ""


def _innermost_loop():
    """Multiply-adds a second in the dot products, beside a large matrix product on one core."""
    store = RowStore(Problem(mc.fit_kernel(MARKET), PLAN), step=1 / 106)
    grid, number = store.grid, store.add(np.array([0.6, 0.4])).item()
    hold = Hold(0, grid.nodes(0, 1), store, np.full((1, grid.size), number), np.zeros(1, int))
    values, (start, stop, _) = grid.arrivals(1, 1)[None], store.rows.pieces[number, 0, 0]
    ours = grid.size * (stop - start) / timed(partial(hold.expect, values), repeats=200)[1]
    matrix = np.ones((1000, 1000))
    with serial_blas():
        peak = len(matrix) ** 3 / timed(lambda: matrix @ matrix, repeats=3)[1]
    measured = f"{ours / 1e9:.1f} billion multiply-adds a second, {ours / peak:.0%} of BLAS's"
    yield "The innermost loop, on one core", measured, ""


def measure():
    return [*_multiples(), *_one_sweep(), *_innermost_loop()]
