"""On PYTHONPATH, this hands a job to the server that JOB_SERVER names, or else lays the FAULT in its way."""

import json
import os
import socket
import sys
from pathlib import Path

if "JOB_SERVER" in os.environ and any(word.endswith("/boot.py") for word in sys.orig_argv[2:3]):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.connect(os.environ["JOB_SERVER"])
        job = {
            "words": sys.orig_argv[2:],
            "cwd": str(Path.cwd()),
            "env": {**os.environ},
            "group": os.getpgrp(),
        }
        socket.send_fds(server, [json.dumps(job).encode()], [1, 2])
        os._exit(int(server.recv(8)))
elif "FAULT" in os.environ:
    import faults

    faults.lay(os.getpgrp())
