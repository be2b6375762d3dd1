"""What a run's results depend on, by content. Paths and modification times play no part."""

import hashlib
from pathlib import Path

from defpipe._config.model import INPUT_FILES, NEUTRAL_KEYS, Config
from defpipe._errors import InputError
from defpipe._reading.formats.files import input_files, is_sample_folder
from defpipe._results.files import digest
from defpipe._results.manifest import InputFile
from defpipe._results.store import intact, key_of, writing
from defpipe._version import ALGORITHM_VERSION, __version__


def with_absolute_paths(config: Config) -> Config:
    paths = {key: getattr(config, key) for key in (*INPUT_FILES, "output")}
    return config.model_copy(
        update={key: path.expanduser().absolute() for key, path in paths.items() if path}
    )


def with_example(config: Config, folder: Path) -> Config:
    """If no matrix is named, write the built-in study to `folder` and name that."""
    if config.matrix is not None:
        return config
    matrix, sheet = folder / "expression.tsv", folder / "samples.csv"
    if not (intact(matrix) and intact(sheet)):
        from defpipe._reading.example import write_example

        with writing(matrix) as matrix_file, writing(sheet) as sheet_file:
            write_example(matrix_file, sheet_file)
    variables = (
        {} if config.responses else {"responses": ("outcome",), "covariates": config.covariates or ("batch",)}
    )
    return config.model_copy(update={"matrix": matrix, "samples": sheet, **variables})


def digest_inputs(config: Config) -> dict[str, InputFile]:
    found = {}
    for role in INPUT_FILES:
        if (path := getattr(config, role)) is not None:
            try:
                digests = [digest(file) for file in input_files(path)]
                if is_sample_folder(path):  # the files' names are the samples'
                    digests += [str(file.relative_to(path)) for file in input_files(path)]
            except OSError as error:
                raise InputError(
                    f"{error.filename} cannot be read ({error.strerror}). Check `{role}`."
                ) from None
            combined = (
                digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
            )
            found[role] = InputFile(path=str(path), sha256=combined)
    return found


def fingerprint_of(config: Config, inputs: dict[str, InputFile]) -> str:
    contents = {role: file.sha256 for role, file in inputs.items()}
    return key_of(__version__, ALGORITHM_VERSION, contents, config.model_dump_json(exclude=NEUTRAL_KEYS))
