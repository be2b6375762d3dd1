"""Turn what a job needs into what it asks of Snakemake."""

from math import ceil, gcd

from defpipe._config.model import Config
from defpipe._errors import InputError
from defpipe._pipeline.outline import Needs
from defpipe._reading.formats.files import input_files

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".xlsx", ".ods", ".parquet", ".h5")
# Bytes of memory for each byte of a file. A count of one digit takes two bytes as text, and about 30 while it
# is read and checked; compression gains a further 4 or so. With `unit`, a sparse matrix is never made dense.
_PLAIN_GROWTH = 12
_COMPRESSED_GROWTH = 48
_POOLED_GROWTH = 2
_READING_SPEED = 5e6  # bytes a second, on a slow disk


def threads_to_ask(needs: Needs, jobs: int, cores: int | None) -> int:
    """Choose a job's threads. On one machine's `cores`, so that a rule's last `jobs` fill them too."""
    return min(cores // gcd(cores, jobs), needs.most_threads) if cores else needs.threads


def megabytes_to_ask(needs: Needs, attempt: int) -> int:
    """Double the memory at each retry."""
    return needs.megabytes * 2 ** (attempt - 1)


def minutes_to_ask(needs: Needs, threads: int, attempt: int) -> int:
    """Allow four times the estimate, plus ten minutes for compiling and slow disks. A retry doubles it."""
    return ceil(10 + 4 * needs.cpu_seconds / 60 / threads) * 2 ** (attempt - 1)


def reading_needs(config: Config) -> Needs:
    """Guess what it takes to read a study, from the sizes of its files alone."""
    memory = 0.0
    size = 0
    for path in config.input_files.values():
        try:
            sizes = {file: file.stat().st_size for file in input_files(path)}
        except (InputError, OSError):  # another rule has yet to make it
            continue
        for file, length in sizes.items():
            growth = _COMPRESSED_GROWTH if file.name.endswith(_COMPRESSED) else _PLAIN_GROWTH
            is_pooled = config.unit and {".h5ad", ".h5", ".mtx"}.intersection(file.suffixes)
            memory += length * (_POOLED_GROWTH if is_pooled else growth)
            size += length
    return Needs(
        threads=2, most_threads=8, megabytes=ceil(1500 + memory / 1e6), cpu_seconds=5 + size / _READING_SPEED
    )
