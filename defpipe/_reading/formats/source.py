"""A file being read, and the account that is kept of the reading."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from defpipe._config.inputs import InputOptions
from defpipe._errors import InputError

# As Arrow, HDF5 and the C library say it.
_NO_MEMORY = r"(?i)out of memory|bad_alloc|(cannot|unable to) allocate|allocation failed|launch worker thread"


@dataclass
class Account:
    """Every decision taken on the user's behalf, and every doubt, as plain sentences."""

    reading: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, label: str, sentence: str) -> None:
        self.reading.append((label, sentence))

    def warn(self, sentence: str) -> None:
        self.warnings.append(sentence)


@dataclass
class Source:
    """One input file. Readers fill in the fields after `label` as they learn them."""

    path: Path
    options: InputOptions
    account: Account
    is_matrix: bool
    label: str = ""  # in the account, if it is neither the matrix nor the sheet
    line_word: str = "line"
    semicolons: bool = False
    share_read: float = 1.0
    orders: dict[str, list[str]] = field(default_factory=dict)  # of the variables whose levels have one
    holds_intensities: bool = False  # from a mass spectrometer, so that a gap is a value too low to measure
    count_layers: list[str] = field(default_factory=list)  # the file's other layers that hold whole counts

    def note(self, sentence: str) -> None:
        """Record a decision about this file in the account."""
        self.account.note(self.label or ("Matrix" if self.is_matrix else "Sample sheet"), sentence)

    def warn(self, sentence: str, line: int = 0) -> None:
        """Record a warning that begins with the file's path, and the line if it is known."""
        self.account.warn(f"{self._place(line)}: {sentence}")

    def error(self, message: str, line: int = 0, column: int = 0) -> InputError:
        """Make an error at a place in the file. Lines and columns count from 1; 0 stands for unknown."""
        return InputError(f"{self._place(line, column)}: {message}")

    @contextmanager
    def parsing(self, kind: str) -> Iterator[None]:
        """Turn whatever a format's library raises on a damaged file into a message."""
        try:
            yield
        except InputError:
            raise
        except PermissionError as error:
            raise self.error("permission to read it is denied. Change its permissions.") from error
        except Exception as error:
            if isinstance(error, MemoryError) or re.search(_NO_MEMORY, str(error)):
                raise self.error(
                    "there is not enough memory to read it. Give the run more, or keep only the samples and "
                    "features that you need."
                ) from error
            raise self.error(
                f"it cannot be read as {kind} ({str(error).strip()[:200]}). "
                "It may be truncated or damaged: download or export it again."
            ) from error

    def _place(self, line: int, column: int = 0) -> str:
        """Word a place in the file for a message: its path, then the line and column that are known."""
        at_line = f", {self.line_word} {line}" if line else ""
        at_column = f", column {column}" if column else ""
        return f"{self.path}{at_line}{at_column}"
