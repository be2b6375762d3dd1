"""Runs each job of a real Snakemake in a fork of itself, since importing is most of a small job's time.

It ends when its standard input closes.
"""

import json
import os
import select
import signal
import socket
import sys
import traceback
from importlib import import_module

import faults

from defpipe._pipeline.__main__ import main
from defpipe._solver.batch import compile_kernels

JOBS = ("plan", "prepare", "shard", "step", "aggregate", "report", "publish")


def do_job(job, outputs):
    for number, descriptor in enumerate(outputs, 1):
        os.dup2(descriptor, number)
    os.chdir(job["cwd"])
    os.environ.clear()
    os.environ.update(job["env"])
    sys.argv = job["words"]
    if "FAULT" in os.environ:
        faults.lay(job["group"])
    try:
        main()
    except SystemExit as stop:
        print(stop.code, file=sys.stderr, flush=True)
    except BaseException:
        traceback.print_exc()
    os._exit(1)


def answer(client):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    message, outputs, *_ = socket.recv_fds(client, 2**17, 2)
    worker = os.fork() or do_job(json.loads(message), outputs)
    status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    if status >= 0:  # or else its client was killed with it
        client.send(str(status).encode())
    os._exit(0)


if __name__ == "__main__":
    for name in JOBS:
        import_module(f"defpipe._pipeline.jobs.{name}")
    import_module("defpipe._presentation.sections.screen.contents")
    compile_kernels()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(sys.argv[1])
        listener.listen()
        print("ready", flush=True)
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            with listener.accept()[0] as client:
                if not os.fork():
                    answer(client)
