"""Lines for the terminal."""

import shutil
import textwrap

from defpipe._errors import printable


def paragraph(label: str, text: str) -> str:
    """Wrap printable text under its label."""
    return wrapped(f"{label}: {text}")


def wrapped(text: str) -> str:
    """Make text printable, and wrap it with its later lines indented."""
    line = printable(text)
    indent = " " * (4 + len(line) - len(line.lstrip()))
    width = min(shutil.get_terminal_size((200, 0)).columns, 200)
    return textwrap.fill(
        line, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
