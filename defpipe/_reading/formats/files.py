"""The files that a path stands for. Imports no numerical library."""

import re
from collections.abc import Callable
from itertools import product
from pathlib import Path

from defpipe._errors import InputError, listing, suggestion

_COMPRESSED = ("", ".gz", ".bz2", ".xz", ".zst")
# Counting programs write several files for a sample. The first kind that most samples have is read.
_PER_SAMPLE = (
    r".*quant\.genes\.sf",
    r".*(?<!\.genes)\.sf",
    r".*abundance\.tsv",
    r".*genes\.results",
    r".*isoforms\.results",
    r".*ReadsPerGene\.out\.tab",
    r".*star_gene_counts\.tsv",
    r".*\.(txt|tsv|csv|tab|counts?|htseq|out|k?report2?)|[^.]*",
)
# PLINK and GCTA keep a kinship's ids apart from its values, in a file named for the stem.
_KINSHIP = re.compile(r"(?P<stem>.*\.rel|.*\.grm(?=\.bin|\.sp))(\.bin|\.sp)?(\.(gz|bz2|xz|zst))?")
_NOTES = re.compile(r"(?i)readme|manifest|annotations\.txt|licen[cs]e|md5|.*\b(log|summary)\b")


def input_files(path: Path) -> list[Path]:
    """List what a path stands for: one file, one for each sample, 10x's three, or a kinship and its ids."""
    try:
        if path.is_dir():
            return _sample_files(path) if is_sample_folder(path) else _tenx_files(_tenx_matrix(path))
        if not path.is_file():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"{path}: there is no such file.{suggestion(path.name, beside)}")
        if ids := kinship_id_file(path):
            return [path, ids]
        matrix = path if _is_tenx_matrix(path) else _matrix_beside(path)
        return _tenx_files(matrix) if matrix else [path]
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error


def kinship_id_file(path: Path) -> Path | None:
    """Find the file that has the ids of a PLINK, GCTA or SAIGE kinship. None for any other path."""
    if path.suffix == ".mtx" and (of_saige := path.with_name(f"{path.name}.sampleIDs.txt")).is_file():
        return of_saige
    if not (match := _KINSHIP.fullmatch(path.name)):
        return None
    ids = path.with_name(f"{match['stem']}.id")
    if not ids.is_file():
        raise InputError(
            f"{path} has no {ids.name} beside it, which names its samples. Keep the two together."
        )
    return ids


def is_sample_folder(path: Path) -> bool:
    return path.is_dir() and not any(map(_is_tenx_matrix, path.iterdir()))


def _sample_files(folder: Path) -> list[Path]:
    """Find each sample's file, in the folder itself or in a folder for each sample."""
    if any((folder / name).exists() for name in (".zgroup", ".zattrs", "zarr.json")):
        raise InputError(f"{folder} is a Zarr store. Load it with anndata.read_zarr, and save it as h5ad.")
    deeper = filter(_named("|".join(_PER_SAMPLE[:-1])), folder.glob("*/*/*"))  # as in S1/salmon/quant.sf
    files = [
        path
        for path in sorted([*folder.glob("*"), *folder.glob("*/*"), *deeper])
        if path.is_file() and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    if any(path.suffix == ".parquet" for path in files):
        raise InputError(
            f"{folder} is a partitioned Parquet data set. Load it with pandas, and save it as one file."
        )
    if any(map(_is_tenx_matrix, files)):
        raise InputError(
            f"{folder} holds 10x folders. Give one of them, or join them with scanpy as one h5ad file."
        )
    *known, plain = ([*filter(_named(pattern), files)] for pattern in _PER_SAMPLE)
    if found := max(known, key=lambda paths: len({path.parent for path in paths})):
        return found
    if matrices := [path.name for path in files if path.name.endswith("_matrix.h5")]:
        raise InputError(f"{folder} holds 10x's {listing(matrices)}. Give the path of one of them.")
    if plain:
        return plain
    raise InputError(
        f"{folder} is a folder with no 10x matrix.mtx, and no file for each sample. Give a file's path."
    )


def _named(pattern: str) -> Callable[[Path], bool]:
    """Make a test for file names that match a pattern, compressed or not, and are not notes or logs."""
    matches = re.compile(rf"(?i)({pattern})(\.(gz|bz2|xz|zst))?").fullmatch
    return lambda path: bool(matches(path.name)) and not _NOTES.match(path.name)


def _is_tenx_matrix(path: Path) -> bool:
    return path.name.endswith(tuple(f".mtx{suffix}" for suffix in _COMPRESSED))


def _matrix_beside(path: Path) -> Path | None:
    """Find the matrix that belongs to a 10x list of features or barcodes."""
    if match := re.fullmatch(r"(.*)(features|genes|barcodes)\.tsv(\.\w+)?", path.name):
        matrices = (path.with_name(f"{match[1]}matrix.mtx{suffix}") for suffix in _COMPRESSED)
        return next(filter(Path.is_file, matrices), None)
    return None


def _tenx_matrix(folder: Path) -> Path:
    """Find the one matrix in a 10x folder."""
    found = sorted(filter(_is_tenx_matrix, folder.iterdir()))
    if len(found) > 1:
        names = listing(path.name for path in found)
        raise InputError(f"{folder} holds several matrices ({names}). Give the path of one of them.")
    return found[0]


def _tenx_files(matrix: Path) -> list[Path]:
    # GEO puts the accession before each of the three names.
    prefix = matrix.name.rpartition(".mtx")[0].removesuffix("matrix")
    return [matrix, _beside(matrix, prefix, "features", "genes"), _beside(matrix, prefix, "barcodes")]


def _beside(matrix: Path, prefix: str, *stems: str) -> Path:
    """Find a 10x matrix's list of features or barcodes, under any of its usual names."""
    # STARsolo's other matrices, such as UniqueAndMult-EM.mtx, share the plain lists.
    prefixes = [prefix] + [""] * ("matrix.mtx" not in matrix.name)
    for start, stem, suffix in product(prefixes, stems, _COMPRESSED):
        path = matrix.with_name(f"{start}{stem}.tsv{suffix}")
        if path.is_file():
            return path
    raise InputError(
        f"{matrix} has no {prefix}{stems[0]}.tsv beside it. Keep the three 10x files in one folder. A "
        f"kinship from SAIGE needs {matrix.name}.sampleIDs.txt."
    )
