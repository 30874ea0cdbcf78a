"""What the site does to a notebook as it reads it: hide directives, add contents and the API."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import meancvar_nb

API_GROUPS = {
    "solver": "Solving",
    "problem": "Plans, objectives and policies",
    "models": "Markets",
    "kernel": "Kernels",
    "evaluate": "Simulation and backtests",
    "data": "Your own data",
    "ui": "Plots, explorers and files",
    "core": "Warnings",
}


def toctree(*entries: str, **options: str) -> str:
    lines = [f":{name}: {value}" for name, value in {"glob": "", **options}.items()]
    return "\n".join(["```{toctree}", *lines, ":titlesonly:", "", *entries, "```"])


def reading_order() -> str:
    parts = {
        "Tutorials": "tutorials",
        "How it works": "chapters",
        "The paper, reproduced": "paper",
        "Reference": "reference",
    }
    trees = [toctree(f"{folder}/*", caption=name, hidden="") for name, folder in parts.items()]
    return "\n\n".join([toctree("Start here <self>", hidden=""), *trees])


def api_entry(name: str, public: object) -> str:
    """One public name's documentation, and a link to the notebook that defines it."""
    directive = f".. autofunction:: meancvar_nb.{name}"
    if inspect.isclass(public):
        directive = f".. autoclass:: meancvar_nb.{name}\n   :members:"
        if any(base.__name__.startswith("_") for base in public.__bases__):
            directive += "\n   :inherited-members:"
    module = inspect.getsource(inspect.getmodule(public))
    notebook = re.search(r"File to edit: \S*nbs/(\S+\.ipynb)", module)[1]
    return f"```{{eval-rst}}\n{directive}\n```\n\n{{.defined-in}}\nDefined in [](../{notebook})."


def api() -> str:
    """Every name in `__init__.pyi`, grouped by package. Functions come before classes."""
    groups = {package: [] for package in API_GROUPS}
    stub = Path(meancvar_nb.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    for package, name in re.findall(r"(?m)^from \.(\w+)\S* import (\w+)", stub):
        groups[package].append(name)
    sections = []
    for package, names in groups.items():
        names.sort(key=lambda name: name[0].isupper())
        sections.append(f"## {API_GROUPS[package]}")
        sections += [api_entry(name, getattr(meancvar_nb, name)) for name in names]
    return "\n\n".join(sections)


def addition(docname: str) -> str:
    """The Markdown that the site appends to a notebook."""
    if chapter := re.fullmatch(r"chapters/\d+_(\w+)", docname):
        return toctree(f"../{chapter[1]}/*")
    return {"index": reading_order, "reference/01_api": api}.get(docname, str)()


def prepare(app, docname: str, source: list[str]) -> None:
    notebook, cells = json.loads(source[0]), []
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            code = "".join(cell["source"])
            directives = re.findall(r"(?m)^#\| *(\w+)", code)
            cell["source"] = re.sub(r"(?m)^#\|.*\n?", "", code).strip()
            if "hide" in directives or not cell["source"]:
                continue
            if "export" in directives:
                cell["metadata"].setdefault("tags", []).append("exported")
        cells.append(cell)
    if added := addition(docname):
        cells.append({"cell_type": "markdown", "id": "added", "metadata": {}, "source": added})
    source[0] = json.dumps(notebook | {"cells": cells})


def hide_private_constructor(app, what, name, public, options, signature, returns):
    """A result is made by the package, so its constructor is no part of the API."""
    fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
    return ("", None) if any(field.name.startswith("_") for field in fields) else None


def setup(app) -> dict[str, bool]:
    app.connect("source-read", prepare)
    app.connect("autodoc-process-signature", hide_private_constructor)
    return {"parallel_read_safe": True}
