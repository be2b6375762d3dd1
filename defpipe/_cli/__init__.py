"""The `defpipe` command. Wiring only; each command imports what it needs, so that `--help` is instant."""

import errno
import sys

from defpipe._cli.commands import commands
from defpipe._errors import InputError, describe_failure

_FULL = (errno.ENOSPC, errno.EDQUOT)


def main() -> None:
    """Run the command, and turn bad input or a full machine into a message and an exit code."""
    try:
        commands(prog_name="defpipe")
    except (InputError, OSError, MemoryError) as error:
        print(describe_failure(error), file=sys.stderr)
        sys.exit(1 if isinstance(error, MemoryError) or getattr(error, "errno", 0) in _FULL else 2)
