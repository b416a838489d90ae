"""Find the distribution or cycle that the model settles to, and the span of time for which it is proved."""

import argparse
import math
from typing import TYPE_CHECKING

import mpmviz as mv
from mpmviz.cli import arguments, output, questions
from solver_core import OPEN_ENDED_SECONDS, checked_method

if TYPE_CHECKING:
    import pandas as pd

EXAMPLES = """\
The bound of each row holds from its time to its holds_until, and with --period
at that time of every period in between.

examples:
  mpmviz long-run toggle_switch --event 'U>V' -o settled.npz
  mpmviz long-run call_centre --period 2*pi --quantile Calls:0.95
  mpmviz solve stimulated.ant --start settled.npz --until 60"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    parser.add_argument("--period", metavar="T", help="find the cycle of this period: a number or a formula, as 2*pi")
    arguments.add_time_list(parser, "times into the period to report")
    arguments.add_tolerance(parser)
    questions.add_questions(parser, totals=False)
    arguments.add_running(parser, OPEN_ENDED_SECONDS)


def run(options: argparse.Namespace) -> int:
    model, saved = arguments.model_of(options)
    columns, times = questions.columns_of(options, model), [time for group in options.times for time in group]
    questions.check_targets(options, model, continued=False)
    found = mv.long_run(
        model, options.tolerance, period=arguments.constant(model, options.period, "--period"), times=times or None,
        start=arguments.start_of(options, saved), **arguments.limits_of(options),
    )  # fmt: skip
    result = found if isinstance(found, mv.Result) else mv.Result(model, checked_method(None), [found])

    def report(table: "pd.DataFrame") -> None:
        if options.json:
            output.print_json({"forever": result[0].holds_until == math.inf, "rows": table.to_dict("records")})
        else:
            output.print_table(table)

    questions.save_and_report(options, result, columns, report)
    return output.DONE
