"""The output folder's sets of results: numbered folders in `history`, which appear whole and never change."""

import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

from defpipe._errors import InputError
from defpipe._results.files import digest, flush, remove_partial, temporary_name, write_text
from defpipe._results.foreign import discard, is_there
from defpipe._results.manifest import Manifest, NewerFormatError, read_manifest

ALL_PAIRS = "all_pairs"


def manifest_in(folder: Path) -> Manifest | None:
    try:
        return read_manifest(folder)
    except NewerFormatError:
        raise
    except InputError:
        return None


def runs(output: Path) -> list[tuple[Path, Manifest]]:
    """Oldest first. A folder is ours only if its manifest gives its own number."""
    folders = (path for path in (output / "history").glob("[0-9]*") if path.name.isdecimal())
    found = ((folder, manifest_in(folder)) for folder in sorted(folders, key=lambda path: int(path.name)))
    return [
        (path, own) for path, own in found if own and f"{own.run:04d}" == path.name and not path.is_symlink()
    ]


def latest(output: Path) -> tuple[Path, Manifest] | None:
    manifest_in(output)  # results of a later format are left alone
    return next(reversed(runs(output)), None)


def is_whole(folder: Path, manifest: Manifest) -> bool:
    return all(
        (folder / name).is_file() and digest(folder / name) == sha for name, sha in manifest.files.items()
    )


def digests_of(folder: Path, manifest: Manifest) -> dict[str, str]:
    return manifest.files | {"manifest.json": digest(folder / "manifest.json")}


def add_run(output: Path, manifest: Manifest, files: dict[str, Path]) -> Path:
    """Copy `files` in under their names, as the next set."""
    history = output / "history"
    history.mkdir(exist_ok=True)
    remove_partial(history)
    last = max((own.run for _, own in runs(output)), default=0)
    number = next(number for number in count(last + 1) if not is_there(history / f"{number:04d}"))
    partial = temporary_name(folder := history / f"{number:04d}")
    for name, source in files.items():
        (partial / name).parent.mkdir(parents=True, exist_ok=True)
        copy_result(source, partial / name, name)
    digests = {name: digest(partial / name) for name in files}
    manifest = manifest.model_copy(update={"run": number, "files": digests})
    write_text(partial / "manifest.json", manifest.model_dump_json(indent=1))
    for name in (*files, "manifest.json"):
        flush(partial / name)
    return partial.rename(folder)


def copy_result(source: Path, target: Path, name: str) -> None:
    """A copy shares no fate with its source, but every pair of a genome is too much to hold twice."""
    if name.startswith(f"{ALL_PAIRS}/"):
        with suppress(OSError):
            return target.hardlink_to(source)
    shutil.copyfile(source, target)
    return None


def prune(output: Path, keep: int) -> None:
    for folder, manifest in runs(output)[: -(keep + 1)]:
        discard(folder, {name: {sha} for name, sha in digests_of(folder, manifest).items()}, output)
