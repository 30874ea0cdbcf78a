"""Run notebooks, each in a new process, and save the outputs that have changed.

With --check nothing is saved, and an output that has changed is a failure. A page that can be
downloaded is then run as its script, in an empty folder and a plain install. A notebook's cell
with the tag `varies` is not checked, and a page with a cell tagged `fitted` only to 1%. A failure
stops no other notebook, and leaves its own as it was.
"""

import argparse
import base64
import faulthandler
import io
import json
import multiprocessing
import os
import re
import runpy
import sys
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import chdir, redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from downloads import PICTURE, as_script, is_downloadable, needs, script_name
from outputs import difference, own_warnings, text_of
from plain_install import plain_install

from meancvar_nb.core.files import replacing

NBS = Path(__file__).parents[1] / "nbs"
FULL = "MEANCVAR_FULL"  # a notebook that reads this is saved at full size, and tested small
PATIENCE = 1800  # seconds, after which a notebook has hung, and is stopped where it stands
STALE = "is not what the code gives. If the code is right, run `make refresh`."


class FailedError(Exception):
    """What went wrong with one notebook, in words."""


def code_cells(notebook: dict) -> list[dict]:
    return [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]


def tagged(tag: str, *cells: dict) -> bool:
    return any(tag in cell["metadata"].get("tags", []) for cell in cells)


def text(outputs: list[dict]) -> str:
    """What some outputs say, in an order that does not depend on who ran the cell."""
    in_order = sorted(outputs, key=lambda output: (output["output_type"], output.get("name")))
    return "\n".join(map(text_of, in_order))


def pixels(outputs: list[dict]) -> list[bytes]:
    from PIL import Image

    files = [o["data"]["image/png"] for o in outputs if "image/png" in o.get("data", {})]
    return [Image.open(io.BytesIO(base64.b64decode("".join(file)))).tobytes() for file in files]


def html(outputs: list[dict]) -> str:
    return "\n".join("".join(output.get("data", {}).get("text/html", "")) for output in outputs)


def looks_different(saved: list[dict], fresh: list[dict]) -> bool:
    """Whether the pictures or the HTML differ, as they may with a library's version alone."""
    return pixels(saved) != pixels(fresh) or bool(difference(html(saved), html(fresh)))


def fresh_outputs(page: Path, notebook: dict) -> list[list[dict]]:
    """The outputs of each code cell, as Jupyter would save them."""
    import pandas as pd
    from execnb.shell import CaptureShell

    pd.set_option("display.max_columns", 20)  # Jupyter's, where a terminal's is its width
    os.chdir(page.parent)
    shell, found = CaptureShell(mpl_format="png"), []
    for cell in code_cells(notebook):
        source = "".join(cell["source"])
        found.append(json.loads(json.dumps(list(shell.run(source)))))
        for output in found[-1]:
            if output["output_type"] == "error":
                raise FailedError(f"{source}\n\n{''.join(output['traceback'])}")
            if "execution_count" in output:
                output["execution_count"] = None
    return found


def check_script(page: Path, notebook: dict) -> None:
    """Run a page's script as its reader would, and compare what it shows with the page."""
    printed, said = io.StringIO(), io.StringIO()
    with TemporaryDirectory() as folder, chdir(folder), plain_install(needs(notebook)):
        Path(script_name(page)).write_text(as_script(page, notebook), encoding="utf-8")
        try:
            with redirect_stdout(printed), redirect_stderr(said):
                runpy.run_path(script_name(page), run_name="__main__")
        except Exception:
            raise FailedError(
                f"As a script in a plain install:\n{traceback.format_exc()}"
            ) from None
    outputs = [output for cell in code_cells(notebook) for output in cell["outputs"]]
    shown = [output for output in outputs if output.get("name") != "stderr"]
    warned = [output for output in outputs if output.get("name") == "stderr"]
    stdout, drawn = re.subn(f"{PICTURE} .*", "", printed.getvalue())
    words = [text_of(output) for output in shown if "image/png" not in output.get("data", {})]
    saved = [*words, text(warned), f"{len(shown) - len(words)} pictures"]
    fresh = [stdout, own_warnings(said.getvalue()), f"{drawn} pictures"]
    if found := difference(
        "\n".join(saved), "\n".join(fresh), tagged("fitted", *notebook["cells"])
    ):
        raise FailedError(f"A saved output {STALE}\n{found}")


