"""Whether the results in an output folder are this study's."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

from defpipe._errors import InputError
from defpipe._notices.results import OtherStudy
from defpipe._results import history
from defpipe._results.manifest import variable_of
from defpipe._results.parquet import read_parts
from defpipe._results.privacy import read_with_private
from defpipe._study.setup import Setup


def check_same_study(setup: Setup, output: Path) -> Iterator[OtherStudy]:
    """Doubt a run that shares no sample, no response or no feature with the folder's latest."""
    if not (latest := history.latest(output)):
        return
    earlier = read_with_private(latest[0])
    study = setup.study
    sides: dict[Literal["sample", "response", "feature"], tuple[set[str], set[str]]] = {
        "sample": (earlier.sample_ids, {*study.matrix.index}),
        "response": (earlier.variables, {*map(variable_of, study.responses)}),
    }
    if not earlier.configuration.get("features"):  # or else its table has only a few
        sides["feature"] = _features_in(latest[0]), {*study.names}
    for kind, (before, now) in sides.items():
        if before and now and before.isdisjoint(now):
            yield OtherStudy(earlier.run, kind)
            return


def _features_in(folder: Path) -> set[str]:
    with suppress(InputError):  # a run mends results that are damaged
        return set(next(read_parts(folder / "results.parquet", ["feature"]))["feature"])
    return set()
