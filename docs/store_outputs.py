"""Run notebooks and keep their outputs in them, so that they can be read without being run.

    python docs/store_outputs.py [NOTEBOOK...]

The one on the paper's markets is never stored, since its outputs would hold vendors' data.
"""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

CELL_TIMEOUT_SECONDS = 1200


def portable(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Without warnings and progress bars, which name local paths. A fit shows its own notices."""
    for cell in notebook.cells:
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb"))):
        if "ERRATIC_DATA" not in path.read_text(encoding="utf-8"):
            print(path.name, flush=True)
            notebook = nbformat.read(path, as_version=4)
            NotebookClient(notebook, timeout=CELL_TIMEOUT_SECONDS, record_timing=False).execute()
            nbformat.write(portable(notebook), path)
