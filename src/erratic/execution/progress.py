"""A progress bar for terminals and notebooks, driven from the host between chunks."""

import sys
from threading import Lock


class Progress:
    """Counts finished series and, since a series runs for as long as it needs, steps too."""

    def __init__(self, total: int, done: int, show: bool | None, title: str) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._bar = None
        self._steps = 0
        self._lock = Lock()
        if watched if show is None else show:
            from tqdm.auto import tqdm

            self._bar = tqdm(
                total=total,
                initial=done,
                desc=title,
                unit="series",
                delay=0 if show else 2,
                mininterval=0.5,
                miniters=0,
                smoothing=0,
            )

    def update(self, series: int = 0, steps: int = 0) -> None:
        if self._bar is None:
            return
        with self._lock:
            self._steps += steps
            if self._steps:
                self._bar.set_postfix_str(f"{self._steps:,} steps", refresh=False)
            self._bar.update(series)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
