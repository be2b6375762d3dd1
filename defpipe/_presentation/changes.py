"""How two sets of results differ, and why, in words."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from defpipe._analyses.changes import TEST_KEYS, changed_discoveries, with_findings
from defpipe._config.model import DATA_KEYS, NEUTRAL_KEYS, Config
from defpipe._config.parts import PART_FILES, PARTS_KEYS
from defpipe._errors import counted, listing, printable
from defpipe._results import history
from defpipe._results.manifest import Fitted, Manifest, read_manifest
from defpipe._results.privacy import PRIVATE_KEYS, read_with_private, shared_parts

COLUMNS = ["change", *TEST_KEYS, "q_before", "q_now", "cause", "symbol"]
_INPUT_NAMES = {"matrix": "the matrix", "samples": "the sample sheet", "replication_of": "the earlier study"}


def causes(
    before_folder: Path, before: Manifest, now_folder: Path, now: Manifest, is_shared: bool = True
) -> list[str]:
    """List what differs in how two sets of results were made, and any table that only one of them has.

    Words that `is_shared`, as all that are stored are, name no sample.
    """
    found = [
        *_changed_inputs(before, now),
        *_changed_samples(before, now, is_shared),
        *_changed_keys(before, now, is_shared),
    ]
    if before.algorithm_version != now.algorithm_version:
        found.append(
            f"the algorithm version changed from {before.algorithm_version} to {now.algorithm_version}"
        )
    if before.packages["defpipe"] != now.packages["defpipe"]:
        found.append(f"defpipe changed from {before.packages['defpipe']} to {now.packages['defpipe']}")
    had, has = (
        {declared.files[0] for declared in with_findings(folder)} for folder in (before_folder, now_folder)
    )
    found += [f"{name} is new, and so not compared" for name in sorted(has - had)]
    found += [f"{name} is no longer made, and so not compared" for name in sorted(had - has)]
    return found


def _changed_inputs(before: Manifest, now: Manifest) -> Iterator[str]:
    """Word each input file that was added, changed or removed."""
    for key in {**before.inputs, **now.inputs}:
        old, new = before.inputs.get(key), now.inputs.get(key)
        part, _, file = key.partition(".")[2].rpartition(".")
        subject = _INPUT_NAMES.get(file or key, f"the {file or key} file") + f" of {part}" * bool(part)
        if new is None:
            yield f"{subject} was removed ({Path(before.inputs[key].path).name})"
        elif old is None or old.sha256 != new.sha256:
            yield f"{subject} {'changed' if old else 'was added'} ({Path(new.path).name})"


def _changed_samples(before: Manifest, now: Manifest, is_shared: bool) -> Iterator[str]:
    """Count the samples that joined or left the analyses which both runs have."""
    old, new = _fits_by_name(before), _fits_by_name(now)
    both = [name for name in new if name in old and old[name].samples_digest != new[name].samples_digest]
    if not (before.has_ids and now.has_ids):
        yield from (
            f"the samples changed (from {old[name].n_samples:,} to {new[name].n_samples:,})"
            for name in both[:1]
        )
        return
    for verb, first, second in (("added", old, new), ("removed", new, old)):
        samples = sorted({sample for name in both for sample in second[name].ids - first[name].ids})
        if samples:
            named = "" if is_shared else f" ({listing(samples, 3)})"
            yield f"{counted(len(samples), 'sample was', 'samples were')} {verb}{named}"


def _fits_by_name(manifest: Manifest) -> dict[str | None, Fitted]:
    """Collect each response's fit by its name, and the network's under None."""
    fits: dict[str | None, Fitted] = {response.name: response for response in manifest.responses}
    return fits | ({None: manifest.network} if manifest.network else {})


def _changed_keys(before: Manifest, now: Manifest, is_shared: bool) -> Iterator[str]:
    """Word each setting that changed and can affect the results."""
    for key, value in now.configuration.items():
        # A key about the data that the earlier version lacked was then as good as empty.
        is_set = value and key in DATA_KEYS and value != Config.model_fields[key].default
        lacking = None if is_set else value
        was = before.configuration.get(key, lacking)
        if key in NEUTRAL_KEYS or value == was:
            continue
        if key in PARTS_KEYS:
            yield from _changed_parts(shared_parts(was or {}), shared_parts(value))
            continue
        if key in PRIVATE_KEYS and before.has_ids != now.has_ids and len(was or ()) == len(value):
            continue  # one side may only be withheld
        is_told = not (key in PRIVATE_KEYS and is_shared)
        yield f"{key} changed" + f" from {_brief(was)} to {_brief(value)}" * is_told


def _changed_parts(before: dict[str, dict], now: dict[str, dict]) -> Iterator[str]:
    """Word the settings that changed in the assays or cohorts that both runs have. Files count by content."""
    for name in (name for name in now if name in before):
        keys = (
            key
            for key, value in now[name].items()
            if key not in PART_FILES and value != before[name].get(key)
        )
        yield from (f"{key} of {name} changed" for key in keys)


def changes(before_folder: Path, before: Manifest, now_folder: Path, now: Manifest) -> pd.DataFrame:
    """Make the table of the discoveries that were gained and lost, with the causes."""
    cause = "; ".join(causes(before_folder, before, now_folder, now))
    return changed_discoveries(before_folder, before, now_folder, now).assign(cause=cause)[COLUMNS]


def describe_difference(first: Path, second: Path | None = None) -> tuple[list[str], bool]:
    """Word how two sets differ, or an output folder's last two. True if their discoveries differ."""
    if second is None:
        read_manifest(first)
        if len(kept := history.runs(first)) < 2:
            return [f"{first} holds no earlier results to compare with."], False
        (first, _), (second, _) = kept[-2:]
    # Resolved once, so that a run that publishes meanwhile cannot mix two sets.
    first, second = (
        (folder / "current" if (folder / "current/manifest.json").exists() else folder).resolve()
        for folder in (first, second)
    )
    before, now = read_with_private(first), read_with_private(second)
    table = changes(first, before, second, now).drop(columns="cause")
    gained = int((table["change"] == "gained").sum())
    lines = [f"From run {before.run} ({before.created}) to run {now.run} ({now.created})"]
    lines += [f"Cause: {cause}." for cause in causes(first, before, second, now, is_shared=False)] or [
        "No input or setting changed."
    ]
    lines.append(f"Discoveries: {gained:,} gained, {len(table) - gained:,} lost.")
    lines = [*map(printable, lines)]
    if len(table):
        table = table.drop(columns=[name for name in ("partner", "symbol") if not table[name].any()])
        table = table.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
        lines.append(table.to_string(index=False, na_rep="", float_format="{:.2g}".format))
    return lines, len(table) > 0


def _brief(value: object) -> str:
    """Write a key's value in at most 60 characters."""
    text = f"[{', '.join(map(str, value))}]" if isinstance(value, list) else str(value)
    return text if len(text) <= 60 else f"{text[:59]}…"
