"""A household's solves, and a retiree beside the Econ-ARK project's HARK.

HARK is no dependency. Its rows appear after `pip install econ-ark`.
"""

import math
import tomllib
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np

import meancvar_nb as mc
from benchmarks.timing import MARKET, OBJECTIVE, PLAN, at_least, at_most, timed
from meancvar_nb.ui.plan_files import example_plan, from_tables

LIFE, UTILITY = mc.Gompertz(87.25, 9.5), mc.SpendingUtility(4)
RETIREE = mc.Plan(
    40, age=65, initial_wealth=1e6, pension=20_000, max_withdrawal=math.inf, life=LIFE
)
RISKLESS = mc.Lognormal([0.06, 0.02], [0.16, 0])
SPENDS = 69_508  # today, in that market, by an independent solver; good to about 1e-4


def _solves():
    plain = timed(partial(mc.solve, MARKET, PLAN, OBJECTIVE), repeats=5)[1]
    seconds = timed(partial(mc.solve, MARKET, RETIREE, UTILITY), repeats=5)[1]
    measured = f"{seconds:.2g} s, {seconds / plain:.1f} times the paper's case"
    yield "A retiree's utility of spending", measured, at_most(seconds / plain, 2, "{} times")
    couple = from_tables(tomllib.loads(example_plan("couple")))
    unlimited = replace(couple.plan, max_weights=1)
    seconds = timed(partial(mc.solve, couple.market, unlimited, UTILITY), repeats=3)[1]
    what = "A couple with tax and a survivor, in the world's market"
    yield what, f"{seconds:.2g} s", at_most(seconds, 2)


def hark_spending(model, nodes):
    """The retiree's spending today by HARK, with this many `nodes` for the stock's return.

    Its unit of money is the pension, and its last period is the plan's last year.
    """
    periods, (stock, bond), deviation = RETIREE.steps - 1, RISKLESS.mu, RISKLESS.sigma[0]
    agent = model.PortfolioConsumerType(
        T_cycle=periods,
        CRRA=UTILITY.risk_aversion,
        DiscFac=1.0,
        LivPrb=list(1 - RETIREE.deaths()[:periods]),
        Rfree=[math.exp(bond)] * periods,
        RiskyAvg=math.exp(stock),
        RiskyStd=deviation,
        RiskyCount=nodes,
        PermGroFac=[1.0] * periods,
        PermShkStd=[0.0] * periods,
        TranShkStd=[0.0] * periods,
        PermShkCount=1,
        TranShkCount=1,
        UnempPrb=0.0,
        aXtraMax=400.0,
        verbose=0,
    )
    seconds = timed(agent.solve, repeats=3)[1]
    cash = RETIREE.initial_wealth / RETIREE.pension + 1
    return RETIREE.pension * float(agent.solution[0].cFuncAdj(cash)), seconds


def _beside_hark(model):
    theirs, slow = hark_spending(model, nodes=25)
    solution, fast = timed(partial(mc.solve, RISKLESS, RETIREE, UTILITY), repeats=10)
    errors = abs(np.array([theirs, solution.advice().withdrawal]) / SPENDS - 1)
    yield "HARK's PortfolioConsumerType, 25 returns", f"{slow:.2g} s, error {errors[0]:.0e}", ""
    measured = f"{slow / fast:.0f} times, with an error in today's spending of {errors[1]:.0e}"
    target = at_least(slow / fast, 20) & at_most(errors[1], errors[0], "at no greater error")
    yield "Speed against HARK", measured, target


def measure():
    try:
        model = import_module("HARK.ConsumptionSaving.ConsPortfolioModel")
    except ImportError:
        return list(_solves())
    return [*_solves(), *_beside_hark(model)]
