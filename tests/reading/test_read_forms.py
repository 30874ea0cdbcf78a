"""Small files in the shapes that people download, and what each must give."""

from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from meancvar_nb import MeanCVaRWarning, read_returns

PRICES = "Date,Price\n2020-01-31,100\n2020-02-29,110\n2020-03-31,99\n"
MONTHS = pd.date_range("2000-01-01", periods=30, freq="MS")
LEVELS = 100 * 1.01 ** np.arange(30)


def table(dates, values, header="Date,Price"):
    return "\n".join([header, *(f"{d},{v}" for d, v in zip(dates, values, strict=True))]) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\n" + PRICES.replace(",", ";"),
        PRICES.replace(",", "|"),
        PRICES.replace(",", "   "),
        PRICES.replace("\n", "\r"),
        PRICES.replace("\n", ",\n") + ",,\n",
        "Exported,2024-05-01\n2024-05-01\n\n" + PRICES + "Total,309\nSource: a bank\n",
        PRICES.replace("Price\n", "Price\n,USD\n"),
        PRICES.replace("Price\n", "Price\n\nEnd of month\n"),
        PRICES.replace("110\n", "110\nDate,Price\n"),
        PRICES.replace("110\n", "110\nA new index from here on\n"),
        "Field,Price,Volume\nTicker,X,X\n\nDate,,\n202001,100,5\n202002,110,6\n202003,99,7",
        "Price,Date\n99,2020-03-31\n110,2020-02-29\n100,2020-01-31",
        ",Date,Price\n0,2020-01-31,100\n1,2020-02-29,110\n2,2020-03-31,99",
        '"Price" "Size"\n"2020-01" 100 5\n"2020-02" 110 6\n"2020-03" 99 7',
        "Year,Month,Price\n2020,Jan,100\n2020,Feb,110\n2020,March,99",
        "Year,Date,Price\n2020,2020-01-31,100\n2020,2020-02-29,110\n2020,2020-03-31,99",
        "Price,Day,Month,Year\n100,31,1,2020\n110,29,2,2020\n99,31,3,2020",
        "Date,Other,,Date,Price\n2019-01,5,,2020-01,100\n2019-02,6,,2020-02,110\n,,,2020-03,99",
        'Date,Price\n2020-01,"$2,000.00"\n2020-02,"$2,200.00"\n2020-03,"$1,980.00"',
        "Date;Price\n2020,01;1.000,0 €\n2020,02;1.100,0 €\n2020,03;990,0 €",
        "Date;Price\n2020-01;1\u202f000\n2020-02;1'100\n2020-03;990",
        "Date\tPrice\n2020-01\t1.000\n2020-02\t1.100\n2020-03\t0.990",
        PRICES.replace("Price\n", "Price\n2019-12-31,#N/A\n") + "2020-04-30,.\n2020-05-31,-99.99",
    ],
)
def test_layouts(save, text):
    returns = read_returns(save(text), "PRICE")
    assert_allclose(returns["PRICE"], [0.1, -0.1])
    assert list(returns.index.strftime("%Y-%m")) == ["2020-02", "2020-03"]


@pytest.mark.parametrize(
    "dates",
    [
        [f"{d.year + d.month / 100:.6g}" for d in MONTHS],  # October loses its zero
        [f"{d.year}.{d.month}" for d in MONTHS],
        [(d - pd.Timestamp("1899-12-30")).days for d in MONTHS],
        [int(d.timestamp()) for d in MONTHS],
        [f"{d:%Y-%m-%d}" if d.year < 2001 else f"{d.month}/1/{d.year}" for d in MONTHS],
        *map(MONTHS.strftime, ("%b-%y", "%YM%m", "%Y%m.0", '"%B %d, %Y"', "%Y-%m-%dT00:00:00Z")),
    ],
)
def test_spellings_of_dates(save, dates):
    assert list(read_returns(save(table(dates, LEVELS))).index) == list(MONTHS[1:])


def test_two_digit_years_span_more_than_a_century(save):
    years = pd.date_range("1900-12-31", "2020-12-31", freq="YE")
    returns = read_returns(save(table(years.strftime("%m/%d/%y"), 100 + np.arange(121))))
    assert list(returns.index) == list(years[1:])


@pytest.mark.parametrize(
    ("name", "encoding"), [("Clôture", "cp1252"), ("Цена закрытия", "cp1251"), ("終値", "utf-32")]
)
def test_names_in_other_encodings(save, name, encoding):
    path = save(PRICES.replace("Price", name), encoding=encoding)
    assert list(read_returns(path, encoding=encoding)) == [name]
    assert_allclose(read_returns(path).iloc[:, 0], [0.1, -0.1])


