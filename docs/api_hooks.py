"""The API on the site: each name's docstring, the index of names, and arguments for the search."""

import dataclasses
import inspect
import re

from docutils import nodes
from docutils.utils import new_document
from myst_parser.mocking import MockRSTParser
from sphinx.domains.python import ObjectEntry
from sphinx.util.docutils import SphinxDirective

import meancvar_nb

HEADING = re.compile(r"^## `(\w+)`\Z", re.MULTILINE)


class Docstring(SphinxDirective):
    """Parse reStructuredText, as autodoc needs.

    MyST's own `eval-rst` first pads the text with 10,000 blank lines for each cell above it,
    which costs the API's pages minutes.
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


def label(name: str) -> str:
    """The anchor of a name's heading. Anchors have no case, and `Frontier` is not `frontier`."""
    return f"{'class' if name[0].isupper() else 'function'}-{name.lower()}"


def index_of_names(prose_of_pages: list[list[str]]) -> str:
    """Every public name under its page's title, with the first sentence of its docstring."""
    lines = []
    for prose in prose_of_pages:
        title = prose[0].splitlines()[0].removeprefix("# ")
        lines += ["", f"## {title}", "", "| Name | What it is |", "|---|---|"]
        for name in (name for cell in prose for name in HEADING.findall(cell)):
            opening = " ".join(inspect.getdoc(getattr(meancvar_nb, name)).split("\n\n")[0].split())
            sentence = re.split(r"(?<=\.) (?=[A-Z`])", opening)[0].replace("|", "\\|")
            lines.append(f"| [`{name}`](#{label(name)}) | {sentence} |")
    return "\n".join(lines)


def hide_private_arguments(app, what, name, public, options, signature, returns):
    """A result is made by the package, so its constructor is no part of the API."""
    fields = dataclasses.fields(public) if dataclasses.is_dataclass(public) else ()
    private = [field for field in fields if field.name.startswith("_") and field.init]
    if any(not field.kw_only for field in private):
        return "", None
    if private:  # an input, such as a plan, whose last arguments are the package's own
        return re.sub(r", \*, _.*", ")", signature), None
    return None


def register_arguments(app, domain, kind, content: nodes.Element) -> None:
    """Give each argument's line an anchor, and make it an object, so that the search finds it."""
    owner = next(iter(content.parent[0]["ids"]), None)
    fields = [field for part in content if isinstance(part, nodes.field_list) for field in part]
    for field in fields:
        if owner and field[0].astext().split()[0] in ("param", "ivar"):
            name = field[0].astext().split()[-1].lstrip("*\\")
            anchor = f"{owner}-{name}"
            field[1][0].insert(0, nodes.inline(ids=[anchor]))
            app.env.domains["py"].objects.setdefault(
                f"{owner}.{name}", ObjectEntry(app.env.docname, anchor, "argument", False)
            )


def setup(app) -> dict[str, bool]:
    app.add_directive("docstring", Docstring)
    app.connect("autodoc-process-signature", hide_private_arguments)
    app.connect("object-description-transform", register_arguments)
    return {"parallel_read_safe": True}
