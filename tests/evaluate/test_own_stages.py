"""A user's stage follows its solution onto paths. A flat tax is a fee, so we can tell."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc

MARKET = mc.Lognormal([0.07, 0.02], [0.18, 0.05])
PLAN = mc.Plan(5, initial_wealth=1000, withdrawal=150)
WITH_FEE = replace(PLAN, fee=0.05)
HISTORY = pd.DataFrame(
    np.expm1(MARKET.sample(150, seed=0)), pd.date_range("1870", periods=150, freq="YE")
)


class Tax(mc.WealthStage):
    def __init__(self, year, wealth):
        self.wealth = wealth - 0.05 * np.maximum(wealth, 0)


@pytest.fixture(scope="module")
def taxed():
    return mc.solve(MARKET, PLAN, mc.MeanCVaR(1), mc.WealthGrid(step=0.02, stages=[Tax]))


@pytest.mark.parametrize(
    ("run", "source", "options"),
    [
        (mc.simulate, MARKET, {}),
        (mc.backtest, HISTORY, {}),
        (mc.backtest, HISTORY, {"method": "rolling"}),
    ],
)
def test_a_solution_brings_its_stages(taxed, run, source, options):
    def wealth(plan, policy, **more):
        return run(source, plan, policy, 500, **options, **more).terminal_wealth

    expected = wealth(WITH_FEE, taxed.policy)
    assert_allclose(wealth(PLAN, taxed), expected, atol=1e-6)
    assert_allclose(wealth(PLAN, taxed.policy, stages=[Tax]), expected, atol=1e-6)
    assert_allclose(wealth(PLAN, taxed, stages=[]), wealth(PLAN, taxed.policy))


def test_rivals_pay_the_tax_too(taxed):
    table = mc.compare(MARKET, PLAN, taxed, 500)
    pd.testing.assert_frame_equal(table, mc.compare(MARKET, WITH_FEE, taxed.policy, 500))
    untaxed = mc.solve(MARKET, PLAN, mc.MeanCVaR(1), mc.WealthGrid(step=0.02))
    with pytest.raises(ValueError, match="different stages"):
        mc.compare(MARKET, PLAN, {"taxed": taxed, "untaxed": untaxed})


@pytest.mark.parametrize(("source", "options"), [(MARKET, {}), (HISTORY, {"method": "rolling"})])
def test_safe_spending_is_after_tax(taxed, source, options):
    safe = mc.safe_spending(source, PLAN, policy=taxed, **options)
    expected = mc.safe_spending(source, WITH_FEE, policy=taxed.policy, **options)
    assert safe.withdrawal == pytest.approx(expected.withdrawal, rel=2e-3)


def test_a_stage_is_told_the_year_in_which_its_step_ends():
    class Gift(mc.WealthStage):
        def __init__(self, year, wealth):
            self.wealth = wealth + year

    still, plan = mc.Lognormal([0.07, 0], [0.18, 0]), mc.Plan(1, 0, 100, steps_per_year=2)
    outcome = mc.simulate(still, plan, mc.ConstantMix(0), 10, stages=[Gift])
    assert outcome.mean == pytest.approx(100 + 0.5 + 1)


def test_an_uncertain_stage_is_refused():
    class Lottery(mc.WealthStage):
        def forward(self, mass):
            return mass[:, ::-1]

    with pytest.raises(ValueError, match=r"Lottery .* Use forecast"):
        mc.simulate(MARKET, PLAN, mc.ConstantMix(0.5), 10, stages=[Lottery])
