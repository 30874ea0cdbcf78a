"""Every pair of features agrees with simulation, unless the limits page says that it is refused."""

import json
import re
import warnings
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from cases import Care

import meancvar_nb as mc

PAGE = Path(__file__).parents[1] / "nbs/reference/04_limits.ipynb"
WORKS, REFUSED, TAKES_LEAST = "works", "refused", "take the least"
YEARS, CONFIDENCE = 3, 1 - 1e-5
MENU = "Over four assets, or limits on groups or by age"

# Each feature, with a pattern by which a refusal may name it.
FEATURES = {
    "A lifetime": "life",
    "A pension": "pension",
    "A fee": "fee",
    "Several steps a year": "steps_per_year",
    "Fixed withdrawals": "withdrawal",
    "Flexible withdrawals": "max_withdrawal",
    "Leverage": "leverage",
    "Trading costs": "trading_cost",
    "Three or four assets": "market has [34]",
    "Scenarios, or doubt": "Scenarios|the error in mu",
    "Hidden regimes": "Regimes",
    "Observed regimes": "Regimes|observed",
    "MinRuin": "MinRuin",
    "CVaRFloor": "CVaRFloor",
    "TimeConsistent": "TimeConsistent",
    "Your own event": "events",
    "Grid2D": "Grid2D",
    MENU: "market has 5|group_limits",
    "Tax and expenses": "tax",
    "A Survivor": "(?i)survivor",
    "SpendingUtility": "SpendingUtility",
}

# Two values of one argument, which cannot be asked for together.
ALTERNATIVES = [
    {"Fixed withdrawals", "Flexible withdrawals"},
    {"Hidden regimes", "Observed regimes"},
    {"Three or four assets", MENU},
    {"MinRuin", "CVaRFloor"},
    {"MinRuin", "SpendingUtility"},
    {"CVaRFloor", "SpendingUtility"},
]


def section():
    text = "\n".join("".join(cell["source"]) for cell in json.loads(PAGE.read_bytes())["cells"])
    return text.split("## What does not combine")[1].split("\n## ")[0].replace("`", "").lower()


def verdicts_of_the_page():
    """What the page says of each pair of features. Any that it does not list must work."""
    names = {name.lower(): name for name in FEATURES}
    pairs = [frozenset(pair) for pair in combinations(FEATURES, 2)]
    verdicts = {pair: WORKS for pair in pairs if pair not in ALTERNATIVES}
    for opening, verdict, others in re.findall(
        f"- (.*) ({REFUSED}|{TAKES_LEAST}) with: (.*)[.]", section()
    ):
        these = [names[name] for name in re.findall(r"\*\*(.*?)\*\*", opening)]
        those = [names[name] for name in others.split("; ")]
        verdicts |= {frozenset(pair): verdict for pair in product(these, those)}
    return verdicts


def market_with(features):
    def plain(stock):
        mu, sigma = np.array([[stock, 0.06, 0.05, 0.02, 0.04], [0.2, 0.14, 0.12, 0.08, 0.1]])
        return mc.Lognormal(mu[held], sigma[held], corr=0.2)

    held = [0, 1, 2, 4, 3] if MENU in features else [0, 3]
    if "Three or four assets" in features:  # four are slow, so they meet only the cheaper features
        held = [0, 1, 2, 3] if features & {"A lifetime", "A fee", "Trading costs"} else [0, 1, 3]
    doubted, observed = "Scenarios, or doubt" in features, "Observed regimes" in features
    if observed or "Hidden regimes" in features:
        regimes = mc.Regimes(
            [plain(0.17), plain(-0.03)], [[0.8, 0.2], [0.4, 0.6]], observed=observed
        )
        return mc.with_doubt(regimes, years=60) if doubted else regimes
    return mc.Scenarios([plain(0.02), plain(0.18)]) if doubted else plain(0.12)


