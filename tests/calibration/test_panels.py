"""Fits and validations on many countries, drawn from markets whose truth is known."""

from itertools import islice

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import meancvar_nb as mc
from meancvar_nb.calibration.regimes import Sample, fit_several
from meancvar_nb.evaluate.history import History
from meancvar_nb.models.doubt import known_years

TRUTH = mc.Regimes(
    [mc.Lognormal([0.07, 0.03], [0.14, 0.04], 0.2), mc.Lognormal([0, -0.08], [0.25, 0.15], 0.5)],
    [[0.95, 0.05], [0.15, 0.85]],
)
PLAN, OBJECTIVE, COARSE = mc.Plan(10, 10_000), mc.MeanCVaR(3, 0.1), mc.WealthGrid(step=0.02)


def panel_of(market, countries, years):
    steps = islice(market.paths(len(countries), 1, np.random.default_rng(0)), years)
    draws = np.expm1([returns for _, returns in steps])
    index = pd.period_range("1871", periods=years, freq="Y")
    return {
        name: pd.DataFrame(draws[:, k], index, ["stocks", "bonds"])
        for k, name in enumerate(countries)
    }


PANEL = panel_of(TRUTH, "ABCDEFGH", 150)
SMALL = {name: PANEL[name][:80] for name in "ABCD"}


@pytest.fixture(scope="module")
def model():
    return mc.calibrate(PANEL, regimes="auto")


def test_the_regimes_and_their_number_are_recovered(model):
    assert model.states == 2 and len(model.unseen) == 8 and model.unseen[1] > 100
    assert_allclose(model.transition, TRUTH.transition, atol=0.04)
    for found, true, years in zip(model.markets, TRUTH.markets, (900, 300), strict=True):
        assert np.all(abs(np.subtract(found.mu, true.mu)) < 3 * np.array(true.sigma) / years**0.5)
        assert_allclose(found.sigma, true.sigma, rtol=0.1)
        assert_allclose(found.corr, true.corr, atol=0.1)


def test_countries_with_no_regimes_get_one(monkeypatch):
    monkeypatch.setattr("meancvar_nb.calibration.calibration.MOST_REGIMES", 4)  # for speed
    plain = mc.Regimes(TRUTH.markets[:1], [[1]])
    assert mc.calibrate(panel_of(plain, "ABCD", 60), regimes="auto").states == 1


def test_each_history_opens_afresh(model):
    """The likelihood and the last beliefs, by a plain filter that is run on each country alone."""
    laws = []
    for market in model.markets:
        sigma = np.array(market.sigma)
        covariance = np.outer(sigma, sigma) * market.corr
        laws.append(stats.multivariate_normal(market.mu - sigma**2 / 2, covariance))
    total = 0
    for name, table in PANEL.items():
        predicted = np.array(model.start)
        for densities in np.transpose([law.pdf(np.log1p(table)) for law in laws]):
            total += np.log(predicted @ densities)
            belief = predicted * densities / (predicted @ densities)
            predicted = belief @ model.transition
        assert_allclose(model.probabilities().loc[name].iloc[-1], belief)
    assert_allclose(model.log_likelihood, total)


def test_the_fit_does_not_depend_on_order_or_on_the_starts(model):
    turned = {name: PANEL[name].iloc[::-1, ::-1] for name in "HGFEDCBA"} | {"A": PANEL["A"]}
    assert_allclose(mc.calibrate(turned, regimes=2).cf([-3, 2]), model.cf([2, -3]), rtol=1e-3)
    sample = Sample.of(History.of(PANEL))
    few, many = (fit_several(sample, 2, starts).found.log_likelihood for starts in (3, 12))
    assert_allclose(few, many, atol=0.01)


@pytest.mark.filterwarnings("ignore:.*(jumps|autocorrelation|The model gives)")
@pytest.mark.parametrize("regimes", [None, 3])
def test_a_hyperinflation_neither_breaks_the_fit_nor_vanishes(regimes):
    panel = SMALL | {"B": SMALL["B"].copy()}
    panel["B"].loc["1923", "bonds"] = -1 + 1e-9
    with pytest.warns(mc.MeanCVaRWarning, match="fitted as 90%.*B 1923"):
        fit = mc.calibrate(panel, regimes=regimes)
    assert "B 1923" in repr(fit) and fit.log_returns.min() == pytest.approx(np.log(0.1))
    assert 1e-4 < np.mean(fit.sample(100_000, seed=0)[:, 1] < np.log(0.4)) < 0.02
    assert np.isfinite(mc.solve(fit, PLAN, OBJECTIVE, COARSE).value)
    lump = mc.Plan(10, initial_wealth=1)
    table = mc.compare(panel, lump, mc.ConstantMix({"stocks": 0, "bonds": 1}), method="rolling")
    sixty = mc.backtest(panel, lump, mc.ConstantMix([0.6, 0.4]), method="rolling")
    assert table.loc["60/40", "mean"] == sixty.mean  # the bonds are still the safe asset
    bonds = mc.backtest(panel, lump, mc.ConstantMix([0, 1]), method="rolling")
    assert np.sum(bonds.terminal_wealth < 1e-8) == 10


