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
from cases import paper_solution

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
    for path in ROOT.glob("meancvar_nb/*/**/*.py"):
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


def test_a_wheel_runs_elsewhere_with_nowhere_to_write(tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "meancvar_nb", source / "meancvar_nb", ignore=ignored)
    for name in ("setup.py", "settings.ini", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run([*build, source], check=True, capture_output=True)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile"]
    subprocess.run([*install, "--target", target, *tmp_path.glob("*.whl")], check=True)
    assert (target / "meancvar_nb" / "py.typed").exists()

    # A file where each cache folder would go stops even root from writing.
    for package in target.glob("meancvar_nb/**/__init__.py"):
        (package.parent / "__pycache__").touch()
    for development_only in ("nbdev", "fastcore", "tensorflow", "ipywidgets"):
        (target / f"{development_only}.py").write_text("raise ImportError")
    nowhere = str(target / "nbdev.py" / "cache")
    places = {"HOME": nowhere, "XDG_CACHE_HOME": nowhere, "NUMBA_CACHE_DIR": nowhere}
    done = subprocess.run(
        [target / "bin" / "meancvar", "solve", "--json", "--paths", "1000"],
        env=os.environ | places | {"PYTHONPATH": str(target), "MEANCVAR_PROGRESS": "1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.stderr == ""  # no progress bar in a pipe, though compiling takes seconds
    assert json.loads(done.stdout)["value"] == pytest.approx(paper_solution().value, rel=1e-9)
