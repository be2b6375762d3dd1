"""The commands that workflow/experiments/Snakefile calls."""

import sys
from pathlib import Path
from typing import Any

import click

from defpipe._errors import InputError
from experiments import stages
from experiments.plan import EXPERIMENTS, Programme

PATH = click.Path(path_type=Path)
NAME = click.argument("name", type=click.Choice(list(EXPERIMENTS)))
OUTPUT = click.option("--output", type=PATH, required=True)


@click.group()
def commands() -> None:
    """The steps of the experiments. `make experiments` runs them all."""


@commands.command()
@NAME
@click.argument("shard", type=int)
@click.argument("data", type=PATH, required=False)
@click.option("--size", type=click.Choice(["quick", "full"]), required=True)
@click.option("--seed", type=int, required=True)
@OUTPUT
def simulate(name: str, shard: int, data: Path | None, output: Path, **settings: Any) -> None:
    """Run one shard of an experiment's replicates."""
    plan = Programme(**settings)
    stages.simulate(name, plan.shards(name)[shard], plan.seed, data, output)


@commands.command()
@NAME
@click.argument("shards", type=PATH, nargs=-1)
@click.option("--figure", type=PATH, required=True)
@OUTPUT
def gather(name: str, shards: tuple[Path, ...], output: Path, figure: Path) -> None:
    """Join an experiment's shards, and draw its figure."""
    stages.gather(name, shards, output, figure)


@commands.command()
@click.argument("tables", type=PATH, nargs=-1)
@OUTPUT
def summarise(tables: tuple[Path, ...], output: Path) -> None:
    """Average every experiment over its replicates."""
    stages.summarise(tables, output)


if __name__ == "__main__":
    try:
        commands()
    except InputError as error:
        sys.exit(f"Error: {error}")
