"""Sphinx configuration. `make docs` builds the site from nbs/, with the outputs saved there."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path[:0] = [str(ROOT / "docs"), str(ROOT / "scripts"), str(ROOT)]

project = html_title = "meancvar_nb"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
extensions += ["sphinx_copybutton", "notebook_hooks", "api_hooks"]
exclude_patterns = ["**.ipynb_checkpoints"]

myst_enable_extensions = ["dollarmath", "amsmath", "attrs_block"]
myst_dmath_double_inline = True
myst_heading_anchors = 3
nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # plain CommonMark has no tables
nb_merge_streams = True
# With no Python behind the page, a widget shows its still picture.
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]

default_role = "literal"  # docstrings write `name` as Markdown does
add_module_names = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"
napoleon_google_docstring = napoleon_use_rtype = False
napoleon_use_ivar = True
toc_object_entries = False  # the API has a heading for each name

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["notebooks.css"]
html_copy_source = html_show_copyright = False
html_search_scorer = str(ROOT / "docs/scorer.js")
copybutton_selector = ":not(.output) > div.highlight > pre"  # code, and not what it printed
