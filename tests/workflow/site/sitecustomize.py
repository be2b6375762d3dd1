"""On PYTHONPATH, this hands Snakemake or a job to the JOB_SERVER, or else lays the FAULT in its way."""

import json
import os
import socket
import sys
from pathlib import Path

WORDS = [word for word in sys.orig_argv[1:] if word != "-P"]
IS_SERVED = WORDS[:2] in (["-m", "defpipe"], ["-m", "snakemake"]) or "".join(WORDS[:1]).endswith("/boot.py")

if "JOB_SERVER" in os.environ and IS_SERVED:
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.connect(os.environ["JOB_SERVER"])
        job = {"words": WORDS, "cwd": str(Path.cwd()), "env": {**os.environ}, "group": os.getpgrp()}
        socket.send_fds(server, [json.dumps(job).encode()], [1, 2])
        status = int(server.recv(8))
    if status < 0:
        os.kill(os.getpid(), -status)
    os._exit(status)
elif "FAULT" in os.environ:
    import faults

    faults.lay(os.getpgrp())
