from types import SimpleNamespace

import pytest
from studies import in_words, load_study

from defpipe._config.inputs import InputOptions, Roles


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="matrix.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load(write):
    """Load a study whose matrix and sheet are given as paths, or as the files' content."""

    def as_path(file, name):
        return write(file, name) if isinstance(file, str | bytes) else file

    def load(matrix, sheet=None, names=(), **options):
        paths = {"matrix": as_path(matrix, "matrix.txt"), "samples": as_path(sheet, "sheet.txt")}
        # As covariates, the variables stay as they were read: a response of several classes is split.
        study = load_study(InputOptions(**paths, **options), Roles(covariates=names))
        derived = {name: getattr(study, name) for name in ("values", "names", "by_symbol")}
        fields = vars(study) | derived | {"responses": study.covariates}
        return SimpleNamespace(**fields, **in_words(study.notices))

    return load
