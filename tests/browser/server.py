"""The dashboard's server as a process of its own, started the way that the README says."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil

from tests.browser.chromium import TIMEOUT_MS

ROOT = Path(__file__).parents[2]


class Server(NamedTuple):
    url: str
    process: psutil.Process
    log: Path


def wait_until(condition, what, seconds=TIMEOUT_MS / 1000):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"Gave up waiting until {what}"
        time.sleep(0.05)


@contextmanager
def serving(folder, *, command=False, port=0, **environment):
    """`panel serve apps/dashboard.py` on loopback, or with `command`, `mpmviz serve`."""
    if not port:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
    address = f"127.0.0.1:{port}"
    arguments = [sys.executable, "-m", "panel", "serve", "apps/dashboard.py", "--address", "127.0.0.1"]
    arguments += ["--allow-websocket-origin", address]
    if command:
        arguments = [Path(sys.executable).with_name("mpmviz"), "serve", "--no-browser"]
    log = Path(folder) / f"server-{port}.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [*arguments, "--port", str(port)], cwd=ROOT, env=os.environ | environment, stdout=output, stderr=output
        )
    try:
        wait_until(lambda: f"http://{address}" in log.read_text() or process.poll() is not None, "the server listens")
        assert process.poll() is None, log.read_text()
        yield Server(f"http://{address}/{'' if command else 'dashboard'}", psutil.Process(process.pid), log)
    finally:
        process.kill()
        process.wait()
