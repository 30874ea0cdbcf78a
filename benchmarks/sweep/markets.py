"""Random markets: every model, one to eight assets, chains of them, and the hard corners."""

from typing import NamedTuple

import numpy as np

import meancvar_nb as mc

NARROW = 200  # markets before this one are never of a `FURTHER` kind. Tests cite them by number.
FURTHER = {"": 82, "cash": 8, "many assets": 6, "world": 3}
CORNERS = {
    "calm stock": {"sigma": 0.001},
    "calm bond": {"bond_sigma": 0.001, "bond_jumps": 0},
    "bills": {"bond_sigma": 0.006, "bond_jumps": 0},
    "riskless bond": {"bond_sigma": 0.0, "bond_jumps": 0},
    "wild stock": {"sigma": 0.8},
    "twins": {"corr": 0.99},
    "hedge": {"corr": -0.99},
    "heavy tail": {"eta_up": 1.5, "rate": 0.2},
    "losing stock": {"mu": -0.01},
}


def pick(rng, shares):
    """One key of `shares`, with a chance in proportion to its value."""
    chances = np.array(list(shares.values()))
    return list(shares)[rng.choice(len(shares), p=chances / chances.sum())]


class Assets(NamedTuple):
    """What the models share. The stock comes first and the bond last. `jumpy` is 0 or 1."""

    mu: np.ndarray
    sigma: np.ndarray
    corr: np.ndarray
    jumpy: np.ndarray
    rate: float
    eta_up: float

    @property
    def size(self):
        """The size of each asset's jumps, as a multiple of the stock's."""
        return np.linspace(1, 0.3, len(self.mu))


def _assets(rng, count, corner):
    p = {
        "mu": rng.uniform(0.04, 0.1),
        "sigma": rng.uniform(0.1, 0.25),
        "bond_sigma": rng.uniform(0.015, 0.08),
        "corr": rng.uniform(-0.5, 0.5),
        "bond_jumps": rng.integers(2),
        "rate": rng.uniform(0.1, 1),
        "eta_up": rng.uniform(4, 12),
    } | CORNERS.get(corner, {})
    mu = np.linspace(p["mu"], rng.uniform(0, 0.03), count)
    sigma = np.linspace(p["sigma"], p["bond_sigma"], count)
    loadings = np.r_[1, rng.uniform(0, 0.6, max(count - 2, 2))][: count - 1]
    loadings = np.r_[loadings, p["corr"]]
    corr = np.outer(loadings, loadings)
    np.fill_diagonal(corr, 1)
    jumpy = np.arange(count - 1) == 0
    jumpy = np.r_[jumpy, p["bond_jumps"] if count > 1 else 1]
    return Assets(mu, sigma, corr, jumpy, p["rate"], p["eta_up"])


def _lognormal(rng, a):
    return mc.Lognormal(a.mu, a.sigma, a.corr)


def _kou(rng, a):
    up, down = np.maximum(a.eta_up / a.size, 15 * (a.size < 1)), rng.uniform(3, 9) / a.size
    own = mc.DoubleExponential(a.rate * a.jumpy, rng.uniform(0.2, 0.5), up, down)
    common = mc.DoubleExponential(0.1, 0.4, 10 / a.size, 7 / a.size)
    has_common = a.jumpy.all() and rng.random() < 0.5
    return mc.Kou(a.mu, a.sigma, a.corr, own, common if has_common else None)


def _merton(rng, a):
    mean, std = rng.uniform(-0.2, 0.05) * a.size, rng.uniform(0.05, 0.2) * a.size
    return mc.Merton(a.mu, a.sigma, a.corr, mc.NormalJumps(a.rate * a.jumpy, mean, std))


def _nig(rng, a):
    return mc.NIG(a.mu, a.sigma, a.corr, -rng.random() * a.sigma, nu=rng.uniform(0.05, 0.4))


def _variance_gamma(rng, a):
    skew = -rng.random() * a.sigma
    return mc.VarianceGamma(a.mu, a.sigma, a.corr, skew, nu=rng.uniform(0.03, 0.15))


def _cgmy(rng, a):
    down, up, power = rng.uniform(6, 12) / a.size, rng.uniform(10, 20) / a.size, rng.uniform(1, 1.6)
    activity = a.sigma**2 / (down ** (power - 2) + up ** (power - 2))
    return mc.CGMY(a.mu, activity, down, up, power, a.corr)


