"""A file being read, and the notices that its reading gives."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from defpipe._config.inputs import InputOptions
from defpipe._errors import InputError, MemoryLimitError
from defpipe._notices.files import FileDecision, FileDoubt, FileRole
from defpipe._notices.notice import Doubt, Notice
from defpipe._reading.formats.files import input_files

# As Arrow, HDF5 and the C library say it.
_NO_MEMORY = r"(?i)out of memory|bad_alloc|(cannot|unable to) allocate|allocation failed|launch worker thread"


@dataclass
class Source:
    """One input file. Readers fill in the fields after `is_quiet` as they learn them."""

    path: Path
    options: InputOptions
    notices: list[Notice]  # shared by all of a study's files
    role: FileRole
    is_quiet: bool = False  # so that only its doubts are kept
    line_word: str = "line"
    semicolons: bool = False
    share_read: float = 1.0
    is_line_ended: bool = True  # the latest that was read
    orders: dict[str, list[str]] = field(default_factory=dict)  # of the variables whose levels have one
    lost_orders: set[str] = field(default_factory=set)  # the variables whose order the format has lost
    holds_intensities: bool = False  # from a mass spectrometer, so that a gap is a value too low to measure
    count_layers: list[str] = field(default_factory=list)  # the file's other layers that hold whole counts

    @classmethod
    def beside(cls, path: Path, role: FileRole, options: InputOptions, notices: list[Notice]) -> Self:
        """Make the source of a file beside the matrix and the sheet. Only the `options` about text apply."""
        input_files(path)  # refuses a path that cannot be read
        about_text = InputOptions.model_validate(options.model_dump(include={"encoding", "decimal"}))
        return cls(path, about_text, notices, role)

    def tell(self, notice: Notice, line: int = 0) -> None:
        """Record a notice. One about a file learns which file, and the line if that is known."""
        if isinstance(notice, FileDoubt):
            # A file within a folder may be named for its sample.
            whole_input = getattr(self.options, self.role, None) or self.path
            notice = replace(notice, place=self._place(line), file=whole_input.name)
        elif isinstance(notice, FileDecision):
            notice = replace(notice, role=self.role, file=self.path.name)
        if isinstance(notice, Doubt) or not self.is_quiet:
            self.notices.append(notice)

    def error(self, message: str, line: int = 0, column: int = 0) -> InputError:
        """Make an error at a place in the file. Lines and columns count from 1; 0 stands for unknown."""
        return InputError(f"{self._place(line, column)}: {message}")

    def memory_error(self, message: str) -> InputError:
        return MemoryLimitError(f"{self.path}: {message}")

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
                raise self.memory_error(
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
