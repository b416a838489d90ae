"""Compute the distribution through time, and print its moments and error bound."""

import argparse

import mpmviz as mv
from mpmviz.cli import arguments
from mpmviz.cli.output import DONE, INCOMPLETE, INTERRUPTED, check_target, print_json, print_table, tell
from mpmviz.saving.records import method_record
from solver_core import MAX_SECONDS, ModelError, SolverError

EXAMPLES = """\
A saved run as MODEL goes on from its last snapshot, with its own method unless
another is given. After Ctrl-C, what was computed is still printed and saved.

examples:
  mpmviz solve gene_expression --until 3600 --event 'P>=400' -o run.npz
  mpmviz solve run.npz --until 4000 -o run.npz
  mpmviz solve model.ant --times 0:100:11 --method a --r-star 5 --set k=2 --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_model(parser)
    arguments.add_times(parser)
    parser.add_argument("-o", "--output", metavar="RUN.npz", help="save the run with all its distributions")
    arguments.add_method(parser)
    arguments.add_running(parser, MAX_SECONDS)


def run(options: argparse.Namespace) -> int:
    from mpmviz.running.frames import checked_conditions

    times = arguments.times_of(options)
    model, saved = arguments.model_of(options)
    method, limits = arguments.method_of(options, saved), arguments.limits_of(options)
    conditions = checked_conditions(model, options.event)
    check_target(options.output, options.model if saved is None else None)
    earlier = list(saved or ())
    if earlier:
        _check_continuation(options, earlier, times)
    start, status = earlier[-1] if earlier else None, DONE
    later = [time for time in times if start is None or time > start.time]
    try:
        new = list(mv.solve(model, later, method, start=start, progress=not options.quiet, **limits)) if later else []
    except (SolverError, KeyboardInterrupt) as stop:
        status = INCOMPLETE if isinstance(stop, SolverError) else INTERRUPTED
        tell(f"error: {stop}" if isinstance(stop, SolverError) else "interrupted")
        new = [s for s in getattr(stop, "partial", None) or () if start is None or s.time > start.time]
    result = mv.Result(model, method, earlier + new)
    try:
        # A run that stopped before its first step holds nothing worth an earlier file.
        if options.output is not None and (status == DONE or any(snapshot.time > 0 for snapshot in new)):
            result.save(options.output)
            if status != DONE:
                tell(f"saved the run up to time {result[-1].time:g} in '{options.output}'")
    finally:
        _report(result, conditions, options.json, status == DONE)
    return status


def _check_continuation(options: argparse.Namespace, earlier: list[mv.Snapshot], times: list[float]) -> None:
    last, held = earlier[-1], {snapshot.time for snapshot in earlier}
    for name, _ in options.set:
        if name in last.species:
            raise ModelError(f"A saved run goes on from its own distribution, so --set cannot change '{name}'.", name)
    for time in times:
        if time < last.time and time not in held:
            raise ModelError(f"The saved run is at time {last.time:g} and did not keep {time:g}. Give later times.")


def _report(result: mv.Result, conditions: tuple[str, ...], as_json: bool, complete: bool) -> None:
    from mpmviz.running.frames import result_frame

    table = result_frame(result, conditions)
    if as_json:
        print_json({"complete": complete, "method": method_record(result.method), "rows": table.to_dict("records")})
    else:
        print_table(table)
