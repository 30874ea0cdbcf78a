"""Regimes fitted to histories whose truth is known, and to real ones."""

import dataclasses
from itertools import islice

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arch.data import frenchdata, sp500
from numpy.testing import assert_allclose
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import meancvar_nb as mc
from meancvar_nb.kernel.chain import fit_chain
from meancvar_nb.models.doubt import known_years

TRUTH = mc.Regimes(
    [mc.Lognormal([0.12, 0.015], [0.12, 0.04], 0.3), mc.Lognormal([-0.1, 0.05], [0.3, 0.09], -0.4)],
    [[0.95, 0.05], [0.15, 0.85]],
    period=1 / 12,
)


def frame(log_returns, columns=("stocks", "bonds")):
    index = pd.period_range("1700", periods=len(log_returns), freq="M")
    return pd.DataFrame(np.expm1(log_returns), index, list(columns))


@pytest.fixture(scope="module")
def returns():
    paths = TRUTH.paths(1, 1 / 12, np.random.default_rng(0))
    return frame(np.concatenate([y for _, y in islice(paths, 4800)]))


@pytest.fixture(scope="module")
def model(returns):
    return mc.calibrate(returns, regimes=2)


def test_known_regimes_are_recovered(model):
    assert isinstance(model, mc.Regimes) and not model.observed
    assert (model.period, model.names, known_years(model)) == (1 / 12, ("stocks", "bonds"), 400)
    assert_allclose(model.transition, TRUTH.transition, rtol=0.25)
    for found, true, years in zip(model.markets, TRUTH.markets, (300, 100), strict=True):
        assert np.all(abs(np.subtract(found.mu, true.mu)) < 3 * np.array(true.sigma) / years**0.5)
        assert_allclose(found.sigma, true.sigma, rtol=0.06)
        assert_allclose(found.corr, true.corr, atol=0.07)


def test_the_order_of_rows_and_columns_changes_nothing(returns, model):
    turned = mc.calibrate(returns.iloc[::-1, ::-1], regimes=2)
    assert turned.names == ("bonds", "stocks")
    assert_allclose(turned.cf([-3, 2]), model.cf([2, -3]), rtol=1e-5)


def test_it_reaches_the_peak_that_statsmodels_finds():
    french = frenchdata.load()["1956":"1999"] / 100
    stock = french["Mkt-RF"] + french["RF"]
    model = mc.calibrate(stock, regimes=2)
    other = MarkovRegression(np.log1p(stock.to_numpy()), 2, switching_variance=True).fit()
    order = np.argsort(other.params[-2:])
    assert_allclose(model.log_likelihood, other.llf, atol=1e-4)
    assert_allclose(
        model.probabilities(), other.smoothed_marginal_probabilities[:, order], atol=2e-3
    )


def test_it_works_as_a_market(model):
    assert dataclasses.replace(model, observed=True).observed
    assert fit_chain(mc.with_doubt(model)).states == 14
    assert f"± {model.mu_error[0]:.4f}" in repr(model)


@pytest.mark.parametrize(("rule", "periods"), [("D", 252), ("W", 52)])
def test_days_and_weeks_fit_a_yearly_step(rule, periods):
    prices = sp500.load()["Adj Close"].resample(rule).last().dropna()
    with pytest.warns(mc.MeanCVaRWarning, match="only 20 years"):
        model = mc.calibrate(prices.pct_change().dropna(), regimes=2)
    assert model.timing(1).switches == periods
    assert_allclose(fit_chain(model).cf([4]), model.cf([4]), atol=1e-4)


def test_a_constant_column_is_a_riskless_asset(returns):
    model = mc.calibrate(returns[:600].assign(bonds=0.001), regimes=2)
    assert [market.sigma[1] for market in model.markets] == [0, 0]
    assert_allclose([market.mu[1] for market in model.markets], 12 * np.log(1.001))


@pytest.mark.filterwarnings("ignore:The model gives")
@pytest.mark.parametrize("options", [{"method": "threshold"}, {"regimes": 2}])
def test_a_columns_name_is_text_and_no_name_is_fine(returns, options):
    for columns in (["US$ stocks_a_b (US$)", r"$\bonds{$"], [0, 1]):
        model = mc.calibrate(returns[:1200].set_axis(columns, axis=1), **options)
        assert model.given_names == (None if columns[0] == 0 else tuple(columns))
        assert getattr(model, "kou", model).names == model.given_names
        assert str(columns[0]) in repr(model)
        model.plot().canvas.draw()
        plt.close("all")


NOISE = np.random.default_rng(1).normal(0.005, 0.04, (480, 1))


def test_regimes_that_are_not_there_are_called_out():
    with pytest.warns(mc.MeanCVaRWarning, match="do not support 2 regimes"):
        mc.calibrate(frame(NOISE, ["stocks"]), regimes=2)


@pytest.mark.parametrize(
    ("rows", "value"), [(slice(100, 101), -0.9), (slice(100, 103), 0.6), (slice(0, 120), 0)]
)
def test_a_regime_that_collapses_is_refused(rows, value):
    spoilt = NOISE.copy()
    spoilt[rows] = value
    with pytest.raises(ValueError, match="collapses"):
        mc.calibrate(frame(spoilt, ["stocks"]), regimes=2)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda r: r[:12], {"regimes": 3}, "collapses"),
        (lambda r: r.assign(bonds=r["stocks"]), {"regimes": 2}, "copy or a mix"),
        (lambda r: r * 0, {"regimes": 2}, "ever changes"),
        (lambda r: r, {"regimes": 0}, "regimes=0"),
        (lambda r: r, {"regimes": 2.5}, "regimes=2.5"),
        (lambda r: r, {"regimes": 2, "method": "threshold"}, "not regimes"),
    ],
)
def test_bad_input_is_refused(returns, change, options, message):
    with pytest.raises(ValueError, match=message):
        mc.calibrate(change(returns), **options)


def test_one_regime_is_the_plain_gaussian_fit(returns):
    [market] = mc.calibrate(returns[:600], regimes=1).markets
    assert_allclose(market.sigma, np.log1p(returns[:600]).std(ddof=0) * 12**0.5)


@pytest.mark.filterwarnings("ignore::meancvar_nb.MeanCVaRWarning")
def test_unlabelled_columns_are_called_by_position_and_match_anything(returns, tmp_path):
    named = returns[:600]
    model = mc.calibrate(named.set_axis([0, 1], axis=1), "threshold")
    assert model.names == ("0", "1") == dataclasses.replace(model, source="again").names
    assert model.moments()[model.names[1]].shape[1] == 2
    solution = mc.solve(model, mc.Plan(2, 10), mc.MeanCVaR(1))
    solution.save(tmp_path / "unlabelled.mcv")
    loaded = mc.load(tmp_path / "unlabelled.mcv")
    assert loaded.market.names == ("0", "1") and loaded.policy.names is None
    mc.backtest(named, solution.plan, loaded.policy, paths=200)
    other = mc.solve(mc.calibrate(named, "threshold"), solution.plan, solution.objective)
    assert mc.forecast(model, other.plan, other.policy).mean == pytest.approx(other.mean, 1e-3)
    assert mc.Scenarios([model, other.market]).names == ("stocks", "bonds")
    assert mc.with_doubt(model).names is None
