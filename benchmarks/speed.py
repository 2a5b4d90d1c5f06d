"""Four everyday jobs under `Model` and `RobustModel`, beside ruptures' PELT and the same in another version.

    first      a new process, import and one series of 1,500 points, with nothing cached
    later      the same in a later process
    countries  the countries in a process that has fitted them once, in core-seconds
    command    `erratic run` on the countries for the second time, into a new folder, report included

Each contender starts with an empty cache folder of its own, and they take turns within each job.
"""

import argparse
import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
JOBS = ("first", "later", "countries", "command")
CONTENDERS = ("baseline", "baseline-robust", "paper", "robust", "ruptures")
CACHE_SETTINGS = ("ERRATIC_CACHE", "JAX_COMPILATION_CACHE", "JAX_ENABLE_COMPILATION", "JAX_PERSISTENT_CACHE")


def solver(name):
    """A function of a frame or an array, with all that it imports."""
    if name == "ruptures":
        from benchmarks.pelt import by_ruptures

        def search(data):
            columns = [data[own].dropna().to_numpy() for own in data] if data.ndim == 2 else [data]
            return [by_ruptures((values - values.mean()) / values.std()) for values in columns]

        return search

    import erratic

    model = erratic.RobustModel() if name.endswith("robust") else erratic.Model()
    return lambda data: erratic.fit(data, model=model, progress=False)


def solve(name, path):
    """The child's part: one series from an .npy file, or twice a panel of prices."""
    warnings.simplefilter("ignore")
    if path.endswith(".npy"):
        import numpy as np

        solver(name)(np.load(path))
        return

    import erratic

    returns, run = erratic.log_returns(erratic.read_table(path)), solver(name)
    run(returns)
    start = time.process_time()
    run(returns)
    print(time.process_time() - start)


class Contender:
    def __init__(self, name, source, scratch):
        self.name, self.source, self.scratch = name, source, scratch
        self.cache = self._new_folder()
        self.primed = set()

    def time(self, job, series, prices):
        child = ["-m", "benchmarks.speed", "--solve", self.name]
        if job == "countries":
            return float(self._run(*child, prices)[1])
        if job == "first":
            self.cache, self.primed = self._new_folder(), {"later"}
            return self._run(*child, series)[0]

        def once():
            if job == "later":
                return self._run(*child, series)[0]
            model = ["--model", "robust"] if self.name.endswith("robust") else []
            return self._run("-m", "erratic", "run", prices, "--out", self._new_folder(), *model)[0]

        if job not in self.primed:
            self.primed.add(job)
            once()
        return once()

    def _new_folder(self):
        return tempfile.mkdtemp(dir=self.scratch)

    def _run(self, *arguments):
        """The seconds that a new process takes, and what it prints."""
        environment = {key: value for key, value in os.environ.items() if not key.startswith(CACHE_SETTINGS)}
        environment |= {
            "PYTHONPATH": os.pathsep.join([str(self.source), str(ROOT)]),
            "XDG_CACHE_HOME": self.cache,
            "ERRATIC_CACHE_DIR": str(Path(self.cache) / "programs"),
            "MPLCONFIGDIR": str(self.scratch / "matplotlib"),
        }
        start = time.perf_counter()
        done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{self.name} failed:\n{done.stderr}")
        return time.perf_counter() - start, done.stdout


def installed_copy(source, scratch):
    """Its own copy of a tree, with bytecode as pip would write it, whatever state the original is in."""
    copy = Path(tempfile.mkdtemp(dir=scratch))
    shutil.copytree(source / "erratic", copy / "erratic", ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(copy, quiet=1)
    return copy


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--baseline", type=Path, help="the src folder of a released tree")
    parser.add_argument("--data", type=Path, help="the folder that holds countries.csv")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=JOBS)
    parser.add_argument("--contenders", nargs="+", choices=CONTENDERS, default=CONTENDERS[2:])
    parser.add_argument("--repeats", type=int, default=3, help="the median of this many is shown")
    parser.add_argument("--solve", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.solve:
        return solve(*options.solve)
    if set(CONTENDERS[:2]) & set(options.contenders) and not options.baseline:
        parser.error("give --baseline, or leave baseline out of --contenders")
    if {"countries", "command"} & set(options.jobs) and not options.data:
        parser.error("the jobs countries and command need --data")

    import numpy as np

    from erratic.simulate import synthetic_series

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        series, prices = str(scratch / "series.npy"), str((options.data or scratch) / "countries.csv")
        np.save(series, synthetic_series().data["x1"].to_numpy()[:1500])
        contenders = [
            Contender(
                name,
                installed_copy(options.baseline if name in CONTENDERS[:2] else ROOT / "src", scratch),
                scratch,
            )
            for name in options.contenders
        ]
        print(f"{'job':10} {'contender':10} {'seconds':>8} {'range':>14} {'ratio':>6}", flush=True)
        for job in options.jobs:
            # ruptures has no command and no report.
            entered = [own for own in contenders if (job, own.name) != ("command", "ruptures")]
            rounds = [[own.time(job, series, prices) for own in entered] for _ in range(options.repeats)]
            times = {own.name: column for own, *column in zip(entered, *rounds, strict=True)}
            for name, own in times.items():
                median, spread = statistics.median(own), f"{min(own):.1f} to {max(own):.1f}"
                ratio = f"{median / statistics.median(times['baseline']):.2f}" if "baseline" in times else ""
                print(f"{job:10} {name:10} {median:8.1f} {spread:>14} {ratio:>6}", flush=True)


if __name__ == "__main__":
    main()
