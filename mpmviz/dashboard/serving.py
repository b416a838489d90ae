"""The server behind `mpmviz serve`."""

import os
import socket
import sys

from panel.io.server import Server

from mpmviz.dashboard.app import Dashboard
from mpmviz.dashboard.live.warmup import warmup
from mpmviz.dashboard.own_lessons import add_lessons
from mpmviz.result import Result
from solver_core import Model

_LOOPBACK = "127.0.0.1"


def serve(
    model: Model | Result | str | os.PathLike[str] | None = None,
    port: int = 5006,
    show: bool = True,
    until: float | None = None,
    lessons: str | os.PathLike[str] | None = None,
) -> None:
    """Serve the dashboard to this machine only, until Ctrl-C. Port 0 takes any free one.

    `lessons` is a folder of further lessons. A faulty one is named on standard error, and the others still load.
    """
    for fault in add_lessons(lessons) if lessons is not None else ():
        print(fault, file=sys.stderr, flush=True)
    dashboard, port = Dashboard(model, until), port or _free_port()
    server = dashboard.show(
        port=port,
        address=_LOOPBACK,
        websocket_origin=[f"{host}:{port}" for host in (_LOOPBACK, "localhost")],
        open=False,
        start=False,
        verbose=False,
    )
    assert isinstance(server, Server)  # not a thread, since `threaded` is off
    server.start()
    warmup()
    print(f"The dashboard is at http://{_LOOPBACK}:{server.port}/ (Ctrl-C stops it)", flush=True)
    if show:
        server.io_loop.add_callback(server.show, "/")
    server.run_until_shutdown()


def _free_port() -> int:
    with socket.create_server((_LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]
