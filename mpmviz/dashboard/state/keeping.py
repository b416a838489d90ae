"""A tab's work as plain data, which the browser keeps so that it outlasts a reload and the server itself."""

import dataclasses
import functools
import json
from collections.abc import Mapping
from typing import Any

from mpmviz.dashboard.state import links
from mpmviz.dashboard.state.fitting import FILE, read_kept
from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import Settings
from solver_core import ModelError

_MOST_CHARACTERS = 2_000_000  # browsers give a tab's storage about 5 MB
_REOPEN = "The browser does not keep its snapshots, so open the file again to see them."


def kept(session: Session, opening: Settings) -> tuple[str, list[str]]:
    """The model in use and then those put aside, as JSON, and the titles of any that there is no room for."""
    records, left_out, room = [], [], _MOST_CHARACTERS
    for work in (session.settings, *session.models.others.values()):
        source, link = work.source, links.arguments(work, opening)
        size = sum(map(len, link.values())) if link else 0
        if link is None or size > room:
            left_out.append(source.title)
            continue
        room -= size
        marks = {"own": source.is_own, "in_use": work is session.settings, "saved": source.saved is not None}
        records.append({"link": link, "title": source.title, **marks})
    return json.dumps(records), left_out


def restore(session: Session, opening: Settings, link: Mapping[str, str], stored: Mapping[str, Any]) -> None:
    """Take up the page's `link` and what the browser had `stored`. Their models are read in the background."""
    link = links.deferred(link, str(stored.get("fragment") or ""))
    session.type_draft(stored.get("draft"))
    if session.draft is not None and isinstance(origin := stored.get("drafted_from"), str):
        session.drafted_from = origin or None
    shown = session.settings
    if tables := stored.get("counts"):
        kept_counts = functools.partial(read_kept, tables, stored.get("fit") or "{}", list(shown.model.species))
        session.later(FILE, kept_counts, lambda found: session.fitting.restore(*found))

    def read() -> tuple[Settings, list[Settings], list[str]]:
        current, others = None, []
        messages: list[str] = []
        for record in json.loads(stored.get("works") or "[]"):
            work, faults = _work(record, opening)
            if record["in_use"] and stored.get("same_address"):
                current, messages = work, faults + messages
            elif faults:
                messages.append(f"'{record['title']:.60}' could not be brought back. {faults[0]}")
            else:
                others.append(work)
            if record.get("saved"):
                messages.append(f"The saved run '{record['title']:.60}' is back as its model. {_REOPEN}")
        if current is None and link:
            current, faults = links.followed(link, opening)
            messages = faults + messages
        return current or shown, others, messages

    def adopt(outcome: tuple[Settings, list[Settings], list[str]] | None) -> None:
        current, others, messages = outcome or (shown, [], ["What this tab had kept is damaged, and was left out."])
        notices = session.notices
        if current is not shown:
            session.start_from(current)
        for work in others:
            if work.model != session.settings.model or work.source.key != session.settings.source.key:
                session.models.add(work, session.settings)
        session.notices = notices + messages

    def attempt() -> tuple[Settings, list[Settings], list[str]] | None:
        try:
            return read()
        except (ModelError, ValueError, TypeError, KeyError, AttributeError):
            return None

    if stored.get("works") or link:
        session.later("link", attempt, adopt)


def _work(record: Mapping[str, Any], opening: Settings) -> tuple[Settings, list[str]]:
    work, faults = links.followed(record["link"], opening)
    if record["own"] and not faults and (work.source is not opening.source or not opening.source.is_own):
        work = work.replace(source=dataclasses.replace(work.source, title=str(record["title"])[:80], is_own=True))
    return work, faults
