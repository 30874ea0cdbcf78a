"""The two checks on a solution: a simulation of its policy, and a finer solve."""

import warnings
from dataclasses import replace
from functools import lru_cache
from unittest.mock import patch

import numpy as np

import meancvar_nb as mc
from meancvar_nb.kernel import chain
from meancvar_nb.solver.search import best_threshold
from meancvar_nb.solver.solve import Task, find_answer, payoff_of
from meancvar_nb.solver.wealth.optimum import WealthScheme

PATHS, IN_THE_TAIL, DEVIATIONS = 20_000, 200, 4
ALLOWED = {"CVaR": 5e-4, "mean": 2e-3, "income": 2e-3, "ruin": 1e-3}


def _gaps(solution, paths, seed):
    s, law, alpha = solution, solution.distribution, solution.alpha
    outcome = mc.simulate(s.market, s.plan, s.policy, paths, seed, threads=1)
    cap, edge = law.quantile(0.99), law.quantile(alpha)
    capped, shortfall = np.minimum(outcome.terminal_wealth, cap), np.minimum(law.wealth - edge, 0)
    ruin, size = s.ruin_probability, max(abs(s.cvar), s.plan.cash_flows().least.sum() / 4)
    mean = law.expect(np.minimum(law.wealth, cap))
    tail_variance = law.expect(shortfall**2) - law.expect(shortfall) ** 2
    figures = {  # the gap, one path's variance, and the size that the gap is judged against
        "CVaR": (outcome.cvar(alpha) - s.cvar, tail_variance / alpha**2, size),
        "mean": (capped.mean() - mean, capped.var(), max(abs(mean), size)),
        "income": (outcome.income - s.income, outcome.withdrawn.var(), s.income or 1),
        "ruin": (outcome.ruin_probability - ruin, ruin * (1 - ruin), 1),
    }
    return {
        name: abs(gap) / (DEVIATIONS * np.sqrt(abs(variance) / paths) + ALLOWED[name] * size)
        for name, (gap, variance, size) in figures.items()
    }


def against_simulation(solution, seed):
    """The figure furthest from a simulation's, and its gap as a share of what is allowed.

    Allowed are four standard errors, and `ALLOWED` of the figure. A gap over half of that is
    measured again on twenty times the paths, which leaves less to chance. The mean is that of
    wealth capped at its 99% quantile: with a heavy tail, no sample has a trustworthy plain mean.
    """
    paths = max(PATHS, round(IN_THE_TAIL / solution.alpha))
    gaps = _gaps(solution, paths, seed)
    if max(gaps.values()) > 0.5:
        gaps = _gaps(solution, min(20 * paths, 1_000_000), seed + 1)
    return max(gaps.items(), key=lambda item: item[1])


@lru_cache(maxsize=8)
def _closer_fit(market, dt):
    """A kernel with a quarter of the usual one's CF error, unless that is under 1e-6 already."""
    usual = mc.fit_kernel(market, dt)
    if usual.error < 1e-6:
        return usual
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.MeanCVaRWarning)
        return mc.fit_kernel(market, dt, tol=usual.error / 4)


def _closer_kernel(market, dt):
    if not isinstance(market, mc.Scenarios | mc.Regimes):
        return _closer_fit(market, dt)
    with patch.object(chain, "fit_kernel", _closer_fit):
        return chain.fit_chain(market, dt)


def _best_on_same_grid(solution, schemes, objective):
    """The best answer near the solution's threshold, or near a rival that the first grid shows."""
    first = same = next(schemes)
    levels = [0.001, 0.01, 0.05, 0.2, 0.5, 0.8, 0.99]
    rivals = np.clip(solution.distribution.quantile(levels), *objective.threshold_range())
    starts = {solution.threshold, *rivals.tolist()}
    rival = max(starts, key=lambda threshold: first.sweep(objective, threshold).value)
    best_threshold(first, objective, solution.threshold, stride=0.1)  # to learn any hidden states
    while same.climber.parts < int(solution._grid.rpartition("/")[2]):
        same = next(schemes)
    answers = [best_threshold(same, objective, near) for near in {solution.threshold, rival}]
    return same, max(answers, key=lambda answer: answer.value)


def _extrapolated(solution, kernel, objective):
    schemes = mc.WealthGrid().schemes(kernel, solution.plan, objective)
    same, answer = _best_on_same_grid(solution, schemes, objective)
    step, parts = same.store.grid.step / 2, 2 * same.climber.parts
    bottom, top = same.problem.span
    same.problem.span = bottom / 2, top * 4
    finer = WealthScheme(same.problem, objective, step, parts, same.store.narrow, coarser=same)
    value = finer.sweep(objective, answer.threshold).value
    return value + (value - answer.value) / 3


def finer_value(solution):
    """The value with a closer kernel, from a grid twice as fine.

    The wealth grid is also made wider, its threshold is sought afresh, and the value is
    extrapolated. A floor's best mean is the mean-CVaR value less `gamma` times the floor.
    """
    s, kernel = solution, _closer_kernel(solution.market, solution.plan.dt)
    task = Task(s.plan, s.objective, s.method)
    if isinstance(s.method, mc.Grid2D):
        return find_answer(kernel, task._replace(method=replace(s.method, level=1))).value
    if isinstance(s.objective, mc.TimeConsistent):
        method = mc.WealthGrid(step=s.policy._weights.step / 2)
        return find_answer(kernel, task._replace(method=method)).value
    if isinstance(s.objective, mc.CVaRFloor):
        cvar = s.objective.floor if s.gamma > 2e-4 else s.cvar
        return _extrapolated(s, kernel, mc.MeanCVaR(s.gamma, s.alpha)) - s.gamma * cvar
    return _extrapolated(s, kernel, payoff_of(task))
