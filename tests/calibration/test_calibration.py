import dataclasses
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arch.data import frenchdata, nasdaq, sp500
from numpy.testing import assert_allclose
from scipy import stats

import meancvar_nb as mc
from meancvar_nb.calibration.likelihood import COMMON, CORR, OWN, SIGMA, Likelihood, as_kou
from meancvar_nb.models.base import log_moments

TRUTH = mc.Kou(
    [0.08, 0.02],
    [0.13, 0.05],
    0.3,
    mc.DoubleExponential([0.8, 1.0], [0.3, 0.6], [9, 22], [7, 25]),
    mc.DoubleExponential(0.6, [0.2, 0.7], [10, 18], [8, 20]),
)


def frame(log_returns, freq="M"):
    index = pd.period_range("1700", periods=len(log_returns), freq=freq)
    return pd.DataFrame(np.expm1(log_returns), index).rename(
        columns="abcdefghijklmnopqrstu".__getitem__
    )


def history(market, rows, seed=0):
    return frame(market.sample(rows, 1 / 12, seed=seed))


def quietly(returns, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.MeanCVaRWarning)
        return mc.calibrate(returns, **options)


def parameters(m):
    laws = [dataclasses.astuple(law) for law in (m.jumps, m.common_jumps)]
    return np.concatenate([m.mu, m.sigma, [m.corr[0][1]], np.ravel(laws)])


@pytest.fixture(scope="module")
def model():
    return mc.calibrate(history(TRUTH, 2400))


def test_known_parameters_are_recovered_within_sampling_error():
    models = [mc.calibrate(history(TRUTH, 6000, seed)) for seed in range(6)]
    fits, truth = np.array([parameters(m) for m in models]), parameters(TRUTH)
    assert np.all(stats.ttest_1samp(fits, truth).pvalue > 0.001)
    spread = stats.median_abs_deviation(fits / truth, scale="normal")
    assert np.median(spread) < 0.15  # or wild estimates would pass the t test
    assert_allclose(fits[:, 2:4], [TRUTH.sigma] * 6, rtol=0.04)


def test_the_error_of_mu_is_its_spread_over_histories():
    models = [quietly(frame(TRUTH.sample(40, seed=seed), "Y")) for seed in range(100)]
    spread = np.std([m.mu for m in models], axis=0)
    assert_allclose(np.mean([m.mu_error for m in models], axis=0), spread, rtol=0.2)


def test_the_likelihood_and_its_gradient_against_direct_inversion():
    table = np.zeros((11, 2))
    table[SIGMA], table[CORR] = [0.8, 0.7], [[1, -0.4], [-0.4, 1]]
    table[OWN] = [[0.2, 0.1], [0.3, 0.6], [1, 0.7], [1.4, 0.5]]
    table[COMMON] = [[0.1, 0.1], [0.2, 0.7], [0.8, 1.2], [1.1, 0.9]]
    data = np.random.default_rng(0).standard_t(5, (30, 2))
    axis, step = np.linspace(-11, 11, 141, retstep=True)
    eta = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    def direct(table):
        market = as_kou(table, np.zeros(2), np.full(2, 0.1), 1)
        phases = np.exp(-1j * (data + 10 * log_moments(market)[0]) @ eta.T)
        return np.log((phases @ market.cf(10 * eta)).real * (step / 2 / np.pi) ** 2).sum()

    nudge = 1e-5 * np.random.default_rng(1).normal(size=table.shape)
    nudge[COMMON.start], nudge[CORR] = 1e-5, [[0, 1e-5], [1e-5, 0]]
    likelihood = Likelihood(data, [0, 1], [256, 243], np.array([0.16, 0.15]))
    value, change = likelihood(np.stack([table, table + nudge]))
    assert_allclose(value, direct(table), rtol=1e-5)
    assert_allclose(change, direct(table + nudge) - direct(table), rtol=2e-3)


