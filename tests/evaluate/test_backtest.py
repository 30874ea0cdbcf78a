import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import meancvar_nb as mc
from meancvar_nb.evaluate.backtest import _resample
from meancvar_nb.evaluate.history import History

MIX, PLAN = mc.ConstantMix(0.6), mc.Plan(5, contribution=10)


def monthly(rows=240):
    draws = np.expm1(mc.us_market().sample(rows, 1 / 12, seed=0))
    return pd.DataFrame(draws, pd.period_range("1990-01", periods=rows, freq="M"), ["s", "b"])


@pytest.mark.parametrize("steps_per_year", [1, 4, 12])
def test_rolling_windows_match_a_saver_followed_by_hand(steps_per_year):
    returns, rows = monthly(80), 12 // steps_per_year
    plan = mc.Plan(3, contribution=12, initial_wealth=5, steps_per_year=steps_per_year)
    policy, expected = mc.GlidePath(0.9, 0.2, 3), []
    for start in range(80 - 36 + 1):
        wealth = 5
        for step, month in enumerate(range(start, start + 36, rows)):
            growth = (1 + returns.to_numpy()[month : month + rows]).prod(axis=0)
            wealth = (wealth + rows) * policy.weights(step / steps_per_year, 0) @ growth
        expected.append(wealth)
    outcome = mc.backtest(returns, plan, policy, method="rolling")
    assert_allclose(outcome.terminal_wealth, expected)
    with pytest.raises(ValueError, match="overlap"):
        outcome.mean_interval()


def test_blocks_of_one_row_give_the_mean_of_independent_draws():
    returns = monthly()
    growth = (1 + returns.mean().to_numpy()) ** 12 @ [0.6, 0.4]
    low, high = mc.backtest(returns, PLAN, MIX, 40_000, block_years=0.01).mean_interval()
    assert low < 10 * np.sum(growth ** np.arange(1, 6)) < high


@pytest.mark.parametrize("block", [1, 2.5, 30])
def test_the_bootstrap_is_the_markov_chain_that_defines_it(block):
    """Moments of two steps' growth, against products of the chain's transition matrix."""
    logs = np.array([[0.3, 0], [0.2, -0.1], [0.1, 0.3], [-0.4, 0.1], [-0.3, 0], [0, -0.2], [0, 0]])
    move = (1 - 1 / block) * np.roll(np.eye(7), 1, axis=1) + 1 / block / 7
    history = History.of(pd.DataFrame(np.expm1(logs), pd.period_range("2000", "2006", freq="Y")))
    rng = np.random.default_rng(0)
    steps = np.array([*_resample(history, np.array([0, 3, 8]), block, 10**5, rng)])
    for powers in ([[1, 0], [1, 0]], [[1, 1], [0, 0]], [[2, 0], [0, -2]], [[0, 0], [2, -1]]):
        mass = np.full(7, 1 / 7)
        for power in np.repeat(powers, [3, 5], axis=0):
            mass = mass * np.exp(logs @ power) @ move
        draws = (steps ** np.array(powers)[:, None]).prod(axis=(0, 2))
        assert abs(draws.mean() - mass.sum()) < 4 * draws.std() / len(draws) ** 0.5


def test_the_seed_alone_fixes_the_paths():
    def run(**options):
        return mc.backtest(monthly(), PLAN, MIX, 70_000, **options).terminal_wealth

    assert_array_equal(run(threads=1), run(threads=3))
    assert not np.array_equal(run(), run(seed=1))


@pytest.mark.parametrize("method", ["bootstrap", "rolling"])
@pytest.mark.parametrize(
    ("freq", "per_year"),
    [("D", 365.25), ("B", 260.9), ("W", 52.18), ("BME", 12), ("QS", 4), ("YE", 1)],
)
def test_steady_growth_is_the_same_at_every_frequency(freq, per_year, method):
    dates = pd.date_range("2000", "2012", freq=freq)
    returns = pd.DataFrame(np.expm1([[0.06 / per_year, 0, 0]] * len(dates)), dates)
    plan, policy = mc.Plan(10, initial_wealth=1), mc.ConstantMix([0.5, 0.3, 0.2])
    outcome = mc.backtest(returns, plan, policy, 50, method=method)
    assert_allclose(outcome.terminal_wealth, (0.5 * np.exp(0.06) + 0.5) ** 10, rtol=5e-4)


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r[::-1],
        lambda r: r.to_timestamp(how="end"),
        lambda r: r.to_timestamp().tz_localize("America/New_York"),
        lambda r: r.set_axis(r.index.to_timestamp().date),
        lambda r: r.astype("Float64"),
        lambda r: r.reindex(pd.period_range("1989-01", "2011-01", freq="M")),
    ],
)
def test_the_same_history_in_another_form(change):
    history = History.of(change(monthly()))
    assert (history.per_year, history.span) == (12, "1990-01 to 2009-12")
    assert_allclose(history.log_returns, np.log1p(monthly()))


def with_value(returns, value):
    returns.iloc[14, 1] = value
    return returns


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.to_numpy(), "wrong type"),
        (lambda r: r.reset_index(drop=True), "needs dates"),
        (lambda r: r[:0], r"shape \(0, 2\)"),
        (lambda r: r[:2], "2 complete rows"),
        (lambda r: r[:14], "less than two steps"),
        (lambda r: r.assign(note="x"), "'note'.*not numbers"),
        (lambda r: with_value(r, np.nan), "'b'.* nan on 1991-03-01"),
        (lambda r: with_value(r, np.inf), "'b'.* inf on 1991-03-01"),
        (lambda r: with_value(r, -1), "'b'.* -1 on 1991-03-01"),
        (lambda r: 100 * r, "Write fractions"),
        (lambda r: 1 + r, "gross returns"),
        (lambda r: 100 * (1 + r).cumprod(), "like prices"),
        (lambda r: pd.concat([r, r[5:6]]), "more than one row for 1990-06-01"),
        (lambda r: pd.concat([r[:120:3], r[120:]]), "one frequency"),
        (lambda r: r.assign(c=0.0), "3 assets"),
    ],
)
def test_a_bad_history_is_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.backtest(change(monthly()), PLAN, MIX, 100)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "block"}, "method='block'"),
        ({"block_years": 0}, "block_years=0"),
        ({"paths": 0}, "paths=0"),
        ({"policy": [0.6, 0.4]}, "policy="),
        ({"plan": 30}, "plan=30"),
        ({"plan": mc.Plan(5, 1, steps_per_year=52)}, "steps_per_year=52"),
        ({"plan": mc.Plan(5, 1, steps_per_year=5)}, "steps_per_year=5"),
        ({"plan": mc.Plan(21, 1), "method": "rolling"}, "covers 20 years"),
    ],
)
def test_a_bad_argument_is_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mc.backtest(**{"returns": monthly(), "plan": PLAN, "policy": MIX, "paths": 100} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r[:36], "only 3 years"),
        (lambda r: r.drop(r.index[50:60]), "from 1994-02-01 to 1995-01-01"),
        (lambda r: r.assign(b=0.3), "in percent"),
    ],
)
def test_a_doubtful_history_warns(change, message):
    with pytest.warns(mc.MeanCVaRWarning, match=message):
        mc.backtest(change(monthly()), PLAN, MIX, 100)
