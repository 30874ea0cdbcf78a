"""What the site adds to a notebook as it reads it: navigation, downloads and the API."""

import base64
import json
import re
from pathlib import Path

from api_hooks import HEADING, api_entry, index_of_names, label
from downloads import as_script, is_downloadable, needs, script_name

NBS = Path(__file__).parents[1] / "nbs"
API = "reference/01_api"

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
            toctree(pages("reference"), "Reference"),
            toctree(chapters(""), "How it works"),
        ]
    if page == API:
        return [toctree([*map(entry, pages("api"))])]
    folder = page.rpartition("/")[0]
    if folder in CHAPTERS and page == pages(folder)[0]:
        rest = [*map(entry, pages(folder)[1:]), *chapters(folder)]
        return [toctree(rest, f"{CHAPTERS[folder]}: what follows", shown=True)]
    return []


def markdown(text: str, name: str) -> dict:
    return {"cell_type": "markdown", "id": name, "metadata": {}, "source": text}


def with_docstrings(cells: list[dict]) -> list[dict]:
    """An API page's cells, with each name's documentation after its heading and its example."""
    documented, name = [], None
    for cell in cells:
        documented.append(cell)
        if name:
            documented.append(markdown(api_entry(name), f"api-{name}"))
        source = "".join(cell["source"])
        heading = HEADING.search(source)
        if name := heading and heading[1]:
            cell["source"] = source.replace(heading[0], f"({label(name)})=\n{heading[0]}")
    return documented


def download(words: str, file: str, content: str) -> str:
    """A link that holds its file, since a browser saves no other kind from a site on disk."""
    data = base64.b64encode(content.encode()).decode()
    return f'<a download="{file}" href="data:application/octet-stream;base64,{data}">{words}</a>'


def how_to_run(page: Path, notebook: dict) -> dict:
    """The box that opens a page which can be downloaded."""
    name = script_name(page)
    emptied = [cell | {"outputs": []} if "outputs" in cell else cell for cell in notebook["cells"]]
    script = download("as a script", name, as_script(page, notebook))
    book = download("as a notebook", page.name, json.dumps(notebook | {"cells": emptied}, indent=1))
    install = "".join(f"`.venv/bin/pip install {package}` and " for package in needs(notebook))
    text = (
        f"**To run this page,** download it {script}. In your clone, after `make demo`, run "
        f"{install}`.venv/bin/python ~/Downloads/{name}`. Each picture opens in a window, which "
        f"you close to go on, or else is saved. To go a cell at a time, run `make lab` and open "
        f"`{page.parent.name}/{page.name}`, or download it {book}."
    )
    return markdown(f"{{.how-to-run}}\n{text}", "how-to-run")


def as_shown(cells: list[dict]) -> list[dict]:
    """The cells that a reader sees, with exported ones tagged and pictures described."""
    shown = []
    for cell in cells:
        if cell["cell_type"] == "code":
            code = "".join(cell["source"])
            directives = re.findall(r"(?m)^#\| *(\w+)", code)
            cell["source"] = re.sub(r"(?m)^#\|.*\n?", "", code).strip()
            if "hide" in directives or not cell["source"]:
                continue
            if alt := cell["metadata"].get("alt"):
                cell["metadata"]["mystnb"] = {"image": {"alt": alt}}
            if "export" in directives:
                cell["metadata"].setdefault("tags", []).append("exported")
        shown.append(cell)
    return shown


def prepare(app, page: str, source: list[str]) -> None:
    notebook = json.loads(source[0])
    cells = as_shown(notebook["cells"])
    if is_downloadable(path := NBS / f"{page}.ipynb"):
        cells.insert(1, how_to_run(path, json.loads(source[0])))
    if page in pages("api"):
        cells = with_docstrings(cells)
    if page == API:
        cells.append(markdown(index_of_names([*map(prose, pages("api"))]), "names"))
    if added := navigation(page):
        cells.append(markdown("\n\n".join(added), "added"))
    source[0] = json.dumps(notebook | {"cells": cells})


def setup(app) -> dict[str, bool]:
    app.connect("source-read", prepare)
    return {"parallel_read_safe": True}
