"""Finding and starting Chromium."""

import os
import shutil
import threading
from contextlib import contextmanager, suppress

import psutil

TIMEOUT_MS = 1000 * int(os.environ.get("MPMVIZ_TEST_TIMEOUT", 180))  # the first run on a machine compiles the kernels
_NO_OTHER_HOST = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
# The headless shell comes first, as it spends nothing on the windows that no one sees.
_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")


def launch(playwright):
    """The system's Chromium if there is one, and otherwise Playwright's own."""
    path = next(filter(None, map(shutil.which, _NAMES)), None)
    return playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic", _NO_OTHER_HOST])


@contextmanager
def watchdog(seconds):
    """Ends this process's tabs if the block takes longer, and sets the event that it gives.

    Playwright waits for ever on a tab whose script never returns, whatever its own timeouts are.
    """
    expired = threading.Event()

    def end_tabs():
        expired.set()
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                if "--type=renderer" in " ".join(process.cmdline()):
                    process.kill()

    timer = threading.Timer(seconds, end_tabs)
    timer.start()
    try:
        yield expired
    finally:
        timer.cancel()
