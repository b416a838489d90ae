"""Table 1 of Andreychenko, Crouzen, Mikeev and Wolf (2011): both models, methods a and b, four values of R*.

    python benchmarks/paper_table.py -o table1.csv

Each model is one `study` with a file of its own beside the output, so the same command resumes after an interruption.
"""

import argparse
from pathlib import Path

import pandas as pd

import mpmviz as mv

MODELS = ("gene_expression", "exclusive_switch")
GRID = {"r_star": [20, 15, 10, 5], "max_state": ["a", "b"]}  # the fewest steps first
METHOD = mv.Uniformization(delta=1e-15, epsilon=1e-10, exact_terms=3)
UNTIL = 3600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, default=Path("table1.csv"), help="default %(default)s")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS, help="default: both")
    parser.add_argument("--workers", type=int, help="default: one process for each core")
    parser.add_argument("--minutes", type=float, default=15, help="the most CPU time for a cell (default 15)")
    options = parser.parse_args()
    files = {name: options.output.with_suffix(f".{name}.csv") for name in MODELS}
    try:
        for name in options.models:
            mv.study(
                mv.example(name), UNTIL, GRID, METHOD, path=files[name], workers=options.workers,
                max_seconds=60 * options.minutes, progress=True,
            )  # fmt: skip
    except mv.ModelError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to go on.")
    parts = [
        cells(name, pd.read_csv(file, dtype={"failure": "string"}), options.minutes)
        for name, file in files.items()
        if file.exists()
    ]
    table = pd.concat(parts)
    table.to_csv(options.output, index=False)
    print(table.to_string(index=False, na_rep="-", float_format="{:.3g}".format))


def cells(name: str, study: pd.DataFrame, minutes: float) -> pd.DataFrame:
    """A study's rows in the columns and order of the paper."""
    study = study.sort_values(["max_state", "r_star"])
    table = study[["max_state", "r_star", "steps", "error_total", "working_states", "states"]]
    table = table.astype(dict.fromkeys(("steps", "working_states", "states"), "Int64"))
    table.insert(0, "model", name)
    for part in ("bounding", "poisson", "dropped"):
        table[f"{part}_percent"] = 100 * study[f"error_{part}"] / study["error_total"]
    failure = study["failure"].fillna("")
    return table.assign(note=failure.mask(failure.str.contains("max_seconds"), f"over {minutes:g} minutes"))


if __name__ == "__main__":
    main()