def test_workbook_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    for name, prices in (("Nominal", [1.125, 1.35, 1.08]), ("Real", [100, 110, 99])):
        sheet = book.create_sheet(name)
        sheet.append([None, "Date", "Price"])
        for year, price in enumerate(prices, 2020):
            sheet.append([None, date(year, 12, 31), price])
    book.save(path := tmp_path / "book.xlsx")
    assert_allclose(read_returns(path, sheet="real")["Price"], [0.1, -0.1])
    with pytest.warns(MeanCVaRWarning, match="'Real' has other values"):
        assert_allclose(read_returns(path, "Price")["Price"], [0.2, -0.2])
    with pytest.raises(ValueError, match=r"Choose from .*'Nominal', 'Real'"):
        read_returns(path, sheet="Gold")
    with pytest.raises(ValueError, match="Pass columns, or sheet"):
        read_returns(path)


def test_kinds_by_column_and_inflation(save):
    path = save("Year,A,B,C,CPI\n2020,5,0.05,10%,100\n2021,6,0.06,21%,110\n2022,3,-0.1,-1%,99")
    kinds = {"a": "prices", "B": "returns"}
    real = read_returns(path, ["C", "B", "A"], kinds, inflation="CPI")
    assert list(real) == ["C", "B", "A"]
    assert_allclose(real + 1, np.array([[1.21, 1.06, 1.2], [0.99, 0.9, 0.5]]) / [[1.1], [0.9]])
    assert_allclose(read_returns(path, "C", "returns")["C"], [0.1, 0.21, -0.01])


def test_cash_near_zero_takes_its_neighbours_unit(save):
    rows = [f"{stock},{cash}" for stock, cash in [(3.1, 0.01), (-4.2, 0.0), (1.5, 0.02)] * 10]
    path = save(table(MONTHS.date, rows, "Date,Stock,RF"))
    assert_allclose(read_returns(path, "RF")["RF"][:3], [1e-4, 0, 2e-4])


def test_daily_files_join_over_each_others_holidays(save):
    a = save("Date,Close\n2020-01-06,100\n2020-01-07,110\n2020-01-08,121\n2020-01-09,242", "a.csv")
    b = save("Date,R\n2020-01-06,1%\n2020-01-08,2%\n2020-01-09,3%\n2020-01-10,4%", "b.csv")
    with pytest.warns(MeanCVaRWarning, match="2020-01-07"):
        joined = read_returns({"stock": a, "bond": b})
    assert list(joined) == ["stock", "bond"]
    assert_allclose(joined, [[0.21, 0.02], [1, 0.03]])


def test_monthly_files_join_by_month_and_take_their_names(save):
    starts = save(table(["2020-01-01", "2020-02-01", "2020-03-01"], [50, 51, 102]), "bond.csv")
    joined = read_returns([save(PRICES, "stock.csv"), starts], "Price")
    assert list(joined) == ["stock", "bond"]
    assert_allclose(joined, [[0.1, 0.02], [-0.1, 1]])


def test_window_keeps_its_base_price_and_ignores_faults_outside(save):
    path = save(table(MONTHS.date, ["oops", *LEVELS[1:-1], -5]))
    annual = read_returns(path, start=2001, end=date(2001, 12, 31), frequency="annual")
    assert_allclose(annual["Price"], [1.01**12 - 1])


def test_a_year_that_lacks_a_month_is_not_compounded(save):
    months = pd.date_range("2000-01-01", periods=40, freq="MS").delete(17)
    with pytest.warns(MeanCVaRWarning, match="gap at 2001"):
        annual = read_returns(save(table(months.date, ["1%"] * 39, "Date,R")), frequency="annual")
    assert list(annual.index.year) == [2000, 2002]
    assert_allclose(annual, 1.01**12 - 1)


DAYS = pd.bdate_range("2020-01-06", periods=30)


@pytest.mark.parametrize(
    ("text", "columns", "message", "count"),
    [
        (table(MONTHS.delete(5).date, LEVELS[1:]), None, "gap at 2000-06", 27),
        (table(DAYS.delete(range(5, 15)).date, LEVELS[:20]), None, "before 2020-01-27", 18),
        (table(DAYS.date, [*LEVELS[:3], "", *LEVELS[4:]]), None, r"2020-01-09 \(row 5\)", 28),
        (PRICES + "2020-04-30,0\n2020-05-31,0", None, "is 0 from 2020-04-30", 2),
        (PRICES + "2020 YTD,98", None, "row 5: '2020 YTD' is not a date", 2),
        (PRICES + "latest,98", None, "row 5: 'latest' is not a date", 2),
        (table(MONTHS.date, ["1%", "-2%"] * 14 + ["450%", 0], "Date,R"), None, "gain of 450%", 30),
        (PRICES + "2020-04-30,9900", None, "row 5: the price leaps", 3),
        (PRICES + "2019-12-31,98", None, "row 5: .* out of order", 3),
        (PRICES + ",revised\n2020-04-30,98\n2020-05-31,97", "Price", "from row 6", 2),
        ("Date,Close,Adj Close\n2020,100,90\n2021,110,101", "close", "ask for 'Adj Close'", 1),
        (PRICES.replace("Price", "10-year yield"), None, "may be a yield", 2),
        (table(MONTHS.date, LEVELS / 5000, "Date,Bills"), None, "may be a yield", 30),
    ],
)
def test_warnings(save, text, columns, message, count):
    with pytest.warns(MeanCVaRWarning, match=message):
        assert len(read_returns(save(text), columns)) == count


