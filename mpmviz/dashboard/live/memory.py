"""Giving a closed tab's memory back to the system."""

import asyncio
import ctypes
import sys

_DELAY_SECONDS = 7.0  # Panel collects the garbage of a session 5 s after it ends


def release_soon() -> None:
    """glibc keeps freed replay frames for reuse, in an arena for each thread, until it is asked to return them."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        asyncio.get_running_loop().call_later(_DELAY_SECONDS, trim, 0)
