"""Which experiments there are, and how large. The Snakefile imports this, so it imports little."""

from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

QUICK_REPLICATES = 2


class Experiment(NamedTuple):
    replicates: int  # at full size
    shards: int = 1
    needs_data: bool = False
    data: str = "riboflavin"  # the key that names the real data


EXPERIMENTS = {
    "least_squares": Experiment(500),
    "corrected_wald": Experiment(500),
    "inversion": Experiment(500),
    "partially_linear": Experiment(500, shards=10),
    "logistic": Experiment(250, shards=10, needs_data=True),
    "counts": Experiment(400, shards=4),
    "separation": Experiment(400),
    "network": Experiment(100, shards=2),
    "whitened_network": Experiment(100),
    "survival": Experiment(400, shards=4),
    "pairs": Experiment(200, shards=2),
    "other_tests": Experiment(100),
    "lymphoma": Experiment(100, shards=2, needs_data=True, data="dlbcl"),
    "sample_size": Experiment(100, shards=2, needs_data=True, data="dlbcl"),
    "noise": Experiment(300, shards=4, needs_data=True, data="pickrell"),
    "signals": Experiment(300, shards=4, needs_data=True),
    "leukaemia": Experiment(300, shards=5, needs_data=True, data="leukaemia"),
    "donors": Experiment(300, shards=2, needs_data=True, data="studies"),
    "relatives": Experiment(100, shards=2, needs_data=True, data="studies"),
    "default": Experiment(300, shards=4, needs_data=True, data="studies"),
    "panels": Experiment(300, needs_data=True, data="studies"),
    "overall": Experiment(10, shards=2, needs_data=True, data="studies"),
    "modifiers": Experiment(6, shards=2, needs_data=True, data="dlbcl"),
    "parts": Experiment(6, needs_data=True, data="dlbcl"),
    "members": Experiment(300, shards=2, needs_data=True, data="studies"),
    "odds": Experiment(200, shards=2, needs_data=True, data="studies"),
    "replication": Experiment(300, needs_data=True, data="dlbcl"),
    "outcomes": Experiment(100, needs_data=True, data="dlbcl"),
}


class Programme(BaseModel):
    """The settings of one run of the experiments: their size, real data, output and seed."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    size: Literal["quick", "full"] = "quick"
    riboflavin: Path | None = None
    pickrell: Path | None = None
    dlbcl: Path | None = None
    leukaemia: Path | None = None  # a folder
    studies: Path | None = None  # likewise
    output: str = "results-experiments"
    seed: int = Field(0, ge=0)

    @property
    def names(self) -> list[str]:
        """The experiments that can run with the data that were given."""
        return [
            name for name, experiment in EXPERIMENTS.items() if self.data(name) or not experiment.needs_data
        ]

    def data(self, name: str) -> Path | None:
        """Return the path of the real data that an experiment reads, if it was given."""
        return getattr(self, EXPERIMENTS[name].data)

    def shards(self, name: str) -> list[range]:
        """Split an experiment's replicates into a range for each shard."""
        if self.size == "quick":
            return [range(QUICK_REPLICATES)]
        replicates, shards, *_ = EXPERIMENTS[name]
        return [range(shard, replicates, shards) for shard in range(shards)]
