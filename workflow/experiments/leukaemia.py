"""Signals on the ALL arrays, as on riboflavin; and the false discovery rate over the Hallmark gene sets."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions
from defpipe._inference.models import Gaussian
from defpipe._inference.p_values import benjamini_hochberg
from defpipe._inference.sets import fit_for_sets, fit_members, test_set
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import read_gene_sets
from defpipe._solver.fits import Fits
from defpipe._solver.state import Indices
from experiments import signals
from experiments.designs import Draws
from experiments.direct import Row, ask
from experiments.measures import LEVEL

MATRIX = "all_expression.tsv.gz"
SYMBOLS = "all_symbols.csv.gz"
SETS = "hallmark.gmt"

measure = signals.measure
plot = signals.plot


def simulate(draws: Draws) -> Iterator[Row]:
    """Score the signals in each scenario, then the gene sets, with effects planted among their members."""
    assert draws.path is not None
    yield from signals.compare(draws, draws.path / MATRIX)
    finder = signals.finder_for(draws.path / MATRIX)
    panel = finder.panel
    sets = _sets(draws.path)
    in_any_set = np.unique(np.concatenate([members for members, _ in sets]))
    for scenario in signals.SCENARIOS:
        y, true, _ = signals.respond(finder.plain, scenario, draws.rng, in_any_set)
        question = finder.question(Gaussian(y))
        work = fit_for_sets(panel, question)
        p_values = np.array([test_set(panel, question, work, members, fits)[0] for members, fits in sets])
        passed = benjamini_hochberg(p_values) <= LEVEL
        real = np.array([np.isin(members, true).any() for members, _ in sets])
        found = {
            "false": passed[~real].sum() / max(passed.sum(), 1),
            "covered": passed[real].mean() if len(true) else np.nan,
        }
        yield {"setting": scenario, "method": "gene sets", **found}


@cache
def _sets(folder: Path) -> list[tuple[Indices, Fits]]:
    """Find each gene set's columns in the matrix, with their fits. Sets with no column are left out."""
    panel = signals.finder_for(folder / MATRIX).panel
    names = signals.matrix_of(folder / MATRIX).columns
    probe, symbol = (column for _, column in pd.read_csv(folder / SYMBOLS).iloc[:, :2].items())
    sets = (
        np.flatnonzero(names.isin(probe[symbol.isin(genes)])).astype(np.int32)
        for genes in read_gene_sets(
            Source.beside(folder / SETS, "gene_sets", InputOptions.model_validate({}), [])
        ).values()
    )
    penalty = ask(panel, []).penalty
    return [(members, fit_members(panel, penalty, members)) for members in sets if len(members)]
