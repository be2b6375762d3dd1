"""10x Genomics folders: a Matrix Market file of features × cells, and a list of each."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._errors import listing
from defpipe._reading.formats.grid import split
from defpipe._reading.formats.matrix_market import read_matrix_market
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import read_lines
from defpipe._reading.formats.tables import Assay, describe_features
from defpipe._terminal import counted

_EXPRESSION = "Gene Expression"


def read_tenx(source: Source, matrix: Path, features_file: Path, barcodes_file: Path) -> Assay:
    source.note(f"{source.path.name} is a 10x matrix, with its features and barcodes.")
    values = read_matrix_market(replace(source, path=matrix))
    barcodes = _entries(replace(source, path=barcodes_file), values.shape[0])
    entries = _entries(replace(source, path=features_file), values.shape[1])
    # Older files have no column of types, and some have no symbols.
    ids, symbols, kinds = zip(*([*cells, "", ""][:3] for cells in entries), strict=True)
    features = describe_features(ids, [("symbol", symbols)])
    others = sorted(set(kinds) - {_EXPRESSION})
    if others and _EXPRESSION in kinds:
        features = features[np.array(kinds) == _EXPRESSION]
        source.note(f"Left out {counted(len(ids) - len(features), 'feature')} of type {listing(others)}.")
    return Assay(source, values, pd.Series([cells[0] for cells in barcodes], dtype=object), features)


def _entries(source: Source, expected: int) -> list[list[str]]:
    entries = [split(text.replace('"', "")) for _, text in read_lines(source) if text.strip()]
    if len(entries) != expected:
        raise source.error(
            f"it has {counted(len(entries), 'line')} where the matrix needs {expected:,}. "
            "Check that the three files are complete, have no header, and belong together."
        )
    return entries
