"""Remove from the work folder what no longer serves, as far as its name and its seal show that it is ours."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from defpipe._analyses.catalogue import CATALOGUE
from defpipe._pipeline.outline import Outline
from defpipe._pipeline.work import KEY, RunFolder, run_folders
from defpipe._results import store
from defpipe._results.access import PRIVATE_MANIFEST, PRIVATE_PAGE
from defpipe._results.files import remove_partial
from defpipe._results.foreign import is_there

KEPT_LOGS = 10  # of Snakemake's own
_KEYED = re.compile(rf"[a-z_]+-({KEY})\b.*")
_STAGED = [
    *(
        name
        for entry in CATALOGUE.values()
        for name in (*entry.files, *entry.optional_files, *entry.private_files)
    ),
    *(PRIVATE_MANIFEST, PRIVATE_PAGE),
    *("changes.tsv", "manifest.json", "report.html", "figures/[0-9]*.pdf", "all_pairs/part-*.parquet"),
]


def tidy(run: RunFolder, outline: Outline, tables: Collection[str]) -> None:
    """Keep only what a later run, or Snakemake's report on this one and its `tables`, would read."""
    work = run.work
    needed = {batch.name for batch in outline.batches}
    for folder in (work, work / "store", work / "logs", run.path):
        remove_partial(folder)
    _remove_sealed([run.matrix, run.relatedness, *_unneeded(work / "store", needed)])
    for path in _unneeded(work / "logs", {run.name, *needed}):
        if path.suffix in (".log", ".progress"):
            path.unlink(missing_ok=True)
    for path in _unneeded(work / "logs", ()):
        if path.suffix == ".log" and not path.stat().st_size:  # Snakemake makes one for every job
            path.unlink(missing_ok=True)
    _remove_sealed(_unneeded(work / "logs", needed))
    shown = [run.staged / name for name in (*tables, "manifest.json", "report.html")]
    _clear_folder(run.staged, spared=[*shown, *run.staged.glob("figures/*")])

    _discard_earlier(run, run_folders(work))


def discard_failed_runs(run: RunFolder, but_outlines: bool = False) -> None:
    """Remove the earlier runs that published nothing, lest each failure take more of a full disk.

    Their outlines say how the stored results are batched, and so may stay until `run` has its own.
    """
    failed = [each for each in run_folders(run.work) if each.name < run.name and not each.published.exists()]
    _discard_earlier(run, failed, but_outlines)
    for log in (path for each in failed for path in (run.work / "logs").glob(f"*-{each.name}.*")):
        if log.suffix == ".log":
            log.unlink(missing_ok=True)
        else:
            _remove_sealed([log])


def _discard_earlier(run: RunFolder, candidates: list[RunFolder], but_outlines: bool = False) -> None:
    waited = next((each for each in run_folders(run.work) if each.inputs_ready.exists()), None)
    for earlier in (each for each in candidates if each.name < run.name):
        discard_run(earlier, keep_inputs=earlier == waited, keep_outline=but_outlines)


def discard_run(run: RunFolder, keep_inputs: bool = False, keep_outline: bool = False) -> None:
    """Remove a run's folder. `keep_inputs` spares what shows that other rules have made the user's files."""
    if not store.seal_of(run.staged / "report.html").exists():  # a killed job could not seal what it wrote
        for path in (path for pattern in _STAGED for path in run.staged.glob(pattern) if path.is_file()):
            if not store.seal_of(path).exists():
                path.unlink()
    for marker in [run.staged / "figures/.snakemake_timestamp", *[run.inputs_ready] * (not keep_inputs)]:
        with suppress(OSError):
            if not marker.stat().st_size:
                marker.unlink()
    _clear_folder(run.path, spared=[run.configuration] * keep_inputs + [run.outline] * keep_outline)


def forget_launches(work: Path, in_use: Collection[Path]) -> None:
    """Remove the older of the logs and configurations that `defpipe run` leaves, lest cron pile them up."""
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


def _unneeded(folder: Path, needed: Collection[str]) -> list[Path]:
    """Find the files that are named for a batch or a run that is not among the `needed`."""
    return [
        path for path in folder.glob("*") if (keyed := _KEYED.fullmatch(path.name)) and keyed[1] not in needed
    ]


def _clear_folder(folder: Path, spared: Collection[Path] = ()) -> None:
    """Remove the sealed files in and below a folder, and then the folders that this leaves empty."""
    _remove_sealed(path for path in sorted(folder.rglob("*")) if path not in spared)
    for inner in [*sorted(folder.rglob("*/"), reverse=True), folder]:
        remove_partial(inner)
        with suppress(OSError):
            inner.rmdir()


def _remove_sealed(paths: Iterable[Path]) -> None:
    """Remove those files that are intact, with their seals; and seals that have lost their file."""
    for path in paths:
        if store.intact(path):
            path.unlink()
            store.seal_of(path).unlink()
        elif path.suffix == store.SEAL and not is_there(path.with_suffix("")):
            with suppress(OSError):
                if re.fullmatch(b"[0-9a-f]{64}", path.read_bytes()):
                    path.unlink()
