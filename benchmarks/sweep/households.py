"""Random events, survivors, tax and expenses for a plan."""

from dataclasses import dataclass

import numpy as np

import meancvar_nb as mc


@dataclass(frozen=True)
class Care(mc.Event):
    """Spells in care, which begin and end by chance and have a `cost` in each step."""

    cost: float
    begins: float
    ends: float
    states = ("well", "care")

    def outcomes(self, year, state, wealth):
        if state == "well":
            return [(1 - self.begins, "well", wealth), (self.begins, "care", wealth)]
        left = wealth - self.cost
        return [(self.ends, "well", left), (1 - self.ends, "care", left)]


@dataclass(frozen=True)
class Windfall(mc.Event):
    """With this `chance` in each step an `amount` comes in, or goes out if it is negative."""

    chance: float
    amount: float

    def outcomes(self, year, state, wealth):
        return [(1 - self.chance, None, wealth), (self.chance, None, wealth + self.amount)]


@dataclass(frozen=True)
class Levy(mc.Event):
    """A tax at this `rate` on wealth over what is `free`."""

    rate: float
    free: float

    def outcomes(self, year, state, wealth):
        return [(1, None, wealth - self.rate * np.maximum(wealth - self.free, 0))]


def _event(rng, yearly, years, dt):
    chance, size = rng.uniform(0.03, 0.2) * dt, rng.uniform(0.2, 1) * yearly
    return [
        Care(size * dt, chance, rng.uniform(0.2, 0.6) * dt),
        Windfall(chance, -size),
        Windfall(chance, size),
        Levy(rng.uniform(0.003, 0.02) * dt, rng.integers(2) * size * years),
    ][rng.integers(4)]


def _couple(rng, years):
    first, second = (mc.Gompertz(rng.uniform(82, 92), rng.uniform(8, 11)) for _ in range(2))
    shares = rng.uniform(0.6, 0.9), tuple(rng.uniform(0.4, 1, 2)), rng.uniform(0.3, 1)
    return {
        "age": max(int(rng.integers(88, 103)) - years, 20),
        "life": mc.Couple(first, second, int(rng.integers(6))),
        "survivor": mc.Survivor(*shares),
    }


def household(rng, flows, years, steps_per_year):
    """Further arguments for a plan with these `flows`, by the name of each trait."""
    terms, spends = {}, "withdrawal" in flows
    yearly = flows["initial_wealth"] / years + np.mean(flows.get("contribution", 0))
    if rng.random() < 0.14:
        event = _event(rng, yearly, years, 1 / steps_per_year)
        terms[type(event).__name__] = {"events": [event]}
    if rng.random() < (0.14 if spends else 0.03):
        terms["survivor"] = _couple(rng, years)
    if spends and rng.random() < 0.25:
        low, high = yearly * rng.uniform([0.2, 0.7], [0.6, 1.3])
        terms["tax"] = {"tax": {0: 0, low: rng.uniform(0.1, 0.2), high: rng.uniform(0.25, 0.45)}}
    if spends and rng.random() < 0.15:
        terms["expenses"] = {"expenses": yearly * rng.uniform(0.05, 0.2)}
    return terms
