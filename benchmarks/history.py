"""Calibration and the bootstrap, on 97 years of monthly returns drawn from the paper's market."""

import time

import numpy as np
import pandas as pd

import meancvar_nb as mc


def measure() -> list[tuple[str, str, str]]:
    """Rows of what was timed, the time and the target."""
    months = pd.period_range("1926-01", "2022-12", freq="M")
    draws = mc.us_market().sample(len(months), dt=1 / 12, seed=0)
    returns = pd.DataFrame(np.expm1(draws), months, ["stock", "bond"])
    plan = mc.Plan(years=30, contribution=20_000)
    policy = mc.solve(mc.us_market(), plan, mc.MeanCVaR(gamma=10)).policy
    jobs = [
        ("Calibrate two assets to 97 years of months", lambda: mc.calibrate(returns), 10),
        (
            "100,000 bootstrap paths of the optimal policy, 30 years",
            lambda: mc.backtest(returns, plan, policy, paths=100_000),
            5,
        ),
    ]
    rows = []
    for what, job, target in jobs:
        start = time.perf_counter()
        job()
        rows.append((what, f"{time.perf_counter() - start:.2f} s", f"{target} s"))
    return rows


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
