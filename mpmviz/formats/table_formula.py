"""A table as the arguments of a `piecewise` in time, which every SBML tool can run, and the way back."""

from collections.abc import Iterator, Sequence

from solver_core import TIME, Call, Formula, ModelError, Number, Symbol, Table, call, to_text


def table_parts(table: Table) -> list[Formula]:
    """Value, condition, value, condition, ... Outside the table's span no condition holds."""
    times, values = list(table.times), list(table.values)
    clock = _clock(times[0], table.period)
    if table.period is None and table.between == "step":
        times.append(table.span[1])
    elif table.period is not None and (table.between == "step" or times[0] + table.period > times[-1]):
        times.append(times[0] + table.period)
        values.append(values[0])
    parts: list[Formula] = []
    for row in range(len(times) - 1):
        start, end = signed_number(times[row]), signed_number(times[row + 1])
        value = signed_number(values[row])
        if table.between == "linear":
            share = call("div", _minus(clock, start), _minus(end, start))
            value = call("add", value, call("mul", _minus(signed_number(values[row + 1]), value), share))
        before = "leq" if row == len(times) - 2 else "lt"
        parts += [value, call("and", call("geq", clock, start), call(before, clock, end))]
    return parts


def table_of(parts: Sequence[Formula]) -> Table | None:
    """The table whose `table_parts` are exactly these, if there is one."""
    if len(parts) % 2 or any(part.names - {TIME} for part in parts):
        return None
    try:
        for candidate in _candidates(parts):
            if list(map(to_text, table_parts(candidate))) == list(map(to_text, parts)):
                return candidate
    except (LookupError, ModelError):
        pass
    return None


def _candidates(parts: Sequence[Formula]) -> Iterator[Table]:
    times = [_value(_part(condition, 0, 1)) for condition in parts[1::2]]
    clock = _part(parts[1], 0, 0)
    period = None
    if isinstance(clock, Call):
        period = _value(_part(clock, 1) if clock.function == "rem" else _part(clock, 1, 0, 0))
    if not parts[0].names:
        yield Table(times, [_value(value) for value in parts[::2]], "step", period)
        return
    values = [_value(_part(line, 0)) for line in parts[::2]]
    if period is not None and len(times) > 1:
        yield Table(times, values, "linear", period)
    last_time, last_value = _part(parts[-1], 1, 1), _part(parts[-2], 1, 0, 0)
    yield Table([*times, _value(last_time)], [*values, _value(last_value)], "linear", period)


def _clock(start: float, period: float | None) -> Formula:
    """The time, wrapped into the period that begins at `start`."""
    time = Symbol(TIME)
    if period is None:
        return time
    if start == 0:
        return call("rem", time, period)
    turns = call("floor", call("div", _minus(time, signed_number(start)), period))
    return _minus(time, call("mul", period, turns))


def _minus(a: Formula, b: Formula) -> Formula:
    return call("add", *(a.arguments if isinstance(a, Call) and a.function == "add" else [a]), call("neg", b))


def signed_number(value: float) -> Formula:
    return call("neg", -value) if value < 0 else Number(abs(value))


def _part(formula: Formula, *path: int) -> Formula:
    for at in path:
        if not isinstance(formula, Call):
            raise LookupError
        formula = formula.arguments[at]
    return formula


def _value(formula: Formula) -> float:
    return formula.value if isinstance(formula, Number) else -_value(_part(formula, 0))
