"""What signals and gene sets add to a screen with intervals."""

import numpy as np
import pandas as pd

import defpipe
from benchmarks import data
from benchmarks.measure import in_turn, show
from defpipe._config.inputs import InputOptions
from defpipe._engine.runner import open_runner
from defpipe._engine.signal_search import SignalSearch
from defpipe._inference.models import Gaussian
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import read_gene_sets
from experiments.direct import panel_of
from experiments.screeners import Screener


def main() -> None:
    defpipe.screen(*data.toeplitz(50, 50))  # compile
    name, matrix, sheet = data.leukaemia()
    y = sheet["lineage"].reindex(matrix.index)
    sets = hallmark(matrix)
    screener = Screener(panel_of(matrix.to_numpy()))
    panel = screener.panel
    question = screener.question(Gaussian((y == y.iloc[0]).to_numpy(float)))
    nodewise = screener.nodewise  # a run has these from its screen
    with open_runner(panel) as runner:
        times = in_turn(
            screen=lambda: defpipe.screen(matrix, y, family="gaussian"),
            signals=lambda: SignalSearch(runner, panel, question.penalty, panel.p).find_signals(
                question, nodewise
            ),
            sets=lambda: defpipe.gene_sets(matrix, y, sets),
        )
    for what, label, most in (("signals", "signals", 0.5), ("sets", f"{len(sets)} gene sets", 1)):
        detail = f"{times[what]:.1f} s / {times['screen']:.1f} s"
        show(f"{name}, lineage: {label}", times[what] / times["screen"], "screens", detail, most)


def hallmark(matrix: pd.DataFrame) -> dict[str, list[str]]:
    """Return the probes of each Hallmark gene set or, without the real data, 50 random sets of 200."""
    if not (data.REAL / "hallmark.gmt").exists():
        return {str(k): list(np.random.default_rng(k).choice(matrix.columns, 200)) for k in range(50)}
    probe, symbol = (
        column for _, column in pd.read_csv(data.REAL / "all_symbols.csv.gz").iloc[:, :2].items()
    )
    return {
        name: list(probe[symbol.isin(genes)])
        for name, genes in read_gene_sets(
            Source.beside(data.REAL / "hallmark.gmt", "gene_sets", InputOptions(), [])
        ).items()
    }
