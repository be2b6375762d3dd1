"""Lines for the terminal."""

import shutil
import textwrap


def printable(text: str) -> str:
    """Write out control characters, as in \\x1b, so that a user's name cannot steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def paragraph(label: str, text: str) -> str:
    """Wrap printable text under its label."""
    line = printable(f"{label}: {text}")
    width = min(shutil.get_terminal_size((200, 0)).columns, 200)
    return textwrap.fill(
        line, width, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"
