"""The work folder: whose it is, who has it now, and what may go from it."""

import re
from collections.abc import Collection, Iterable
from contextlib import AbstractContextManager, suppress
from itertools import count
from pathlib import Path

from defpipe._errors import InputError
from defpipe._locks import locked
from defpipe._pipeline.schedule import MATRIX, read_receipt
from defpipe._results import store
from defpipe._results.files import remove_partial
from defpipe._results.foreign import is_there

KEPT_LOGS = 10  # of Snakemake's own
_KEYED = re.compile(r"[a-z]+-[0-9a-f]{20}\b.*")


def work_folder(output: Path) -> Path:
    """`work`, unless something else has that name."""
    names = ("work" if k == 0 else f"work-defpipe{f'-{k}' * (k > 1)}" for k in count())
    return next(output / name for name in names if _is_ours(output / name))


def _is_ours(work: Path) -> bool:
    with suppress(OSError):
        if (work / store.MARKER).is_file() or not any(work.iterdir()):
            return True
        # Version 0.1.0 left no marker.
        return re.match(rb"process \d+ on .*, since \d{4}-", (work / "run.owner").read_bytes()) is not None
    return not is_there(work)


def make_work_folder(output: Path) -> Path:
    work = work_folder(output)
    try:
        work.mkdir(parents=True, exist_ok=True)
        if not (work / store.MARKER).exists():
            (work / store.MARKER).touch()
    except OSError as error:
        raise InputError(f"{output} cannot be written ({error.strerror}). Choose another `output`.") from None
    return work


def publishing(work: Path) -> AbstractContextManager[None]:
    """Jobs can outlive a run that was killed, so changes to what is published take turns."""
    return locked(work / "publish.lock")


def tidy(work: Path, needed: Collection[Path]) -> None:
    """Remove what earlier runs left, as far as its name and its seal show that it is ours."""
    for folder in (work, work / "store", work / "receipts"):
        remove_partial(folder)
    stored = (path for path in work.glob("store/*") if _KEYED.fullmatch(path.name))
    _remove_sealed(path for path in (work / MATRIX, *stored) if path not in needed)
    for folder in work.glob("staging/*"):
        if folder not in needed and re.fullmatch("[0-9a-f]{20}", folder.name):
            clear_staging(folder)
    current = {path.stem for path in needed if path.parent.name == "receipts"}
    for path in (*work.glob("receipts/*"), *work.glob("logs/*.log")):
        if _KEYED.fullmatch(path.name) and path.stem not in current:
            with suppress(OSError, ValueError):
                if path.suffix in (".log", ".progress") or read_receipt(path):
                    path.unlink()


def clear_staging(folder: Path) -> None:
    _remove_sealed(sorted(folder.rglob("*")))
    for path in (*folder.glob("*/"), folder):
        remove_partial(path)
        with suppress(OSError):
            path.rmdir()


def _remove_sealed(paths: Iterable[Path]) -> None:
    for path in paths:
        if store.intact(path):
            path.unlink()
            store.seal_of(path).unlink()
        elif path.suffix == store.SEAL and not is_there(path.with_suffix("")):
            with suppress(OSError):
                if re.fullmatch(b"[0-9a-f]{64}", path.read_bytes()):
                    path.unlink()


def forget_launches(work: Path, in_use: Collection[Path]) -> None:
    """`defpipe run` leaves a log and a configuration here each time, which would pile up under cron."""
    for log in sorted(work.glob(".snakemake/log/????-??-??T*.snakemake.log"))[:-KEPT_LOGS]:
        log.unlink(missing_ok=True)
    ours = [
        path
        for path in work.glob("configurations/*.json")
        if path.stem == store.key_of(path.read_text(errors="replace"))
    ]
    for path in sorted(ours, key=lambda path: path.stat().st_mtime)[:-KEPT_LOGS]:
        if path not in in_use:
            path.unlink(missing_ok=True)
