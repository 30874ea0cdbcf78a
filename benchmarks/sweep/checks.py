"""The checks on a solution: a finer solve, and simulations from the start and from later on."""

import warnings
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import islice, repeat
from unittest.mock import patch

import numpy as np

import meancvar_nb as mc
from meancvar_nb.evaluate.outcome import utility_of
from meancvar_nb.kernel import chain
from meancvar_nb.models.chains import Chain
from meancvar_nb.problem.following import Follower
from meancvar_nb.problem.savers import Savers, Start, Step, walk
from meancvar_nb.solver.results.solve import Task, find_answer, payoff_of
from meancvar_nb.solver.search import best_threshold
from meancvar_nb.solver.wealth.optimum import WealthScheme
from meancvar_nb.solver.wealth.problem import Problem

PATHS, IN_THE_TAIL, DEVIATIONS = 10_000, 200, 4
ALLOWED = {"CVaR": 5e-4, "mean": 2e-3, "income": 2e-3, "ruin": 1e-3, "utility": 5e-4}


def _figures(promised, outcome, alpha, money):
    """For each figure: the gap, one path's variance, and the size that it is judged against."""
    law, ruin, income = promised.distribution, promised.ruin_probability, promised.income
    cap, edge, cvar = law.quantile(0.99), law.quantile(alpha), law.cvar(alpha)
    capped, shortfall = np.minimum(outcome.terminal_wealth, cap), np.minimum(law.wealth - edge, 0)
    mean, size = law.expect(np.minimum(law.wealth, cap)), max(abs(cvar), money / 4) or 1
    tail_variance = law.expect(shortfall**2) - law.expect(shortfall) ** 2
    return {
        "CVaR": (outcome.cvar(alpha) - cvar, tail_variance / alpha**2, size),
        "mean": (capped.mean() - mean, capped.var(), max(abs(mean), size)),
        "income": (outcome.income - income, outcome.withdrawn.var(), income or 1),
        "ruin": (outcome.ruin_probability - ruin, ruin * (1 - ruin), 1),
    }


def _furthest(figures_on, alpha, seed):
    """The figure furthest from a simulation's, and its gap as a share of what is allowed.

    Allowed are four standard errors, and `ALLOWED` of the figure. A gap over 70% of that is
    measured again on forty times the paths, which leaves less to chance. The mean is that of
    wealth capped at its 99% quantile: with a heavy tail, no sample has a trustworthy plain mean.
    """
    first = max(PATHS, round(IN_THE_TAIL / alpha))
    for paths, own_seed in [(first, seed), (min(40 * first, 1_000_000), seed + 1)]:
        gaps = {
            name: abs(gap) / (DEVIATIONS * np.sqrt(abs(variance) / paths) + ALLOWED[name] * size)
            for name, (gap, variance, size) in figures_on(paths, own_seed).items()
        }
        if max(gaps.values()) <= 0.7:
            break
    return max(gaps.items(), key=lambda item: item[1])


def _least_money(solution, start):
    """What the money figures are small beside: what is needed, or under a utility, spent."""
    needed = solution.plan.cash_flows().least[start.date :].sum()
    return max(needed, solution.income * isinstance(solution.objective, mc.SpendingUtility))


def _from_the_start(s, paths, seed):
    outcome = mc.simulate(s.market, s.plan, s.policy, paths, seed, threads=1)
    figures = _figures(s, outcome, s.alpha, _least_money(s, Start(0, 0)))
    if isinstance(s.objective, mc.SpendingUtility):
        value, error = utility_of(outcome, s.objective)
        figures["utility"] = value - s.value, error**2 * paths, s.value
    return figures


def against_simulation(solution, seed):
    """The solution's figure that is furthest from a simulation's, and its share of the band."""
    return _furthest(partial(_from_the_start, solution), solution.alpha, seed)


def later_start(solution, seed):
    """A later date, with any regime and state. Wealth is well off the plan's course, or a debt."""
    plan, rng = solution.plan, np.random.default_rng([2, seed])
    date, money = int(rng.integers(min(1, plan.steps - 1), plan.steps)), plan.cash_flows().paid
    wealth = (plan.initial_wealth + money[: date + 1].sum()) * 10 ** rng.uniform(-1, 0.3)
    if rng.random() < 0.25 and not isinstance(solution.objective, mc.SpendingUtility):
        wealth /= -3
    seen = getattr(solution.market, "observed", False)
    regime = int(rng.integers(solution.market.states)) if seen else None
    return Start(date, wealth, regime, int(rng.integers(len(plan.states) or 1)))


