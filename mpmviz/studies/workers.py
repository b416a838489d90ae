"""Where the points run: in this process, in local processes, or on the user's executor.

Each way yields (point, rows) as points finish, and stops its remaining work when it is closed.
"""

import queue
from collections.abc import Generator
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple

from mpmviz.studies.plan import Plan, Point
from mpmviz.studies.point import Rows, crashed, solve_point
from mpmviz.studies.pools import local_pool, next_of

Finished = Generator[tuple[Point, Rows], None, None]


def in_this_process(plan: Plan, points: list[Point]) -> Finished:
    for point in points:
        try:
            rows = solve_point(plan, point)
        except Exception as error:
            rows = crashed(plan, error)
        yield point, rows


def on_executor(plan: Plan, points: list[Point], executor: Executor) -> Finished:
    running = _Running(plan)
    try:
        for point in points:
            running.submit(executor, point)
        while running.futures:
            outcome = running.next()
            yield outcome.point, outcome.rows
    finally:
        for future in running.futures:
            future.cancel()


def in_local_processes(plan: Plan, points: list[Point], count: int) -> Finished:
    """Each process is a pool of its own, because a pool that loses a process fails all of its work."""
    running, waiting = _Running(plan), points[::-1]
    pools: list[Any] = []

    def new_pool() -> Any:
        pools.append(local_pool(1))
        return pools[-1]

    try:
        for _ in range(count):
            running.submit(new_pool(), waiting.pop())
        while running.futures:
            outcome = running.next()
            if waiting:
                running.submit(outcome.healthy_executor or new_pool(), waiting.pop())
            yield outcome.point, outcome.rows
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


class _Outcome(NamedTuple):
    point: Point
    rows: Rows
    healthy_executor: Executor | None  # None after a crash


class _Running:
    """Submitted points, handed back in the order in which they finish."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._done: queue.SimpleQueue[Future[Rows]] = queue.SimpleQueue()
        self.futures: dict[Future[Rows], tuple[Point, Executor]] = {}

    def submit(self, executor: Executor, point: Point) -> None:
        try:
            future = executor.submit(solve_point, self._plan, point)
        except Exception as error:  # the executor is broken or shut down
            future = Future()
            future.set_exception(error)
        self.futures[future] = point, executor
        future.add_done_callback(self._done.put)

    def next(self) -> _Outcome:
        future = next_of(self._done)
        point, executor = self.futures.pop(future)
        try:
            return _Outcome(point, future.result(), executor)
        except Exception as error:
            return _Outcome(point, crashed(self._plan, error), None)
