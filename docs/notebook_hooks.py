"""What the site adds to a notebook as it reads it: navigation and the API."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

from docutils import nodes
from docutils.utils import new_document
from myst_parser.mocking import MockRSTParser
from sphinx.util.docutils import SphinxDirective

import meancvar_nb

NBS = Path(__file__).parents[1] / "nbs"

# The source, in reading order. A folder's first notebook opens it, and lists the others.
CHAPTERS = {
    "models": "Markets",
    "kernel": "The kernel",
    "problem": "The saver's problem",
    "solver": "The solver",
    "solver/wealth": "The wealth engine",
    "solver/holdings": "The paper's 2D engine",
    "solver/results": "Solutions and advice",
    "evaluate": "Checking a policy",
    "reading": "Reading files",
    "calibration": "From data to a market",
    "storage": "Saved files",
    "ui": "Plots and commands",
    "core": "Shared tools",
}


def pages(folder: str) -> list[str]:
    return [f"{folder}/{path.stem}" for path in sorted((NBS / folder).glob("*.ipynb"))]


def prose(page: str) -> list[str]:
    """The Markdown cells of a page."""
    cells = json.loads((NBS / f"{page}.ipynb").read_bytes())["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]


def entry(page: str) -> str:
    """A page's line in the navigation, marked if its first cell says that it may be skipped."""
    opening = prose(page)[0]
    if not re.search(r"(?i)first reader (may|can) skip", opening):
        return f"/{page}"
    title = opening.splitlines()[0].removeprefix("# ").replace("`", "")
    return f"{title} (optional) </{page}>"


def chapters(parent: str) -> list[str]:
    """The navigation's lines for the folders directly inside `parent`."""
    inside = [folder for folder in CHAPTERS if folder.rpartition("/")[0] == parent]
    return [f"{CHAPTERS[folder]} </{pages(folder)[0]}>" for folder in inside if pages(folder)]


def toctree(entries: list[str], caption: str = "", shown: bool = False) -> str:
    """A part of the menu. If `shown`, it is also listed on the page itself."""
    options = [":titlesonly:", ":maxdepth: 1" if shown else ":hidden:"]
    options += [f":caption: {caption}"] if caption else []
    return "\n".join(["```{toctree}", *options, "", *entries, "```"])


def navigation(page: str) -> list[str]:
    """The tables of contents that hang from `page`."""
    if page == "index":
        return [
            toctree(["Start here <self>"]),
            toctree(pages("tutorials"), "Tutorials"),
            toctree(pages("route") + pages("paper"), "A route through the paper"),
            toctree(chapters(""), "How it works"),
            toctree(pages("reference"), "Reference"),
        ]
    folder = page.rpartition("/")[0]
    if folder in CHAPTERS and page == pages(folder)[0]:
        rest = [*map(entry, pages(folder)[1:]), *chapters(folder)]
        return [toctree(rest, f"{CHAPTERS[folder]}: what follows", shown=True)]
    return []


class Docstring(SphinxDirective):
    """Parse reStructuredText, as autodoc needs.

    MyST's own `eval-rst` first pads the text with 10,000 blank lines for each cell above it,
    which costs the API page minutes.
    """

    has_content = True

    def run(self) -> list[nodes.Node]:
        page = self.state.document
        parsed = new_document(page["source"], page.settings)
        MockRSTParser().parse("\n".join(self.content), parsed)
        return parsed.children


def api_entry(name: str) -> str:
    """One public name's documentation, and a link to the notebook that defines it."""
    public = getattr(meancvar_nb, name)
    directive = f".. autofunction:: meancvar_nb.{name}"
    if inspect.isclass(public):
        directive = f".. autoclass:: meancvar_nb.{name}\n   :members:"
        if any(base.__name__.startswith("_") for base in public.__bases__):
            directive += "\n   :inherited-members:"
    module = inspect.getsource(inspect.getmodule(public))
    notebook = re.search(r"File to edit: \S*nbs/(\S+\.ipynb)", module)[1]
    return f"```{{docstring}}\n{directive}\n```\n\n{{.defined-in}}\nDefined in [](../{notebook})."


def markdown(text: str, name: str) -> dict:
    return {"cell_type": "markdown", "id": name, "metadata": {}, "source": text}


def with_docstrings(cells: list[dict]) -> list[dict]:
    """The API page's cells, with each name's documentation after its heading and its example."""
    documented, name = [], None
    for cell in cells:
        documented.append(cell)
        if name:
            documented.append(markdown(api_entry(name), f"api-{name}"))
        heading = re.search(r"^### `(\w+)`\Z", "".join(cell["source"]), re.MULTILINE)
        name = heading and heading[1]
    return documented


def without_directives(cells: list[dict]) -> list[dict]:
    """The cells that a reader sees, with exported ones tagged."""
    shown = []
    for cell in cells:
        if cell["cell_type"] == "code":
            code = "".join(cell["source"])
            directives = re.findall(r"(?m)^#\| *(\w+)", code)
            cell["source"] = re.sub(r"(?m)^#\|.*\n?", "", code).strip()
            if "hide" in directives or not cell["source"]:
                continue
            if "export" in directives:
                cell["metadata"].setdefault("tags", []).append("exported")
        shown.append(cell)
    return shown


def prepare(app, page: str, source: list[str]) -> None:
    notebook = json.loads(source[0])
    cells = without_directives(notebook["cells"])
    if page == "reference/01_api":
        cells = with_docstrings(cells)
    if added := navigation(page):
        cells.append(markdown("\n\n".join(added), "added"))
    source[0] = json.dumps(notebook | {"cells": cells})


def hide_private_arguments(app, what, name, public, options, signature, returns):
    """A result is made by the package, so its constructor is no part of the API."""
    fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
    private = [field for field in fields if field.name.startswith("_") and field.init]
    if any(not field.kw_only for field in private):
        return "", None
    if private:  # an input, such as a plan, whose last arguments are the package's own
        return re.sub(r", \*, _.*", ")", signature), None
    return None


def setup(app) -> dict[str, bool]:
    app.add_directive("docstring", Docstring)
    app.connect("source-read", prepare)
    app.connect("autodoc-process-signature", hide_private_arguments)
    return {"parallel_read_safe": True}
