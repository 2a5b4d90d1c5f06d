"""Both models and ruptures on real series whose changes other people marked."""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import erratic
from benchmarks.detection import MODELS
from benchmarks.pelt import by_ruptures

ONSET_TOLERANCE, EARLY, F1_MARGIN = 10, 50, 5


def change_points(method, panel, num_samples):
    if method == "ruptures":
        return {
            name: by_ruptures((x - x.mean()) / x.std(), 10, 1 + len(x) // 700) for name, x in panel.items()
        }
    fit = erratic.fit(panel, model=MODELS[method], num_samples=num_samples, on_error="skip")
    print(f"  {fit.summary()['converged'].sum()} of {len(panel)} converged, {len(fit.skipped)} skipped")
    table = fit.changepoints()
    return {name: table[table["series"] == name]["median"].to_numpy(int) for name in panel}


def seismograms(folder, method, num_samples):
    records = pd.read_csv(folder / "seismograms.csv.gz")
    onsets = pd.read_csv(folder / "seismogram_onsets.csv", index_col="series")["p"]
    found = change_points(method, {name: records[name].to_numpy() for name in onsets.index}, num_samples)
    hits = sum(np.any(np.abs(found[name] - onset) <= ONSET_TOLERANCE) for name, onset in onsets.items())
    early = np.mean([np.sum(found[name] < onset - EARLY) for name, onset in onsets.items()])
    print(f"{method}: {hits} of {len(onsets)} P onsets found; {early:.2f} early changes a record")


def f1(predicted, annotations):
    """As van den Burg and Williams (2020) define it. Observation 0 counts as a change in every set."""
    predicted, annotations = {0, *predicted}, [{0, *marks} for marks in annotations]

    def hits(marks):
        unused = set(predicted)
        for mark in sorted(marks):
            if near := [point for point in unused if abs(point - mark) <= F1_MARGIN]:
                unused.remove(min(near, key=lambda point, mark=mark: (abs(point - mark), point)))
        return len(predicted) - len(unused)

    precision = hits(set().union(*annotations)) / len(predicted)
    recall = np.mean([hits(marks) / len(marks) for marks in annotations])
    return 2 * precision * recall / (precision + recall)


def turing(folder, method, num_samples):
    series = json.loads((folder / "turing.json").read_text())
    found = change_points(
        method, {name: np.array(own["values"], float) for name, own in series.items()}, num_samples
    )
    scores = pd.Series({name: f1(found[name].tolist(), own["annotations"]) for name, own in series.items()})
    published = {
        key: np.mean([own["published"][key]["f1"] for own in series.values()]) for key in ("binseg", "zero")
    }
    print(f"{method}: mean F1 {scores.mean():.3f}", scores.round(2).to_dict())
    print(f"  published: binary segmentation {published['binseg']:.3f}, no change {published['zero']:.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", type=Path, help="holds seismograms.csv.gz, seismogram_onsets.csv and turing.json"
    )
    parser.add_argument(
        "--sets", nargs="+", default=["turing", "seismograms"], choices=["turing", "seismograms"]
    )
    parser.add_argument("--methods", nargs="+", default=["paper", "robust", "ruptures"])
    parser.add_argument("--num-samples", type=int, help="a fixed run, which is quicker")
    options = parser.parse_args()
    warnings.simplefilter("ignore", erratic.ErraticWarning)
    for name in options.sets:
        for method in options.methods:
            {"turing": turing, "seismograms": seismograms}[name](options.data, method, options.num_samples)


if __name__ == "__main__":
    main()
