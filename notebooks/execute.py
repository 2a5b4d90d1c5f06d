"""Run the notebooks, and fail if any cell does.

    python notebooks/execute.py [--store] [NOTEBOOK...]

The fourth notebook fits its data only if ERRATIC_DATA names their folder. Its outputs would hold
vendors' data, so --store keeps only those of the others.
"""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

CELL_TIMEOUT_SECONDS = 1200


def portable(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    """Without warnings and progress bars, which name local paths. A fit shows its own notices."""
    for cell in notebook.cells:
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def runs_cleanly(path: Path, store: bool) -> bool:
    notebook = nbformat.read(path, as_version=4)
    start = time.perf_counter()
    try:
        NotebookClient(notebook, timeout=CELL_TIMEOUT_SECONDS, record_timing=False).execute()
    except CellExecutionError as error:
        print(f"{path.name} failed:\n{error}", file=sys.stderr)
        return False
    if store and "ERRATIC_DATA" not in path.read_text(encoding="utf-8"):
        nbformat.write(portable(notebook), path)
    print(f"{path.name} ran in {time.perf_counter() - start:.0f} s", flush=True)
    return True


def main() -> int:
    names = [name for name in sys.argv[1:] if name != "--store"]
    paths = [Path(name) for name in names] or sorted(Path(__file__).parent.glob("*.ipynb"))
    results = [runs_cleanly(path, "--store" in sys.argv) for path in paths]
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
