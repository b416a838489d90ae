"""The options that ask something of each snapshot, and the table that answers them."""

import argparse
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import mpmviz as mv
from mpmviz.cli import output
from mpmviz.cli.arguments import add_list, by_name, number
from mpmviz.saving.atomic import replacing
from solver_core import ModelError

if TYPE_CHECKING:
    import pandas as pd

    from mpmviz.running.frames import Columns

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
    from mpmviz.running.frames import Columns

    Columns.checked(model, conditions=() if options.given is None else options.given)
    return Columns.checked(model, options.species, options.event, totals, options.mean, options.quantile)


def check_targets(options: argparse.Namespace, continued: bool) -> None:
    """A saved run that is continued may be written over by `-o`, and by nothing else."""
    inputs = [path for _, path in options.table] + [getattr(options, "start", None)]
    output.check_target(options.output, *inputs, None if continued else options.model)
    output.check_target(options.csv, *inputs, options.model, options.output)
    output.check_target(options.states_csv, *inputs, options.model, options.output, options.csv)
    if options.output is not None and options.output.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".json")):
        output.tell(
            f"warning: -o saves the run as a zip archive of arrays, although it is named '{options.output}'. "
            "For a table that a spreadsheet opens, use --csv or --states-csv."
        )


def answers(options: argparse.Namespace, snapshots: Sequence[mv.Snapshot], columns: "Columns") -> "pd.DataFrame":
    """The table to print. The CSV files that the options name are written too."""
    if options.given is not None:
        snapshots = _conditional(snapshots, options.given)
    table = columns.frame(snapshots)
    if options.csv is not None and snapshots:
        _write(table, options.csv)
    if options.states_csv is not None and snapshots:
        _write(_states(snapshots), options.states_csv)
    return table


def _conditional(snapshots: Sequence[mv.Snapshot], condition: str) -> list[mv.Snapshot]:
    """A time at which the condition may be impossible gets a warning, so that the other times are not lost."""
    found = []
    for snapshot in snapshots:
        try:
            found.append(snapshot.given(condition))
        except ModelError as error:
            output.tell(f"warning: {error}")
    return found


def _states(snapshots: Sequence[mv.Snapshot]) -> "pd.DataFrame":
    import pandas as pd

    from mpmviz.drawing.grid import probability_name

    tables = []
    for snapshot in snapshots:
        names = snapshot.model.variables
        rows, probabilities = snapshot.marginal(*names)
        table = pd.DataFrame(rows, columns=list(names)).astype(dict.fromkeys(snapshot.species, "int64"))
        table.insert(0, "time", snapshot.time)
        table[probability_name(snapshot)] = probabilities
        tables.append(table)
    return pd.concat(tables)


def _write(table: "pd.DataFrame", path: str) -> None:
    with replacing(path) as file:
        file.write(table.to_csv(index=False, lineterminator="\n").encode())


def _total(text: str) -> tuple[str, str]:
    named = _NAMED_FORMULA.fullmatch(text)
    return (named[1], named[2].strip()) if named else (text.strip(), text.strip())


def _quantile(text: str) -> tuple[str, float]:
    formula, colon, share = text.rpartition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"'{text:.60}' is not of the form FORMULA:SHARE, such as I:0.95")
    return " ".join(formula.split()), number(share)
