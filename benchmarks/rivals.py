"""The paper's case against QuantEcon's general solver, and error against time for each method."""

from copy import copy

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse
from scipy.optimize import minimize_scalar

import meancvar_nb as mc
from benchmarks.timing import EXACT, MARKET, OBJECTIVE, PLAN, at_least, at_most, timed
from meancvar_nb.solver.wealth.quadrature import Cells, Gaussians, make_rows


def discrete_dp(kernel, step, choices):
    """The value from `DiscreteDP`: one sparse matrix, then eight thresholds.

    A state is wealth after the contribution, from 20,000 to a billion. The matrix holds the same
    kernel, shared linearly between nodes, with tails under 1e-7 gathered.
    """
    paid = PLAN.contribution
    wealth = paid * np.exp(np.arange(0, np.log(50_000), step))
    size, stock = len(wealth), np.linspace(0, 1, choices)
    blocks = []
    parts, reach = Gaussians(kernel, 1, step, narrow=False), round(5 / step)
    for row in make_rows(parts, np.c_[stock, 1 - stock], Cells.of(step, reach, reach), 1e-7):
        first, chances = np.flatnonzero(row)[0] - reach, np.trim_zeros(row)
        after = paid + paid * np.exp(step * (first + np.arange(size + len(chances) - 1)))
        j = np.searchsorted(wealth, after).clip(1, size - 1)
        upper = ((after - wealth[j - 1]) / (wealth[j] - wealth[j - 1])).clip(0, 1)
        cells = np.tile(np.arange(len(after)), 2), np.r_[j - 1, j]
        land = sparse.csr_array((np.r_[1 - upper, upper], cells), (len(after), size))
        grow = sparse.diags_array(chances, offsets=range(len(chances)), shape=(size, len(after)))
        blocks.append(grow.tocsr() @ land)
    states, actions = np.tile(np.arange(size), choices), np.repeat(np.arange(choices), size)
    problem = DiscreteDP(np.zeros(len(states)), sparse.vstack(blocks), 1 - 1e-15, states, actions)

    def loss(threshold):
        payoff = OBJECTIVE.payoff(wealth - paid, threshold)  # nothing is paid in at the horizon
        return -backward_induction(problem, PLAN.steps, payoff)[0][0, 0]

    return -minimize_scalar(loss, bounds=(500_000, 1_000_000), options={"maxiter": 8}).fun


def measure():
    kernel = mc.fit_kernel(MARKET)
    discrete_dp(kernel, 1 / 8, 3)  # compiles
    slow = fast = np.inf
    for _ in range(3):  # in turns, each from a kernel of which nothing is remembered
        theirs, seconds = timed(lambda: discrete_dp(kernel, 1 / 128, 33))
        slow = min(slow, seconds)
        ours, seconds = timed(lambda: mc.solve(MARKET, PLAN, OBJECTIVE, kernel=copy(kernel)), 10)
        fast = min(fast, seconds)
    error = abs(ours.value / EXACT - 1)
    return [
        ("The relative error in the paper's case", f"{error:.1e}", at_most(error, 1e-5, "1e-5")),
        (
            "QuantEcon's DiscreteDP, step 1/128, 33 weights",
            f"{slow:.1f} s, error {abs(theirs / EXACT - 1):.1e}",
            "",
        ),
        ("Speed against DiscreteDP", f"{slow / fast:.0f} times", at_least(slow / fast, 100)),
    ]


def error_and_time():
    """Rows of a method's name, its value and its seconds, for several resolutions of each."""
    kernel, rows = mc.fit_kernel(MARKET), []
    for tol in (1e-4, 1e-5):
        method = mc.WealthGrid(tol)
        solution, seconds = timed(lambda m=method: mc.solve(MARKET, PLAN, OBJECTIVE, m, kernel), 2)
        rows.append(("Wealth grid", solution.value, seconds))
    for n in (32, 64, 128, 256):
        rows.append(("QuantEcon", *timed(lambda n=n: discrete_dp(kernel, 1 / n, n // 4 + 1))))
    return rows
