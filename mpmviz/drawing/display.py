"""How models, snapshots and results show in a notebook: plain HTML that takes the notebook's own colours."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from mpmviz.drawing import grid, palette
from mpmviz.drawing.typeset import reactions_html
from mpmviz.trajectory import Trajectory
from solver_core import Distribution, Model, Number, bound_text, times_text, to_text

_MOST_VALUES = 60  # in a model's lists of counts and parameters
_MOST_SPECIES = 12  # rows of a snapshot's table
_MOST_COLUMNS = 6  # species in a result's table
_ROWS_AT_EACH_END = 5
_SPARK_WIDTH, _SPARK_HEIGHT, _SPARK_BINS = 140, 22, 100


def model_html(model: Model) -> str:
    notes = model.notes.strip().split("\n\n")[0]
    return _card(
        model.name or "Model",
        f"{len(model.species):,} species, {_counted(len(model.transitions), 'transition')}",
        _note(notes if len(notes) <= 600 else notes[:600] + "…") if notes else "",
        f'<div style="max-width:38em;border-bottom:1px solid #8883">{reactions_html(model)}</div>',
        _values("Starts at", model.species.items()),
        _values("Parameters", model.parameters.items()),
    )


def snapshot_html(snapshot: Distribution) -> str:
    shown = snapshot.species[:_MOST_SPECIES]
    rows = [
        [escape(name), *_moments(snapshot, name), _kept_counts(snapshot, name), _sparkline(snapshot, name)]
        for name in shown
    ]
    parts = [
        f'<span title="{palette.ERROR_CAUSES[part]}" style="white-space:nowrap">{_dot(part)}'
        f"{label} {bound_text(getattr(snapshot.error, part))}</span>"
        for part, label in palette.ERROR_LABELS.items()
    ]
    totals = [[escape(name), f"{total.estimate:.6g}", *map(repr, total)] for name, total in snapshot.totals.items()]
    return _card(
        f"Distribution at time {times_text(snapshot)}",
        f"{_counted(len(snapshot.probabilities), 'state')} kept",
        f"<div><b>error ≤ {bound_text(snapshot.error.total)}</b> &ensp;{' &ensp;'.join(parts)}</div>",
        _table(["species", "mean", "deviation", "counts kept", "marginal"], rows),
        _note(f"Means and deviations are estimates from the kept mass. {_left_out(snapshot.species, shown)}"),
        _table(["total", "estimate", "at least", "at most"], totals) if totals else "",
    )


def result_html(result: Trajectory) -> str:
    if not result:
        return _card("Result", "no snapshots")
    shown = tuple(result.model.species)[:_MOST_COLUMNS]
    headings = ["time", *map(escape, shown), "states", "error ≤"]
    if len(result) <= 2 * _ROWS_AT_EACH_END + 1:
        rows = _result_rows(result, shown)
    else:
        first, last = result[:_ROWS_AT_EACH_END], result[-_ROWS_AT_EACH_END:]
        rows = [*_result_rows(first, shown), ["⋮"] * len(headings), *_result_rows(last, shown)]
    method: Any = result.method
    settings = ", ".join(f"{name}={value}" for name, value in dataclasses.asdict(method).items() if value is not None)
    return _card(
        f"Result of {result.model.name}" if result.model.name else "Result",
        _counted(len(result), "snapshot"),
        _note(f"{type(method).__name__}: {settings}"),
        _table(headings, rows),
        _note(f"Mean ± deviation, as estimates from the kept mass. {_left_out(tuple(result.model.species), shown)}"),
    )


def _result_rows(snapshots: Iterable[Distribution], species: Sequence[str]) -> list[list[str]]:
    return [
        [
            f"{snapshot.time:g}",
            *(" ± ".join(_moments(snapshot, name)) for name in species),
            f"{len(snapshot.probabilities):,}",
            bound_text(snapshot.error.total),
        ]
        for snapshot in snapshots
    ]


def _moments(snapshot: Distribution, species: str) -> list[str]:
    moments = snapshot.mean(species), math.sqrt(snapshot.variance(species))
    return ["–" if math.isnan(value) else f"{value:,.0f}" if value >= 1000 else f"{value:.4g}" for value in moments]


def _kept_counts(snapshot: Distribution, species: str) -> str:
    low, high = grid.extent([snapshot], species)
    return f"{low:,} to {high:,}" if len(snapshot.probabilities) else "none"


def _sparkline(snapshot: Distribution, species: str) -> str:
    """The marginal over the kept counts, as a small picture."""
    heights = grid.marginal(snapshot, species, _SPARK_BINS).probabilities
    outline = "".join(f"V{1 - height:.3f}h1" for height in heights / (heights.max() or 1))
    return (
        f'<svg role="img" aria-label="Marginal of {escape(species)}" viewBox="0 0 {len(heights)} 1" '
        f'preserveAspectRatio="none" style="width:{_SPARK_WIDTH}px;height:{_SPARK_HEIGHT}px;display:block">'
        f'<path d="M0 1{outline}V1z" fill="{palette.MARGINAL}"/></svg>'
    )


def _values(label: str, values: Iterable[tuple[str, float]]) -> str:
    items = [
        f'<span style="display:inline-block"><i>{escape(name)}</i> = {to_text(Number(value))}</span>'
        for name, value in values
    ]
    more = f" and {len(items) - _MOST_VALUES:,} more" if len(items) > _MOST_VALUES else ""
    listed = ", &nbsp;".join(items[:_MOST_VALUES])
    return f'<div style="margin-top:.3em"><span style="opacity:.72">{label}</span> {listed}{more}</div>' * bool(items)


def _left_out(species: Sequence[str], shown: Sequence[str]) -> str:
    return f"{len(species) - len(shown):,} more species are not shown." if len(species) > len(shown) else ""


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _dot(part: str) -> str:
    return f'<span aria-hidden="true" style="color:{palette.ERROR_COLOURS[part]}">● </span>'


def _note(text: str) -> str:
    return f'<div style="opacity:.72;font-size:.9em;margin-bottom:.3em">{escape(text)}</div>'


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{heading}</th>' for heading in headings)
    body = "".join("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<table style="margin:.4em 0"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _card(title: str, summary: str, *blocks: str) -> str:
    # The classes keep a notebook's MathJax (versions 2 and 3) from typesetting a $ in a user's text.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:52em;line-height:1.5">'
        f'<div><b>{escape(title)}</b> &ensp;<span style="opacity:.72">{summary}</span></div>{"".join(blocks)}</div>'
    )
