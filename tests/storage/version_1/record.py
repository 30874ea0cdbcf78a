"""How the files in this folder were written, by release 0.1.0 (commit b14efe5).

They stand for users' files, so they are never written again. `test_loading.py` asks today's
package the same `answers`.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import meancvar_nb as mc

FIGURES = "value error mean cvar median variance threshold gamma alpha income ruin_probability"


def answers(solution):
    """What a user can read from a solution: its figures, its policy and how it prints."""
    policy, wealth = solution.policy, [3, 25, 40, 90]
    numbers = {name: getattr(solution, name) or 0 for name in FIGURES.split()}
    numbers["quantiles"] = solution.quantiles().to_numpy()
    numbers["weights"] = [policy.weights(year, wealth) for year in (0, 1)]
    numbers["withdrawal"] = policy.withdrawal(1, wealth)
    numbers["cash_flows"] = solution.plan.cash_flows()
    if solution.plan.trading_cost:
        numbers["from_cash"] = policy.weights(1, wealth, current=[0, 1])
    eta = np.linspace(-2, 3, solution.kernel.assets)
    numbers["kernel"] = solution.kernel.cf(eta).imag
    if not isinstance(solution.market, mc.CustomModel):
        numbers["market"] = solution.market.cf(eta).imag
    return {
        "numbers": {name: np.asarray(value).tolist() for name, value in numbers.items()},
        "printed": repr(solution),
    }


class OwnObjective(mc.Objective):
    alpha = 0.2

    def payoff(self, wealth, threshold):
        return wealth + threshold + np.minimum(wealth - threshold, 0) / self.alpha


def shortfall(gain):
    return np.minimum(gain, 0) / 0.1


def problems():
    """Between them, these and the three older files hold every class that a file can."""
    mu, sigma, plan = [0.08, 0.02], [0.16, 0.06], mc.Plan(2, [10, 5], 20)
    plain, goal = mc.Lognormal(mu, sigma, 0.1), mc.MeanCVaR(1)
    months = pd.date_range("1960-01-31", periods=360, freq="ME")
    returns = np.expm1(mc.us_market().sample(360, 1 / 12, seed=1))
    fitted = mc.calibrate(pd.DataFrame(returns, months, ["Stocks", "Bonds"]))
    unlabelled = mc.calibrate(pd.DataFrame(returns, months))
    jumps = mc.NormalJumps([0.5, 1], [-0.1, 0.01], [0.12, 0.03])
    covariances = [[[0.02, 0.001], [0.001, 0.003]], [[0.08, -0.006], [-0.006, 0.006]]]
    mixture = mc.GaussianMixture([0.85, 0.15], [[0.1, 0.02], [-0.15, 0.04]], covariances)
    cgmy = mc.CGMY(mu, [0.6, 0.5], [7, 25], [14, 25], [0.5, 0.7], 0.3)
    limited = mc.Plan(2, 10, 20, steps_per_year=2, max_weights=[0.5, 1, 1])
    return {
        "calibrated": (fitted, plan, goal),
        "calibrated_unlabelled": (unlabelled, plan, goal),
        "merton_floor": (mc.Merton(mu, sigma, 0.2, jumps), plan, mc.CVaRFloor(30)),
        "nig_bpoe": (mc.NIG(mu, sigma, nu=0.3), plan, mc.MeanBPoE(9, 33)),
        "gamma_variance": (mc.VarianceGamma(mu, sigma, nu=0.2), plan, mc.MeanVariance(0.1)),
        "cgmy_kinks": (cgmy, plan, mc.MeanPiecewiseLinear(1, [-5, 0], [9, 3, 0])),
        "mixture_oce": (mixture, plan, mc.MeanOCE(1, shortfall, concave=True)),
        "custom": (mc.CustomModel(plain.cf), plan, mc.CustomObjective(OwnObjective().payoff)),
        "own_objective": (plain, plan, OwnObjective()),
        "three_assets": (mc.Lognormal([0.07, 0.05, 0.02], [0.2, 0.1, 0.05]), limited, goal),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.MeanCVaRWarning)
    folder = Path(__file__).parent
    for name, problem in problems().items():
        mc.solve(*problem, mc.WealthGrid(step=0.05)).save(folder / f"{name}.mcv")
    loaded = {path.stem: mc.load(path) for path in sorted(folder.glob("*.mcv"))}
    del loaded["kernel"]
    lines = [f'"{name}": {json.dumps(answers(solution))}' for name, solution in loaded.items()]
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
