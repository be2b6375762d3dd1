"""Runs Snakemake and each of its jobs in a fork of itself, since importing is most of a small run's time.

It ends when its standard input closes.
"""

import json
import os
import runpy
import select
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module

import faults

from defpipe._solver.batch import compile_kernels

JOBS = ("plan", "prepare", "shard", "step", "aggregate", "report", "publish")
OTHERS = (
    "defpipe._presentation.sections.screen.contents",
    "defpipe._cli.launch",
    "snakemake.cli",
    "smart_open",
)


def next_client(address):
    """Return a client, in a fork for each. Return None in the server itself, at the end."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address)
        listener.listen()
        print("ready", flush=True)
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            client, _ = listener.accept()
            if not os.fork():
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                return client
            client.close()
    return None


def fork_for(client):
    """Return in a fork that has the client's outputs. This process tells the client how that one ended."""
    message, outputs, *_ = socket.recv_fds(client, 2**17, 2)
    if worker := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
        with suppress(OSError):  # it may have been killed too
            client.send(str(status).encode())
        os._exit(0)
    client.close()
    for number, descriptor in enumerate([os.open(os.devnull, os.O_RDONLY), *outputs]):
        os.dup2(descriptor, number)
    return json.loads(message)


def run(words, cwd, env, group):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    module = "defpipe._pipeline"
    if words[0] == "-m":
        module, words, group = words[1], words[1:], os.getpid()
        os.setsid()
    if "FAULT" in env:
        faults.lay(group)
    sys.argv = words
    runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    for name in (*(f"defpipe._pipeline.jobs.{job}" for job in JOBS), *OTHERS):
        import_module(name)
    compile_kernels()
    if client := next_client(sys.argv[1]):
        run(**fork_for(client))
