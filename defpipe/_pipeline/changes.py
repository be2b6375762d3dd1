"""Which discoveries two sets of results disagree on, and what differs in how they were made."""

from pathlib import Path

import pandas as pd

from defpipe._analyses.registry import present
from defpipe._config.model import DATA_KEYS, NEUTRAL_KEYS
from defpipe._errors import InputError
from defpipe._figures.tables import symbols_of
from defpipe._results import history
from defpipe._results.manifest import Manifest, read_manifest
from defpipe._results.parquet import read_table
from defpipe._terminal import printable

_KEYS = ["kind", "response", "feature", "partner"]
COLUMNS = ["change", *_KEYS, "q_before", "q_now", "cause", "symbol"]
_INPUT_NAMES = {"matrix": "the matrix", "samples": "the sample sheet"}


def causes(before: Manifest, now: Manifest) -> list[str]:
    found = []
    for role in {**before.inputs, **now.inputs}:
        old, new = before.inputs.get(role), now.inputs.get(role)
        if old is None or new is None or old.sha256 != new.sha256:
            verb = "was added" if old is None else "was removed" if new is None else "changed"
            name = Path((new or before.inputs[role]).path).name
            found.append(f"{_INPUT_NAMES.get(role, f'the {role} file')} {verb} ({name})")
    # A key that the earlier version lacked was then as good as empty.
    for key, value in now.configuration.items():
        lacking = None if key in DATA_KEYS and value else value
        if key not in NEUTRAL_KEYS and value != (was := before.configuration.get(key, lacking)):
            found.append(f"{key} changed from {_brief(was)} to {_brief(value)}")
    if before.algorithm_version != now.algorithm_version:
        found.append(
            f"the algorithm version changed from {before.algorithm_version} to {now.algorithm_version}"
        )
    if before.packages["defpipe"] != now.packages["defpipe"]:
        found.append(f"defpipe changed from {before.packages['defpipe']} to {now.packages['defpipe']}")
    return found


def changes(before_folder: Path, before: Manifest, now_folder: Path, now: Manifest) -> pd.DataFrame:
    """Each set's discoveries are those at its own false discovery rate."""
    both = _tests(before_folder, now_folder).merge(
        _tests(now_folder, before_folder), "outer", _KEYS, suffixes=("_before", "_now")
    )
    was, is_now = both["q_before"] <= before.configuration["fdr"], both["q_now"] <= now.configuration["fdr"]
    table = both.assign(
        change=is_now.map({True: "gained", False: "lost"}), cause="; ".join(causes(before, now))
    )
    table = table[was != is_now].sort_values(["change", "kind", "response", "q_now", "q_before"])
    symbols = _symbols(before_folder) | _symbols(now_folder) if len(table) else {}
    return table.assign(symbol=[symbols.get(name, "") for name in table["feature"]])[COLUMNS]


def describe_difference(first: Path, second: Path | None = None) -> tuple[list[str], bool]:
    """Lines to print for two sets, or for an output folder's last two; and whether the discoveries differ."""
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
    before, now = read_manifest(first), read_manifest(second)
    table = changes(first, before, second, now).drop(columns="cause")
    gained = int((table["change"] == "gained").sum())
    lines = [f"From run {before.run} ({before.created}) to run {now.run} ({now.created})"]
    lines += [f"Cause: {cause}." for cause in causes(before, now)] or ["No input or setting changed."]
    lines.append(f"Discoveries: {gained:,} gained, {len(table) - gained:,} lost.")
    lines = [*map(printable, lines)]
    if len(table):
        table = table.drop(columns=[name for name in ("partner", "symbol") if not table[name].any()])
        table = table.map(lambda cell: printable(cell) if isinstance(cell, str) else cell)
        lines.append(table.to_string(index=False, na_rep="", float_format="{:.2g}".format))
    return lines, len(table) > 0


def _tests(folder: Path, other: Path) -> pd.DataFrame:
    tables = []
    for analysis in present(folder):
        own, theirs = read_table(folder / analysis.files[0]), other / analysis.files[0]
        if (found := analysis.findings(own, read_table(theirs) if theirs.exists() else own[:0])) is not None:
            tables.append(found)
    if not tables:
        raise InputError(f"{folder} holds no result table. Name a run's output folder.")
    kept = [table[[*_KEYS, "q_value"]].astype(dict.fromkeys(_KEYS, object)) for table in tables]
    return pd.concat([table for table in kept if len(table)] or kept[:1]).rename(columns={"q_value": "q"})


def _symbols(folder: Path) -> dict[str, str]:
    return symbols_of(read_table(path)) if (path := folder / "results.parquet").exists() else {}


def _brief(value: object) -> str:
    text = f"[{', '.join(map(str, value))}]" if isinstance(value, list) else str(value)
    return text if len(text) <= 60 else f"{text[:59]}…"