def test_daily_data():
    market = mc.Kou([0.07], 0.15, jumps=mc.DoubleExponential(8, 0.4, 40, 30))
    dates = pd.bdate_range("1700", "2020")  # less leaves small jumps and their rate too unsure
    draws = np.expm1(market.sample(4 * len(dates), 1 / 261, seed=0)).reshape(4, -1)
    fits = [mc.calibrate(pd.Series(returns, dates)) for returns in draws]
    assert_allclose([fit.sigma for fit in fits], 0.15, rtol=0.03)
    jumps = np.mean([dataclasses.astuple(fit.jumps) for fit in fits], axis=0)
    assert_allclose(jumps, dataclasses.astuple(market.jumps), rtol=0.15)


@pytest.mark.parametrize("method", ["likelihood", "threshold"])
def test_four_assets_with_cash_and_one_without_jumps(method):
    rows = 12_000  # for which the rate of common jumps has a standard error of about 0.08
    gaussian = np.random.default_rng(5).normal(0.003, 0.02, rows)
    jumpy = TRUTH.sample(rows, 1 / 12, seed=0)
    returns = frame(np.column_stack([np.full(rows, 0.001), jumpy[:, 0], gaussian, jumpy[:, 1]]))
    with pytest.warns(mc.MeanCVaRWarning) as caught:
        fit = mc.calibrate(returns, method)
    assert "jumps in 'c'," in str(caught[0].message)
    assert_allclose(fit.sigma, [0, 0.13, 0.02 * 12**0.5, 0.05], rtol=0.07)
    # Common jumps that the threshold misses mostly go opposite ways, and count as diffusion.
    assert_allclose(fit.corr[1][3], 0.3 if method == "likelihood" else 0.245, atol=0.04)
    # The threshold sees a common jump only if both moves are large, about one time in three.
    rate, within = (0.6, 0.24) if method == "likelihood" else (0.19, 0.05)
    assert_allclose(fit.common_jumps.rate, rate, atol=within)
    assert_allclose(fit.sample(1000, seed=0)[:, 0], 0.012)
    assert abs(fit.moments().loc["excess kurtosis", ("c", "model")]) < 1e-9
    assert len(fit.plot().axes) == 6
    plt.close()


@pytest.mark.parametrize("method", ["likelihood", "threshold"])
def test_gaussian_data_get_no_jumps(method):
    returns = history(mc.Lognormal([0.07, 0.02], [0.2, 0.05], -0.4), 1200)
    with pytest.warns(mc.MeanCVaRWarning, match="do not support jumps in 'a', 'b'"):
        fit = mc.calibrate(returns, method)
    logs = np.log1p(returns.to_numpy())
    assert fit.jumps is None and fit.common_jumps is None
    assert_allclose(log_moments(fit, 1 / 12)[1], np.cov(logs.T, ddof=0), rtol=1e-6)


def test_independent_jumps_get_no_common_ones():
    fit = mc.calibrate(history(dataclasses.replace(TRUTH, common_jumps=None), 2400))
    assert fit.common_jumps is None and "common jumps" in fit.notes[0]


def test_the_threshold_method_counts_planted_jumps():
    logs = np.random.default_rng(0).uniform(-0.02, 0.02, (600, 2))
    logs[0:8, 0], logs[8:10, 0], logs[20:24, 1] = -0.2, 0.1, 0.125
    logs[30:36] = [-0.25, 0.1]
    fit = quietly(frame(logs), method="threshold", multiple=3)
    assert_allclose([fit.jumps.rate, fit.jumps.p_up], [[10 / 50, 4 / 50], [0.2, 1]])
    assert_allclose([*fit.jumps.eta_up, fit.jumps.eta_down[0]], [10, 8, 5], rtol=0.02)
    assert_allclose([fit.common_jumps.rate, fit.common_jumps.p_up], [[6 / 50] * 2, [0, 1]])
    assert_allclose(fit.sigma, 0.04, rtol=0.05)


def test_real_stocks_and_bills_keep_their_volatility():
    french = frenchdata.load() / 100
    returns = pd.DataFrame({"stock": french["Mkt-RF"] + french["RF"], "bills": french["RF"]})
    with pytest.warns(mc.MeanCVaRWarning, match="'bills' has autocorrelation"):
        fit = mc.calibrate(returns)
    deviation = np.sqrt(np.diag(log_moments(fit, 1 / 12)[1]))
    assert_allclose(deviation, np.log1p(returns).std(), rtol=0.07)
    assert_allclose(np.exp(np.array(fit.mu) / 12), 1 + returns.mean())


