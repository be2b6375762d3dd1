"""What `defpipe check` says."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from defpipe._errors import counted
from defpipe._notices.notice import Notice
from defpipe._notices.study import ResponseCoded
from defpipe._presentation.lines import paragraph
from defpipe._presentation.notices.account import EXAMPLES, abridge
from defpipe._presentation.terminal import warning_lines


class Forecast(NamedTuple):
    """What a run would take, if nothing were reused."""

    cpu_seconds: float
    megabytes: int  # of the largest job
    disk_bytes: float
    shards: int
    threads: int  # that a job has work for
    most_jobs: int  # of one rule


def describe_study(
    notices: list[Notice],
    accepted: Collection[str],
    first_samples: pd.DataFrame,
    sheet_ids: Mapping[str, str],
) -> Iterator[str]:
    """Word the account, the first samples as they were joined, and the warnings."""
    responses = [notice for notice in notices if isinstance(notice, ResponseCoded)]
    account = abridge(notices, len(responses))
    yield from (paragraph(*line) for line in account.shown)
    if account.left_out:
        yield paragraph("All responses", _describe_all(responses))
    for sample, row in first_samples.iterrows():
        sheet_id = sheet_ids.get(sample, sample)
        alias = f" ({sheet_id} in the sheet)" if sheet_id != sample else ""
        values = ", ".join(f"{name} = {_shown(cell)}" for name, cell in row.items())
        yield paragraph("Joined", f"{sample}{alias}: {values}")
    yield from warning_lines(notices, accepted, len(responses), "A run's report lists them all.")


def _describe_all(responses: list[ResponseCoded]) -> str:
    families = Counter(response.family for response in responses)
    by_family = ", ".join(f"{count:,} {family}" for family, count in families.items())
    sizes = sorted(response.samples for response in responses)
    samples = f"{sizes[0]:,}" + f" to {sizes[-1]:,}" * (sizes[0] < sizes[-1])
    return f"{by_family}; on {samples} samples. Only the first {EXAMPLES} are described above."


def _shown(cell: object) -> str:
    """Write a cell for a person: NA for a gap, 12 digits of a whole number, and 6 of any other."""
    if pd.isna(cell):
        return "NA"
    if isinstance(cell, float):
        return f"{cell:.12g}" if cell.is_integer() else f"{cell:.6g}"
    return f"{cell}"


def describe_costs(forecast: Forecast) -> Iterator[str]:
    """Word the expected time, memory, disk and shards."""
    seconds = forecast.cpu_seconds
    time = f"{seconds:,.0f} seconds" if seconds < 300 else f"{seconds / 60:,.0f} minutes"
    yield paragraph("Expected CPU time", f"about {time} on this machine, if nothing is reused.")
    yield paragraph("Expected memory", f"up to {forecast.megabytes / 1e3:,.1f} GB for one job.")
    yield paragraph("Expected disk", f"about {forecast.disk_bytes / 1e6:,.0f} MB.")
    threads = counted(forecast.threads, "thread")
    yield paragraph("Shards", f"{forecast.shards}, each with work for up to {threads}.")
    if forecast.most_jobs > forecast.shards:
        yield paragraph(
            "Jobs", f"the responses are cut into batches too, for up to {forecast.most_jobs:,} jobs at once."
        )
