"""What a snapshot knows beyond its law and its error, as plain JSON data. The keys are part of the file format."""

import solver_core as core
from mpmviz.saving.records import Record
from solver_core import Envelope, ErrorBound, FrozenMapping, Interval, Total


def annotations_record(snapshot: core.Distribution) -> Record:
    """A key is left out while it says nothing. JSON has no infinity, so numbers that may be infinite are text."""
    record = {
        "awaits_events": snapshot.awaits_events,
        "holds_until": snapshot.holds_until > snapshot.time and str(snapshot.holds_until),
        "holds_every": snapshot.holds_every,
        "absolute_poisson": snapshot.error.relative > 0 and str(snapshot.error.absolute.poisson),
        "origin": snapshot.origin and snapshot.origin.record(),
        "totals": {name: [str(end) for end in (*total, total.estimate)] for name, total in snapshot.totals.items()},
        "total_formulas": {name: total.formula for name, total in snapshot.totals.items() if isinstance(total, Total)},
    }
    return {key: value for key, value in record.items() if value}


def annotations_from(record: Record, model: core.Model) -> Record:
    found: Record = {"awaits_events": record.get("awaits_events") is True}
    found |= {key: float(record[key]) for key in ("holds_until", "holds_every") if key in record}
    if "origin" in record:
        found["origin"] = Envelope.of_record(record["origin"])
        for name in model.species.keys() - found["origin"].box.keys():
            raise ValueError(f"an origin lacks '{name}'")
    if "totals" in record:
        totals = {name: Interval(*map(float, ends)) for name, ends in record["totals"].items()}
        totals |= {name: Total.of(str(text), totals[name]) for name, text in record.get("total_formulas", {}).items()}
        found["totals"] = FrozenMapping(totals)
    return found


def error_from(parts: list[float], record: Record) -> ErrorBound:
    bounding, poisson, dropped = parts
    absolute = float(record["absolute_poisson"]) if "absolute_poisson" in record else None
    if absolute is not None and not 0 <= absolute <= poisson:
        raise ValueError("an 'absolute_poisson' is out of range")
    return ErrorBound(bounding, poisson, dropped, absolute)
