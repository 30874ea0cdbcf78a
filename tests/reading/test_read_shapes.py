"""One series, written in every shape and container, reads back as the same returns."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from meancvar_nb import MeanCVaRWarning, read_returns

LANGUAGES = ["en", "de", "fr", "es", "it", "pt", "nl", "sv", "da", "fi", "pl", "cs", "ru"]
PRICES = "Date,Price\n2020-01-31,100\n2020-02-29,110\n2020-03-31,99\n"

# A shape takes a Series and a function that names a date's month. It gives rows and arguments.


def wide(series, month):
    return [["Date", "Fund"], *([f"{month(d)} {d.year}", v] for d, v in series.items())], {}


def long(series, month):
    rows = [
        [1000 + i, ticker, f"{d:%d/%m/%Y}", v * scale]
        for i, (d, v) in enumerate(series.items())
        for ticker, scale in (("LOW", 1), ("NA", 0.5), ("MAR", 0.7))
    ]
    np.random.default_rng(0).shuffle(rows)
    return [["volume", "ticker", "date", "value"], *rows], {"columns": "LOW"}


def panel(series, month):
    rows = [
        [country, country[:3], d.year, d.month, v * scale, i]
        for country, scale in (("Italy", 0.5), ("Spain", 1))
        for i, (d, v) in enumerate(series.items())
    ]
    header = ["country", "iso", "year", "month", "stocks", "people"]
    return [header, *rows], {"columns": "stocks", "where": {"country": "Spain"}}


def grid(series, month):
    names = [month(d) for d in pd.date_range("2001", periods=12, freq="MS")]
    table = series.groupby([series.index.year, series.index.month]).first().unstack()
    rows = [[year, *row.astype(object).fillna(""), row.sum()] for year, row in table.iterrows()]
    return [["A fund's history"], [], ["Year", *names, "Total"], *rows[::-1]], {}


def grid_on_its_side(series, month):
    rows = grid(series, month)[0][2:]
    return [list(row) for row in zip(*rows, strict=True)], {}


def across(series, month):
    header = ["Name", "Code", *series.index.strftime("%Y-%m")]
    rows = [["Updated", "2025-01-28"], [], header, ["Other", "O", *series / 2], ["F", "X", *series]]
    return rows, {"columns": "F"}


def years_over_months(series, month):
    years = [d.year if d.month == 1 else "" for d in series.index]
    return [["", *years], ["", *map(month, series.index)], ["Fund", *series]], {}


def blocks(series, month):
    years = series.groupby(series.index.year).mean()
    quarters = series.groupby(series.index.to_period("Q")).mean()
    rows = [["Title", "Fund"], *map(list, years.items())]
    rows += [[f"{q.year} Q{q.quarter}", v] for q, v in quarters.items()]
    rows += [[f"{d.year} {month(d).upper()}", v] for d, v in series.items()]
    return rows, {"frequency": "monthly"}


def year_on_january(series, month):
    rows = [[d.year if d.month == 1 else "", month(d), v, "e"] for d, v in series.items()]
    return [["", "", "Fund", ""], *rows], {}


def year_on_january_newest_first(series, month):
    rows = year_on_january(series, month)[0][:0:-1]
    return [["Year", "Month", "Fund", "Flag"], *rows], {}


def year_in_januarys_cell(series, month):
    rows = [[f"{d.year} " * (d.month == 1) + month(d), v] for d, v in series.items()]
    return [["", "Fund"], *rows], {}


SHAPES = [wide, long, panel, grid, grid_on_its_side, across, years_over_months, blocks]
SHAPES += [year_on_january, year_on_january_newest_first, year_in_januarys_cell]


def as_csv(rows):
    return "\n".join(",".join(map(str, row)) for row in rows).encode()


def as_european(rows):
    lines = (
        ";".join(str(c).replace(".", ",") if isinstance(c, float) else str(c) for c in row)
        for row in rows
    )
    return "\r\n".join(lines).encode("utf-8-sig")


def as_xlsx(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(stream)
    return stream.getvalue()


def as_xml(rows):
    def cell(place, value):
        kind = "String" if isinstance(value, str) else "Number"
        return f'<ss:Cell ss:Index="{place}"><ss:Data ss:Type="{kind}">{value}</ss:Data></ss:Cell>'

    cells = ("".join(cell(i, v) for i, v in enumerate(row, 1) if v != "") for row in rows)
    return (
        '\ufeff\ufeff<?xml version="1.0"?>'
        '<ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        '<ss:Worksheet ss:Name="S&P"><ss:Table>'
        + "".join(f"<ss:Row>{row}</ss:Row>" for row in cells)
        + "</ss:Table></ss:Worksheet></ss:Workbook>"
    ).encode()


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def from_a_mac(data):
    extras = {"__MACOSX/a/._b.csv": b"\0\5\26\7", "a/.DS_Store": b"\0\0\0\1", "README.txt": b'"'}
    return zipped({"a/": b"", "a/b.csv": data} | extras)


@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=12, derandomize=True, database=None, deadline=None)
@given(
    seed=st.integers(0, 1000),
    kind=st.sampled_from(["prices", "percent", "returns", "log"]),
    language=st.sampled_from(LANGUAGES),
    pattern=st.sampled_from(["MMM", "MMMM", "LLLL"]),
    write=st.sampled_from([as_csv, as_european, as_xlsx, as_xml]),
    pack=st.sampled_from([bytes, gzip.compress, from_a_mac]),
)
def test_every_shape_gives_the_same_returns(
    tmp_path_factory, shape, seed, kind, language, pattern, write, pack
):
    rng = np.random.default_rng(seed)
    months = pd.date_range(
        f"{rng.integers(1900, 2020)}-{rng.integers(1, 13)}", periods=40, freq="MS"
    )
    truth = pd.Series(rng.normal(0.005, 0.03, 40), months)
    forms = {"percent": 100 * truth, "returns": truth, "log": np.log1p(truth)}
    series = forms.get(kind, 2000 * (1 + truth).cumprod())
    rows, arguments = shape(series, lambda day: format_date(day, pattern, language))
    path = tmp_path_factory.getbasetemp() / "download.xls"
    path.write_bytes(pack(write(rows)))

    returns = read_returns(path, kind="log" if kind == "log" else None, **arguments)
    truth = truth[1:] if kind == "prices" else truth
    assert returns.shape[1] == 1 and list(returns.index) == list(truth.index)
    assert_allclose(returns.iloc[:, 0], truth, atol=1e-12)


QUOTES = """date,symbol,open,low,close,adj close,volume
2020-02-28,LOW,1,50,55,44,7
2020-01-31,7203,1,20,20,20,5
2020-01-31,LOW,1,40,50,40,4
2020-02-28,7203,1,20,19,19,6
"""
PANEL = "Country Name,item,year,value\n" + "".join(
    f"{country},{item},{2020 + n},{100 * growth**n}\n"
    for country, item, growth in [
        ("Spain", "stocks", 1.2),
        ("Spain", "CPI", 1.1),
        ("Italy", "stocks", 1.3),
        ("Italy", "CPI", 1),
    ]
    for n in range(3)
)


def test_a_long_table_gives_its_tickers(save):
    path = save(QUOTES)
    assert read_returns(path).iloc[0].to_dict() == pytest.approx({"LOW": 0.1, "7203": -0.05})
    assert_allclose(read_returns(path, ["7203", "low", "LOW low"]), [[-0.05, 0.1, 0.25]])
    assert_allclose(read_returns(path, where={"symbol": 7203}), [[-0.05]])


def test_a_panel_gives_the_rows_that_are_picked(save):
    real = read_returns(save(PANEL), "stocks", inflation="CPI", where={"country": "spain"})
    assert_allclose(real, [[1.2 / 1.1 - 1]] * 2)
    both = read_returns(save(PANEL), ["Italy", "Spain"], where={"item": "stocks"})
    assert_allclose(both, [[0.3, 0.2]] * 2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Year,Month,P\n2020,Jan,51\n2020,Fbe,52\n2020,Mar,53", {}, "row 3: '2020 Fbe' is not a"),
        (
            PANEL.replace("Italy,stocks,2021", "Italy,stocks,?"),
            {"columns": "Italy", "where": {"item": "stocks"}},
            "row 9: '.' is not a date",
        ),
        (PANEL, {}, "where=.* Choose from 'Spain', 'Italy'"),
        (PANEL, {"columns": "value"}, "where=.* Choose from 'Spain', 'Italy'"),
        (PANEL, {"columns": "Spain"}, "where=.* Choose from 'stocks', 'CPI'"),
        (PANEL, {"where": {"country": "Spian"}}, "Did you mean 'Spain'"),
        (PANEL, {"where": {"nation": "Spain"}}, "where names 'nation'.* 'Country Name', 'item'"),
        (PRICES, {"where": {"country": "Spain"}}, "no labels to pick by"),
        (QUOTES, {"columns": "LOWE"}, "Did you mean 'LOW'"),
        (QUOTES + "2020-02-28,LOW,1,50,55,45,7", {"columns": "LOW"}, "rows 2 and 6 are duplicates"),
        ("Year,Q1,Q2,Q3,Q4\n2020,51,52,53,54\n2021,55,5x,57,58", {}, "row 3 .*'5x' is not a"),
        (
            zipped({"a.csv": PRICES, "b.csv": PRICES}),
            {},
            "'a.csv', 'b.csv'. Pass columns, or sheet",
        ),
        (zipped({"a.pdf": "%PDF"}), {}, "holds no data file"),
        (gzip.compress(PRICES.encode())[:-9], {}, "an archive that opens"),
        (as_xml([["Date", "Price"]])[:-9], {}, "not an Excel workbook"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(save, text, options, message):
    with pytest.raises(ValueError, match=message):
        read_returns(save(text), **options)


def test_frequency_picks_a_block(save):
    path = save("Date,R\n2020,5%\n2021,6%\n2021 Q3,1%\n2021 Q4,2%\n2021 NOV,3%\n2021 DEC,4%")
    for frequency, first in {"annual": 5, "quarterly": 1, "monthly": 3, None: 3}.items():
        assert_allclose(100 * read_returns(path, frequency=frequency)["R"], [first, first + 1])


@pytest.mark.parametrize(
    "text",
    [
        "Period,Price\n2020,104\nNov,100\nDec,110\n2021,99\nJan,99",
        "Year,Month,Price\n2020,Nov,100\n,Dec,110\n,Average,105\n2021,Jan,99",
        "Year,Period,Label,Price\n2020,M11,2020 Nov,100\n2020,M12,2020 Dec,110\n"
        "2020,M13,2020 Annual,105\n2021,M01,2021 Jan,99",
        "Fecha;Price\n30 de noviembre de 2020;100\n31 de diciembre de 2020;110\n29 ene. 2021;99",
        ",,Price\n2020.0,Nov,100\n,Dec,110\n2021.0,Jan,99",
        "Year,Month,Price\n2020,2020-11,100\n2020,2020-12,110\n2021,2021-01,99",
        "2021-01,2020-12,2020-11,Name\n99,110,100,Price",
        "Name,2020-11,2020-12,2021-01\nOther,2000,2010,2020\nPrice,2000,2200,1980",
        "Ticker,Date,Low,Price\nA,2020-11,1990,2000\nA,2020-12,1995,2200\nA,2021-01,1970,1980",
        "<TICKER>,<DATE>,<PRICE>\nA,20201130,100\nA,20201231,110\nA,20210129,99",
    ],
)
def test_more_layouts(save, text):
    returns = read_returns(save(text), "Price")
    assert_allclose(returns["Price"], [0.1, -0.1])
    assert list(returns.index.strftime("%Y-%m")) == ["2020-12", "2021-01"]


def test_each_series_of_a_panel_has_its_own_frequency(save):
    path = save("country,period,r\nA,2020-01,1%\nA,2020-02,2%\nB,2019,3%\nB,2020,4%")
    assert_allclose(read_returns(path, where={"country": "B"})["r"], [0.03, 0.04])


def test_funds_named_after_years_are_columns(save):
    path = save("Date,2030,2031,2032\n2020-01,100,50,40\n2020-02,110,51,39")
    assert_allclose(read_returns(path), [[0.1, 0.02, -0.025]])


def test_sheet_picks_a_file_in_a_zip(save):
    path = save(zipped({"a.csv": PRICES, "b.csv": PRICES.replace("99", "121")}))
    assert_allclose(read_returns(path, sheet="b")["Price"], [0.1, 0.1])


@pytest.mark.parametrize("pack", [gzip.compress, from_a_mac])
def test_the_size_limit_is_on_what_is_unpacked(save, pack):
    with pytest.raises(ValueError, match=r"unpacks to .* the limit is 50 MB"):
        read_returns(save(pack(bytes(51_000_000))))


def test_an_old_xls():
    """The file was written with xlwt: notes, then dates, prices, an error cell and a far stray."""
    returns = read_returns(Path(__file__).parent / "files" / "old.xls")
    assert_allclose(returns["Price"], [0.2, -0.2])
    assert list(returns.index.strftime("%F")) == ["2020-02-29", "2020-03-31"]


@pytest.mark.parametrize("cell", ["XFD3", "B90000", "XFD90000"])
@pytest.mark.parametrize("stray", ["x", 7])
def test_a_stray_cell_changes_nothing(tmp_path, cell, stray):
    book = openpyxl.Workbook()
    for row in (["Date", "Price"], [2020, 100], [2021, 110], [2022, 99]):
        book.active.append(row)
    book.active[cell] = stray
    book.save(tmp_path / "book.xlsx")
    assert_allclose(read_returns(tmp_path / "book.xlsx"), [[0.1], [-0.1]])


def test_tickers_that_follow_one_another_are_not_joined_in_silence(save):
    path = save("ticker,date,price\nA,2020,100\nA,2021,110\nB,2022,50\nB,2023,60")
    with pytest.warns(MeanCVaRWarning, match="read as one series"):
        read_returns(path)
    assert_allclose(read_returns(path, "B"), [[0.2]])
