"""We remove or replace only what we can show that we wrote, unchanged. What else is in the way moves."""

import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from defpipe._errors import printable
from defpipe._results.access import make_owner_only
from defpipe._results.files import digest

_STARTED = f"{datetime.now():%Y-%m-%d-%H%M%S}"


def is_unchanged(path: Path, digests: Collection[str]) -> bool:
    return path.is_file() and not path.is_symlink() and digest(path) in digests


def is_there(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def set_aside(path: Path, output: Path) -> None:
    """Said on standard output, which reaches the user from any job, however quiet the run."""
    folders = (output / f"set-aside-{_STARTED}{f'-{k}' * (k > 1)}" for k in count(1))
    target = next(place for folder in folders if not is_there(place := folder / path.relative_to(output)))
    make_owner_only(output / target.relative_to(output).parts[0])  # it may be from `private` or `work`
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(path, target)
    warning = f"Warning: {path} is not as defpipe wrote it, so it was set aside as {target}."
    print(printable(warning), flush=True)


def discard(folder: Path, ours: Mapping[str, Collection[str]], output: Path) -> None:
    """Remove a set of results, given the digests of its files. The manifest goes last, in case of a kill."""
    for name in sorted(ours, key=lambda name: name == "manifest.json"):
        path = folder / name
        if path.parent.resolve() == folder.resolve() / Path(name).parent and is_unchanged(path, ours[name]):
            path.unlink()
            with suppress(OSError):
                path.parent.rmdir()
    if folder.exists() and any(folder.iterdir()):
        set_aside(folder, output)
    elif folder.exists():
        folder.rmdir()
