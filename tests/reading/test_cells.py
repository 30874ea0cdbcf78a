"""A cell is read as its owner sees it, in every kind of file."""

import zipfile
from pathlib import Path

import openpyxl
import pytest
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import meancvar_nb as mc
from meancvar_nb.reading.cells import read_sheets

BILLS_XML = """<?xml version="1.0"?>
<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"
 xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<ExcelWorkbook xmlns="urn:schemas-microsoft-com:office:excel"><Date1904/></ExcelWorkbook>
<Styles><Style ss:ID="a"><NumberFormat ss:Format="Percent"/></Style>
<Style ss:ID="b" ss:Parent="a"/></Styles>
<Worksheet ss:Name="Sheet"><Table><Column ss:Index="2" ss:StyleID="a"/>
<Row><Cell ss:MergeAcross="1"><Data ss:Type="String">Bills</Data></Cell></Row>
<Row><Cell><Data ss:Type="String">Date</Data></Cell>
<Cell><Data ss:Type="String">Rate (%)</Data></Cell></Row>
<Row><Cell><Data ss:Type="Number">42399</Data></Cell>
<Cell ss:MergeDown="1" ss:StyleID="b"><Data ss:Type="Number">0.03</Data></Cell></Row>
<Row><Cell><Data ss:Type="Number">42428</Data></Cell></Row>
<Row><Cell><Data ss:Type="Number">42459</Data></Cell>
<Cell><Data ss:Type="Number">3.5999999999999997E-2</Data></Cell></Row>
</Table></Worksheet></Workbook>"""


def workbook(folder, rows, formats=(), merged=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cell, code in dict(formats).items():
        book.active[cell].number_format = code
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize("kind", ["xlsx", "xls", "xml"])
def test_percent_formats_merged_cells_and_the_epoch(tmp_path, save, kind):
    rows = [["Bills"], ["Date", "Rate (%)"], [42399, 0.03], [42428], [42459, 0.036]]
    formats = {"B3": "0.00%", "B5": "0.00%"}
    path = {
        "xlsx": workbook(tmp_path, rows, formats, ["A1:B1", "B3:B4"], CALENDAR_MAC_1904),
        "xls": Path(__file__).parent / "files" / "formatted.xls",
        "xml": save(BILLS_XML, "book.xls"),
    }[kind]
    cells = ["".join(row[1:]) for row in read_sheets(path)[0].rows.values()]
    assert cells == ["", "Rate (%)", "3%", "3%", "3.6%"]
    returns = mc.read_returns(path, kind="rate")
    assert_allclose(returns, 0.03 / 12)
    assert list(returns.index.strftime("%F")) == ["2020-02-29", "2020-03-31"]


@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        (0.07, "0%", "7%"),
        (1, "0%", "100%"),
        (-0.01234, "0.0%;[Red]-0.0%", "-1.2340%"),
        (1e-7, "0.00%", "0.00001%"),
        (7, '0.0" %"', "7%"),
        (7, r"0.0\%", "7%"),
        (0.07, "0.00_%", "0.07"),
        ("n/a", "0%", "n/a"),
    ],
)
def test_number_formats(tmp_path, value, code, text):
    assert read_sheets(workbook(tmp_path, [[value]], {"A1": code}))[0].rows == {1: [text]}


def test_a_cell_that_missed_its_format(tmp_path):
    rows = [["Year", "Fund"], [2020, 0.1], [2021, -0.05], [2022, 0.2]]
    path = workbook(tmp_path, rows, {"B2": "0%", "B3": "0%"})
    with pytest.warns(mc.MeanCVaRWarning, match="row 4: .* is read as 20%"):
        assert_allclose(mc.read_returns(path)["Fund"], [0.1, -0.05, 0.2])


def test_an_index_that_starts_at_100_percent(save):
    path = save("Year,Fund\n2020,100%\n2021,110%\n2022,99%")
    with pytest.raises(ValueError, match="kind='prices' or kind='percent'"):
        mc.read_returns(path)
    assert_allclose(mc.read_returns(path, kind="prices")["Fund"], [0.1, -0.1])


def test_merging_for_layout_makes_no_rows_or_columns(tmp_path):
    rows = [["Year", None, "Price"], [2020, None, 100], [], ["A new manager"], [2021, None, 110]]
    merged = ["A1:B1", "A2:B3", "C2:D3", "A4:D4", "A5:B5", "C5:D5"]
    assert_allclose(mc.read_returns(workbook(tmp_path, rows, merged=merged)), [[0.1]])


def test_a_value_merged_across(tmp_path):
    path = workbook(tmp_path, [["id", "pension", "withdrawal"], [1, 900]], merged=["B2:C2"])
    assert read_sheets(path)[0].rows[2] == ["1", "900", "900"]


@pytest.mark.parametrize(
    "body",
    ['1,"Bob,9\n2,Al,5\n3,"Cy",1\n', '1,"Bob,9\n2,Al",5\n', '1,"Bob,9', '1,Bob,"9\n2,Al,5\n'],
)
def test_an_open_quote_names_its_row(save, body):
    with pytest.raises(ValueError, match=r"row 3: .* opening quote"):
        read_sheets(save("id,name,wealth\n0,Di,3\n" + body))


def test_quotes_that_close_are_text(save):
    path = save('id,name,wealth\n1,"Flat 3,\nNo 4, 5th Road",9\n2,Al "Big" Jo,5\n3,"Cy" ,1')
    names = [row[1] for row in read_sheets(path)[0].rows.values()]
    assert names == ["name", "Flat 3,\nNo 4, 5th Road", 'Al "Big" Jo', "Cy"]


def test_a_guessed_encoding_is_said(save):
    path = save("Rok;Paweł\n2020;100\n2021;110", encoding="cp1250")
    assert read_sheets(path)[0].guessed_encoding == "cp1252"
    assert "pass encoding=" in mc.read_returns(path).attrs["reading"]
    (told,) = read_sheets(path, "cp1250")
    assert told.rows[1][1] == "Paweł" and not told.guessed_encoding
    assert not read_sheets(save("Rok;Paweł"))[0].guessed_encoding


@pytest.mark.parametrize("packing", [zipfile.ZIP_LZMA, zipfile.ZIP_BZIP2, zipfile.ZIP_DEFLATED])
def test_a_damaged_zip(tmp_path, packing):
    with zipfile.ZipFile(path := tmp_path / "data.zip", "w", packing) as archive:
        archive.writestr("a.csv", "".join(f"{year},{year**2}\n" for year in range(1900, 2000)))
    data = path.read_bytes()
    path.write_bytes(data[:44] + b"\xff" * 20 + data[64:])
    with pytest.raises(ValueError, match=r"data\.zip is not .* an archive that opens"):
        read_sheets(path)