def _steps_from(solution, start, paths, rng):
    market, dt = solution.market, solution.plan.dt
    sampler = market if market.has_sampler else solution.kernel
    timed = {"dt": dt} if market.has_sampler else {}
    if not isinstance(market, Chain):
        return (Step(np.exp(sampler.sample(paths, seed=rng, **timed))) for _ in repeat(None))
    past = start.date
    if start.regime is not None:
        sampler = replace(sampler, start=np.eye(market.states)[start.regime])
        past %= solution.kernel.every
    draws = islice(sampler.paths(paths, rng=rng, **timed), past, None)
    return (Step(np.exp(logs), regime if market.observed else None) for regime, logs in draws)


def _from_later(s, start, outlook, paths, seed):
    for_returns, for_events, for_deaths = np.random.default_rng(seed).spawn(3)
    follower, ends = Follower(s.plan, s, s.policy.names, s.market.assets), np.empty((3, paths))
    savers = Savers(follower, paths, start, for_events, for_deaths.random(paths))
    for ending in walk(savers, _steps_from(s, start, paths, for_returns)):
        who = np.flatnonzero(ending)
        ends[:, who] = savers.wealth[who], savers.income[who], savers.ruined[who]
    outcome = mc.Outcome(ends[0], ends[1], ends[2].mean(), "the market")
    return _figures(outlook, outcome, s.alpha, max(_least_money(s, start), abs(start.wealth)))


def outlook_against_simulation(solution, start, seed):
    """The same for the outlook of `advice` at `start`, against savers who set out from there."""
    plan = solution.plan
    known = {"regime": start.regime, "state": plan.states[start.state] if plan.states else None}
    outlook = solution.advice(start.date * plan.dt, start.wealth, **known).outlook
    return _furthest(partial(_from_later, solution, start, outlook), solution.alpha, seed)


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


def _like(scheme, problem, objective, finer=1):
    """A scheme for `problem` that knows all that `scheme` does, on a grid so many times `finer`."""
    grid = scheme.store.grid.step / finer, scheme.climber.parts * finer, scheme.store.narrow
    return WealthScheme(problem, objective, *grid, scheme, scheme.saver, scheme.menu)


def _kernel_effect(solution, kernel, scheme, objective):
    """What a closer `kernel` adds to the value, on the grid of `scheme`."""
    if kernel.error == solution.kernel.error:
        return 0
    old = scheme.problem
    problem = Problem(kernel, old.plan, straight=old.straight, kinked=old.kinked)
    problem.span = scheme.span
    closer = _like(scheme, problem, objective)
    with_closer, usual = (s.sweep(objective, solution.threshold).value for s in (closer, scheme))
    return with_closer - usual


def _extrapolated(solution, kernel, objective):
    s = solution
    first, same = s.method.used[0], s.method.used[-1]
    if first.menu:
        first.menu.tol /= 100
    found = best_threshold(first, objective, s.threshold, stride=0.1)  # this learns, too
    starts = [s.threshold, *_rivals(s, first, objective, found)]
    effect = _kernel_effect(s, kernel, first, objective)
    if abs(effect) > s.error / 4:  # it matters, so the first grid's figure is too rough
        effect = _kernel_effect(s, kernel, same, objective)

    answers = [best_threshold(same, objective, near, learn=same.beliefs.hidden) for near in starts]
    best = max(answers, key=lambda answer: answer.value)

    problem = same.problem
    problem.span = problem.span[0] / 2, problem.span[1] * 4
    value = _like(same, problem, objective, finer=2).sweep(objective, best.threshold).value
    return {"search": best.value, "grid": (value - best.value) * 4 / 3, "kernel": effect}


def finer_parts(solution):
    """The terms of the value with a closer kernel, from a grid twice as fine.

    The wealth grid is also made wider, its threshold is sought afresh, any menu of portfolios is
    grown to a hundredth of the tolerance, and the value is extrapolated. A floor's best mean is
    the mean-CVaR value less `gamma` times the floor.
    """
    s, kernel = solution, _closer_kernel(solution.market, solution.plan.dt)
    task = Task(s.plan, s.objective, s.method)
    if isinstance(s.method, mc.Grid2D):
        return {"all": find_answer(kernel, task._replace(method=replace(s.method, level=1))).value}
    if isinstance(s.objective, mc.TimeConsistent):
        method = mc.WealthGrid(step=s.policy._weights.step / 2)
        return {"all": find_answer(kernel, task._replace(method=method)).value}
    if isinstance(s.objective, mc.CVaRFloor):
        cvar = s.objective.floor if s.gamma > 2e-4 else s.cvar
        return _extrapolated(s, kernel, mc.MeanCVaR(s.gamma, s.alpha)) | {"floor": -s.gamma * cvar}
    return _extrapolated(s, kernel, payoff_of(task))


def finer_value(solution):
    """The sum of `finer_parts`."""
    return sum(finer_parts(solution).values())
