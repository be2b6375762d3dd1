"""The one exception and the one warning that users meet, and the phrases of their messages."""

import difflib
import errno
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class InputError(ValueError):
    """The data or the settings cannot be used. The message names the cause and the remedy."""

    def __init__(self, message: str, gist: str | None = None) -> None:
        """`gist` gives the cause without any id, value or path, for files that are shared."""
        super().__init__(message)
        self.gist = gist


class MemoryLimitError(InputError):
    """The data need more memory than there is. With more, the same run may succeed."""


class StudyWarning(UserWarning):
    """The analysis ran, but something about the study limits what it can show."""


def printable(text: str) -> str:
    """Write out control characters, as in \\x1b, so that a user's name cannot steer the terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def describe_failure(error: Exception, folder: Path | None = None) -> str:
    """Word an error for the terminal. The run writes in `folder`, and numpy does not say if that is full."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return "Error: there is not enough memory. Give the run more, or use fewer threads or features."
    message = f"Error: {error}"
    with suppress(OSError):
        if isinstance(error, OSError) and folder and (free := shutil.disk_usage(folder).free) < 1e8:
            message += f". The disk of {folder} is full, with {free / 1e6:.0f} MB free. Make room."
    return "\n".join(map(printable, message.split("\n")))


def listing(names: Iterable[object], limit: int = 5, total: int = 0) -> str:
    """Quote the first few names for a message, and count the rest. `total` counts any that are not given."""
    quoted = [repr(str(name)) for name in names]
    rest = max(total, len(quoted)) - limit
    return ", ".join(quoted[:limit]) + (f" and {rest:,} more" if rest > 0 else "")


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def subject_of(response: str | None) -> str:
    """Name what a set of samples is for: a response or, for None, the network."""
    return "the network" if response is None else f"the response {response!r}"


def suggestion(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Offer the nearest known name in a sentence, or return nothing if none is near."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


@contextmanager
def naming_files(*paths: Path | None, unless: Iterable[str] = ()) -> Iterator[None]:
    """Put the files before a message that does not start with one of them, or with one of `unless`."""
    names = [str(path) for path in paths if path]
    try:
        yield
    except InputError as error:
        if not names or str(error).startswith((*names, *unless)):
            raise
        raise InputError(f"{' with '.join(names)}: {error}") from None
