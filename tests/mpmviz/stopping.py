"""The two ways in which a test ends a process that it started."""

import os
import signal
import subprocess

import pytest

sends_ctrl_c = pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")


def ctrl_c(process):
    process.send_signal(signal.SIGINT)


kill = subprocess.Popen.kill
STOPS = [kill, pytest.param(ctrl_c, marks=sends_ctrl_c)]
