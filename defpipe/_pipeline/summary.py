"""What a run and a check say on the terminal."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from defpipe._analyses.registry import present
from defpipe._pipeline.plan import LEFT_OUT
from defpipe._results.manifest import Manifest
from defpipe._terminal import paragraph


def summarise(manifest: Manifest, output: Path) -> Iterator[str]:
    folder, reading = output / "current", dict(manifest.reading)
    lines = {analysis.files[0]: list(analysis.summary(folder, manifest)) for analysis in present(folder)}
    yield from (paragraph(label, reading[label]) for label in ("Subset", "Units") if label in reading)
    yield from chain(*lines.values())
    yield from [paragraph(LEFT_OUT, reading[LEFT_OUT])] if LEFT_OUT in reading else ()
    yield from describe_changes(manifest)
    yield from (paragraph("Warning", warning) for warning in manifest.warnings)
    main = "results.parquet" if manifest.responses else next(name for name, own in lines.items() if own)
    yield f"Report:  {output / 'report.html'}"
    yield f"Results: {output / main}"
    tables = [name for name in manifest.files if "/" not in name and name.endswith((".tsv", ".parquet"))]
    yield paragraph("Beside them", ", ".join(sorted({*tables, "manifest.json"} - {main})))


def describe_changes(manifest: Manifest) -> Iterator[str]:
    if changes := manifest.changes:
        why = "; ".join(changes.causes) or "no input or setting changed"
        yield paragraph(
            f"Since run {changes.previous_run}", f"{changes.gained:,} gained, {changes.lost:,} lost; {why}."
        )
