"""Bytes and lines from a file, however it was compressed and encoded."""

import bz2
import codecs
import gzip
import io
import lzma
import tempfile
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from defpipe._errors import InputError, listing
from defpipe._notices.files import CodePageAssumed
from defpipe._reading.formats import limits
from defpipe._reading.formats.numbers import plain_text
from defpipe._reading.formats.source import Source

Line = tuple[int, str]
"""A line's number, from 1, and its text."""

ZIP = b"PK\x03\x04"
_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"\x28\xb5\x2f\xfd": partial(pa.CompressedInputStream, compression="zstd"),
}
# UTF-32 comes first because its mark begins with that of UTF-16.
_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BUFFER = 1 << 18


def first_bytes(source: Source) -> bytes:
    """Read the start of the file's content, after unpacking."""
    with source.parsing("a data file"), _opened(source) as (_, stream):
        return stream.read(512)


@contextmanager
def unpacked_path(source: Source) -> Iterator[Path]:
    """Give the file's path, or that of a temporary unpacked copy, for libraries that need to seek."""
    with _opened(source) as (raw, stream):
        if stream is raw:
            yield source.path
            return
        with tempfile.TemporaryDirectory(prefix="defpipe-") as folder:
            path = Path(folder, "unpacked")
            with path.open("wb") as copy:
                while chunk := stream.read(_BUFFER):
                    copy.write(chunk)
                    limits.check_unpacked(source, source.path.stat().st_size, copy.tell())
            yield path


def read_lines(source: Source) -> Generator[Line]:
    """Yield the file's numbered lines, unpacked and decoded, without their line ends."""
    wide = _wide_encoding(first_bytes(source))
    decoder = _LineDecoder(source)
    size = source.path.stat().st_size
    unpacked = checked = 0
    # Latin-1 passes every byte through, so the rare line that is not ASCII can be decoded by itself.
    with (
        source.parsing("text"),
        _opened(source) as (raw, stream),
        io.TextIOWrapper(stream, wide or "latin-1") as text,
    ):
        # Each read gives up the GIL to the parsing threads, and the default is a read for every 8 kB.
        text._CHUNK_SIZE = _BUFFER // 4  # type: ignore[attr-defined]
        for number, line in enumerate(iter(partial(text.readline, limits.MAX_LINE_LENGTH), ""), 1):
            unpacked += len(line)
            if unpacked > checked + _BUFFER:
                checked = unpacked
                source.share_read = raw.tell() / size
                limits.check_unpacked(source, size, unpacked)
            _check_line(source, number, line)
            if not line.isascii():
                line = plain_text(line if wide else decoder.decode(number, line))
            source.is_line_ended = line.endswith("\n")
            yield number, line.rstrip("\n")


def read_chunks(source: Source, skip: int) -> Iterator[bytes]:
    """Yield runs of whole lines of plain text, after the first `skip` lines."""
    with _opened(source) as (_, stream), io.BufferedReader(stream) as buffered:  # type: ignore[type-var]
        unpacked = sum(len(buffered.readline(limits.MAX_LINE_LENGTH)) for _ in range(skip))
        while chunk := buffered.read(128 * _BUFFER) + buffered.readline(limits.MAX_LINE_LENGTH):
            unpacked += len(chunk)
            limits.check_unpacked(source, source.path.stat().st_size, unpacked)
            yield chunk


def _check_line(source: Source, number: int, line: str) -> None:
    """Refuse binary data, a line that is too long, and a file with too many lines."""
    if "\0" in line:
        raise source.error(
            "this is binary data, in no known format. Export the table as text, Parquet or h5ad.", number
        )
    if len(line) >= limits.MAX_LINE_LENGTH or number > limits.MAX_SIDE:
        raise source.error(
            f"the file is too large: the limits are {limits.MAX_SIDE:,} lines of "
            f"{limits.MAX_LINE_LENGTH:,} characters. Check that it is a table.",
            number,
        )


@contextmanager
def _opened(source: Source) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """Open the file, and give both its raw bytes and its unpacked content."""
    with ExitStack() as stack:
        raw = stack.enter_context(source.path.open("rb", _BUFFER))
        magic = raw.read(8)
        raw.seek(0)
        stream: IO[bytes] = raw
        for signature, unpack in _UNPACKERS.items():
            if magic.startswith(signature):
                stream = stack.enter_context(unpack(raw))
        if magic.startswith(ZIP):
            archive = stack.enter_context(zipfile.ZipFile(raw))
            if member := _only_member(source, archive):
                stream = stack.enter_context(archive.open(member))
            else:
                raw.seek(0)
        yield raw, stream


def _only_member(source: Source, archive: zipfile.ZipFile) -> str | None:
    """Name the one file in a zip archive. Return None for a workbook, which is a zip archive too."""
    names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return None
    if len(names) != 1:
        raise source.error(f"this archive holds {listing(names)}. Unpack it and give the file to read.")
    return names[0]


def _wide_encoding(start: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 by a file's first bytes. None for any other encoding."""
    for mark, encoding in _WIDE_ENCODINGS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every second byte.
    even, odd = start[0:16:2], start[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if odd and all(odd) and not any(even) else None


class _LineDecoder:
    """Decodes a line as UTF-8 or else by the code page, with one warning if that is assumed."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._code_page = source.options.encoding

    def decode(self, number: int, line: str) -> str:
        """Decode a line that was read as Latin-1, trying UTF-8 first."""
        content = line.encode("latin-1")
        try:
            return content.decode("utf-8-sig")
        except UnicodeDecodeError:
            return self._by_code_page(number, content)

    def _by_code_page(self, number: int, content: bytes) -> str:
        """Decode a line by the `encoding` option or else, with a warning the first time, as cp1252."""
        if self._code_page is None:
            self._code_page = "cp1252"
            self._source.tell(CodePageAssumed(), number)
        try:
            return content.decode(self._code_page)
        except LookupError as error:
            raise InputError(f"`encoding`: {self._code_page!r} is unknown. Try one like cp1250.") from error
        except UnicodeError as error:
            raise self._source.error(
                f"this is neither UTF-8 nor {self._code_page}. Set `encoding`, or save the file as UTF-8.",
                number,
            ) from error