def test_countries_that_move_together_count_once(model):
    alone = mc.calibrate(PANEL["A"], regimes=1)
    copies = mc.calibrate(dict.fromkeys("ABCD", PANEL["A"]), regimes=1)
    assert (copies.years, known_years(copies)) == (600, pytest.approx(150))
    assert_allclose(copies.mu_error, alone.mu_error, rtol=0.01)
    assert known_years(model) > 0.7 * model.years


def test_a_fit_to_a_panel_is_saved_whole_and_drawn(model, tmp_path):
    mc.solve(model, mc.Plan(2, 10), OBJECTIVE, COARSE).save(tmp_path / "panel.mcv")
    loaded = mc.load(tmp_path / "panel.mcv").market
    assert repr(loaded) == repr(model) and loaded.probabilities().equals(model.probabilities())
    odd = mc.calibrate({r"$\a{$": PANEL["A"], "B": PANEL["B"]}, regimes=2)
    odd.plot().canvas.draw()
    plt.close()


def test_validation_leaves_out_whole_countries_and_pools_them():
    gapped = {"A": SMALL["A"][:30], "A (from 1911)": SMALL["A"][40:]}
    panel = {"D": SMALL["D"]} | gapped | {"B": SMALL["B"], "C": SMALL["C"].iloc[:, ::-1]}
    plan = mc.Plan(10, initial_wealth=100, withdrawal=9)
    table = mc.validate(panel, plan, OBJECTIVE, COARSE, doubt=False, regimes=2, folds=2)
    assert list(table.index.get_level_values("tried")) == ["A, C", "B, D", "all"]
    assert list(table["windows"]) == [21 + 31 + 71, 142, 265]
    assert list(table["independent_windows"]) == [3 + 4 + 8, 16, 31]

    wealth, below, promised_ruin, mixed = [], [], [], []
    for fold in (["A", "A (from 1911)", "C"], ["B", "D"]):
        market = mc.calibrate({k: v for k, v in panel.items() if k not in fold}, regimes=2)
        solution = mc.solve(market, plan, OBJECTIVE, COARSE)
        for key in fold:
            ends = mc.backtest(panel[key], plan, solution, method="rolling").terminal_wealth
            wealth += [*ends]
            below += [*(ends < solution.distribution.quantile(0.1))]
            promised_ruin += [solution.ruin_probability] * len(ends)
            mix = mc.ConstantMix({"stocks": 0.6, "bonds": 0.4})
            mixed += [*mc.backtest(panel[key], plan, mix, method="rolling").terminal_wealth]
    pooled, worst = table.iloc[-1], np.sort(wealth)[:27]
    assert_allclose(pooled["delivered"], np.average(worst, weights=[1] * 26 + [0.5]))
    assert_allclose(pooled["share_below"], np.mean(below))
    assert_allclose(pooled["ruin_probability"], np.mean(np.array(wealth) < 0))
    assert_allclose(pooled["promised_ruin"], np.mean(promised_ruin))
    assert_allclose(pooled["60/40 mean"], np.mean(mixed))
    assert pooled["promised"] <= np.average(table["promised"][:2], weights=table["windows"][:2])

    curve = mc.plot_validation(table).lines[-1]
    assert_allclose(np.interp(0.1, *curve.get_data()), np.mean(below))
    plt.close()


def test_validation_with_a_lifetime_and_doubt():
    plan = mc.Plan(10, age=95, initial_wealth=100, withdrawal=15, life=mc.Gompertz(87, 9))
    table = mc.validate(SMALL, plan, OBJECTIVE, COARSE, regimes=1, folds=2)
    pooled = table.iloc[-1]
    assert pooled["windows"] == 4 * 71 and 0 < pooled["share_below_with_doubt"] < 0.3
    assert_allclose(pooled["ruin_probability"], table["ruin_probability"][:2].mean())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mc.calibrate(PANEL["A"], regimes="auto"), "one country"),
        (lambda: mc.calibrate(PANEL, regimes="best"), "regimes='best'"),
        (lambda: mc.calibrate(PANEL, regimes=9), "regimes=9"),
        (lambda: mc.calibrate({}), "no history"),
        (lambda: mc.validate({"A": PANEL["A"]}, PLAN, OBJECTIVE), "one country"),
        (lambda: mc.validate(SMALL, mc.Plan(90, 1), OBJECTIVE), "no window"),
        (lambda: mc.validate(SMALL, PLAN, OBJECTIVE, folds=1), "folds=1"),
        (lambda: mc.validate(PANEL["A"], PLAN, OBJECTIVE, folds=4), "no use"),
        (lambda: mc.plot_validation(PANEL["A"]), "result of validate"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
