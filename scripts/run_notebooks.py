"""Run notebooks from top to bottom and save their outputs. One that fails is left as it was."""

import argparse
import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from tqdm import tqdm

from meancvar_nb.core.files import replacing


def run(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    total = sum(cell.cell_type == "code" for cell in notebook.cells)
    environment = os.environ | {"MEANCVAR_PROGRESS": "0"}  # keeps bars out of the outputs
    environment.pop("MPLBACKEND", None)  # any but Jupyter's own would leave out the pictures
    with tqdm(desc=str(path), total=total, unit=" cells", mininterval=0) as bar:
        NotebookClient(
            notebook,
            resources={"metadata": {"path": path.parent}},
            coalesce_streams=True,
            record_timing=False,
            store_widget_state=False,
            on_cell_executed=lambda **_: bar.update(),
        ).execute(env=environment)
    with replacing(path) as draft:
        nbformat.write(notebook, draft)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    for notebook_path in parser.parse_args().notebooks:
        try:
            run(notebook_path)
        except CellExecutionError as error:
            sys.exit(f"{notebook_path} failed.\n{error}")
