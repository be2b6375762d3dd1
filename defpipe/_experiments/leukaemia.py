"""Signals on the ALL arrays, as on riboflavin; and the false discovery rate over the Hallmark gene sets."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._experiments import signals
from defpipe._experiments.designs import Draws
from defpipe._experiments.direct import Row, ask
from defpipe._experiments.measures import LEVEL
from defpipe._inference.p_values import benjamini_hochberg
from defpipe._inference.sets import fit_for_sets, fit_members, test_set
from defpipe._reading.gene_sets import read_gene_sets
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices

MATRIX, SYMBOLS, SETS = "all_expression.tsv.gz", "all_symbols.csv.gz", "hallmark.gmt"

measure, plot = signals.measure, signals.plot


def simulate(draws: Draws) -> Iterator[Row]:
    assert draws.path is not None
    yield from signals.compare(draws, draws.path / MATRIX)
    panel, sets = signals.fitted(draws.path / MATRIX)[0], _sets(draws.path)
    for scenario in signals.SCENARIOS:
        y, true = signals.respond(
            panel, scenario, draws.rng, np.unique(np.concatenate([own for own, _ in sets]))
        )
        work = fit_for_sets(panel, question := ask(panel, y, tails="guarded"))
        passed = (
            benjamini_hochberg(np.array([test_set(panel, question, work, *own)[0] for own in sets])) <= LEVEL
        )
        real = np.array([np.isin(own, true).any() for own, _ in sets])
        found = {
            "false": passed[~real].sum() / max(passed.sum(), 1),
            "covered": passed[real].mean() if len(true) else np.nan,
        }
        yield {"setting": scenario, "method": "gene sets", **found}


@cache
def _sets(folder: Path) -> list[tuple[Indices, Fits]]:
    panel, names = signals.fitted(folder / MATRIX)[0], signals.matrix_of(folder / MATRIX).columns
    probe, symbol = (own for _, own in pd.read_csv(folder / SYMBOLS).iloc[:, :2].items())
    sets = (
        np.flatnonzero(names.isin(probe[symbol.isin(own)])).astype(np.int32)
        for own in read_gene_sets(folder / SETS).values()
    )
    return [(own, fit_members(panel, ask(panel, []).penalty, own)) for own in sets if len(own)]
