"""Solve 200 random problems through the hard corners, and check each answer twice.

Run `python -m benchmarks.sweep`, or name problems by number to see them alone. Each answer must
agree with a simulation of its policy, and its `error` must cover the distance to a solve with a
closer kernel on a finer grid. A warning or an error that names the cause is also a fair outcome.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np

import meancvar_nb as mc
from meancvar_nb.solver.wealth.wealth_grid import WealthScheme, _resolutions

PROBLEMS, PATHS = 200, 200_000
CORNERS = {
    "calm stock": {"sigma": 0.001},
    "calm bond": {"bond_sigma": 0.001},
    "riskless bond": {"bond_sigma": 0.0, "bond_rate": 0.0, "common_rate": 0.0},
    "wild stock": {"sigma": 0.8},
    "twins": {"corr": 0.99},
    "hedge": {"corr": -0.99},
    "heavy tail": {"eta_up": 1.5, "rate": 0.2},
    "thin alpha": {"alpha": 0.001},
    "half alpha": {"alpha": 0.5},
    "no gamma": {"gamma": 0.0},
    "huge gamma": {"gamma": 1e6},
    "80 years": {"years": 80, "steps_per_year": 1},
    "one year": {"years": 1},
    "equal limits": {"limits": (0.6, 0.6)},
    "losing stock": {"mu": -0.01},
    "withdrawals": {"withdraws": True},
}


def problem(number):
    """The names of its corners, its market, its plan and its objective."""
    rng = np.random.default_rng(number)
    uniform, names = rng.uniform, list(CORNERS)
    p = {
        "mu": uniform(0.04, 0.1),
        "sigma": uniform(0.1, 0.25),
        "bond_sigma": uniform(0.01, 0.08),
        "corr": uniform(-0.5, 0.5),
        "rate": rng.choice([0, uniform(0.1, 1)], p=[0.3, 0.7]),
        "bond_rate": rng.choice([0, uniform(0.1, 1)]),
        "common_rate": rng.choice([0, 0.1]),
        "eta_up": uniform(4, 12),
        "alpha": rng.choice([0.01, 0.05, 0.1, 0.2]),
        "gamma": 10 ** uniform(-1, 2),
        "years": int(rng.integers(2, 41)),
        "steps_per_year": int(rng.choice([1, 1, 1, 2, 4])),
        "limits": (0, 1) if rng.random() < 0.7 else (uniform(0, 0.3), uniform(0.5, 1)),
        "withdraws": False,
    }
    corners = sorted({names[number % len(names)], *rng.choice(names, rng.integers(2)).tolist()})
    for name in corners:
        p |= CORNERS[name]
    market = mc.Kou(
        mu=[p["mu"], uniform(0, 0.03)],
        sigma=[p["sigma"], p["bond_sigma"]],
        corr=p["corr"],
        jumps=mc.DoubleExponential(
            [p["rate"], p["bond_rate"]], uniform(0.2, 0.5), [p["eta_up"], 25], [uniform(3, 9), 22]
        ),
        common_jumps=mc.DoubleExponential(p["common_rate"], 0.4, [10, 17], [7, 20]),
    )
    unit, style = 10 ** uniform(-2, 7), rng.integers(3)
    paid = [unit, 0, (unit * rng.integers(3, size=p["years"])).tolist()][style]
    flows = {"contribution": paid, "initial_wealth": unit * uniform(1, 20) * (style > 0)}
    if p["withdraws"]:
        flows = {"initial_wealth": unit * p["years"] * uniform(0.7, 1.5), "withdrawal": unit}
    low, high = p["limits"]
    limits = {"min_weights": [low, 0], "max_weights": [high, 1]}
    plan = mc.Plan(p["years"], steps_per_year=p["steps_per_year"], **flows, **limits)
    return corners, market, plan, mc.MeanCVaR(p["gamma"], p["alpha"])


def against_simulation(solution, seed):
    """The largest gap in CVaR or mean, as a share of what chance and the tolerances allow.

    The mean is that of wealth capped at its 99% quantile: with a heavy tail or 80% volatility, no
    sample of this size has a trustworthy plain mean.
    """
    outcome = mc.simulate(solution.market, solution.plan, solution.policy, PATHS, seed, threads=1)
    law, alpha = solution.distribution, solution.alpha
    cap, cvar = law.quantile(0.99), outcome.cvar(alpha)
    capped, mean = np.minimum(outcome.terminal_wealth, cap), law.expect(np.minimum(law.wealth, cap))
    noise = (outcome.cvar_interval(alpha)[1] - cvar) / 2.576, capped.std() / np.sqrt(PATHS)
    size = max(abs(solution.cvar), sum(solution.plan.cash_flows()[1]) / 4)
    return max(
        abs(cvar - solution.cvar) / (4 * noise[0] + 5e-4 * size),
        abs(capped.mean() - mean) / (4 * noise[1] + 2e-3 * max(abs(mean), size)),
    )


def true_error(solution):
    """The distance to a value extrapolated from one more grid, with a closer kernel."""
    plan, objective = solution.plan, solution.objective
    grids = list(_resolutions(solution.kernel, plan, objective, None))
    step, parts, narrow = next(g for g in grids if solution._grid.endswith(f"1/{g[1]}"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        kernel = mc.fit_kernel(
            solution.market, plan.dt, tol=np.clip(solution.kernel.error / 4, 1e-7, 6e-6)
        )
    schemes = (WealthScheme(kernel, plan, objective, step / k, parts * k, narrow) for k in (1, 2))
    same, finer = (scheme.sweep(objective, solution.threshold).value for scheme in schemes)
    return abs(finer + (finer - same) / 3 - solution.value)


def check(number):
    """The verdict on one problem, and a line that describes it."""
    corners, market, plan, objective = problem(number)
    start = time.process_time()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            solution = mc.solve(market, plan, objective)
    except (mc.MeanCVaRWarning, ValueError) as cause:
        verdict = "refused" if isinstance(cause, ValueError) else "warned"
        return verdict, f"{time.process_time() - start:5.1f} s  {corners}  {cause}"
    seconds = time.process_time() - start
    gap, error = against_simulation(solution, number), true_error(solution)
    verdict = "WRONG" if gap > 1 else "UNCOVERED" if error > solution.error else "right"
    errors = f"{error / abs(solution.value):.0e} of {solution.error / abs(solution.value):.0e}"
    return verdict, f"{seconds:5.1f} s  simulation {gap:.2f}  error {errors}  {corners}"


if __name__ == "__main__":
    verdicts = Counter()
    for number in map(int, sys.argv[1:] or range(PROBLEMS)):
        verdict, line = check(number)
        verdicts[verdict] += 1
        print(f"{number:3} {verdict:9} {line}", flush=True)
    print(dict(verdicts))
    sys.exit(bool(verdicts["WRONG"] + verdicts["UNCOVERED"]))
