"""From the files that the options name to one matrix, joined to its variables."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._errors import listing
from defpipe._reading import selection
from defpipe._reading.annotation import annotate
from defpipe._reading.feature_names import with_names_kept
from defpipe._reading.formats.detect import read_matrix_file, read_sheet_file
from defpipe._reading.formats.numbers import cell_text, is_gap
from defpipe._reading.formats.source import Account, Source
from defpipe._reading.formats.sparse import SparseValues
from defpipe._reading.formats.tables import Assay, Sheet
from defpipe._reading.lookup import bystanders, find_variables
from defpipe._reading.matching import Matcher
from defpipe._reading.orientation import orient
from defpipe._reading.subset import take_subset
from defpipe._reading.variable_types import read_numbers
from defpipe._terminal import counted


class Joined(NamedTuple):
    """A matrix's chosen samples and features, with the samples' variables."""

    assay: Assay
    values: np.ndarray | SparseValues
    variables: pd.DataFrame  # those asked for, and the `unit`
    others: pd.DataFrame  # see `bystanders`
    sheet_ids: dict[str, str]  # the sheet's spelling of each sample's id


def read_assay(options: InputOptions, roles: Roles) -> Joined:
    """Read the matrix and the sample sheet, join them, and take the chosen samples and features."""
    assert options.matrix is not None
    account = Account()
    units = [options.unit] if options.unit else []
    names = [*roles.variables, *units]
    table = read_matrix_file(Source(options.matrix, options, account, is_matrix=True))
    matcher = None
    if options.samples:
        sheet = read_sheet_file(Source(options.samples, options, account, is_matrix=False))
        matcher = Matcher(sheet, [*roles.variables, *options.subset])
    assay = orient(table, matcher, [*names, *options.subset])
    del table
    if options.annotation:
        source = Source(options.annotation, options, account, is_matrix=False, label="Annotation")
        assay = replace(assay, features=annotate(assay.features, source))
    assay, variables, others = _choose(assay, matcher, names, {*roles.labels, *units})
    values = selection.take_values(assay)
    if isinstance(values, np.ndarray):
        assay, values = _without_empty_samples(assay, values)
    # Dropping the file's own array here keeps the peak at two copies of the matrix.
    assay = replace(assay, values=np.broadcast_to(np.nan, assay.values.shape))
    rows = assay.samples.index
    return Joined(assay, values, variables.loc[rows], others.loc[rows], matcher.spellings if matcher else {})


def read_sheet_table(path: Path) -> pd.DataFrame:
    """Read a small table as text cells, with None for gaps and with decimal points in its numbers."""
    sheet = read_sheet_file(Source(path, InputOptions.model_validate({}), Account(), is_matrix=False))
    columns = {}
    for at in range(len(sheet.names)):
        cells = sheet.text(at)
        values, _ = read_numbers(sheet.source, cells, sheet.lines_of(at))
        columns[at] = [_plain_cell(cell, value) for cell, value in zip(cells, values, strict=True)]
    return pd.DataFrame(columns, dtype=object).set_axis(sheet.names, axis=1)


def _plain_cell(cell: str, value: float) -> str | None:
    """Turn a gap into None, and rewrite a number that has a comma from its parsed `value`."""
    if is_gap(cell):
        return None
    return cell_text(value) if "," in cell and not np.isnan(value) else cell


def _choose(
    assay: Assay, matcher: Matcher | None, names: Sequence[str], labels: set[str]
) -> tuple[Assay, pd.DataFrame, pd.DataFrame]:
    """Settle which rows are samples and which columns are features, and find the variables."""
    excluded = selection.excluded(assay)
    assay = selection.without_samples(assay, selection.totals(assay.samples), "holding totals")
    sheet: Sheet | None = None
    # Labels that go by position must be attached before any sample is taken away.
    if matcher and matcher.sheet.by_position:
        assay, sheet = matcher.join(assay)
    assay = selection.without_samples(assay, excluded.samples, "named in `exclude`")
    selection.check_sample_ids(assay)
    if matcher and sheet is None:
        assay, sheet = matcher.join(assay)
    assay, choosers = take_subset(assay, sheet)
    variables, used = find_variables(assay, sheet, names, labels)
    others = bystanders(assay, sheet, names)
    if excluded.unmatched:
        assay = selection.without_units(assay, variables[assay.source.options.unit], excluded.unmatched)
    if chosen := [*used, *choosers, *excluded.features]:
        assay = with_names_kept(assay, chosen)
    assay = selection.without_features(assay, used + choosers, "used as variables")
    assay = selection.without_features(assay, excluded.features, "named in `exclude`")
    assay = selection.without_features(
        assay, selection.totals(assay.features["original_name"]), "holding totals"
    )
    assay = selection.without_features(assay, selection.blank_features(assay), "without a name or a number")
    assay = selection.without_features(assay, selection.text_features(assay), "holding text")
    assay = selection.without_features(assay, selection.label_rows(assay), "holding the samples' labels")
    return assay, variables, others


def _without_empty_samples(assay: Assay, values: np.ndarray) -> tuple[Assay, np.ndarray]:
    """Leave out the samples that have no value at all, with a warning."""
    empty = np.isnan(values[:, 0])
    empty[empty] = np.isnan(values[empty]).all(axis=1)
    if not empty.any():
        return assay, values
    names = listing(assay.samples[empty])
    assay.source.account.warn(f"Left out {counted(empty.sum(), 'sample')} with no values at all: {names}.")
    return selection.without_samples(assay, assay.samples.index[empty], "with no values"), values[~empty]
