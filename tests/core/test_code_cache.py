"""Compiled code is kept between runs, but never once its source has changed."""

import shutil
import subprocess
import sys
from importlib import import_module, invalidate_caches

import pytest

FILES = {
    "__init__": "",
    "rates": "RATE = 2\nEXTRA = 0",
    "shapes": "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')",
    "callee": """
from meancvar_nb.core.runtime import compiled
from . import rates
from .rates import RATE
@compiled
def scaled(x, shift=0) -> float:
    return RATE * x + rates.EXTRA + shift
""",
    "caller": """
from meancvar_nb.core.runtime import compiled
from .callee import scaled
@compiled
def answer(pair) -> float:
    return scaled(pair.a)
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (folder := tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return folder


def run():
    """The answer from a fresh import, and whether its code came from the cache."""
    invalidate_caches()
    try:
        answer = import_module("toy.caller").answer
        return answer(import_module("toy.shapes").Pair(a=10, b=1)), bool(answer.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("callee", "RATE * x", "RATE + x", 12),
        ("callee", "shift=0", "shift=5", 25),
        ("rates", "RATE = 2", "RATE = 3", 30),
        ("rates", "EXTRA = 0", "EXTRA = 1", 21),
        ("shapes", "a b", "b a", 20),
    ],
)
def test_an_edit_in_another_file_reaches_the_caller(package, name, old, new, expected):
    assert run() == (20, False)
    edit(package / f"{name}.py", old, new)
    assert run() == (expected, False)
    assert run() == (expected, True)


def test_other_edits_recompile_nothing_and_old_code_is_removed(package):
    run()
    edit(package / "rates.py", "RATE = 2", "UNUSED = 7\nRATE = 2")
    edit(package / "caller.py", "@compiled", "# A remark.\n@compiled")
    assert run() == (20, True)
    edit(package / "rates.py", "RATE = 2", "RATE = 3")
    run()
    assert len(list(package.glob("__pycache__/caller.*.nbc"))) == 1


def test_another_process_finds_the_code(package):
    run()
    code = "from toy.caller import answer as f; from toy.shapes import Pair; "
    code += "assert f(Pair(10, 1)) == 20 and f.stats.cache_hits"
    subprocess.run([sys.executable, "-c", code], cwd=package.parent, check=True)


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:500], lambda data: data[:900] + bytes(200) + data[1100:]],
    ids=["empty", "cut short", "zeroed"],
)
def test_a_damaged_cache_is_rebuilt(package, damage):
    run()
    for file in package.glob("__pycache__/*.nbc"):
        file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(20, False), (20, True)]


def test_a_cache_that_cannot_be_written_is_done_without(package, monkeypatch):
    run()
    for file in package.glob("__pycache__/*.nbc"):
        file.unlink()
        file.mkdir()  # which stops even root
    assert run() == (20, False)
    shutil.rmtree(package / "__pycache__")
    (package / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(package / "__pycache__"))
    assert run() == (20, False)


def test_compiling_is_announced_once_and_only_when_it_happens(package, monkeypatch, capsys):
    monkeypatch.delenv("MEANCVAR_PROGRESS", raising=False)
    monkeypatch.setattr("meancvar_nb.core.runtime.compiling.even_in_a_pipe", True)
    for lines in (1, 0):
        monkeypatch.setattr("meancvar_nb.core.runtime.compiling.said", False)
        run()
        assert capsys.readouterr().err.count("compiling") == lines
