"""What `RobustModel()` costs and how often it converges, beside the default, another version and the peers.

Each contender has a warm process of its own, on one core. They take turns, a series at a time.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

SETS = ("countries", "turing", "seismograms", "sectors", "garch countries", "garch sectors")
PEERS = ("auto", "ruptures", "Rbeast", "fastcpd")
ONSET_TOLERANCE = 10


def load(data, name):
    if name == "turing":
        series = json.loads((data / "labelled/turing.json").read_text())
        table = pd.DataFrame({key: pd.Series(own["values"], dtype=float) for key, own in series.items()})
    elif name == "seismograms":
        onsets = pd.read_csv(data / "labelled/seismogram_onsets.csv", index_col="series")
        table = pd.read_csv(data / "labelled/seismograms.csv.gz")[onsets.index]
    else:
        prices = pd.read_csv(next(data.glob(f"{name.removeprefix('garch ')}.csv*")), index_col=0)
        table = prices.apply(lambda own: np.log(own.dropna()).diff())
    return {key: table[key].dropna().tolist() for key in table}


def analyse(method, name, values, garch, seed):
    """The change points, and whether the run converged."""
    if method == "ruptures":
        from benchmarks.pelt import by_ruptures

        long = len(values) > 4000
        return by_ruptures(values / values.std(), 40 if long else 10, 1 + len(values) // 700).tolist(), None
    if method == "Rbeast":
        import Rbeast

        found = Rbeast.beast(values, season="none", tcp_minmax=[0, 30], quiet=True).trend
        return sorted(
            int(cut) for cut in found.cp[: int(np.nan_to_num(found.ncp_mode[0]))] if np.isfinite(cut)
        ), None
    if method == "fastcpd":
        import fastcpd

        return [int(cut) for cut in fastcpd.detect_ar(values / values.std(), order=2).cp_set], None
    import erratic

    warnings.simplefilter("ignore", erratic.ErraticWarning)
    model = erratic.AutoModel if method == "auto" else erratic.RobustModel
    fit = erratic.fit({name: values}, model=model(garch=garch), seed=seed, progress=False)
    return fit.changepoints()["median"].tolist(), bool(fit.summary()["converged"].item())


def serve(method):
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        name, values, *options = json.loads(line)
        start = time.process_time()
        cuts, converged = analyse(method, name, np.array(values), *options)
        print(json.dumps([time.process_time() - start, converged, cuts]), file=answers, flush=True)


def ask(process, *question):
    print(json.dumps(question), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds countries.csv, sectors.csv and labelled/")
    parser.add_argument("--baseline", help="the src folder of another version")
    parser.add_argument("--sets", nargs="+", default=SETS, choices=SETS)
    parser.add_argument("--peers", nargs="*", default=PEERS, choices=PEERS)
    parser.add_argument("--every", type=int, default=1, help="take only every so-manyth series")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0], help="fit each series with each")
    parser.add_argument("--serve", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(options.serve)

    paths = {"erratic": os.environ.get("PYTHONPATH", ""), **dict.fromkeys(options.peers, "")}
    paths |= {"baseline": options.baseline} if options.baseline else {}
    processes = {
        method: subprocess.Popen(
            [sys.executable, "-m", "benchmarks.convergence", options.data, "--serve", method],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": path},
        )
        for method, path in paths.items()
    }
    for name in options.sets:
        garch, rows = name.startswith("garch"), []
        # A version may compile apart for long and short series.
        noise = np.random.default_rng(0).normal(size=600)
        for process in processes.values():
            for values in noise, noise[:100]:
                ask(process, "warm", values.tolist(), garch, 0)
        series = list(load(options.data, name).items())[:: options.every]
        for seed, (key, values) in product(options.seeds, series):
            for method, process in processes.items():
                rows.append((method, key, *ask(process, key, values, garch, seed)))
                print(name, *rows[-1][:4], sep="\t", file=sys.stderr, flush=True)
        table = pd.DataFrame(rows, columns=["method", "series", "core-s", "converged", "cuts"])
        measures = {"series": "count", "core-s": ["mean", "median"], "converged": "sum"}
        if name == "seismograms":
            onsets = pd.read_csv(options.data / "labelled/seismogram_onsets.csv", index_col="series")["p"]
            pairs = zip(table["cuts"], onsets[table["series"]], strict=True)
            table["onset"] = [any(abs(cut - p) <= ONSET_TOLERANCE for cut in cuts) for cuts, p in pairs]
            measures["onset"] = "sum"
        print(name, table.groupby("method").agg(measures).round(3).to_string(), sep="\n", flush=True)
    for process in processes.values():
        process.communicate()


if __name__ == "__main__":
    main()
