"""The folder in which a run's results are put together before they are published."""

from pathlib import Path

from defpipe._results import store


def seal_staged(folder: Path) -> None:
    """Seal the files that a job has added."""
    for path in sorted(folder.rglob("[!.]*")):
        if path.is_file() and path.suffix != store.SEAL and not store.intact(path):
            store.seal(path)


def staged_files(folder: Path) -> dict[str, Path]:
    """Find the sealed files by their published names, and refuse any that has been damaged since."""
    paths = (seal.with_suffix("") for seal in sorted(folder.rglob(f"*{store.SEAL}")))
    return {path.relative_to(folder).as_posix(): store.checked(path) for path in paths}
