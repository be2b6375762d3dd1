"""What every job is told, and what it can look up from that."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from defpipe._config.model import Config
from defpipe._errors import InputError
from defpipe._pipeline.outline import BatchJob, Outline, read_outline
from defpipe._pipeline.progress import Meter
from defpipe._pipeline.work import RunFolder
from defpipe._results import store

if TYPE_CHECKING:  # `publish` needs none of the numerical libraries
    from defpipe._engine.runner import Runner
    from defpipe._inference.panel import Panel


@dataclass
class Job:
    rule: str
    run: RunFolder
    threads: int = 1
    batch_name: str = ""
    shard: int = 0  # from 0

    @property
    def store(self) -> Path:
        return self.run.work / "store"

    @cached_property
    def config(self) -> Config:
        return Config.model_validate_json(store.checked(self.run.configuration).read_bytes())

    @cached_property
    def outline(self) -> Outline:
        if outline := read_outline(store.checked(self.run.outline)):
            return outline
        raise store.discarded(self.run.outline, "it cannot be read")

    @cached_property
    def share(self) -> BatchJob:
        """Its batch and its shard of that."""
        batch = self.outline.batch(self.batch_name)
        assert batch is not None
        return BatchJob(batch, self.shard)

    @property
    def log_name(self) -> str:
        return self.share.log_name if self.batch_name else self.run.log(self.rule).stem

    @cached_property
    def meter(self) -> Meter:
        return Meter(self.run.work, self.log_name, steps=len(self.share.batch.members))

    @contextmanager
    def runner(self, panel: "Panel") -> Iterator["Runner"]:
        """Yield a runner for the panel: on this job's threads, or on the configured Dask cluster."""
        from defpipe._engine.runner import open_runner

        with ExitStack() as stack:
            client = None
            if address := self.config.scheduler:
                from distributed import Client

                try:
                    client = stack.enter_context(Client(address, set_as_default=False))
                except (OSError, ValueError):
                    raise InputError(f"No Dask scheduler answers at {address}. Check `scheduler`.") from None
            yield stack.enter_context(
                open_runner(panel, self.threads, client, self.meter.advance, self.run.name)
            )
