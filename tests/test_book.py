"""The manual keeps up with the package."""

import json
import re
from itertools import pairwise
from pathlib import Path

import meancvar_nb as mc

NBS = Path(__file__).parents[1] / "nbs"


def cells_of(path):
    return json.loads((NBS / path).read_bytes())["cells"]


def test_the_api_pages_have_an_example_of_every_public_name():
    examples = {}
    cells = [cell for page in NBS.glob("api/*.ipynb") for cell in cells_of(page)]
    for cell, following in pairwise(cells):
        if heading := re.search(r"(?m)^## `(\w+)`\Z", "".join(cell["source"])):
            examples[heading[1]] = following
    assert set(examples) == set(mc.__all__)
    for name, cell in examples.items():
        assert cell["cell_type"] == "code", name
        assert re.search(rf"\bmc\.{name}\b", "".join(cell["source"])), name


def test_each_piece_on_the_route_has_an_equation_code_and_a_picture():
    stops = sorted(NBS.glob("route/*.ipynb"))
    outline = "".join(cells_of(stops[0])[-1]["source"])
    assert re.findall(r"\]\(([\w.]+)\)", outline) == [stop.name for stop in stops[1:]]
    assert len(stops) == 1 + 7
    for stop in stops:
        cells = cells_of(stop)
        sources = ["".join(cell["source"]) for cell in cells]
        outputs = [output for cell in cells for output in cell.get("outputs", [])]
        assert any("$$" in source for source in sources), stop
        assert any(re.search(r"(?m)^(def|class) ", source) for source in sources), stop
        assert any("image/png" in output.get("data", {}) for output in outputs), stop


def test_the_paper_map_links_each_name_to_its_definition():
    text = "".join("".join(cell["source"]) for cell in cells_of("reference/03_paper_map.ipynb"))
    links = re.findall(r"\[`(?:mc\.)?(\w+)`\]\(\.\./([\w/.]+)\)", text)
    assert links
    for name, notebook in links:
        source = "\n".join("".join(cell["source"]) for cell in cells_of(notebook))
        assert re.search(rf"(?m)^(def|class) {name}\b", source), (name, notebook)


def test_every_picture_that_a_notebook_draws_is_saved_in_it():
    for notebook in NBS.rglob("[!.]*.ipynb"):
        for cell in cells_of(notebook):
            source = "".join(cell["source"])
            if cell["cell_type"] == "code" and "plt.subplots(" in source and "#|" not in source:
                kinds = {kind for output in cell["outputs"] for kind in output.get("data", {})}
                assert "image/png" in kinds, notebook


def test_a_page_of_the_route_leads_to_the_one_that_the_menu_does():
    stops = [*sorted(NBS.glob("route/*.ipynb")), *NBS.glob("paper/*.ipynb")]
    for stop, following in pairwise(stops):
        closing = "".join(cells_of(stop)[-1]["source"])
        assert f"{following.name})" in closing, stop
        assert set(re.findall(r"next page\]\((.*?)\)", closing)) <= {following.name}, stop


def test_every_picture_is_described_in_words():
    """A cell that draws has "alt" in its metadata: a sentence on what the picture shows."""
    undescribed = [
        f"{notebook.relative_to(NBS)}, cell {number}"
        for notebook in NBS.rglob("[!.]*.ipynb")
        for number, cell in enumerate(cells_of(notebook), 1)
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
        and len(cell["metadata"].get("alt", "").split()) < 8
    ]
    assert not undescribed
    for notebook in NBS.rglob("[!.]*.ipynb"):  # and so has one inside an output's HTML
        assert not re.search(r"<img(?![^>]* alt=...\w)", notebook.read_text("utf-8")), notebook
