"""The run of the notebooks fails on a stale output or a missing package, and on nothing else."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[1] / "scripts"


@pytest.fixture
def difference(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)
    return importlib.import_module("outputs").difference


@pytest.mark.parametrize(
    ("saved", "fresh"),
    [
        ("mean 2,773,344", "mean 2,773,239"),
        ("Hold 35%", "Hold 36%"),
        ("error 1.5e-05", "error 1.6e-05"),
        ("0.25", "-0.25"),
        ("converges NO", "converges yes"),
        ("one line", "one line\nand another"),
        ("mean 12", "mean nan"),
    ],
)
def test_a_stale_output_differs(difference, saved, fresh):
    assert difference(saved, fresh)


@pytest.mark.parametrize(
    ("saved", "fresh"),
    [
        ("mean 2,773,239", "mean  2,773,240"),
        ("0.39532674666271667", "0.39532674661"),
        ("gap 1.2e-17", "gap 0.0e+00"),
        ("-0.000", "0.000"),
        ("wrote /tmp/tmpk3_x9q0z/out.csv", "wrote /var/folders/T/tmp0a1b2c3d/out.csv"),
    ],
)
def test_rounding_and_temporary_names_do_not(difference, saved, fresh):
    assert not difference(saved, fresh)


def test_a_fitted_figure_has_more_room(difference):
    assert not difference("1,903,132 and 8.7%", "1,903,187 and 8.8%", fitted=True)
    assert difference("1,903,132", "1,953,132", fitted=True)


def page(path, code, printed, tags=()):
    stream = {"output_type": "stream", "name": "stdout", "text": [printed]}
    cells = [
        {"cell_type": "markdown", "id": "a", "metadata": {}, "source": ["# A page"]},
        {"cell_type": "code", "id": "b", "metadata": {"tags": tags}, "source": [code]},
    ]
    cells[1]["outputs"] = [stream]
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"cells": cells}))
    return path


def run(*arguments):
    command = [sys.executable, SCRIPTS / "run_notebooks.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_every_failure_is_reported_and_only_changes_are_saved(tmp_path):
    broken = page(tmp_path / "1_broken.ipynb", "1 / 0", "")
    stale = page(tmp_path / "2_stale.ipynb", "print(f'{2_773_239:,}')", "2,773,344\n")
    right = page(tmp_path / "3_right.ipynb", "print(1e-17)", "2e-17\n")
    page(tmp_path / "4_timed.ipynb", "print('3 ms')", "5 ms\n", tags=["varies"])
    page(tmp_path / "tutorials/5_needy.ipynb", "import pytest; print(1)", "1\n")
    page(tmp_path / "tutorials/6_stale.ipynb", "print(1)", "2\n")
    page(tmp_path / "tutorials/7_right.ipynb", "import pandas; print(1)", "1\n")
    before = {path: path.read_bytes() for path in (broken, stale, right)}

    checked = run("--check", tmp_path)
    failed = [Path(name).stem for name in checked.stderr.rpartition("failed: ")[2].split()]
    assert (checked.returncode, failed) == (1, ["1_broken", "2_stale", "5_needy", "6_stale"])
    assert "saved: 2,773,344" in checked.stderr and "No module named 'pytest'" in checked.stderr
    assert all(path.read_bytes() == content for path, content in before.items())

    assert run(*before).returncode == 1
    assert [path for path, content in before.items() if path.read_bytes() != content] == [stale]
    assert "2,773,239" in stale.read_text()
