"""The two checks on a solution: a simulation of its policy, and a finer solve."""

import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache
from unittest.mock import patch

import numpy as np

import meancvar_nb as mc
from meancvar_nb.kernel import chain
from meancvar_nb.solver.results.solve import Task, find_answer, payoff_of
from meancvar_nb.solver.search import best_threshold
from meancvar_nb.solver.wealth.optimum import WealthScheme
from meancvar_nb.solver.wealth.problem import Problem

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

    Allowed are four standard errors, and `ALLOWED` of the figure. A gap over 70% of that is
    measured again on twenty times the paths, which leaves less to chance. The mean is that of
    wealth capped at its 99% quantile: with a heavy tail, no sample has a trustworthy plain mean.
    """
    paths = max(PATHS, round(IN_THE_TAIL / solution.alpha))
    gaps = _gaps(solution, paths, seed)
    if max(gaps.values()) > 0.7:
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


@dataclass(frozen=True)
class RecordingGrid(mc.WealthGrid):
    """The default method, which keeps the schemes that it `used`, to spare making them again."""

    used: list = field(default_factory=list, compare=False)

    def schemes(self, kernel, plan, objective):
        for scheme in super().schemes(kernel, plan, objective):
            self.used.append(scheme)
            yield scheme


def _rivals(solution, first, objective, found):
    """A threshold that is clearly better on the `first` grid than the one `found`, if any is."""
    quantiles = solution.distribution.quantile([0.001, 0.03, 0.2, 0.5, 0.95])
    nearby = solution.threshold + max(abs(quantiles[2]), abs(solution.threshold)) * np.array(
        [-0.03, 0.03]
    )
    broke = [0] if objective.income_weight else []
    thresholds = set(np.clip([*quantiles, *nearby, *broke], *objective.threshold_range()).tolist())
    values = {threshold: first.sweep(objective, threshold).value for threshold in thresholds}
    best = max(values, key=values.get)
    return [best] if values[best] > found.value + 1e-6 * found.scale else []


def _kernel_effect(solution, kernel, scheme, objective):
    """What a closer `kernel` adds to the value, on the grid of `scheme`."""
    if kernel.error == solution.kernel.error:
        return 0
    problem = Problem(kernel, solution.plan, straight=scheme.problem.straight)
    problem.span, store = scheme.span, scheme.store
    closer = WealthScheme(
        problem, objective, store.grid.step, scheme.climber.parts, store.narrow, coarser=scheme
    )
    with_closer, usual = (s.sweep(objective, solution.threshold).value for s in (closer, scheme))
    return with_closer - usual


def _extrapolated(solution, kernel, objective):
    s = solution
    first, same = s.method.used[0], s.method.used[-1]
    found = best_threshold(first, objective, s.threshold, stride=0.1)  # learns hidden states too
    starts = [s.threshold, *_rivals(s, first, objective, found)]
    effect = _kernel_effect(s, kernel, first, objective)
    if abs(effect) > s.error / 4:  # it matters, so the first grid's figure is too rough
        effect = _kernel_effect(s, kernel, same, objective)

    answers = [best_threshold(same, objective, near, learn=same.beliefs.hidden) for near in starts]
    best = max(answers, key=lambda answer: answer.value)

    problem, store = same.problem, same.store
    problem.span = problem.span[0] / 2, problem.span[1] * 4
    step, parts = store.grid.step / 2, 2 * same.climber.parts
    finer = WealthScheme(problem, objective, step, parts, store.narrow, coarser=same)
    value = finer.sweep(objective, best.threshold).value
    return value + (value - best.value) / 3 + effect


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
