"""Yields, log returns, dividends, inflation and part periods, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import exprel

from meancvar_nb import MeanCVaRWarning, read_returns

MONTHS = pd.date_range("2000-01-31", periods=121, freq="ME", name="Date")
SHOCKS = np.random.default_rng(3).standard_normal((3, 121))
PRICE = pd.Series(100 * np.cumprod(1.005 + 0.03 * SHOCKS[0]), MONTHS)
YIELD = pd.Series(4 + np.cumsum(0.15 * SHOCKS[1]), MONTHS).round(2)
CPI = pd.Series(80 * np.cumprod(1.0025 + 0.002 * SHOCKS[2]), MONTHS)
PAID = pd.Series(np.where(MONTHS.month % 3, 0, 0.007 * PRICE), MONTHS)
INFLATION = CPI.pct_change()


@pytest.fixture
def write(save):
    return lambda name="data.csv", **columns: save(pd.DataFrame(columns).to_csv(), name)


def total_return(paid):
    return ((PRICE + paid) / PRICE.shift() - 1)[1:]


@pytest.mark.parametrize("scale", [1, 0.01])
@pytest.mark.parametrize("shift", [0, -YIELD.iloc[5]])  # through zero, and below
def test_cash_and_bonds(write, scale, shift):
    rates = (YIELD + shift).to_numpy() / 100
    path = write(X=(YIELD + shift) * scale)
    assert_allclose(read_returns(path, kind="rate")["X"], rates[:-1] / 12, atol=1e-14)

    times = np.arange(1, 21) / 2 - 1 / 12  # of the coupons, a month after the purchase
    discount = (1 + rates[1:, None] / 2) ** (-2 * times)
    price = rates[:-1] / 2 * discount.sum(axis=1) + discount[:, -1]
    force = np.log1p(rates[1:] / 2)
    accrued = rates[:-1] / 12 * exprel(force / 6) / exprel(force)
    by_sum = price - accrued + rates[:-1] / 12 - 1  # the reader accrues interest evenly
    assert_allclose(read_returns(path, maturity=10)["X"], by_sum, atol=1e-9)


def test_daily_rates_accrue_over_weekends_and_holidays(write):
    rates = pd.Series(3.65, pd.bdate_range("2020-12-31", "2021-03-31"))
    rates["2021-02-15"] = np.nan
    monthly = read_returns(write(X=rates), kind="rate", frequency="monthly")
    assert_allclose(monthly["X"], [29e-4, 28e-4, 33e-4], rtol=2e-3)


def test_a_rate_keeps_the_row_before_the_window(write):
    cash = read_returns(write(X=YIELD), kind="rate", start="2001-01", end="2001-01")
    assert_allclose(cash["X"], YIELD["2000-12-31"] / 1200)


@pytest.mark.parametrize(
    ("file", "name", "kind", "scale"),
    [
        ("a.csv", "X", "log", 1),
        ("a.csv", "X", "log", 100),
        ("a.csv", "LogReturn", None, 1),
        ("a.csv", "ln_ret", None, 100),
        ("daily_log_returns.csv", "X", None, 1),
    ],
)
def test_log_returns(write, file, name, kind, scale):
    path = write(file, **{name: scale * np.log(PRICE).diff()})
    assert_allclose(read_returns(path, kind=kind)[name], total_return(0))


def test_a_log_is_only_a_word_of_its_own(write):
    assert_allclose(
        read_returns(write("catalog.csv", Technology=total_return(0))).squeeze(), total_return(0)
    )


@pytest.mark.parametrize(
    ("amounts", "paid", "said"),
    [
        (PAID, PAID, "as paid"),
        (PAID.replace(0, np.nan), PAID, "as paid"),
        (0.003 * PRICE, 0.003 * PRICE, "as paid"),
        (0.03 * PRICE, 0.03 * PRICE / 12, "a yearly amount"),
    ],
)
def test_dividends(write, amounts, paid, said):
    returns = read_returns(write(Price=PRICE, Dividend=amounts), dividends="Dividend")
    assert_allclose(returns["Price"], total_return(paid))
    assert said in returns.attrs["reading"]


def test_dividends_that_could_be_either(write):
    path = write(Price=PRICE, D=0.011 * PRICE)
    with pytest.warns(MeanCVaRWarning, match="as paid, or 1.1% as a yearly .*'dividends'"):
        read_returns(path, dividends="D")
    for kind, paid in {"paid": 0.011 * PRICE, "yearly": 0.011 * PRICE / 12}.items():
        returns = read_returns(path, kind={"dividends": kind}, dividends="D")
        assert_allclose(returns["Price"], total_return(paid))


def test_yearly_dividends_not_yet_known_end_the_history(write):
    path = write(P=PRICE, D=(0.03 * PRICE)[:-3])
    assert len(read_returns(path, "P", dividends="D")) == 117


def test_dividends_in_their_own_file_or_a_long_table(write, save):
    paid = PAID[PAID > 0]
    own = write("paid.csv", Dividends=paid.set_axis(paid.index - pd.Timedelta(days=12)))
    assert_allclose(read_returns(write(Close=PRICE), dividends=own)["Close"], total_return(PAID))
    stacked = {t: pd.DataFrame({"close": PRICE, "div": k * PAID}) for t, k in (("A", 1), ("B", 2))}
    both = read_returns(save(pd.concat(stacked, names=["ticker"]).to_csv()), dividends="div")
    assert_allclose(both, np.c_[total_return(PAID), total_return(2 * PAID)])


@pytest.mark.parametrize("column", [CPI, CPI / 80, INFLATION, 100 * INFLATION])
def test_inflation_under_the_heading_cpi(write, column):
    real = read_returns(write(Price=PRICE), inflation=write("b.csv", CPI=column))
    assert_allclose(real["Price"], (1 + total_return(0)) / (1 + INFLATION[1:]) - 1)


def test_yearly_inflation_that_is_always_positive_is_no_index(write):
    rates = 100 * CPI[11::12].pct_change().dropna()
    real = read_returns(write(Price=PRICE), inflation=write("b.csv", CPI=rates), frequency="annual")
    assert_allclose(real["Price"], (PRICE / CPI)[11::12].pct_change().dropna())


@pytest.mark.parametrize("scale", [1, 100])
def test_year_on_year_inflation(write, scale):
    stocks, rates = write(Price=PRICE), write("b.csv", CPI=scale * CPI.pct_change(12))
    exact = (PRICE / CPI)[11::12].pct_change().dropna()
    said = {"inflation": "year-on-year"}
    assert_allclose(read_returns(stocks, None, said, rates, "annual")["Price"], exact)
    with pytest.warns(MeanCVaRWarning, match="year.on.year") as heard:
        monthly = read_returns(stocks, inflation=rates)["Price"]
    assert "smoothed" in str(heard[-1].message)
    assert monthly.mean() == pytest.approx((PRICE / CPI).pct_change()[12:].mean(), abs=1e-4)


def test_a_dash_among_dots_is_zero(save):
    path = save("Monat;Vormonat in %\n2020-01;.\n2020-02;0,5\n2020-03;-\n2020-04;-0,2\n2020-05;...")
    assert_allclose(read_returns(path).squeeze(), [0.005, 0, -0.002])


@pytest.mark.parametrize("dates", [MONTHS, MONTHS - pd.offsets.MonthBegin()])
def test_part_months_at_either_end_are_left_out(write, dates):
    moved = pd.DatetimeIndex(["2000-01-14", *dates[1:-1], "2010-01-12"])
    returns = read_returns(write(Price=PRICE.set_axis(moved)))
    assert_allclose(returns["Price"], total_return(0)[1:-1])
    assert "left out: 2010-01-12, a part period" in returns.attrs["reading"]


def test_monthly_bars_that_end_with_the_day_of_the_download(write):
    bars = PRICE.set_axis(MONTHS - pd.offsets.MonthBegin())
    bars[pd.Timestamp("2010-01-12")] = 150
    returns = read_returns(write(Open=bars, High=bars, Low=bars, Close=bars))
    assert_allclose(returns["Close"], total_return(0)[:-1])


@pytest.mark.parametrize("closes", ["2020-01-23", "2020-01-31", "2020-02-10"])
def test_a_market_closed_for_ten_days_loses_nothing(write, closes):
    days = pd.bdate_range("2019-12-02", "2020-03-31")
    days = days.difference(pd.date_range(closes, periods=11)[1:])
    prices = pd.Series(100.0 + np.arange(len(days)), days)
    monthly = read_returns(write(Price=prices), frequency="monthly")
    assert_allclose(monthly["Price"], prices.resample("ME").last().pct_change()[1:])
    assert len(read_returns(write(Price=prices))) == len(days) - 1


def test_three_files_join_in_one_call(write):
    files = {
        "stocks": write("a.csv", Close=PRICE, Dividend=PAID),
        "cash": write("b.csv", GS10=YIELD.set_axis(MONTHS - pd.offsets.MonthBegin())),
    }
    files["bonds"] = files["cash"]
    real = read_returns(
        files,
        {"inflation": "All items"},
        {"cash": "rate"},
        write("c.csv", **{"Food": 2 * PRICE, "All items": CPI}),
        maturity={"bonds": 10},
        dividends="Dividend",
    )
    bonds = read_returns(files["bonds"], maturity=10)["GS10"]
    nominal = np.c_[total_return(PAID), YIELD[:-1] / 1200, bonds]
    assert list(real) == ["stocks", "cash", "bonds"]
    assert_allclose(real, (1 + nominal) / (1 + INFLATION.to_numpy()[1:, None]) - 1)
    assert real.attrs["reading"].startswith("120 monthly returns, 2000-02 to 2010-01, net of")


def test_columns_of_one_file_take_new_names(write):
    path = write(P=PRICE, D=PAID, R=YIELD)
    kinds = {"cash": "rate"}
    returns = read_returns(path, {"stocks": "P", "cash": "R"}, kinds, dividends="D")
    assert list(returns) == ["stocks", "cash"]
    assert_allclose(returns, np.c_[total_return(PAID), YIELD[:-1] / 1200])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"X": YIELD}, {}, "may be a yield.*kind='rate'"),
        ({"X": YIELD}, {"kind": "percent"}, "may be a yield|looks like prices"),
        ({"X": YIELD.mask(MONTHS.year > 2008, 0)}, {"kind": "rate"}, "is 0 from 2009-01"),
        ({"X": PRICE}, {"kind": "rate"}, "looks like prices"),
        ({"Price": PRICE, "Dividend": PAID}, {"columns": "Price"}, "pass dividends='Dividend'"),
        ({"Adj Close": PRICE, "Dividend": PAID}, {"dividends": "Dividend"}, "include dividends"),
        ({"Price": PRICE, "Div": 100 * PAID}, {"dividends": "Div"}, "unit of the price"),
        ({"log_ret": total_return(0)}, {"kind": "returns"}, "log"),
        ({"log price": np.log(PRICE)}, {}, "named like a log"),
        ({"CPI": 100 * CPI.pct_change(12)}, {"kind": "percent"}, "looks like year-on-year"),
    ],
)
def test_warnings(write, columns, options, message):
    with pytest.warns(MeanCVaRWarning, match=message):
        read_returns(write(**columns), **options)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"TB3MS": YIELD}, {}, "kind='prices' or kind='rate percent'"),
        ({"X": YIELD * 0 + 0.05}, {"kind": "rate"}, "'rate percent' or kind='rate fraction'"),
        ({"X": YIELD}, {"maturity": 0}, "maturity=0 must be above 0"),
        ({"X": YIELD}, {"maturity": 0.01}, "less than a period"),
        ({"X": YIELD}, {"maturity": 10, "kind": "prices"}, "Pass kind='rate' for it"),
        ({"A": PRICE, "B": YIELD}, {"maturity": 10}, "which of .* is a bond"),
        ({"A": PRICE, "B": PRICE + 1, "Div": PAID}, {"dividends": "Div"}, "which of .* pays"),
        ({"A": PRICE, "Div": -PAID}, {"dividends": "Div"}, "row 4 .* dividend below 0"),
        ({"A": PRICE, "Div yield": YIELD}, {"dividends": "Div yield"}, "a yield. Pass amounts"),
        ({"A": PRICE}, {"dividends": "D"}, "dividends='D' is not a file"),
        ({"A": PRICE, "CPI": YIELD * 0 + 3}, {"columns": "A", "inflation": "CPI"}, "year-on-year"),
    ],
)
def test_refusals(write, columns, options, message):
    with pytest.raises(ValueError, match=message):
        read_returns(write(**columns), **options)


@pytest.mark.parametrize("base", [1, 100])
@pytest.mark.parametrize("lag", [1, 12])
def test_an_index_against_the_period_before_is_not_taken_quietly(write, base, lag):
    path = write(X=PRICE, CPI=base * CPI / CPI.shift(lag))
    with pytest.warns(MeanCVaRWarning, match="never grows"):
        read_returns(path, "X", inflation="CPI")
    read_returns(path, "X", inflation="CPI", kind={"inflation": "prices"})  # quiet when told


def test_annualised_monthly_inflation_is_not_taken_quietly(write):
    with pytest.warns(MeanCVaRWarning, match="divide it by 12"):
        read_returns(write(X=PRICE, CPI=1200 * INFLATION), "X", inflation="CPI")


def test_a_yield_in_basis_points_is_refused(write):
    with pytest.raises(ValueError, match="basis points"):
        read_returns(write(**{"Yield (bp)": 100 * YIELD}), kind="rate")


def test_an_unnamed_yield_through_zero_is_offered_its_kind(write):
    with pytest.raises(ValueError, match="kind='rate'"):
        read_returns(write(DEU=YIELD - YIELD.min() - 0.01))


@pytest.mark.parametrize("initials", ["JFMAMJJASOND", "EFMAMJJASOND", "gfmamglasond"])
def test_months_across_by_their_initials(save, initials):
    returns = PRICE.pct_change()[1:].to_numpy()
    grid = pd.DataFrame(returns.reshape(10, 12), range(2000, 2010), list(initials))
    assert_allclose(read_returns(save(grid.to_csv(index_label="Year"))).squeeze(), returns)


CHANGES = "Changed,Rate\n07 Jun 21,3.0\n19 Mar 21,2.4\n01 Mar 21,1.8\n06 Jan 21,1.2\n"


@pytest.mark.parametrize("text", [CHANGES, CHANGES.replace("19 Mar", "01 Apr")])
def test_a_list_of_changes_gives_the_rate_in_force(save, text):
    path, options = save(text), {"kind": "rate", "frequency": "monthly"}
    returns = read_returns(path, **options)["Rate"]
    assert list(returns.index.month) == [2, 3, 4, 5, 6]
    assert_allclose(1200 * returns, [1.2, 1.8, 2.4, 2.4, 2.4])
    later = read_returns(path, start="2021-06", end="2021-08", **options)["Rate"]
    assert_allclose(1200 * later, [2.4, 3, 3])
    daily = read_returns(path, kind="rate", frequency="daily", start="2021-04", end="2021-05")
    assert_allclose(daily["Rate"]["2021-04-06":"2021-04-09"], 0.024 / 365)


def test_a_list_of_changes_is_told_what_to_pass(save):
    with pytest.raises(ValueError, match="pass kind='rate' and frequency='monthly'"):
        read_returns(save(CHANGES), kind="rate")


def test_a_missing_month_is_not_taken_for_no_change(save):
    path = save("Month,Rate\n2021-01,1.2\n2021-02,1.3\n2021-04,1.5\n2021-05,1.6")
    with pytest.warns(UserWarning, match="gap at 2021-03"):
        assert len(read_returns(path, kind="rate", frequency="monthly")) == 2


def test_a_bond_index_is_not_told_to_add_the_stocks_dividends(save):
    path = save("Date,Price,Dividend,Real Total Bond Return\n2020-01,307,6,40\n2020-02,314,6,41")
    assert_allclose(read_returns(path, "Real Total Bond Return", "prices"), [[0.025]])
    with pytest.warns(UserWarning, match="pass dividends='Dividend'"):
        read_returns(path, "Price")
