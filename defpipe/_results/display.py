"""Show one set of results at the top of the output folder.

`current` links to the set, and turns by one rename. The files beside it are ordinary copies, so that any
tool can send them and an edit cannot reach the history. Each is replaced whole, with the manifest last.
"""

import errno
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from defpipe._results import history
from defpipe._results.access import is_private, make_owner_only
from defpipe._results.files import remove_partial, temporary_name
from defpipe._results.foreign import discard, is_there, is_unchanged, set_aside
from defpipe._results.manifest import Manifest, read_manifest


def is_shown(output: Path, folder: Path, manifest: Manifest) -> bool:
    """Whether `current` and the files at the top are those of the set of results in `folder`."""
    wanted = history.digests_of(folder, manifest)
    copied = all(_is_copy(output, folder, name, sha) for name, sha in wanted.items())
    return copied and _is_current(output, folder, wanted)


def show(output: Path, folder: Path) -> None:
    """Make the set of results in `folder` the one at the top. This is safe to repeat, and to kill."""
    wanted = history.digests_of(folder, read_manifest(folder))
    shown = history.manifest_in(output)
    shown_files = shown.files if shown else {}
    ours: dict[str, set[str]] = defaultdict(set)  # the digests that each name has had in our hands
    for digests in (*(history.digests_of(*run) for run in history.runs(output)), shown_files):
        for name, sha in digests.items():
            ours[name].add(sha)
    remove_partial(output)
    # All is copied before anything is replaced, so that a full disk leaves the earlier set whole.
    with _copies(output, folder, wanted) as copies:
        _turn_current(output, folder, wanted, ours)
        _replace_top(output, copies, wanted, ours, shown_files)


@contextmanager
def _copies(output: Path, folder: Path, wanted: dict[str, str]) -> Iterator[dict[str, Path]]:
    """Copy the files that the top lacks to a temporary folder, and yield them by name."""
    temporary = temporary_name(output / "copies")
    lacking = [name for name, sha in wanted.items() if not _is_copy(output, folder, name, sha)]
    copies = {name: temporary / str(number) for number, name in enumerate(lacking)}
    try:
        make_owner_only(temporary)
        for name, copy in copies.items():
            history.copy_result(folder / name, copy, name)
        yield copies
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def _replace_top(
    output: Path,
    copies: dict[str, Path],
    wanted: dict[str, str],
    ours: dict[str, set[str]],
    shown_files: dict[str, str],
) -> None:
    """Remove the files that the set lacks, and move its `copies` in. What is not ours is set aside."""
    for name in [*(name for name in ours if name not in wanted), *wanted]:
        path = output / name
        top = output / Path(name).parts[0]
        if top.is_symlink() and top.readlink() == Path("current", top.name):  # as version 0.1.0 left it
            top.unlink()
        if top != path and is_there(top) and (top.is_symlink() or not top.is_dir()):
            if name not in wanted:
                continue
            set_aside(top, output)
        if name in wanted and is_private(name):
            make_owner_only(top)
        if name in wanted and name not in copies:
            continue
        if is_there(path) and not is_unchanged(path, ours[name]):
            if name in wanted or name in shown_files:  # it would pass for one of these results
                set_aside(path, output)
        elif name not in wanted and path.exists():
            path.unlink()
            with suppress(OSError):
                path.parent.rmdir()
        if name in wanted:
            path.parent.mkdir(exist_ok=True)
            copies[name].replace(path)


def _is_copy(output: Path, folder: Path, name: str, sha: str) -> bool:
    """Whether the top has an ordinary file with the content of that in `folder`, whose digest is `sha`."""
    path = output / name
    source = folder / name
    is_ordinary = (
        path.is_file() and not path.is_symlink() and not (path.parent.is_symlink() and path.parent != output)
    )
    return is_ordinary and (path.samefile(source) or is_unchanged(path, {sha}))


def _is_current(output: Path, folder: Path, wanted: dict[str, str]) -> bool:
    """Whether `current` links to the folder, or is a copy of it."""
    current = output / "current"
    if current.is_symlink():
        return current.readlink() == folder.relative_to(output)
    return all(is_unchanged(current / name, {sha}) for name, sha in wanted.items())


def _turn_current(output: Path, folder: Path, wanted: dict[str, str], ours: dict[str, set[str]]) -> None:
    """Point `current` at the folder by one rename, or copy the folder there if links cannot be made."""
    current = output / "current"
    if current.is_symlink() and _is_current(output, folder, wanted):
        return
    new = temporary_name(current)
    try:
        new.symlink_to(folder.relative_to(output))
    except OSError as error:
        if error.errno not in (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS):
            raise
        if _is_current(output, folder, wanted):
            return
        shutil.copytree(folder, new, copy_function=shutil.copyfile)
    is_our_link = current.is_symlink() and re.fullmatch(r"history/\d+", str(current.readlink()))
    if current.is_dir() and not current.is_symlink():
        discard(current, ours, output)
    elif is_there(current) and not is_our_link:
        set_aside(current, output)
    new.replace(current)
