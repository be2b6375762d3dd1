"""What a run's results depend on, by content. Paths and modification times play no part."""

import hashlib
from pathlib import Path

from defpipe._config.model import NEUTRAL_KEYS, Config
from defpipe._errors import InputError
from defpipe._reading.formats.files import input_files, is_sample_folder
from defpipe._results.files import digest
from defpipe._results.manifest import InputFile
from defpipe._results.store import intact, key_of, writing
from defpipe._version import ALGORITHM_VERSION, __version__


def with_absolute_paths(config: Config) -> Config:
    return config.with_paths(_absolute)


def _absolute(path: Path) -> Path:
    """Make a path absolute, and refuse one that the configuration's file could not hold."""
    path = path.expanduser().absolute()
    try:
        str(path).encode()
    except UnicodeEncodeError:
        raise InputError(f"The path {path} is not valid UTF-8. Rename that file or folder.") from None
    return path


def with_example(config: Config, folder: Path) -> Config:
    """Write the built-in study to `folder` and name it in the configuration, if that has no matrix."""
    if not config.is_example:
        return config
    matrix = folder / "expression.tsv"
    sheet = folder / "samples.csv"
    if not (intact(matrix) and intact(sheet)):
        from defpipe._reading.example import write_example

        with writing(matrix) as matrix_file, writing(sheet) as sheet_file:
            write_example(matrix_file, sheet_file)
    variables = {"responses": ("outcome",), "covariates": config.covariates or ("batch",)}
    return config.model_copy(
        update={"matrix": matrix, "samples": sheet} | ({} if config.responses else variables)
    )


def check_earlier_study(config: Config) -> None:
    """Refuse a `replication_of` that is no output folder, or is this run's own."""
    folder = config.replication_of
    if folder is None:
        return
    output = config.output.resolve()
    if folder.resolve() == output or folder.resolve().is_relative_to(output / "history"):
        raise InputError(
            f"`replication_of` is {folder}, which holds this run's own results. Choose another `output`."
        )
    if not (folder / "manifest.json").is_file():
        cause = "has no manifest.json" if folder.is_dir() else "is no folder"
        raise InputError(
            f"`replication_of` is {folder}, which {cause}. Name the output folder of an earlier defpipe run."
        )


def digest_inputs(config: Config) -> dict[str, InputFile]:
    """Take the digest of each file or folder that the configuration names, by its key."""
    check_earlier_study(config)
    return {
        key: InputFile(path=str(path), sha256=_digest_input(key, path))
        for key, path in config.input_files.items()
    }


def _digest_input(key: str, path: Path) -> str:
    """Digest an input's content: one file, or all those of a folder."""
    try:
        files = input_files(path)
        digests = [digest(file) for file in files]
        if is_sample_folder(path):  # the files' names are the samples'
            digests += [str(file.relative_to(path)) for file in files]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}). Check `{key}`.") from None
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()


def fingerprint_of(config: Config, inputs: dict[str, InputFile]) -> str:
    """Digest all that the results depend on: the inputs' content, the settings and the versions."""
    contents = {key: file.sha256 for key, file in inputs.items()}
    settings = config.with_paths(lambda _: Path()).model_dump_json(exclude=NEUTRAL_KEYS)
    return key_of(__version__, ALGORITHM_VERSION, contents, settings)