def run(page: Path, check: bool) -> str:
    """Run one notebook, in a process of its own, and say what was saved."""
    faulthandler.dump_traceback_later(PATIENCE, exit=True)
    multiprocessing.set_start_method(None, force=True)  # a cell's own processes start as usual
    warnings.formatwarning = lambda message, kind, *_, **__: f"{kind.__name__}: {message}\n"
    notebook = json.loads(page.read_bytes())
    if check and is_downloadable(page):
        return check_script(page, notebook) or ""
    cells = list(zip(code_cells(notebook), fresh_outputs(page, notebook), strict=True))
    if os.environ.get(FULL) != "1" and any(FULL in "".join(cell["source"]) for cell, _ in cells):
        return "; its saved outputs are from `make reproduce`"
    changed, fitted = [], check and tagged("fitted", *notebook["cells"])
    for cell, fresh in cells:
        found = difference(text(cell["outputs"]), text(fresh), fitted)
        if check and found and not tagged("varies", cell):
            changed.append(f"Cell {notebook['cells'].index(cell) + 1}:\n{found}")
        elif not check and (found or looks_different(cell["outputs"], fresh)):
            cell["outputs"] = fresh
            changed.append(cell["id"])
    if changed and check:
        raise FailedError("\n".join([f"A saved output {STALE}", *changed]))
    if changed:
        with replacing(page) as draft:
            written = json.dumps(notebook, indent=1, sort_keys=True, ensure_ascii=False)
            draft.write_text(written + "\n", encoding="utf-8")
    return f"; cells with new outputs: {len(changed)}" if changed else ""


def succeeds(page: Path, check: bool, context) -> bool:
    name, start = os.path.relpath(page), time.perf_counter()
    try:
        with ProcessPoolExecutor(1, context) as process:
            note = process.submit(run, page, check).result()
    except (FailedError, BrokenProcessPool) as error:
        print(f"{name} failed.\n{error}\n", file=sys.stderr, flush=True)
        return False
    if not check:
        print(f"{name} ran in {time.perf_counter() - start:.0f} s{note}", flush=True)
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[NBS], help="notebooks or folders")
    parser.add_argument("--check", action="store_true", help="save nothing; fail on a change")
    parser.add_argument("--jobs", type=int, default=1, help="how many to run at once")
    options = parser.parse_args()
    found = [sorted(path.rglob("*.ipynb")) if path.is_dir() else [path] for path in options.paths]
    pages = [p.resolve() for some in found for p in some if ".ipynb_checkpoints" not in p.parts]

    folders = [str(Path(__file__).resolve().parent), *filter(None, [os.getenv("PYTHONPATH")])]
    os.environ |= {"MEANCVAR_PROGRESS": "0", "MPLBACKEND": "agg", "OPENBLAS_NUM_THREADS": "1"}
    os.environ["PYTHONPATH"] = os.pathsep.join(folders)  # where the fork server finds warm_up
    context = multiprocessing.get_context("spawn")
    if sys.platform == "linux" and len(pages) > 1:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["warm_up"])
    with ThreadPoolExecutor(options.jobs) as pool:
        passed = list(pool.map(partial(succeeds, check=options.check, context=context), pages))
    if failed := [os.path.relpath(page) for page, ok in zip(pages, passed, strict=True) if not ok]:
        sys.exit(f"{len(failed)} of {len(pages)} notebooks failed: {' '.join(failed)}")
    print(f"All {len(pages)} notebooks passed.")


if __name__ == "__main__":
    main()
