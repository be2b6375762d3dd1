"""The three steps of the experiments' workflow, with paths in and out."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pandas as pd

from defpipe._engine.blas import one_blas_thread
from defpipe._errors import StudyWarning
from defpipe._solver.batch import compile_kernels
from experiments.designs import draws_for, read_genes
from experiments.measures import average
from experiments.plan import EXPERIMENTS


def simulate(name: str, replicates: range, seed: int, data: Path | None, output: Path) -> None:
    """Run some replicates of an experiment, and write their rows to `output` as Parquet."""
    genes = read_genes(data) if data and EXPERIMENTS[name].data == "riboflavin" else None
    compile_kernels()
    with one_blas_thread(), warnings.catch_warnings(action="ignore", category=StudyWarning):
        rows = [
            {"replicate": replicate, **row}
            for replicate in replicates
            for row in _module(name).simulate(draws_for(name, seed, replicate, genes, data))
        ]
    pd.DataFrame(rows).to_parquet(output)


def gather(name: str, shards: Sequence[Path], output: Path, figure: Path) -> None:
    """Join an experiment's shards into one table in order of replicate, and draw its figure."""
    table = pd.concat(map(pd.read_parquet, shards)).sort_values("replicate", kind="stable", ignore_index=True)
    table.to_parquet(output)
    _module(name).plot(table).savefig(figure, dpi=110)


def summarise(tables: Sequence[Path], output: Path) -> None:
    """Average each experiment's table, and write the summary as Parquet and as TSV.

    Each table's file is named for its experiment.
    """
    averages = {}
    for path in tables:
        table = pd.read_parquet(path)
        averages[path.stem] = average(table, _module(path.stem).measure(table))
    summary = pd.concat(averages, names=["experiment"]).reset_index("experiment")
    summary.to_parquet(output, index=False)
    summary.to_csv(output.with_suffix(".tsv"), sep="\t", index=False, float_format="%.4g")


def _module(name: str) -> ModuleType:
    """Import the module of the experiment with this name."""
    return import_module(f"experiments.{name}")
