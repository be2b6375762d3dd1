"""How Snakemake is to hear of SLURM's jobs."""

import re
import subprocess

from defpipe._errors import InputError

LONGEST_POLL = 180  # seconds between the questions of Snakemake's plugin


def status_flags() -> list[str]:
    """Choose squeue where there is no accounting. Refuse a SLURM that forgets its jobs too soon for that."""
    if _has_accounting():
        return []
    settings = subprocess.getoutput("scontrol show config")
    if (found := re.search(r"MinJobAge\s*=\s*(\d+) sec", settings)) and 0 < int(found[1]) <= LONGEST_POLL:
        raise InputError(
            f"This SLURM has no accounting, and forgets a job {found[1]} seconds after it ends, so Snakemake "
            "could wait for one for ever. Ask for a MinJobAge of 300, or leave out --slurm and run defpipe "
            "within one job."
        )
    return ["--slurm-status-command", "squeue"]


def _has_accounting() -> bool:
    """Whether SLURM has an accounting database. If not, Snakemake would wait for ever to hear of its jobs."""
    try:
        return not subprocess.run(["sacct", "--starttime=now"], capture_output=True, timeout=30).returncode
    except (OSError, subprocess.TimeoutExpired) as error:
        return isinstance(error, subprocess.TimeoutExpired)