def _mixture(rng, a):
    covariance, crash = a.corr * np.outer(a.sigma, a.sigma), rng.uniform(0.05, 0.2)
    means = [a.mu, a.mu - rng.uniform(0.5, 1.5) * a.sigma]
    return mc.GaussianMixture([1 - crash, crash], means, [0.8 * covariance, 2 * covariance], 0.25)


def _crash(rng, a):
    """One asset looks calm, and loses much in a rare year."""
    chance, loss = rng.uniform(0.01, 0.04), np.zeros(len(a.mu))
    loss[rng.integers(1, len(a.mu) - 1)] = rng.uniform(0.3, 0.9)
    calm, covariance = a.mu + 1.5 * chance * loss, a.corr * np.outer(a.sigma, a.sigma)
    return mc.GaussianMixture([1 - chance, chance], [calm, calm - loss], [covariance] * 2, 1)


def _custom(rng, a):
    return mc.CustomModel(_merton(rng, a).cf, len(a.mu))


MODELS = {
    "Lognormal": _lognormal,
    "Kou": _kou,
    "Merton": _merton,
    "NIG": _nig,
    "VarianceGamma": _variance_gamma,
    "CGMY": _cgmy,
    "GaussianMixture": _mixture,
    "CustomModel": _custom,
}
MODEL_SHARES = dict(zip(MODELS, [40, 16, 10, 5, 5, 4, 16, 4], strict=True))
QUICK_MODEL_SHARES = {"Lognormal": 16, "GaussianMixture": 2, "Merton": 1, "Kou": 1}
CHAIN_SHARES = {"": 72, "scenarios": 7, "doubt": 5, "hidden regimes": 8, "observed regimes": 8}
LATER_CHAIN_SHARES = dict(zip(CHAIN_SHARES, [84, 4, 2, 5, 5], strict=True))  # chains are dear


def _chain(rng, kind, market, a):
    if kind == "doubt":
        return mc.with_doubt(market, years=rng.uniform(30, 100))
    wilder = np.minimum(1.4 * a.sigma, 0.9)
    bear = mc.Lognormal(a.mu - rng.uniform(0.03, 0.1) * a.size**3, wilder, a.corr)
    if kind == "scenarios":
        return mc.Scenarios([market, bear], rng.dirichlet([4, 2]))
    falls, recovers = rng.uniform(0.03, 0.2), rng.uniform(0.2, 0.5)
    transition = [[1 - falls, falls], [recovers, 1 - recovers]]
    period = pick(rng, {1: 4, 2: 1, 0.25: isinstance(market, mc.Lognormal) * 4})
    observed = kind == "observed regimes"
    return mc.Regimes([market, bear], transition, observed=observed, period=period)


class Setting(NamedTuple):
    """A `market`, the steps a year that its kernel is for, its `traits` and its hard `corners`."""

    market: mc.Market
    steps_per_year: int
    traits: list[str]
    corners: list[str]


def _of_many_assets(rng, corner):
    count, model = rng.integers(5, 9), pick(rng, {"Lognormal": 2, "GaussianMixture": 1, "crash": 2})
    market = (MODELS | {"crash": _crash})[model](rng, _assets(rng, count, corner))
    return Setting(market, 1, ["many assets", model], [corner] if corner else [])


def setting(number):
    """The market with this `number`. One in four lies in a hard corner."""
    rng = np.random.default_rng([0, number])
    corner = "" if number % 4 < 3 else list(CORNERS)[number // 4 % len(CORNERS)]
    further = pick(rng, FURTHER) if number >= NARROW else ""
    if further == "world":
        return Setting(mc.world_market(pick(rng, {1870: 2, 1950: 1})), 1, ["world"], [])
    if further == "many assets":
        return _of_many_assets(rng, "" if corner == "heavy tail" else corner)
    if further == "cash":
        corner = "riskless bond"
    count = pick(rng, {1: 8, 2: 86, 3: 4, 4: 2})
    chains = CHAIN_SHARES if number < NARROW else LATER_CHAIN_SHARES
    kind = pick(rng, chains) if count < 3 else ""
    model = pick(rng, MODEL_SHARES if count < 3 else QUICK_MODEL_SHARES)
    if count == 4:
        model = "Lognormal"
    if corner == "heavy tail" and count < 4:
        model = "Kou"
    assets = _assets(rng, count, corner)
    market = MODELS[model](rng, assets)
    if kind:
        market = _chain(rng, kind, market, assets)
    traits = [f"{count} assets", model, *filter(None, [kind])]
    return Setting(market, pick(rng, {1: 16, 2: 2, 4: 2}), traits, [corner] if corner else [])
