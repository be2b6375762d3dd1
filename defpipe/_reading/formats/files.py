"""The files that a path stands for. Imports no numerical library."""

import re
from pathlib import Path

from defpipe._errors import InputError, listing, suggestion

_COMPRESSED = ("", ".gz", ".bz2", ".xz", ".zst")


def input_files(path: Path) -> list[Path]:
    """The file itself or, for a 10x folder or any file of it, the matrix, features and barcodes."""
    try:
        if path.is_dir():
            return _tenx_files(_tenx_matrix(path))
        if not path.is_file():
            beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"{path}: there is no such file.{suggestion(path.name, beside)}")
        matrix = path if _is_tenx_matrix(path) else _matrix_beside(path)
        return _tenx_files(matrix) if matrix else [path]
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}.") from error


def _is_tenx_matrix(path: Path) -> bool:
    return path.name.endswith(tuple(f".mtx{suffix}" for suffix in _COMPRESSED))


def _matrix_beside(path: Path) -> Path | None:
    if match := re.fullmatch(r"(.*)(features|genes|barcodes)\.tsv(\.\w+)?", path.name):
        matrices = (path.with_name(f"{match[1]}matrix.mtx{suffix}") for suffix in _COMPRESSED)
        return next(filter(Path.is_file, matrices), None)
    return None


def _tenx_matrix(folder: Path) -> Path:
    found = sorted(filter(_is_tenx_matrix, folder.iterdir()))
    if not found:
        raise InputError(f"{folder} is a folder with no 10x matrix.mtx in it. Give the path of a file.")
    if len(found) > 1:
        names = listing(path.name for path in found)
        raise InputError(f"{folder} holds several matrices ({names}). Give the path of one of them.")
    return found[0]


def _tenx_files(matrix: Path) -> list[Path]:
    # GEO puts the accession before each of the three names.
    prefix = matrix.name.rpartition(".mtx")[0].removesuffix("matrix")
    return [matrix, _beside(matrix, prefix, "features", "genes"), _beside(matrix, prefix, "barcodes")]


def _beside(matrix: Path, prefix: str, *stems: str) -> Path:
    for name in (f"{prefix}{stem}.tsv{suffix}" for stem in stems for suffix in _COMPRESSED):
        if matrix.with_name(name).is_file():
            return matrix.with_name(name)
    raise InputError(
        f"{matrix} has no {prefix}{stems[0]}.tsv beside it. Keep the three 10x files in one folder."
    )
