"""Solve over a grid of parameters and method settings, in parallel."""

import argparse
import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import mpmviz as mv
from mpmviz.cli import arguments, output, questions, targets
from solver_core import KNOBS, MAX_SECONDS, ModelError, suggestion

EXAMPLES = """\
With -o, each point is written as it finishes, and the same command resumes.

examples:
  mpmviz study gene_expression --until 3600 --vary k1=0.02:0.1:5 -o table.csv
  mpmviz study gene_expression --until 600 --method a --vary r_star=10,20 --vary max_state=a,b
  mpmviz study model.ant --until 50 --vary k=1,2,4 --scheduler tcp://127.0.0.1:8786"""

_SWITCH = {"true": "on", "false": "off"}
_CONNECT_SECONDS = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_initial_model(parser)
    arguments.add_times(parser)
    text = "a parameter, initial count or method setting, with values such as 1,2,4 or FIRST:LAST:COUNT"
    arguments.add_list(parser, "--vary", "NAME=VALUES", _axis, text, required=True)
    parser.add_argument("-o", "--output", metavar="TABLE.csv", help="write the table here, or resume from it")
    parser.add_argument("--plot", metavar="PLOT.html", help="plot one column against the first --vary")
    parser.add_argument("--plot-column", metavar="COLUMN", help="that column (default: the last species' mean)")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    place.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster; needs mpmviz[cluster]")
    questions.add_columns(parser)
    arguments.add_method(parser)
    arguments.add_running(parser, MAX_SECONDS)


def run(options: argparse.Namespace) -> int:
    times, vary = arguments.times_of(options), arguments.by_name(options.vary, "--vary")
    model, saved = arguments.initial_model_of(options)
    method, limits = arguments.method_of(options, saved), arguments.limits_of(options)
    targets.check_plot(options.plot, options.model, options.output)
    _check_plot_column(options, model)
    try:
        with _cluster(options.scheduler) as executor:
            table = mv.study(
                model, times, vary, method, executor, conditions=options.event, path=options.output,
                species=options.species, totals=questions.totals_of(options), workers=options.workers,
                progress=not options.quiet, **limits,
            )  # fmt: skip
    except KeyboardInterrupt as interrupt:
        if hasattr(interrupt, "partial"):
            _report(interrupt.partial, options.json, complete=False)
        output.tell("interrupted" + ("" if options.output is None else "; run the same command to resume"))
        return output.INTERRUPTED
    failures = table["failure"][table["failure"] != ""]
    _report(table, options.json, complete=failures.empty)
    if not failures.empty:
        output.tell(f"{len(failures)} of {len(table)} rows failed. The first: {failures.iloc[0]}")
    if options.plot is not None and len(failures) < len(table):
        targets.save_plot(table.plot_study(options.plot_column), options.plot, failures.empty)
    return output.DONE if failures.empty else output.INCOMPLETE


def _axis(text: str) -> tuple[str, list[Any]]:
    name, listed = arguments.named(text)
    knob, values = KNOBS.get(name.removeprefix("method.")), list[Any]()
    for part in map(str.strip, listed.split(",")):
        if knob is None or not part[:1].isalpha():
            values += arguments.numbers(part)
        else:
            values.append(knob.read(part if knob.kind == "counts" else _SWITCH.get(part.lower(), part.lower())))
    return name, values


def _check_plot_column(options: argparse.Namespace, model: mv.Model) -> None:
    from mpmviz.sheets.snapshot_table import Columns

    asked = Columns.checked(model, options.species, options.event, questions.totals_of(options))
    known = [*asked.names[1:], "steps", "working_states"]
    if options.plot_column not in (None, *known):
        raise ModelError(f"The table has no column '{options.plot_column}'. {suggestion(options.plot_column, known)}")


def _report(table: Any, as_json: bool, complete: bool) -> None:
    if as_json:
        output.print_json({"complete": complete, "rows": table.to_dict("records")})
    else:
        counts = dict.fromkeys(("states", "steps", "working_states"), "string")
        output.print_table(table.astype(counts).fillna(dict.fromkeys(counts, "-")))


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask. Install it with: pip install 'mpmviz[cluster]'") from None
    if not address.strip():  # Dask might start a cluster of its own
        raise ModelError("--scheduler is empty. Give the address that 'dask scheduler' printed.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ModelError(f"No Dask scheduler answers at '{address}' ({error}). Check that it is running.") from None
    with client:
        if not client.nthreads():
            output.tell(f"the cluster has no workers yet; waiting for 'dask worker {address}'")
        yield client.get_executor()
