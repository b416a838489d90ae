"""Driving a session without a browser."""

import time

from mpmviz.dashboard.state.session import Session
from mpmviz.dashboard.state.settings import Settings
from mpmviz.dashboard.state.source import Source

_PATIENCE_SECONDS = 300  # the first run on a machine compiles the kernels


def wait_until(condition):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "Gave up waiting"
        time.sleep(0.002)


def settings_of(model=None, **texts):
    return Settings.of(Source.of(model)).with_all({**texts, "pace": texts.get("pace", "max")})


def session_of(model=None, **texts):
    return Session(settings_of(model, **texts))


def settle(session):
    """Poll, as the page does, until nothing more is to come."""

    def quiet():
        working = session.run.working or session.requests
        session.poll()
        return not (working or session.run.working)

    wait_until(quiet)
    return session


def finished(model=None, **texts):
    session = session_of(model, **texts)
    session.play()
    return settle(session)


def run_through(track):
    while not track.finished:
        track.advance()
        assert track.fault is None, track.fault
    return track
