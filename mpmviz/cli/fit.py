"""Estimate parameters from counts in single cells, by maximum likelihood."""

import argparse
import warnings
from typing import Any

import mpmviz as mv
from mpmviz.cli import arguments, output

EXAMPLES = """\
CELLS has one row for each cell: a column 'time', and counts in columns named
after species or chosen with --observe. The search starts at the model's values.

examples:
  mpmviz fit gene_expression cells.csv --free k1=0.001:1 --free k3=0.0001:0.1
  mpmviz fit model.ant cells.xlsx --free k=0.1:10 --observe RNA=RNA_nuc --lead-in 300"""

_REPORTED = (
    *("converged", "parameters", "standard_errors", "log_likelihood", "log_likelihood_bounds", "aic"),
    *("cells", "observed", "tolerance", "solves", "warnings"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    parser.add_argument("cells", metavar="CELLS", help="a CSV, TSV or xlsx file")
    arguments.add_list(parser, "--free", "NAME=LOW:HIGH", _bounds, "a parameter to fit, with its bounds", required=True)
    arguments.add_list(parser, "--observe", "SPECIES=COLUMN", arguments.named, "the column that counts a species")
    parser.add_argument("--time-column", default="time", metavar="COLUMN", help="the column of times (default: time)")
    parser.add_argument(
        "--lead-in", type=arguments.number, default=0.0, metavar="T", help="run the model this long before time 0"
    )
    parser.add_argument(
        "--tolerance", type=arguments.number, default=1e-8, metavar="X", help="the solver's, at first (default 1e-8)"
    )
    parser.add_argument("--plot", metavar="PLOT.html", help="plot the cells against the fitted model")
    arguments.add_running(parser, max_seconds=60)


def run(options: argparse.Namespace) -> int:
    free = arguments.by_name(options.free, "--free")
    model, _ = arguments.model_of(options)
    output.check_plot_target(options.plot, options.model, options.cells)
    warnings.filterwarnings("ignore", "The fit did not converge")  # the report says so
    try:
        best = mv.fit(
            model, options.cells, free, observed=arguments.by_name(options.observe, "--observe") or None,
            time_column=options.time_column, lead_in=options.lead_in, tolerance=options.tolerance,
            progress=not options.quiet, **arguments.limits_of(options),
        )  # fmt: skip
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "partial"):
            raise
        values = " ".join(f"--set {name}={interrupt.partial.parameters[name]:.6g}" for name in free)
        output.tell(f"interrupted; to go on from the best values so far, use {values}")
        return output.INTERRUPTED
    if options.json:
        report: dict[str, Any] = {name: getattr(best, name) for name in _REPORTED}
        output.print_json(report | {"unexplained": best.unexplained.to_dict("records")})
    else:
        print(best)
    if options.plot is not None:
        output.save_plot(best.plot(), options.plot)
    return output.DONE if best.converged else output.INCOMPLETE


def _bounds(text: str) -> tuple[str, tuple[float, ...]]:
    name, bounds = arguments.named(text)
    if bounds.count(":") != 1:
        raise argparse.ArgumentTypeError(f"'{text:.60}' is not of the form NAME=LOW:HIGH")
    return name, tuple(map(arguments.number, bounds.split(":")))
