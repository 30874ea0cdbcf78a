"""The package as a whole: its layers, and an installed copy."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import pytest
from cases import US, paper_solution

import meancvar_nb as mc

ROOT = Path(__file__).parents[1]

# The order of the book. Within a folder, notebooks come in the order of their numbers.
FOLDERS = [
    "core",
    "models",
    "kernel",
    "problem",
    "solver",
    "solver/wealth",
    "solver/holdings",
    "solver/results",
    "evaluate",
    "reading",
    "calibration",
    "storage",
    "ui",
    "route",
]


def code_of(notebook):
    cells = json.loads(notebook.read_bytes())["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def imported_by(code):
    """The full name of each module that `code` imports, even inside a function."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


@cache
def book():
    """The notebook of each module, in reading order."""
    notebooks = [path for folder in FOLDERS for path in sorted(ROOT.glob(f"nbs/{folder}/*.ipynb"))]
    modules = {}
    for notebook in notebooks:
        if name := re.search(r"#\| *default_exp (\S+)", "\n".join(code_of(notebook))):
            modules[name[1]] = notebook
    return modules


def imports():
    """For each module, the modules of the package that it imports, without the package's name."""
    found = {}
    for path in ROOT.glob("meancvar_nb/*/**/[!_]*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        names = [
            resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for node in nodes
            if isinstance(node, ast.ImportFrom)
        ]
        own = {name.partition(".")[2] for name in names if name.startswith("meancvar_nb.")}
        found[module.partition(".")[2]] = own
    return found


def test_no_module_imports_a_later_one():
    graph, order = imports(), list(book())
    assert set(graph) == set(order)
    later = [
        f"{module} imports {other}"
        for module, imported in graph.items()
        for other in imported
        if order.index(other) >= order.index(module)
    ]
    assert not later, "\n".join(later)


@pytest.mark.parametrize("page", sorted(ROOT.glob("nbs/route/*.ipynb")), ids=lambda page: page.stem)
def test_a_route_page_uses_only_earlier_ones_until_its_closing_check(page):
    earlier = {name for name, at in book().items() if at.parent == page.parent and at < page}
    libraries = {"numpy", "scipy", "matplotlib", *sys.stdlib_module_names}
    *body, check = code_of(page)
    for name in imported_by("\n".join(body)):
        assert name.split(".")[0] in libraries or name.removeprefix("meancvar_nb.") in earlier
    assert list(imported_by(check)) == ["meancvar_nb"]
    assert set(re.findall(r"\bmc\.(\w+)", check)) <= set(mc.__all__)


def test_the_wealth_engine_knows_nothing_of_the_other():
    for module, imported in imports().items():
        if module.startswith("solver.wealth."):
            assert not any(other.startswith("solver.holdings") for other in imported), module


@pytest.mark.parametrize("name", mc.__all__)
def test_every_public_name_is_documented(name):
    assert len(getattr(mc, name).__doc__) > 20


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """A wheel from `python -m build`, which makes an sdist and builds from that alone."""
    source = tmp_path_factory.mktemp("source")
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "meancvar_nb", source / "meancvar_nb", ignore=ignored)
    for name in [
        "setup.py",
        "settings.ini",
        "pyproject.toml",
        "MANIFEST.in",
        "README.md",
        "LICENSE",
    ]:
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", source], check=True)
    assert len(list(source.glob("dist/*.tar.gz"))) == 1
    return next(source.glob("dist/*.whl"))


def test_a_wheel_built_from_the_sdist_runs_elsewhere(wheel, tmp_path):
    target = tmp_path / "installed"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile"]
    subprocess.run([*install, "--target", target, wheel], check=True)
    for name in ("py.typed", "us_life_table.csv", "page/planner.js"):
        assert (target / "meancvar_nb" / name).exists()
    assert (target / "meancvar_nb" / "report.html").exists()
    for development_only in ("nbdev", "fastcore", "tensorflow", "ipywidgets"):
        (target / f"{development_only}.py").write_text("raise ImportError")
    nowhere = str(target / "nbdev.py" / "cache")
    places = {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": nowhere}
    environment = os.environ | places | {"PYTHONPATH": str(target), "MEANCVAR_PROGRESS": "1"}

    def output(*command):
        done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True)
        said = [line for line in done.stderr.splitlines() if b"meancvar: compiling" not in line]
        assert (done.returncode, said) == (0, [])
        return done.stdout

    # With nowhere to write: a file where each cache folder would go stops even root.
    folders = [path.parent / "__pycache__" for path in target.glob("meancvar_nb/**/__init__.py")]
    for folder in folders:
        folder.touch()
    expected = mc.simulate(US, mc.Plan(2, 10), mc.ConstantMix(0.6), 1000, seed=0).mean
    assert float(output(sys.executable, "-c", SIMULATE_SLOWLY)) == pytest.approx(expected, 1e-9)

    # The whole command, which borrows this checkout's compiled code to save time.
    expected = paper_solution().value
    for folder in folders:
        folder.unlink()
        folder.mkdir()
        for code in (ROOT / folder.relative_to(target)).glob("*.nbc"):
            shutil.copy(code, folder)
    solved = output(target / "bin" / "meancvar", "solve", "--json", "--paths", "1000")
    assert json.loads(solved)["value"] == pytest.approx(expected, rel=1e-9)


SIMULATE_SLOWLY = """
import time, meancvar_nb as mc
from meancvar_nb.core.runtime import progress
with progress("Long work shows no bar in a pipe", 1) as bar:
    print(mc.simulate(mc.us_market(), mc.Plan(2, 10), mc.ConstantMix(0.6), 1000, seed=0).mean)
    time.sleep(1)
    bar.update()
"""
