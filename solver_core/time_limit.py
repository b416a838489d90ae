"""The computing time that `max_seconds` limits. Long work calls `check_time`, whichever run it is done for."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from time import thread_time

from solver_core.errors import SolverError


class _Compiling(threading.local):
    """The time that a thread has spent on compiling and loading kernels, which says nothing about a model."""

    seconds, depth, began = 0.0, 0, 0.0


_compiling = _Compiling()
_running: ContextVar["Stopwatch | None"] = ContextVar("stopwatch", default=None)


class Stopwatch:
    """Counts the calling thread's processor time inside `running`, so neither a busy machine nor a pause counts."""

    def __init__(self, max_seconds: float = math.inf) -> None:
        _listen_to_the_compiler()
        self.max_seconds, self._counted = max_seconds, 0.0
        self._began: float | None = None

    @property
    def seconds_left(self) -> float:
        return self.max_seconds - self._counted - (0.0 if self._began is None else _now() - self._began)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Also reports a lack of memory as a `SolverError`. A generator must not yield inside it."""
        self._began, token = _now(), _running.set(self)
        try:
            yield
        except MemoryError:
            raise SolverError(
                "The computer has run out of memory. Lower max_states, so that the run stops in time and says which "
                "counts spread most, or accept a larger error.",
                "max_states",
            ) from None
        except SystemError as error:
            raise _interruption(error) from None
        finally:
            _running.reset(token)
            self._counted, self._began = self._counted + _now() - self._began, None

    def add(self, seconds: float) -> None:
        self._counted += seconds


def check_time(work: str, seconds_elsewhere: float = 0.0) -> None:
    """Raise if the running stopwatch has passed its limit. `work` starts the message.

    `seconds_elsewhere` is what another thread has computed for the caller since its last check.
    """
    if (stopwatch := _running.get()) is None:
        return
    stopwatch.add(seconds_elsewhere)
    if stopwatch.seconds_left < 0:
        raise SolverError(
            f"{work} would not finish within max_seconds={stopwatch.max_seconds:g}. Raise the limit, or lift it with "
            "max_seconds=None.",
            "max_seconds",
        )


def _now() -> float:
    return thread_time() - _compiling.seconds


def _interruption(error: BaseException) -> BaseException:
    """Ctrl-C that comes while a kernel hands back its arrays reaches us wrapped in SystemErrors. Unwrap it."""
    while isinstance(error, SystemError) and error.__cause__ is not None:
        error = error.__cause__
    return error


@cache
def _listen_to_the_compiler() -> None:
    from numba.core import event  # takes a second, which reading a model should not wait for

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            if not _compiling.depth:
                _compiling.began = thread_time()
            _compiling.depth += 1

        def on_end(self, _: event.Event) -> None:
            if _compiling.depth == 1:
                _compiling.seconds += thread_time() - _compiling.began
            _compiling.depth = max(_compiling.depth - 1, 0)

    event.register("numba:compiler_lock", Listener())
