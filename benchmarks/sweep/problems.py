"""Random plans and objectives for each random market."""

import warnings
from typing import NamedTuple

import numpy as np

import meancvar_nb as mc
from benchmarks.sweep.households import household
from benchmarks.sweep.markets import NARROW, pick, setting

PER_MARKET = 10
CORNERS = {
    "thin alpha": {"alpha": 0.001},
    "half alpha": {"alpha": 0.5},
    "no gamma": {"gamma": 0.0},
    "huge gamma": {"gamma": 1e6},
    "80 steps": {"steps": 80},
    "one year": {"steps": 1},
    "equal limits": {"limits": (0.6, 0.6)},
}
CORNER_SHARES = {"": 84} | dict.fromkeys(CORNERS, 2.5) | {"80 steps": 1}
SAVING_SHARES = {
    "MeanCVaR": 56,
    "CVaRFloor": 5,
    "MeanVariance": 8,
    "MeanBPoE": 8,
    "MeanOCE": 6,
    "MeanPiecewiseLinear": 7,
    "CustomObjective": 7,
    "TimeConsistent": 2,
}
OBJECTIVE_SHARES = {
    "saving": SAVING_SHARES,
    "fixed withdrawals": {"MeanCVaR": 45, "MinRuin": 45, "MeanBPoE": 5, "MeanPiecewiseLinear": 5},
    "flexible withdrawals": {"IncomeCVaR": 1},
    "smooth spending": {"SpendingUtility": 1},
}
STYLE_SHARES = {"saving": 64, "fixed withdrawals": 26, "flexible withdrawals": 10}
WIDE_STYLE_SHARES = dict(zip(OBJECTIVE_SHARES, [52, 27, 7, 14], strict=True))


class Problem(NamedTuple):
    """The arguments of `solve`, with the names of its `traits` and of its hard `corners`."""

    market: mc.Market
    plan: mc.Plan
    objective: mc.Objective | mc.CVaRFloor
    traits: list[str]
    corners: list[str]


def _flows(rng, style, years):
    unit = 10 ** rng.uniform(-2, 7)
    if style == "saving":
        uneven = (unit * rng.integers(3, size=years)).tolist()
        pot = unit * rng.uniform(1, 20)
        paid, pot = [(unit, 0), (0, pot), (uneven, pot)][rng.integers(3)]
        return {"contribution": paid, "initial_wealth": pot}
    flows = {"initial_wealth": unit * years * rng.uniform(0.75, 1.4), "withdrawal": unit}
    if style == "flexible withdrawals":
        flows["max_withdrawal"] = unit * rng.uniform(1.2, 2)
    if style == "smooth spending":
        flows["withdrawal"] = unit * pick(rng, {0: 1, 0.4: 1, 0.7: 1})
        flows["max_withdrawal"] = unit * pick(rng, {1.5: 1, np.inf: 2})
    if rng.random() < 0.3:
        share, start = rng.uniform(0.1, 0.6), int(rng.integers(years))
        flows["pension"] = [0] * start + [share * unit] * (years - start)
        flows["initial_wealth"] *= 1 - share / 2
    return flows


def _life(rng):
    one = mc.Gompertz(rng.uniform(82, 92), rng.uniform(8, 11))
    table = mc.LifeTable(np.minimum(5e-5 * 1.09 ** np.arange(170), 1))
    return [one, table, mc.Couple(one, table, 3)][rng.integers(3)]


def _terms(rng, assets, years, limits):
    """A plan's arguments other than its dates and money, by the name of each trait."""
    terms, others = {}, assets - 1
    if limits is None and rng.random() < 0.2:
        limits = rng.uniform(0, 0.3), rng.uniform(0.5, 1)
    if limits and others:
        low, high = [limits[0]] + [0] * others, [limits[1]] + [1] * others
        terms["limits"] = {"min_weights": low, "max_weights": high}
    elif others in (1, 2) and rng.random() < 0.08:
        high = [rng.uniform(1.1, 2)] + [1] * others
        terms["leverage"] = {"max_weights": high, "borrowing_spread": rng.uniform(0, 0.02)}
    if rng.random() < 0.2:
        terms["fee"] = {"fee": rng.uniform(0, 0.012, assets).tolist()}
    if rng.random() < 0.2:
        terms["life"] = {"age": max(int(rng.integers(90, 105)) - years, 20), "life": _life(rng)}
    return terms