def plan_with(features):
    """Each feature is large enough that a solver which ignored it would miss the simulation."""
    spending = {"withdrawal": 42 if "A pension" in features else 35, "borrowing_spread": 0.02}
    life = mc.LifeTable([0.2, 0.4, 0.95, 1], first_age=90)
    couple = {"age": 90, "life": mc.Couple(life, life), "survivor": mc.Survivor(0.6, 0.5)}
    has_ages = features & {"A lifetime", "A Survivor"}
    arguments = {
        "A lifetime": {"age": 90, "life": life},
        "A Survivor": couple | {"withdrawal": 25},
        "Tax and expenses": {"tax": {10: 0.2}, "expenses": 3, "withdrawal": 25},
        "SpendingUtility": {"withdrawal": 20, "max_withdrawal": 50},
        "A pension": {"pension": [0, 10, 10]},
        "A fee": {"fee": 0.02},
        "Several steps a year": {"steps_per_year": 2},
        "Fixed withdrawals": spending,
        "MinRuin": spending,
        "Flexible withdrawals": {"withdrawal": 20, "max_withdrawal": 50},
        "Leverage": {"max_weights": 1.5, "borrowing_spread": 0.02},
        "Trading costs": {"trading_cost": 0.01},
        MENU: {"group_limits": {(0, 1): 0.6 if has_ages else {0: 1.2, 2: 0.3}}},
        "Your own event": {"events": [Care(cost=12, begins=0.3)]},
    }
    chosen = {"initial_wealth": 100}
    for feature, more in arguments.items():
        if feature in features:
            chosen |= more
    if {"MinRuin", "Flexible withdrawals"} <= features:
        chosen |= spending
    if {"SpendingUtility", "Fixed withdrawals"} <= features:
        del chosen["max_withdrawal"]
    return mc.Plan(YEARS, **chosen)


def method_with(features):
    if "Grid2D" in features:
        return mc.Grid2D(half_width=5)
    return mc.Grid2D(half_width=5) if "Trading costs" in features else mc.WealthGrid(tol=1e-3)


def solve_with(features):
    market, plan, method = market_with(features), plan_with(features), method_with(features)
    objective = mc.IncomeCVaR(1.5) if "Flexible withdrawals" in features else mc.MeanCVaR(0.4)
    if "MinRuin" in features:
        objective = mc.MinRuin()
    if "SpendingUtility" in features:
        objective = mc.SpendingUtility(3, bequest=1)
    if "CVaRFloor" in features:  # a floor that binds, and can be met
        objective = mc.CVaRFloor(mc.solve(market, plan, mc.MeanCVaR(0.4), method).cvar)
    if "TimeConsistent" in features:
        objective = mc.TimeConsistent(objective)
    return mc.solve(market, plan, objective, method)


def assert_agrees_with_simulation(solution, features):
    market = market_with(features)
    with warnings.catch_warnings():
        warnings.simplefilter("error", mc.MeanCVaRWarning)
        outcome = mc.simulate(market, solution.plan, solution.policy, paths=100_000)
    income_noise = 4.5 * outcome.withdrawn.std() / np.sqrt(len(outcome.withdrawn))
    intervals = {
        "mean": outcome.mean_interval(confidence=CONFIDENCE),
        "cvar": outcome.cvar_interval(confidence=CONFIDENCE),
        "ruin_probability": outcome.ruin_interval(confidence=CONFIDENCE),
        "income": (outcome.income - income_noise, outcome.income + income_noise),
    }
    results = [solution]
    if "Trading costs" not in features:
        results.append(mc.forecast(solution.market, solution.plan, solution))
    for result, (figure, (low, high)) in product(results, intervals.items()):
        found = getattr(result, figure)
        found = found() if callable(found) else found  # a forecast's CVaR takes an alpha
        rounding = 1e-6 * max(1, abs(high))  # a sure income has an interval of no width
        assert low - rounding <= found <= high + rounding, (type(result).__name__, figure)


def cells(mark):
    pairs = [pair for pair, found in verdicts_of_the_page().items() if found == mark]
    ids = [" + ".join(name for name in FEATURES if name in pair) for pair in pairs]
    return pytest.mark.parametrize("features", pairs, ids=ids)


@cells(WORKS)
@pytest.mark.filterwarnings("error::meancvar_nb.MeanCVaRWarning")
def test_it_works(features):
    assert_agrees_with_simulation(solve_with(features), features)


@cells(TAKES_LEAST)
def test_it_warns_that_the_least_is_taken(features):
    with pytest.warns(mc.MeanCVaRWarning, match="puts no value on withdrawals"):
        solution = solve_with(features)
    assert_agrees_with_simulation(solution, features)


@cells(REFUSED)
def test_it_is_refused_by_name(features):
    with pytest.raises((ValueError, TypeError)) as refusal:
        solve_with(features)
    for feature in features:
        refusal.match(FEATURES[feature])


def test_the_page_names_every_feature_that_is_tried():
    assert [name for name in FEATURES if name.lower() not in section()] == []
