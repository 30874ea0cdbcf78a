"""Published assumptions: the forms that they come in, and the questions that they raise."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc

NAMES = ["Stocks", "Bonds", "Real estate"]
CORR = [[1, 0.2, 0.5], [0.2, 1, -0.1], [0.5, -0.1, 1]]
MARKET = mc.Lognormal.from_returns([0.18, 0.05, 0.12], CORR, [0.06, 0.03, 0.045], names=NAMES)
TABLE = "Asset,Compound return,Volatility\nStocks,6,18\nBonds,3,5\nReal estate,4.5,12\n"
MATRIX = ",Bonds,Stocks,REAL ESTATE\nBonds,1,0.2,-0.1\nStocks,,1,0.5\nReal estate,,,1\n"


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, **options):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return mc.read_assumptions(tmp_path / "a.csv", *arguments, **options)

    return read


def assert_same(market, other=MARKET):
    assert market.names == other.names
    for name in ("mu", "sigma", "corr"):
        assert_allclose(getattr(market, name), getattr(other, name), atol=1e-12)


def test_a_compound_return_is_the_growth_of_the_median(read):
    market = read("asset,compound return,volatility\nstocks,0.06,0.18\nbonds,0.03,0.05", 0.1)
    ahead = mc.forecast(market, mc.Plan(30, initial_wealth=100_000), mc.ConstantMix([1, 0]))
    assert_allclose(ahead.median, 574_349, rtol=3e-4)


def test_arithmetic_figures_are_the_moments_of_simple_returns():
    market = mc.Lognormal.from_returns([0.2, 0.1, 0], 0.4, arithmetic=[0.07, 0.03, 0.01])
    mean = market.cf(-1j * np.eye(3)).real
    covariance = market.cf(-1j * (np.eye(3)[:, None] + np.eye(3))).real - np.outer(mean, mean)
    assert_allclose(mean, [1.07, 1.03, 1.01])
    assert_allclose(covariance, [[0.04, 0.008, 0], [0.008, 0.01, 0], [0, 0, 0]], atol=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        TABLE + MATRIX,
        TABLE + "Source: us, 2026\nCorrelations\n" + MATRIX,
        "Class;Name;Arithmetic;Geometric;Std. dev.;1;2;3\nGrowth;Stocks;7,5%;6,0%;18%;100\n"
        "Safe;Bonds;3,1%;3%;5%;20;100\nGrowth;Real estate;5,2%;4,5%;12%;50;-10;100",
        "Expected returns, volatility and correlations\nAsset,CAGR,Risk,Stocks,Bonds,Real estate\n"
        "Stocks,.06,.18,1,.2,.5\nBonds,.03,.05,.2,1,(0.1)\nReal estate,.045,.12,.5,-.1,1",
    ],
)
def test_layouts(read, text):
    assert_same(read(text))


def test_correlations_from_elsewhere_and_a_choice_of_assets(read, tmp_path):
    (tmp_path / "corr.csv").write_text(MATRIX)
    some = ["Real estate", "Stocks"]
    expected = mc.Lognormal.from_returns([0.12, 0.18], 0.5, [0.045, 0.06], names=some)
    for corr in (tmp_path / "corr.csv", CORR, pd.DataFrame(CORR, NAMES, NAMES).iloc[::-1]):
        assert_same(read(TABLE, corr))
        assert_same(read(TABLE, corr, assets=some), expected)


def test_a_workbook_that_shows_percent_with_its_matrix_on_another_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Asset", "Compound return (%)", "Volatility (%)"])
    for row in zip(NAMES, [0.06, 0.03, 0.045], [0.18, 0.05, 0.12], strict=True):
        book.active.append(row)
        for cell in book.active[book.active.max_row][1:]:
            cell.number_format = "0.0%"
    sheet = book.create_sheet("Correlations")
    for row in [[None, *NAMES], *([name, *row] for name, row in zip(NAMES, CORR, strict=True))]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_same(mc.read_assumptions(tmp_path / "a.xlsx"))


@pytest.mark.parametrize(
    ("old", "new", "question", "answer"),
    [
        ("Compound return", "Expected return", "which kind", {"kind": "compound"}),
        ("Compound return", "Compound excess", "whole", {"column": "Compound excess"}),
        ("Stocks,6,18", "Stocks,6%,18", "per cent or in fractions", {"percent": True}),
        ("4.5,12\n", "4.5,12\nTotal,13.5,35\n", "is 'Total' an asset", {"assets": NAMES}),
        ("4.5,12\n", "4.5,12\nGold,n/a,9\n", "row 5: 'n/a'", {"assets": NAMES}),
        ("4.5,12", "4,5,12", "row 4 has more cells", None),
        ("Bonds,3", "stocks,3", "there twice", None),
        ("Stocks,,1,0.5", "Stocks,,1,", "nothing for the correlation of 'Stocks' with 'Real", None),
        ("Stocks,,1,0.5", "Stocks,0.3,1,0.5", "symmetric", None),
        ("Stocks,,1,0.5", "Stocks,,0.03,0.5", "diagonal", None),
        (MATRIX, "", "Pass corr", {"corr": CORR}),
    ],
)
def test_it_asks(read, old, new, question, answer):
    text = (TABLE + MATRIX).replace(old, new)
    with pytest.raises(ValueError, match=question):
        read(text)
    if answer:
        assert_same(read(text, **answer))


def test_two_horizons_and_the_wrong_kind(read):
    text = "Asset,Compound 10y,Compound 30y,Volatility\nStocks,5,6,18"
    with pytest.raises(ValueError, match=r"column=, one of \['Compound 10y', 'Compound 30y'\]"):
        read(text)
    assert read(text, column="compound 30y").mu[0] == pytest.approx(MARKET.mu[0])
    with pytest.raises(ValueError, match="Leave kind out"):
        read(TABLE, 0, kind="arithmetic")


def test_inflation_is_no_asset(read):
    text = TABLE + "Inflation,2,0"
    with pytest.warns(mc.MeanCVaRWarning, match="relative_to='Inflation'"):
        read(text, 0)
    real = read(text, 0, assets=["Stocks"], relative_to="inflation")
    assert real.names == ("Stocks",)
    assert_allclose(np.exp(real.exact_mixture(1)[1]), 1.06 / 1.02)


def test_the_nearest_matrix_is_offered_with_its_distance(read):
    impossible = np.array([[1, 0.9, 0.9], [0.9, 1, 0.5], [0.9, 0.5, 1]])
    with pytest.raises(ValueError, match="nearest=True"):
        read(TABLE, impossible)
    with pytest.warns(mc.MeanCVaRWarning, match="That matrix is used") as told:
        market = read(TABLE, impossible, nearest=True)
    moved = abs(np.corrcoef(np.exp(market.sample(400_000, seed=0)).T) - impossible).max()
    stated = float(str(told[0].message).split("more than ")[1].split(":")[0])
    assert stated == pytest.approx(moved, abs=2e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [({}, "one of"), ({"compound": 0.1, "arithmetic": 0.1}, "one of"), ({"compound": 6}, "0.06")],
)
def test_bad_figures(given, message):
    with pytest.raises(ValueError, match=message):
        mc.Lognormal.from_returns(0.18, 0, **given)


def test_a_lost_decimal_point_is_noticed_but_high_inflation_is_not(read, recwarn):
    read("Asset,Compound return,Volatility\nStocks,46,30\nBonds,41,10\nCash,38,5", 0.1)
    assert not recwarn
    with pytest.warns(mc.MeanCVaRWarning, match="'Real estate' a return of 45.0%"):
        read(TABLE.replace("4.5", "45") + MATRIX)


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda: mc.read_assumptions(pd.DataFrame()), "Pass its file"),
        (lambda: mc.relative_to(MARKET, 0.035), "List the unit among"),
        (lambda: mc.GlideTable("fund.csv"), "read_csv"),
    ],
)
def test_the_wrong_sort_of_argument_is_told_its_cure(mistake, cure):
    with pytest.raises((TypeError, ValueError), match=cure):
        mistake()
