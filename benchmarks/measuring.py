"""Time and peak memory of a call."""

import ctypes
import gc
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple


class Measurement(NamedTuple):
    seconds: float  # the best of the repeats
    megabytes: float  # the rise of the resident set; NaN off Linux
    value: Any


def measure(call: Callable[[], Any], repeats: int = 5, budget: float = 8.0) -> Measurement:
    """Repeat `call` up to `repeats` times, but start no repeat after `budget` seconds."""
    before = _reset_peak()
    times: list[float] = []
    while len(times) < repeats and sum(times) < budget:
        value = None
        began = time.perf_counter()
        value = call()
        times.append(time.perf_counter() - began)
    return Measurement(min(times), _status("VmHWM") - before, value)


def interleaved(calls: Sequence[Callable[[], Any]], rounds: int) -> list[float]:
    """The best time of each call. They take turns, so that a slow spell of the machine meets them all."""
    times = [[measure(call, repeats=1).seconds for call in calls] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def report(work: str, figure: str, target: str, met: bool) -> None:
    print(f"{'met   ' if met else 'MISSED'}  {work}: {figure} (target: {target})", flush=True)


def remark(text: str) -> None:
    """A figure without a target."""
    print(f"        {text}", flush=True)


def _reset_peak() -> float:
    gc.collect()
    try:
        ctypes.CDLL("libc.so.6").malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
    except OSError:
        return float("nan")
    return _status("VmRSS")


def _status(field: str) -> float:
    status = Path("/proc/self/status")
    found = re.search(rf"{field}:\s+(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else float("nan")
