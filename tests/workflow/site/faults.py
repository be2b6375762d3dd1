"""A fault that strikes at the moment when a file that matches FAULT_AT would get its name."""

import errno
import os
import re
import signal
import sys
import time
from functools import partial
from pathlib import Path


def strike(group, event, arguments):
    if event != "os.rename" or not re.search(os.environ["FAULT_AT"], str(arguments[1])):
        return
    if os.environ["FAULT"] == "kill after":  # the file has its name, but Snakemake has not heard
        os.link(*arguments[:2])
    if os.environ["FAULT"] == "out of memory":  # as the kernel does it
        os.kill(os.getpid(), signal.SIGKILL)
    if os.environ["FAULT"].startswith("kill"):  # the test started the run in a process group of its own
        os.killpg(group, signal.SIGKILL)
        os.kill(os.getpid(), signal.SIGKILL)
    if os.environ["FAULT"] == "interrupt":  # as a terminal does it
        os.killpg(group, signal.SIGINT)
        time.sleep(10)
    if os.environ["FAULT"] == "full disk":
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(arguments[1]))
    gate = Path(os.environ["FAULT"])  # otherwise, wait for the test to remove this file
    gate.touch()
    for _ in range(1200):
        if gate.exists():
            time.sleep(0.1)


def lay(group):
    """`group` is the run's process group."""
    sys.addaudithook(partial(strike, group))
