"""The options that ask something of each snapshot, and the table that answers them."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import mpmviz as mv
import solver_core as core
from mpmviz.cli import output, targets
from mpmviz.cli.arguments import add_list, by_name, number
from mpmviz.names import unused_name
from mpmviz.saving import save_result
from solver_core import ModelError

if TYPE_CHECKING:
    import pandas as pd

    from mpmviz.sheets.snapshot_table import Columns

_NAMED_FORMULA = re.compile(r"\s*(\w[\w ]*?)\s*=(?!=)(.*)", re.DOTALL)


def add_columns(parser: argparse.ArgumentParser, totals: bool = True) -> Any:
    group = parser.add_argument_group("what to report")
    add_list(group, "--species", "NAME", str, "the mean and deviation of this species or rule, in place of all species")
    add_list(group, "--event", "CONDITION", str, "bound the probability of a condition such as 'P>=400'")
    if totals:
        add_list(group, "--total", "[NAME=]FORMULA", _total, "bound an integral over time, or a transition's firings")
    return group


def add_questions(parser: argparse.ArgumentParser, totals: bool = True) -> None:
    """For the commands that hold whole distributions."""
    group = add_columns(parser, totals)
    add_list(group, "--mean", "FORMULA", str, "bound the mean of a formula such as 'max(X-s,0)'")
    add_list(group, "--quantile", "FORMULA:SHARE", _quantile, "bound a quantile such as I:0.95")
    group.add_argument("--given", metavar="CONDITION", help="report the law conditional on this")
    files = parser.add_argument_group("files to write")
    files.add_argument("-o", "--output", metavar="RUN.npz", help="save the run with all its distributions")
    files.add_argument("--csv", metavar="TABLE.csv", help="write the printed table, with all its digits")
    files.add_argument("--states-csv", metavar="STATES.csv", help="write one row for each time and state")


def totals_of(options: argparse.Namespace) -> dict[str, str]:
    return by_name(options.total, "--total")


def columns_of(options: argparse.Namespace, model: mv.Model, totals: Sequence[str] = ()) -> "Columns":
    from mpmviz.sheets.snapshot_table import Columns

    Columns.checked(model, conditions=() if options.given is None else options.given)
    return Columns.checked(model, options.species, options.event, totals, options.mean, options.quantile)


def check_targets(options: argparse.Namespace, model: mv.Model, continued: bool) -> None:
    """A saved run that is continued may be written over by `-o`, and by nothing else."""
    inputs = [path for _, path in options.table] + [getattr(options, "start", None)]
    targets.check(options.output, targets.SAVED_RUN, *inputs, None if continued else options.model)
    targets.check(options.csv, targets.SUMMARY, *inputs, options.model, options.output)
    targets.check(options.states_csv, _states_table(model), *inputs, options.model, options.output, options.csv)
    if options.output is not None and options.output.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".json")):
        output.tell(
            f"warning: -o saves the run as a zip archive of arrays, although it is named '{options.output}'. "
            "For a table that a spreadsheet opens, use --csv or --states-csv."
        )


def save_and_report(
    options: argparse.Namespace,
    result: mv.Result,
    columns: "Columns",
    report: Callable[["pd.DataFrame"], None],
    complete: bool = True,
) -> None:
    """Where a question cannot be answered, the run is saved as an incomplete one is: beside any earlier file."""
    try:
        table = _answers(options, result, columns, complete)
    except BaseException:
        _save_run(options, result, complete=False)
        raise
    try:
        _save_run(options, result, complete)
    finally:
        report(table)


def _save_run(options: argparse.Namespace, result: mv.Result, complete: bool) -> None:
    if options.output is not None:
        extends_the_file = targets.is_same_file(options.output, options.model)  # so nothing in it is lost
        with targets.writing(options.output, targets.SAVED_RUN, complete or extends_the_file) as file:
            save_result(result, file)


def _answers(options: argparse.Namespace, result: mv.Result, columns: "Columns", complete: bool) -> "pd.DataFrame":
    """The table to print. The CSV files that the options name are written too."""
    snapshots = list(result) if options.given is None else _conditional(result, options.given, complete)
    table = columns.frame(snapshots)
    if options.csv is not None and snapshots:
        targets.save_table(table, options.csv, targets.SUMMARY, complete)
    if options.states_csv is not None and snapshots:
        targets.save_table(_states(snapshots), options.states_csv, _states_table(result.model), complete)
    return table


def _conditional(snapshots: Sequence[mv.Snapshot], condition: str, complete: bool) -> list[mv.Snapshot]:
    """A time at which the condition may be impossible is left out. A complete run with no other time is an error."""
    found, refusals = [], []
    for snapshot in snapshots:
        try:
            found.append(snapshot.given(condition))
        except ModelError as error:
            refusals.append(error)
    if refusals and complete and not found:
        raise refusals[-1]
    for refusal in refusals:
        output.tell(f"warning: {refusal}")
    return found


def _states_headings(model: core.Model) -> list[str]:
    return ["time", *model.variables, unused_name("probability", model.variables)]


def _states_table(model: core.Model) -> targets.Kind:
    return targets.table_with(_states_headings(model), "a table of this model's states as --states-csv writes it")


def _states(snapshots: Sequence[mv.Snapshot]) -> "pd.DataFrame":
    import pandas as pd

    tables = []
    for snapshot in snapshots:
        time, *names, probability = _states_headings(snapshot.model)
        rows, probabilities = snapshot.marginal(*names)
        table = pd.DataFrame(rows, columns=names).astype(dict.fromkeys(snapshot.species, "int64"))
        table.insert(0, time, snapshot.time)
        table[probability] = probabilities
        tables.append(table)
    return pd.concat(tables)


def _total(text: str) -> tuple[str, str]:
    named = _NAMED_FORMULA.fullmatch(text)
    return (named[1], named[2].strip()) if named else (text.strip(), text.strip())


def _quantile(text: str) -> tuple[str, float]:
    formula, colon, share = text.rpartition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"'{text:.60}' is not of the form FORMULA:SHARE, such as I:0.95")
    return " ".join(formula.split()), number(share)