def test_a_kind_that_the_data_contradict_gets_a_warning(save):
    with pytest.warns(MeanCVaRWarning, match="looks like returns as fractions"):
        read_returns(save(table(MONTHS.date, [0.031, -0.024] * 15, "Date,R")), kind="percent")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PRICES, {"columns": "Prize"}, "Did you mean 'Price'"),
        (PRICES + "2020-03-31,98", {}, "rows 4 and 5 are duplicates"),
        (table(MONTHS.date, LEVELS) + "2002-06-11,140", {}, "both dated in 2002-06"),
        (PRICES.replace("110", "0"), {}, "row 3 .* price of 0 or below"),
        (table(MONTHS.date, [*LEVELS[:-1], -3]), {}, "row 31 .* price of 0 or below"),
        (PRICES.replace("110", "about 110"), {}, "row 3 .*'about 110' is not a number"),
        (PRICES.replace("02-29", "02-30"), {}, "row 3: '2020-02-30' is not a date"),
        (PRICES.replace("2020-02-29", ""), {}, "row 3: '' is not a date"),
        (PRICES.replace("110", "1,100"), {}, "row 3 has 3 cells"),
        ("Year,R\n2020,5%\n2021,-100%", {}, "row 3 .* -100% or below"),
        ("Year,R\n2020,5%\n2021,0.04", {}, "row 3 .* lacks the % sign"),
        ("Year,R\n2020,5%\n2021,4%", {"kind": "prices"}, "has % signs"),
        (table(MONTHS.date, [0.2, -0.25] * 15, "Date,X"), {}, "kind='percent' or kind='returns'"),
        (table(MONTHS.date, [1.02, 0.97] * 15, "Date,X"), {}, "like gross returns"),
        (table(MONTHS.date, LEVELS / 100, "Date,Total return"), {}, "could be prices or"),
        ("Year,X\n2019,31.5\n2020,28.4\n2021,28.7", {}, "could be prices or"),
        ("Year;Price\n2020;998\n2021;1.002", {}, "row 3: '1.002' may be .* Pass decimal"),
        ("Date,Price\n01/02/2020,100\n01/03/2020,101", {}, "Pass dayfirst"),
        ("Date,Price\n2020-01-01,100\n2020-01-15,101\n2020-01-29,99", {}, "are not daily"),
        (PRICES, {"frequency": "daily"}, "finer than"),
        (PRICES, {"frequency": "annual"}, "no whole annual return"),
        (PRICES, {"frequency": "M"}, "must be one of 'daily'"),
        (PRICES, {"kind": "price"}, "must be one of 'prices'"),
        (PRICES, {"kind": {"Gold": "prices"}}, "kind names 'Gold'"),
        (PRICES, {"start": "01/02/2020"}, "start=.* is not a date"),
        (PRICES, {"start": 2021}, "no values to read"),
        (PRICES, {"inflation": "CPI"}, "inflation='CPI' is not a file"),
        (PRICES, {"encoding": "latin-99"}, "cannot be decoded"),
        ("", {}, "is empty"),
        ("Date,Price\n", {}, "no table"),
        ("<!DOCTYPE html><p>Sign in</p>", {}, "is not a table"),
        (b"PK\x03\x04 cut short", {}, "not an Excel workbook"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "not an Excel workbook"),
        pytest.param("1,1\n" * 200_001, {}, "limit of 200,000", id="rows"),
    ],
)
def test_refusals(save, text, options, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read_returns(save(text), **options)
    assert "\n" not in str(refusal.value)


def test_files_that_are_absent_or_too_large(tmp_path):
    with pytest.raises(FileNotFoundError, match="There is no file"):
        read_returns(tmp_path / "big.csv")
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(51_000_000)
    with pytest.raises(ValueError, match="the limit is 50 MB"):
        read_returns(tmp_path / "big.csv")


@pytest.mark.parametrize("arguments", [(None,), ([],), (pd.DataFrame({"a": [1]}),), ("a.csv", 2)])
def test_wrong_types(arguments):
    with pytest.raises(TypeError, match="wrong type"):
        read_returns(*arguments)
