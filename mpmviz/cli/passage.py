"""Bound the chance of meeting a condition, by given times and ever, and the mean time until then."""

import argparse

import mpmviz as mv
from mpmviz.cli import arguments, output
from solver_core import OPEN_ENDED_SECONDS

EXAMPLES = """\
With --times or --until, only the chances by those times are computed.

examples:
  mpmviz passage outbreak.ant 'I==0'
  mpmviz passage queue.ant 'X>=s+30' --table s=staff.csv --times 0:24:13"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    parser.add_argument("condition", metavar="CONDITION", help="such as 'I==0'. It may use time and tables")
    arguments.add_times(parser)
    arguments.add_tolerance(parser)
    arguments.add_running(parser, OPEN_ENDED_SECONDS)


def run(options: argparse.Namespace) -> int:
    import pandas as pd

    from mpmviz.running.passage import passage_ever

    model, saved = arguments.model_of(options)
    common = {"start": arguments.start_of(options, saved), **arguments.limits_of(options)}
    if options.times or options.until is not None:
        times, method = arguments.times_of(options), arguments.default_method(options.tolerance)
        low, high = mv.first_passage(model, options.condition, times, method, **common)
        table = pd.DataFrame({"time": times, "low": low, "high": high})
    else:
        chance, time = passage_ever(model, options.condition, options.tolerance, **common)
        rows = [(name, answer.estimate, *answer) for name, answer in (("chance_ever", chance), ("mean_time", time))]
        table = pd.DataFrame(rows, columns=["answer", "estimate", "low", "high"])
    if options.json:
        output.print_json({"rows": table.to_dict("records")})
    else:
        output.print_table(table)
    return output.DONE
