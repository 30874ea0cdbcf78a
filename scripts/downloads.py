"""The pages that a reader can download: each as a script, and what it needs besides the package."""

import ast
import re
import textwrap
from pathlib import Path

FOLDERS = ("tutorials", "route")
PICTURE = "Picture saved as"

SHOW = '''
def show(result):
    """Print what a notebook would display."""
    print(repr(result), end="\\n\\n")
'''
SHOW_PICTURE = f'''
def show_picture(file):
    """Open the picture in a window. Where Python has no windows, save it as `file`."""
    import matplotlib.pyplot as plt

    if plt.gcf().canvas.required_interactive_framework:
        plt.show()
    else:
        plt.savefig(file, bbox_inches="tight")
        print("{PICTURE}", file)
    plt.close()
'''
WHOLE_TABLES = """
import pandas as pd

pd.set_option("display.max_columns", 20)  # as in a notebook
"""


def is_downloadable(page: Path) -> bool:
    return page.parent.name in FOLDERS


def script_name(page: Path) -> str:
    return re.sub(r"^\d+_", "", page.stem) + ".py"


def needs(notebook: dict) -> list[str]:
    """The packages that a page's opening tells its reader to install."""
    return re.findall(r'pip install "?(\w+)', "".join(notebook["cells"][0]["source"]))


def as_comment(prose: str) -> str:
    plain = re.sub(r"\[([^\]]+)\]\([^)]+\)", r"\1", prose)  # a link keeps its words
    lines = [part for line in plain.splitlines() for part in textwrap.wrap(line, 98) or [""]]
    return "\n".join(f"# {line}".rstrip() for line in lines)


def showing_last(code: str) -> str:
    """`code`, with its last expression passed to `show`."""
    lines, last = code.splitlines(), ast.parse(code).body[-1]
    shown = f"show({ast.get_source_segment(code, last)})"
    return "\n".join([*lines[: last.lineno - 1], shown])


def as_script(page: Path, notebook: dict) -> str:
    """A page as a Python script, which shows each result and picture that the page does."""
    blocks, helpers, pictures = [], set(), 0
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            blocks.append(as_comment(source))
            continue
        code = re.sub(r"(?m)^#\|.*\n?", "", source).strip().removesuffix(";")
        for output in cell["outputs"]:
            data = output.get("data", {})
            if output["output_type"] == "execute_result":
                code = showing_last(code)
                helpers.add(SHOW)
                if "<thead>\n" in "".join(data.get("text/html", "")):
                    helpers.add(WHOLE_TABLES)
            elif "image/png" in data:
                pictures += 1
                code += f'\nshow_picture("{script_name(page)[:-3]}_{pictures}.png")'
                helpers.add(SHOW_PICTURE)
        blocks.append(code)
    preamble = [helper for helper in (WHOLE_TABLES, SHOW, SHOW_PICTURE) if helper in helpers]
    return "\n\n".join(filter(None, [blocks[0], "\n".join(preamble), *blocks[1:]])) + "\n"
