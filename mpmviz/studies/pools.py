"""Processes to solve in, for studies and fits, and a wait for them that Ctrl-C can end."""

import contextlib
import os
import queue
import signal
import threading
import time
from concurrent.futures import Executor, Future
from typing import Any

import loky

from solver_core import ModelError, whole

_WAKE_SECONDS = 0.1  # on Windows, Ctrl-C cannot end a wait: it is noticed only between two
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(executor: Any, workers: Any) -> int:
    """How many local processes the two arguments allow."""
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError(
            f"executor is {executor!r:.60}. Give a concurrent.futures.Executor; for Dask, client.get_executor().",
            "executor",
        )
    if executor is not None and workers is not None:
        raise ModelError("workers counts local processes, and an executor has its own. Give one of the two.", "workers")
    return loky.cpu_count() if workers is None else whole(workers, "workers", "workers", least=1)


def local_pool(count: int) -> Any:
    """loky does not import the user's script again, so the script needs no `__main__` guard."""
    return loky.ProcessPoolExecutor(count, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD)


def next_of(done: "queue.SimpleQueue[Future[Any]]") -> "Future[Any]":
    while True:
        with contextlib.suppress(queue.Empty):
            return done.get(timeout=_WAKE_SECONDS)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere the parent's id neither changes when it dies nor is always the caller's
        threading.Thread(target=watch, daemon=True).start()
