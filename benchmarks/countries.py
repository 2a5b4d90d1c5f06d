"""The default fit of the countries in a new process: time, peak memory, and error against the truth."""

import argparse
import warnings

from benchmarks.scaling import Stopwatch


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", help="the folder that holds countries.csv")
    parser.add_argument("reference", help="an .npz of the true posterior: NAME/count and NAME/cut")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--robust", action="store_true", help="time RobustModel, which has no reference")
    options = parser.parse_args()
    watch = Stopwatch()

    import numpy as np

    import erratic
    from benchmarks.exact import reference_errors
    from benchmarks.series import countries

    warnings.simplefilter("ignore", erratic.ErraticWarning)
    model = erratic.RobustModel() if options.robust else erratic.Model()
    fit = erratic.fit(countries(options.data), model=model, seed=options.seed, progress=False)
    watch.lap(f"{fit.summary()['converged'].sum()} converged")
    if options.robust:
        print(
            fit.summary()
            .join(fit.idata.diagnostics[["num_warmup", "num_iterations"]].to_dataframe())
            .to_string()
        )
        return
    found = reference_errors(fit, options.reference)
    print("  count and location errors: median", np.median(found, 0).round(3), "worst", found.max(0).round(3))


if __name__ == "__main__":
    main()
