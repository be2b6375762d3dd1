"""The output folder's sets of results: numbered folders in `history`, which appear whole and never change."""

import shutil
from contextlib import suppress
from itertools import count, pairwise
from pathlib import Path

from defpipe._errors import InputError
from defpipe._notices.results import OtherStudy
from defpipe._results.access import PRIVATE, is_private, make_owner_only
from defpipe._results.files import digest, flush, remove_partial, temporary_name, write_text
from defpipe._results.foreign import discard, is_there
from defpipe._results.manifest import Manifest, NewerFormatError, read_manifest
from defpipe._results.privacy import read_with_private

ALL_PAIRS = "all_pairs"


def manifest_in(folder: Path) -> Manifest | None:
    """Read a folder's manifest, or return None if it has no sound one. A later format is an error."""
    try:
        return read_manifest(folder)
    except NewerFormatError:
        raise
    except InputError:
        return None


def runs(output: Path) -> list[tuple[Path, Manifest]]:
    """List the history's runs, oldest first. A folder is one only if its manifest gives the same number."""
    numbered = (path for path in (output / "history").glob("[0-9]*") if path.name.isdecimal())
    found = []
    for folder in sorted(numbered, key=lambda path: int(path.name)):
        manifest = manifest_in(folder)
        if manifest and f"{manifest.run:04d}" == folder.name and not folder.is_symlink():
            found.append((folder, manifest))
    return found


def latest(output: Path) -> tuple[Path, Manifest] | None:
    """Find the newest run in the history."""
    manifest_in(output)  # results of a later format are left alone
    return next(reversed(runs(output)), None)


def is_whole(folder: Path, manifest: Manifest) -> bool:
    """Tell whether each file that the manifest lists is there, with its digest."""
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
    earlier = [each for _, each in runs(output)]
    last = earlier[-1].run if earlier else 0
    study = earlier[-1].study + (OtherStudy.stop_name in manifest.accepted) if earlier else 0
    number = next(number for number in count(last + 1) if not is_there(history / f"{number:04d}"))
    folder = history / f"{number:04d}"
    partial = temporary_name(folder)
    if any(map(is_private, files)):
        make_owner_only(partial / PRIVATE)
    for name, source in files.items():
        (partial / name).parent.mkdir(parents=True, exist_ok=True)
        copy_result(source, partial / name, name)
    digests = {name: digest(partial / name) for name in files}
    manifest = manifest.model_copy(update={"run": number, "study": study, "files": digests})
    write_text(partial / "manifest.json", manifest.model_dump_json(indent=1))
    for name in (*files, "manifest.json"):
        flush(partial / name)
    return partial.rename(folder)


def copy_result(source: Path, target: Path, name: str) -> None:
    """Copy a result, so that damage to one spares the other. All pairs are too large, and are linked."""
    if name.startswith(f"{ALL_PAIRS}/"):
        with suppress(OSError):
            return target.hardlink_to(source)
    shutil.copyfile(source, target)
    return None


def surplus(output: Path, keep: int) -> list[tuple[Path, Manifest]]:
    """List the runs before the latest and the `keep` before it. A study's last is never among them."""
    every = runs(output)
    older = pairwise(every[: max(0, len(every) - keep)])
    return [run for run, following in older if _is_same_study(run[1], *following)]


def _is_same_study(manifest: Manifest, next_folder: Path, following: Manifest) -> bool:
    if manifest.format_version > 1:
        return manifest.study == following.study
    # Format 1 let one study follow another, and kept no record of that.
    following = read_with_private(next_folder)
    variables = manifest.variables, following.variables
    shares_response = not all(variables) or bool(set.intersection(*variables))
    digests = ({fit.samples_digest for fit in each.fitted} for each in (manifest, following))
    shares_sample = bool(manifest.sample_ids & following.sample_ids or set.intersection(*digests))
    return following.study == 0 and shares_response and shares_sample


def prune(output: Path, keep: int) -> list[int]:
    """Remove the surplus runs, and return their numbers."""
    pruned = surplus(output, keep)
    for folder, _ in pruned:
        remove(output, folder)
    return [manifest.run for _, manifest in pruned]


def remove(output: Path, folder: Path) -> None:
    """Take one set out of the history."""
    discard(folder, {name: {sha} for name, sha in digests_of(folder, read_manifest(folder)).items()}, output)
