"""Run the notebooks without changing their files, and fail if any cell does.

    python notebooks/execute.py [NOTEBOOK...]

The fourth notebook fits its data only if ERRATIC_DATA names their folder.
"""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

CELL_TIMEOUT_SECONDS = 1200


def runs_cleanly(path: Path) -> bool:
    notebook = nbformat.read(path, as_version=4)
    start = time.perf_counter()
    try:
        NotebookClient(notebook, timeout=CELL_TIMEOUT_SECONDS).execute()
    except CellExecutionError as error:
        print(f"{path.name} failed:\n{error}", file=sys.stderr)
        return False
    print(f"{path.name} ran in {time.perf_counter() - start:.0f} s", flush=True)
    return True


def main() -> int:
    paths = [Path(name) for name in sys.argv[1:]] or sorted(Path(__file__).parent.glob("*.ipynb"))
    results = [runs_cleanly(path) for path in paths]
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
