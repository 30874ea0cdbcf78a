"""How the files in this folder were written, by the release at commit 3a38747.

They stand for users' files, so they are never written again. `test_loading.py` asks today's
package the same `answers`.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import meancvar_nb as mc

FIGURES = "value error mean cvar median variance threshold gamma alpha income ruin_probability"


def stored(solution):
    """A solution's figures and its policy, which no later engine may change."""
    policy, wealth = solution.policy, [3, 25, 40, 90]
    numbers = {name: getattr(solution, name) or 0 for name in FIGURES.split()}
    numbers["quantiles"] = solution.quantiles().to_numpy()
    numbers["cash_flows"] = list(solution.plan.cash_flows())
    numbers["deaths"], numbers["safe"] = solution.plan.deaths(), solution.plan.safe
    for index, how in enumerate(situations(solution)):
        numbers[f"weights {index}"] = [policy.weights(year, wealth, **how) for year in (0, 1)]
        if "current" not in how:
            numbers[f"withdrawal {index}"] = policy.withdrawal(1, wealth, **how)
    return numbers


def situations(solution):
    if solution.plan.trading_cost:
        return [{"current": [0, 1]}, {"current": [1, 0]}]
    return [{"regime": 0}, {"regime": 1}] if getattr(solution.market, "observed", False) else [{}]


def advised(solution):
    """The advice in year 1, and its outlook, which is computed afresh."""
    numbers, outlook = {}, {}
    for index, how in enumerate(situations(solution)):
        advice = solution.advice(year=1, wealth=25, **how)
        numbers[f"advice {index}"] = [advice.paid_in, advice.withdrawal, *advice.weights]
        if not solution.plan.trading_cost:
            ahead = advice.outlook
            outlook[f"outlook {index}"] = [ahead.mean, ahead.income, ahead.ruin_probability]
    return numbers, outlook


def answers(loaded):
    """What a user can read from a file: exact `numbers`, an `outlook`, and what is `printed`."""
    outlook = {}
    if isinstance(loaded, mc.Kernel):
        numbers = {"cf": loaded.cf([3, -5]).imag, "error": loaded.error, "dt": loaded.dt}
    elif isinstance(loaded, mc.Frontier):
        numbers = {"table": loaded.table().to_numpy(), **stored(loaded[1])}
    elif getattr(loaded.method, "stages", ()):  # that release could not advise without the code
        numbers = stored(loaded)
    else:
        advice, outlook = advised(loaded)
        numbers = stored(loaded) | advice
    return {
        "numbers": {name: np.asarray(value).tolist() for name, value in numbers.items()},
        "outlook": outlook,
        "printed": repr(loaded),
    }


class Levy(mc.WealthStage):
    def __init__(self, year, wealth):
        self.wealth = wealth - 0.02 * np.maximum(wealth - 20, 0)


def results():
    named = mc.Lognormal({"bonds": 0.02, "stocks": 0.07}, {"bonds": 0.06, "stocks": 0.18}, 0.1)
    slump = mc.Lognormal({"bonds": 0.03, "stocks": -0.05}, {"bonds": 0.08, "stocks": 0.25})
    plain, moves = mc.Lognormal([0.07, 0.02], [0.18, 0.06], 0.1), [[0.9, 0.1], [0.3, 0.7]]
    plan, goal, grid = mc.Plan(3, [10, 0, 5], 20), mc.MeanCVaR(1), mc.WealthGrid(step=0.05)
    couple = mc.Couple(mc.Gompertz(75, 9), mc.LifeTable([0.5, 0.6, 0.7, 1], 100))
    old = {
        "age": 100,
        "initial_wealth": 30,
        "pension": {101: 1},
        "fee": {"bonds": 0, "stocks": 0.01},
    }
    flexible = mc.Plan(4, withdrawal={100: 6}, max_withdrawal={100: 12}, life=couple, **old)
    fixed = mc.Plan(4, withdrawal=11, max_weights={"bonds": 1, "stocks": 1.2}, life=couple, **old)
    # Nothing is paid in year 1, so `current` means the same before and after its cash flows.
    trader = mc.Plan(3, [10, 0, 5], 20, trading_cost=0.01)
    return {
        "flexible_life": mc.solve(named, flexible, mc.IncomeCVaR(1), grid),
        "least_ruin": mc.solve(named, fixed, mc.MinRuin(), grid),
        "hidden": mc.solve(mc.Regimes([named, slump], moves), plan, goal, grid),
        "observed": mc.solve(mc.Regimes([named, slump], moves, observed=True), plan, goal, grid),
        "doubt": mc.solve(mc.with_doubt(plain, 80), plan, goal, grid),
        "stage": mc.solve(plain, plan, goal, mc.WealthGrid(step=0.05, stages=[Levy])),
        "consistent": mc.solve(plain, plan, mc.TimeConsistent(goal), grid),
        "trader": mc.solve(plain, trader, goal),
        "frontier": mc.frontier(plain, plan, [0.5, 3]),
        "kernel": mc.fit_kernel(mc.us_market(), components=3),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.MeanCVaRWarning)
    folder, lines = Path(__file__).parent, []
    for name, result in results().items():
        result.save(folder / f"{name}.mcv")
        lines.append(f'"{name}": {json.dumps(answers(mc.load(folder / f"{name}.mcv")))}')
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