def test_two_stock_indices_keep_their_correlation():
    prices = pd.concat([index.load()["Adj Close"] for index in (sp500, nasdaq)], axis=1)
    returns = prices.set_axis(["a", "b"], axis=1).resample("ME").last().pct_change()
    data, fitted = quietly(returns).moments().loc["correlation with a", "b"]
    resampled = (returns.sample(frac=1, replace=True, random_state=k) for k in range(200))
    error = np.std([np.log1p(rows).corr().iloc[0, 1] for rows in resampled])
    assert data > 0.8 and abs(fitted - data) < 3 * error


def test_monthly_averages_are_called_smoothed():
    days = np.random.default_rng(0).normal(0, 0.01, (1200, 21)).cumsum().reshape(1200, 21)
    assert "smoothed" in str(quietly(frame(np.diff(days.mean(axis=1)))).notes)
    assert "smoothed" not in str(quietly(frame(np.diff(days[:, -1]))).notes)


@pytest.mark.parametrize(
    ("returns", "message"),
    [
        (history(TRUTH, 240), "only 20 years"),
        (history(TRUTH, 12), "12 rows cannot support jumps"),
        (history(TRUTH, 600).assign(b=lambda r: r["a"]), "correlation 1.000"),
    ],
)
def test_doubts_are_warned_of_and_kept(returns, message):
    with pytest.warns(mc.MeanCVaRWarning) as caught:
        fit = mc.calibrate(returns)
    assert any(message in str(w.message) for w in caught) and message in repr(fit)


@pytest.mark.parametrize("method", ["likelihood", "threshold"])
@pytest.mark.parametrize("odd", ["crash", "boom", "stale", "riskless"])
def test_odd_data_give_a_usable_model_or_a_warning(odd, method):
    returns = history(mc.Lognormal(0.05, [0.15, 0.05]), 480)
    if odd in ("crash", "boom"):
        returns.iloc[100, 0] = -0.95 if odd == "crash" else 9
    else:
        returns.iloc[: 400 if odd == "stale" else None, 0] = 0.0
    fit = quietly(returns, method=method)
    data, fitted = fit.moments().loc["volatility", "a"]
    assert np.isfinite(fit.sample(100, seed=0)).all()
    assert abs(fitted - data) <= 0.1 * data + 1e-6 or "volatility" in str(fit.notes)


def test_a_history_with_no_risk_at_all():
    fit = mc.calibrate(frame(np.full((40, 2), [0.03, 0.01]), "Y"))
    assert_allclose(fit.sample(2), [[0.03, 0.01]] * 2)


def test_the_result_is_a_kou(model):
    plain = mc.Kou(model.mu, model.sigma, model.corr, model.jumps, model.common_jumps)
    assert isinstance(model, mc.Kou) and model == plain and plain == model and model != TRUTH
    assert {plain: 1}[model] == 1
    assert repr(pickle.loads(pickle.dumps(model))) == repr(model)
    cautious = dataclasses.replace(model, mu=[0.05, 0.01])
    assert cautious != model
    assert_allclose(cautious.cf([-1j, 0]), np.exp(0.05))


def test_the_moments_of_the_data_are_scipys(model):
    table, logs = model.moments().xs("data", axis=1, level=1), model.log_returns
    assert_allclose(table.loc["skewness"], stats.skew(logs))
    assert_allclose(table.loc["excess kurtosis"], stats.kurtosis(logs))
    assert_allclose(table.loc["correlation with a"], np.corrcoef(logs.T)[0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "mle"}, "method='mle'"),
        ({"multiple": 3}, "method='threshold'"),
        ({"method": "threshold", "multiple": 1}, "multiple=1"),
        ({"returns": history(TRUTH, 9)}, "9 rows"),
        ({"returns": frame(np.zeros((60, 21)))}, "21 columns"),
        ({"returns": 100 * history(TRUTH, 60)}, "Write fractions"),
        ({"returns": "returns.csv"}, "read_returns"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.calibrate(**{"returns": history(TRUTH, 60)} | change)
