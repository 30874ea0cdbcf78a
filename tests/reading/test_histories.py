"""Panels of countries, as they are published."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import meancvar_nb as mc


def long_table(dates=range(1900, 1940), countries=("Spain", "Italy", "Japan")):
    rng, size = np.random.default_rng(0), len(dates)
    parts = [
        pd.DataFrame(
            {
                "date": dates,
                "country": country,
                "cpi": 50 * np.cumprod(1 + rng.uniform(0, 0.08, size)),
                "stocks": rng.normal(0.07, 0.15, size),
                "bonds": rng.normal(0.04, 0.06, size),
            }
        )
        for country in countries
    ]
    return pd.concat(parts, ignore_index=True)


@pytest.fixture
def read(tmp_path):
    def read(table, by="country", columns=("stocks", "bonds"), **options):
        table.to_csv(tmp_path / "panel.csv", index=False)
        return mc.read_histories(tmp_path / "panel.csv", by, columns, **options)

    return read


@pytest.mark.parametrize("by_date", [False, True])
def test_each_country_is_deflated_by_its_own_prices_and_cut_at_its_gaps(read, by_date):
    table = long_table()
    table.loc[10:12, "bonds"] = table.loc[14, "stocks"] = table.loc[60, "cpi"] = np.nan
    inflation = table.groupby("country")["cpi"].transform(lambda cpi: cpi / cpi.shift())
    real = (1 + table[["stocks", "bonds"]]).div(inflation, axis=0) - 1
    table = table.drop(100)  # an absent row is a gap too
    panel = read(table.sort_values("date", kind="stable") if by_date else table, inflation="cpi")
    assert {key: len(rows) for key, rows in panel.items()} == {
        **{"Spain": 9, "Spain (from 1913)": 1, "Spain (from 1915)": 25},
        **{"Italy": 19, "Italy (from 1922)": 18, "Japan": 19, "Japan (from 1922)": 18},
    }
    assert_allclose(pd.concat(panel), real.drop([100, 101]).dropna())
    assert mc.backtest(panel, mc.Plan(20, 1), mc.ConstantMix(0.5), method="rolling").windows == 6


def test_where_start_and_a_second_file(read, tmp_path):
    table = long_table()
    table[["date", "country", "cpi"]].to_csv(tmp_path / "prices.csv", index=False)
    options = {"where": {"country": ["Japan", "Spain"]}, "start": 1920}
    panel = read(table.drop(columns="cpi"), inflation=tmp_path / "prices.csv", **options)
    assert list(panel) == ["Spain", "Japan"] and len(panel["Japan"]) == 20
    assert_allclose(panel["Japan"], read(table, inflation="cpi")["Japan"]["1920":])


def test_months_and_numbered_countries(read):
    table = long_table(pd.period_range("2000-01", periods=30, freq="M"), (111, 112)).drop(5)
    assert list(read(table, kind="returns")) == ["111", "111 (from 2000-07)", "112"]


def test_a_country_with_nothing_to_read_is_named(read):
    table = long_table()
    table.loc[table.country == "Italy", "bonds"] = np.nan
    with pytest.warns(mc.MeanCVaRWarning, match=r"\['Italy'\]. They are left out"):
        assert list(read(table)) == ["Spain", "Japan"]


def test_a_column_has_one_meaning_in_all_countries(read):
    table = long_table()
    table.loc[table.country == "Japan", ["stocks", "bonds"]] *= 100
    with pytest.raises(ValueError, match=r"fractions for 'Italy', but .*percent for 'Japan'"):
        read(table)


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (45, "country", None, "Row 47 .* has no country"),
        (45, "country", "ITALY", "Row 47 .* 'ITALY', and earlier ones 'Italy'"),
        (45, "country", "Itlay", "Row 47 .* the only one for 'Itlay'"),
        (45, "stocks", "oops", "For 'Italy'.*row 47"),
        (45, "date", 1904, "For 'Italy'.*duplicates"),
    ],
)
def test_a_slip_is_named(read, row, column, value, message):
    table = long_table().astype(object)
    table.loc[row, column] = value
    with pytest.raises(ValueError, match=message):
        read(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "nation"}, r"by='nation' names no column. Choose from \['country'\]"),
        ({"by": ["country"]}, "wrong type"),
        ({"columns": "bills"}, "bills"),
        ({"start": 1990}, "No history has a return"),
    ],
)
def test_bad_arguments_are_refused(read, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        read(long_table(), **options)
