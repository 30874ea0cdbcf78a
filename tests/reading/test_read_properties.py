"""Random histories, saved in random ways: the right answer, or a clear error."""

import csv
import io
import warnings
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from meancvar_nb import read_returns

seeded = settings(max_examples=100, derandomize=True, database=None, deadline=None)
PER_YEAR = {"B": 252, "W-FRI": 52, "MS": 12, "ME": 12, "QE": 4, "YE": 1}
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%d-%b-%Y", "%b %d, %Y"]
STYLES = [("", "."), (",", "."), ("", ","), (".", ","), ("\xa0", ",")]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "history.csv"


@st.composite
def histories(draw):
    """The bytes of a file, the options that describe it fully, and the returns in it."""
    step, rows = draw(st.sampled_from(list(PER_YEAR))), draw(st.integers(8, 40))
    last = draw(st.dates(date(1960, 1, 1), date(2024, 12, 31)))
    dates = pd.date_range(end=last, periods=rows, freq=step)
    rows = len(dates)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    volatility = draw(st.sampled_from([0.02, 0.07, 0.2, 0.35]))
    growth = np.exp(rng.normal(0.05 / PER_YEAR[step], volatility / PER_YEAR[step] ** 0.5, rows))
    kind = draw(st.sampled_from(["prices", "percent", "returns"]))
    level = draw(st.sampled_from([1, 30, 1990, 41_000])) * growth.cumprod()
    values = {"prices": level, "percent": 100 * (growth - 1), "returns": growth - 1}[kind].round(6)
    truth = pd.Series(values / (100 if kind == "percent" else 1), dates)
    truth = (truth / truth.shift() - 1)[1:] if kind == "prices" else truth

    (group, point), spelling = draw(st.sampled_from(STYLES)), draw(st.sampled_from(DATES))
    sign = draw(st.sampled_from(["", {"prices": " €", "percent": "%", "returns": ""}[kind]]))
    marks = {ord(","): group, ord("."): point}
    cells = [f"{value:,.6f}".translate(marks) + sign for value in values]
    body = list(zip(dates.strftime(spelling), cells, strict=True))[
        :: draw(st.sampled_from([1, -1]))
    ]
    above = draw(st.sampled_from([[], [["Fund history, 2020"], []], [["", "Equities"]]]))
    below = draw(st.sampled_from([[], [["Average", cells[0]]], [[], ["© 2020 A publisher"]]]))
    text = io.StringIO()
    separator, end = draw(st.sampled_from(",;\t|")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    writer = csv.writer(text, delimiter=separator, lineterminator=end)
    writer.writerows([*above, ["Date", "Fund"], *body, *below])
    data = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return data, {"kind": kind, "dayfirst": spelling.startswith("%d"), "decimal": point}, truth


def read(path, data, **options):
    """The returns, and whether there was a warning."""
    path.write_bytes(data)
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always", UserWarning)
        return read_returns(path, "fund", **options)["fund"], bool(heard)


@seeded
@given(histories())
def test_the_right_answer_or_a_question_that_an_option_settles(path, history):
    data, options, truth = history
    try:
        returns, _ = read(path, data)
    except ValueError as error:
        assert any(f"{name}=" in str(error) for name in options), error
        returns, _ = read(path, data, **options)
    assert list(returns.index) == list(truth.index)
    assert_allclose(returns, truth, atol=1e-12)


@seeded
@given(histories(), st.floats(0, 1), st.integers(0, 12), st.binary(max_size=4))
def test_damage_never_crashes_or_gives_an_impossible_return(path, history, place, cut, junk):
    data, at = history[0], int(place * len(history[0]))
    try:
        returns, _ = read(path, data[:at] + junk + data[at + cut :])
    except ValueError as error:
        assert path.name in str(error) and "\n" not in str(error)
    else:
        assert returns.index.is_monotonic_increasing and returns.index.is_unique
        assert np.isfinite(returns).all() and (returns > -1).all()


@settings(seeded, max_examples=30)
@given(
    st.integers(0, 400), st.sampled_from([("monthly", "M"), ("quarterly", "Q"), ("annual", "Y")])
)
def test_prices_and_returns_compound_to_the_same_whole_periods(path, shift, frequency):
    days = pd.bdate_range("2015-01-01", periods=1300)
    prices = pd.Series(
        100 * np.exp(np.random.default_rng(shift).normal(0, 0.01, 1300).cumsum()), days
    )
    ends = prices.groupby(days.to_period(frequency[1])).last()
    window = slice(shift + 1, shift + 800)
    for series in (prices, prices / prices.shift() - 1):
        text = series[window].rename("Fund").to_csv().encode()
        returns, warned = read(path, text, frequency=frequency[0])
        periods = returns.index.to_period(frequency[1])
        truth = (ends / ends.shift() - 1)[periods]
        assert not warned and len(returns) >= len(set(days[window].to_period(frequency[1]))) - 2
        assert_allclose(returns[1:-1], truth[1:-1], atol=1e-12)
        unread = days.difference(days[window]).to_period(frequency[1])
        assert all((unread == period).sum() <= 1 for period in periods)  # one may be a holiday
