"""Writing never destroys what is not a regular file, and exported text never runs."""

import csv
import io
import os
import threading

import openpyxl
import pandas as pd
import pytest
from cases import LOGNORMAL
from hypothesis import given
from hypothesis import strategies as st

import meancvar_nb as mc
from meancvar_nb.core import files

posix = pytest.mark.skipif(os.name != "posix", reason="needs pipes and terminals")


@posix
@pytest.mark.parametrize("through_a_link", [False, True])
def test_a_named_pipe_gets_the_file_and_stays_a_pipe(tmp_path, through_a_link):
    pipe, link, copy = (tmp_path / name for name in ("pipe", "link", "copy"))
    os.mkfifo(pipe)
    link.symlink_to(pipe)
    reader = threading.Thread(target=lambda: copy.write_bytes(pipe.read_bytes()), daemon=True)
    reader.start()
    kernel = mc.fit_kernel(LOGNORMAL)
    kernel.save(link if through_a_link else pipe)
    reader.join(10)
    assert pipe.is_fifo() and link.is_symlink()
    assert (mc.load(copy).means == kernel.means).all()


@posix
def test_a_pipe_that_nobody_reads_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_WAIT_FOR_READER", 0.1)
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(OSError, match="nothing is reading"):
        mc.fit_kernel(LOGNORMAL).save(pipe)
    assert pipe.is_fifo() and list(tmp_path.iterdir()) == [pipe]


@posix
def test_a_terminal_gets_the_table():
    screen, terminal = os.openpty()
    try:
        files.write_table(pd.DataFrame({"a": [1]}), os.ttyname(terminal))
        assert os.read(screen, 100).startswith(b"a")
    finally:
        os.close(screen)
        os.close(terminal)


@given(st.text('=+-@,;\t\r\n" A1', max_size=8))
def test_no_cell_is_a_formula_however_the_row_is_split(text):
    line = pd.DataFrame([["x", files.inert(text)]]).to_csv(index=False, header=False)
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(line, newline=""), delimiter=separator):
            for cell in (cell.strip(' "\r\n') for cell in row):
                assert not cell.startswith(("=", "@"))
                assert not (cell.startswith(("+", "-")) and "A" in cell)


def test_a_workbook_keeps_text_as_it_is(tmp_path):
    table = pd.DataFrame({"=B1": ["=A1", "#N/A", None], "mean": [1.5, None, 2]})
    files.write_table(table, tmp_path / "out.xlsx")
    names, means = openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns
    assert [(c.value, c.data_type) for c in names[:3]] == [
        ("=B1", "s"),
        ("=A1", "s"),
        ("#N/A", "s"),
    ]
    assert [cell.value for cell in means] == ["mean", 1.5, None, 2]


@pytest.mark.parametrize(
    ("name", "table", "expected"),
    [
        ("out.csv", {"name": ["Zoë"]}, "\ufeffname\nZoë\n"),
        ("out.csv", {"ID no": [1], "name": ["Zoe"]}, '"ID no",name\n1,Zoe\n'),
        ("out.csv", {"ID, old": [1]}, '"ID, old"\n1\n'),
        ("out.TSV", {"name": ["Lee, Al"], "mean": [1.5]}, "name\tmean\nLee, Al\t1.5\n"),
    ],
)
def test_a_text_file_is_what_excel_expects(tmp_path, name, table, expected):
    files.write_table(pd.DataFrame(table), tmp_path / name)
    assert (tmp_path / name).read_text(encoding="utf-8") == expected


def test_a_read_only_file_is_not_overwritten(tmp_path):
    (path := tmp_path / "kept.mcv").write_text("precious")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        mc.fit_kernel(LOGNORMAL).save(path)
    assert path.read_text() == "precious"