def _objective(rng, name, plan, gamma, alpha):
    paid, least, _ = plan.cash_flows()
    money = plan.initial_wealth + paid.sum()
    left = max(money - least.sum(), 0)
    if name in ("MeanCVaR", "IncomeCVaR"):
        return getattr(mc, name)(gamma, alpha)
    if name == "SpendingUtility":
        aversion, bequest = pick(rng, {1: 1, 2: 2, 4: 4, 8: 1}), pick(rng, {0: 2, 1: 1, 5: 1})
        return mc.SpendingUtility(aversion, rng.uniform(0, 0.04), bequest)
    if name == "CVaRFloor":
        return mc.CVaRFloor(rng.uniform(0.6, 0.85) * money, alpha)
    if name == "MeanVariance":
        return mc.MeanVariance(gamma / money)
    if name == "MeanBPoE":
        return mc.MeanBPoE(gamma * money, rng.uniform(0.6, 1) * left)
    if name == "MeanOCE":
        scale = money * rng.uniform(0.2, 1)
        return mc.MeanOCE(gamma, lambda gain: scale * _smooth_utility(gain / scale), True)
    if name == "MeanPiecewiseLinear":
        slopes = [rng.uniform(6, 20), rng.uniform(1.5, 5), rng.uniform(0, 0.5)]
        return mc.MeanPiecewiseLinear(gamma, [-rng.uniform(0.02, 0.2) * money, 0], slopes)
    if name == "CustomObjective":
        aversion, cushion = rng.uniform(1.5, 5), money / 10
        return mc.CustomObjective(
            lambda wealth, _: _power_utility((wealth + cushion) / money, aversion), (0, 0), True
        )
    return mc.MinRuin() if name == "MinRuin" else mc.TimeConsistent(mc.MeanCVaR(gamma, alpha))


def _smooth_utility(gain):
    """Quadratic in losses, and bounded in gains."""
    return np.where(gain < 0, gain - gain**2, gain / (1 + abs(gain)))


def _power_utility(wealth, aversion):
    """Constant relative risk aversion, continued along its tangent below a tenth."""
    above = np.maximum(wealth, 0.1)
    return above ** (1 - aversion) / (1 - aversion) + (wealth - above) * 0.1**-aversion


def _steps(rng, slow, wide):
    """Mostly few, and fewer still if each is `slow`."""
    most = (
        6 if slow else pick(rng, {6: 50, 10: 38, 20: 9, 40: 3} if wide else {10: 70, 20: 22, 40: 8})
    )
    return int(rng.integers(max(2, most // 2 - 3), most + 1))


def problem(number):
    """The problem with this `number`. Each `PER_MARKET` in a row share a market."""
    market, steps_per_year, traits, corners = setting(number // PER_MARKET)
    rng = np.random.default_rng([1, number])
    wide = number // PER_MARKET >= NARROW
    style = pick(rng, WIDE_STYLE_SHARES if wide else STYLE_SHARES)
    name, corner = pick(rng, OBJECTIVE_SHARES[style]), pick(rng, CORNER_SHARES)
    is_chain = isinstance(market, mc.Scenarios | mc.Regimes)
    costs = market.assets == 2 and not is_chain and name != "TimeConsistent" and rng.random() < 0.02
    slow = costs or name == "TimeConsistent" or market.assets > 2 or (wide and is_chain)
    if slow and corner == "80 steps":
        corner = ""
    p = {
        "alpha": float(rng.choice([0.01, 0.05, 0.05, 0.1, 0.2])),
        "gamma": 10 ** rng.uniform(-1, 2),
        "steps": _steps(rng, slow, wide),
        "limits": None,
    } | CORNERS.get(corner, {})
    years = max(p["steps"] // steps_per_year, 1)
    flows, terms = _flows(rng, style, years), _terms(rng, market.assets, years, p["limits"])
    if style == "smooth spending":
        terms.pop("leverage", None)
    elif costs and "leverage" not in terms:
        terms["costs"] = {"trading_cost": rng.uniform(0.001, 0.02)}
    if wide and "costs" not in terms and name != "TimeConsistent":
        terms |= household(rng, flows, years, steps_per_year)
    arguments = {key: value for term in terms.values() for key, value in term.items()}
    arguments["safe_asset"] = market.assets - 1
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*lives are still going on")  # short on purpose
        plan = mc.Plan(years, steps_per_year=steps_per_year, **flows, **arguments)
    traits = [*traits, style, *flows.keys() & {"pension"}, *terms, name]
    objective = _objective(rng, name, plan, p["gamma"], p["alpha"])
    return Problem(market, plan, objective, traits, [*corners, *filter(None, [corner])])
