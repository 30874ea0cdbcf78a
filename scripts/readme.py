"""Write README.md and its picture from nbs/index.ipynb, or with --check, compare them with it."""

import argparse
import base64
import json
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PICTURE = "nbs/index.png"
NOTICE = "<!-- Written by `make readme` from nbs/index.ipynb. Edit that notebook. -->"


def render(notebook: dict) -> dict[str, bytes]:
    """The contents of the README and its picture, by path."""
    blocks, files = [], {}
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            blocks.append(re.sub(r"\]\((?!\w+:|#)", "](nbs/", source))  # links start from nbs/
        elif not source.startswith("#| hide"):
            blocks.append(f"```python\n{source}\n```")
            for output in cell["outputs"]:
                data = output.get("data") or {"text/plain": output["text"]}
                if "image/png" in data:
                    if PICTURE in files:
                        sys.exit("nbs/index.ipynb has two pictures, but the README takes one.")
                    files[PICTURE] = base64.b64decode("".join(data["image/png"]))
                    blocks.append(f"![{cell['metadata']['alt']}]({PICTURE})")
                else:
                    blocks.append(f"```text\n{''.join(data['text/plain']).rstrip()}\n```")
    if PICTURE not in files:
        sys.exit("nbs/index.ipynb has no picture. Run it from top to bottom, and save it.")
    return files | {"README.md": "\n\n".join([*blocks, f"{NOTICE}\n"]).encode()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail on a difference")
    check = parser.parse_args().check
    for name, content in render(json.loads((ROOT / "nbs/index.ipynb").read_bytes())).items():
        path = ROOT / name
        if not check:
            path.write_bytes(content)
        elif not path.exists() or path.read_bytes() != content:
            sys.exit(f"{name} is out of step with nbs/index.ipynb: run 'make readme'")


if __name__ == "__main__":
    main()
