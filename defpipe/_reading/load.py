"""From the files that the options name to one matrix, joined to its variables."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions
from defpipe._errors import listing
from defpipe._reading import selection
from defpipe._reading.formats.detect import read_matrix_file, read_sheet_file
from defpipe._reading.formats.numbers import cell_text, is_gap
from defpipe._reading.formats.source import Account, Source
from defpipe._reading.formats.tables import Assay, Sheet
from defpipe._reading.lookup import find_variables, read_numbers
from defpipe._reading.matching import Matcher
from defpipe._reading.orientation import orient
from defpipe._terminal import counted


def read_assay(
    options: InputOptions, names: Sequence[str]
) -> tuple[Assay, np.ndarray, pd.DataFrame, dict[str, str]]:
    """The assay, its values, the variables `names`, and the sheet's spelling of each sample's id."""
    assert options.matrix is not None
    account, matcher = Account(), None
    table = read_matrix_file(Source(options.matrix, options, account, is_matrix=True))
    if options.samples:
        matcher = Matcher(read_sheet_file(Source(options.samples, options, account, is_matrix=False)), names)
    assay, variables = _choose(orient(table, matcher, names), matcher, names)
    del table
    assay, values = _without_empty_samples(assay, selection.take_values(assay))
    # Dropping the file's own array here keeps the peak at two copies of the matrix.
    assay = replace(assay, values=np.broadcast_to(np.nan, assay.values.shape))
    return assay, values, variables.loc[assay.samples.index], matcher.spellings if matcher else {}


def read_sheet_table(path: Path) -> pd.DataFrame:
    """A small table as text cells, with None for gaps and with decimal points in its numbers."""
    sheet = read_sheet_file(Source(path, InputOptions.model_validate({}), Account(), is_matrix=False))
    columns = {}
    for at in range(len(sheet.names)):
        cells = sheet.text(at)
        values, _ = read_numbers(sheet.source, cells, sheet.lines_of(at))
        columns[at] = [
            None if is_gap(cell) else cell_text(value) if "," in cell and not np.isnan(value) else cell
            for cell, value in zip(cells, values, strict=True)
        ]
    return pd.DataFrame(columns, dtype=object).set_axis(sheet.names, axis=1)


def _choose(assay: Assay, matcher: Matcher | None, names: Sequence[str]) -> tuple[Assay, pd.DataFrame]:
    """Settle which rows are samples and which columns are features, and find the variables."""
    excluded_samples, excluded_features = selection.excluded(assay)
    assay = selection.without_samples(assay, selection.totals(assay.samples), "holding totals")
    sheet: Sheet | None = None
    # Labels that go by position must be attached before any sample is taken away.
    if matcher and matcher.sheet.by_position:
        assay, sheet = matcher.join(assay)
    assay = selection.without_samples(assay, excluded_samples, "named in `exclude`")
    selection.check_sample_ids(assay)
    if matcher and sheet is None:
        assay, sheet = matcher.join(assay)
    variables, used = find_variables(assay, sheet, names)
    assay = selection.without_features(assay, used, "used as variables")
    assay = selection.without_features(assay, excluded_features, "named in `exclude`")
    assay = selection.without_features(
        assay, selection.totals(assay.features["original_name"]), "holding totals"
    )
    assay = selection.without_features(assay, selection.blank_features(assay), "without a name or a number")
    assay = selection.without_features(assay, selection.text_features(assay), "holding text")
    return assay, variables


def _without_empty_samples(assay: Assay, values: np.ndarray) -> tuple[Assay, np.ndarray]:
    empty = np.isnan(values).all(axis=1)
    if not empty.any():
        return assay, values
    names = listing(assay.samples[empty])
    assay.source.account.warn(f"Left out {counted(empty.sum(), 'sample')} with no values at all: {names}.")
    return selection.without_samples(assay, assay.samples.index[empty], "with no values"), values[~empty]
