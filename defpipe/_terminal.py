"""Lines for the terminal."""

import shutil
import textwrap


def paragraph(label: str, text: str) -> str:
    """Wrapped under its label, with control characters in users' names made harmless."""
    printable = "".join(character if character.isprintable() else "?" for character in f"{label}: {text}")
    width = min(shutil.get_terminal_size((200, 0)).columns, 200)
    return textwrap.fill(
        printable, width, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"
