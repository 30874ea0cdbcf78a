"""Another unit of account, for every kind of market."""

from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import meancvar_nb as mc

FIGURES = {"stocks": 0.06, "pay": 0.01, "bonds": 0.02}, [0.16, 0.04, 0.06], 0.3
CALM, STORM = mc.Lognormal(*FIGURES), mc.Lognormal([-0.05, 0.03, 0], [0.3, 0.06, 0.1], -0.2)
SWITCH = [[0.8, 0.2], [0.4, 0.6]]
MARKETS = {
    "lognormal": CALM,
    "kou": mc.Kou(*FIGURES, common_jumps=mc.DoubleExponential(0.2, 0.3, 20, [8, 30, 20])),
    "merton": mc.Merton(*FIGURES, jumps=mc.NormalJumps(0.2, -0.05, 0.05)),
    "nig": mc.NIG(*FIGURES, [-0.1, 0, 0], nu=0.2),
    "mixture": mc.GaussianMixture(
        [0.8, 0.2], [[0.1, 0, 0], [-0.2, 0.02, 0.03]], [np.diag([0.02, 0.001, 0.003])] * 2
    ),
    "scenarios": mc.Scenarios([CALM, STORM], [0.7, 0.3]),
    "regimes": mc.Regimes([CALM, STORM], SWITCH, [1, 0], period=0.5),
    "observed": mc.Regimes([CALM, STORM], SWITCH, observed=True),
    "doubt": mc.with_doubt(CALM, years=30),
}


def steps_of(market, paths, years):
    rng = np.random.default_rng(0)
    if hasattr(market, "paths"):
        return [returns for _, returns in islice(market.paths(paths, 1, rng), years)]
    return [market.sample(paths, seed=rng) for _ in range(years)]


@pytest.mark.parametrize("name", MARKETS)
def test_it_agrees_with_savings_and_pay_simulated_in_money(name):
    market, savings, pay = MARKETS[name], np.zeros(100_000), np.ones(100_000)
    for growth in np.exp(steps_of(market, 100_000, 4)):
        savings, pay = (savings + 0.1 * pay) * (growth @ [0.6, 0, 0.4]), pay * growth[:, 1]
    levels, in_pay = [0.05, 0.5, 0.95], mc.relative_to(market, 1)
    assert getattr(in_pay, "observed", None) == getattr(market, "observed", None)
    for run in (mc.forecast, mc.simulate):
        found = run(in_pay, mc.Plan(4, 0.1), mc.ConstantMix(0.6)).quantile(levels)
        assert_allclose(found, np.quantile(savings / pay, levels), rtol=8e-3)


def test_a_solve_has_its_closed_form_and_can_be_saved(tmp_path):
    market = mc.relative_to(mc.Lognormal({"stocks": 0.06, "debt": 0.02}, [0.2, 0.1], 0.3), "debt")
    solution = mc.solve(market, mc.Plan(5, initial_wealth=1), mc.MeanCVaR(1))
    mean = np.exp(5 * (0.06 - 0.02 + 0.1**2 - 0.3 * 0.2 * 0.1))
    deviation = np.sqrt(5 * (0.2**2 + 0.1**2 - 2 * 0.3 * 0.2 * 0.1))
    exact = mean * (1 + norm.cdf(norm.ppf(0.05) - deviation) / 0.05)
    assert_allclose(solution.value, exact, rtol=1e-4)
    solution.save(tmp_path / "a.mcv")
    loaded = mc.load(tmp_path / "a.mcv").market
    assert loaded == market and loaded.names == ("stocks",)


def test_a_market_with_only_a_cf():
    custom = mc.relative_to(mc.CustomModel(CALM.cf, 3, names=CALM.names), "pay")
    assert not custom.has_sampler and custom.names == ("stocks", "bonds")
    assert_allclose(custom.cf([2, 3]), CALM.cf([2, -5, 3]))


@pytest.mark.parametrize(
    ("market", "name", "message"),
    [
        (CALM, "wage", r"are \['stocks', 'pay', 'bonds'\]"),
        (STORM, "pay", "have no names"),
        (STORM, 3, "below 3"),
        (mc.Lognormal([0.05], [0.2]), 0, "one asset"),
        (mc.Kou(*FIGURES, mc.DoubleExponential(0.1, 0.5, 9, 0.8)), "pay", "no finite mean"),
    ],
)
def test_refusals(market, name, message):
    with pytest.raises(ValueError, match=message):
        mc.relative_to(market, name)
