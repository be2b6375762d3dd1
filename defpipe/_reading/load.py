"""From the files that the options name to one matrix, joined to its variables."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from defpipe._config.inputs import InputOptions, Roles
from defpipe._config.patterns import is_pattern, matching
from defpipe._notices.files import LostOrder
from defpipe._notices.notice import Notice
from defpipe._reading import selection
from defpipe._reading.annotation import annotate
from defpipe._reading.feature_names import with_names_kept
from defpipe._reading.formats.detect import read_matrix_file, read_sheet_file
from defpipe._reading.formats.grid import Grid
from defpipe._reading.formats.numbers import cell_text, is_gap
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.tables import Assay, Sheet
from defpipe._reading.joined import Joined, Variables
from defpipe._reading.kinship_files import read_kinship
from defpipe._reading.lookup import bystanders, find_variables, has_variable, match_patterns, unused_variables
from defpipe._reading.matching import Matcher
from defpipe._reading.orientation import orient
from defpipe._reading.subset import take_subset
from defpipe._reading.variable_types import read_numbers


def read_files(
    options: InputOptions,
    roles: Roles,
    if_present: Collection[str] = (),
    known_features: Collection[str] = (),
) -> Joined:
    """Read the matrix and the sample sheet, join them, and take the chosen samples and features.

    The covariates in `if_present` may be absent. Any `known_features` show which way the matrix lies.
    """
    assert options.matrix is not None
    roles.check_roles()
    notices: list[Notice] = []
    units = [options.unit] if options.unit else []
    table = read_matrix_file(Source(options.matrix, options, notices, "matrix"))
    sheet = read_sheet_file(Source(options.samples, options, notices, "samples")) if options.samples else None
    measured = [name for name in roles.variables if name != roles.kinship_ids]  # that may be the samples' ids
    names = [*measured, *_likely_matches(roles.responses, table, sheet), *options.subset]
    matcher = Matcher(sheet, names, roles.follow_up.values()) if sheet else None
    assay = orient(table, matcher, [*names, *units, *known_features])
    del table
    if options.annotation:
        source = Source(options.annotation, options, notices, "annotation")
        assay = replace(assay, features=annotate(assay.features, source))
    assay, sheet, exclusions = _choose_samples(assay, matcher)
    assay, choosers = take_subset(assay, sheet)
    absent = [name for name in if_present if not has_variable(assay, sheet, name)]
    roles = roles.without_covariates(absent)
    taken = [name for name in roles.variables if name not in roles.responses]
    taken += [*units, *options.subset, *filter(None, [matcher.id_column if matcher else None])]
    matches = match_patterns(assay, sheet, roles.responses, taken)
    optional = [name for found in matches.values() for name in found if name not in roles.responses]
    roles = roles.with_matches(matches)
    roles.check_roles()
    names = [*roles.variables, *units]
    variables, used, unreadable = find_variables(assay, sheet, names, {*roles.labels, *units}, set(optional))
    _check_orders((sheet or assay).source, variables, roles)
    others = bystanders(assay, sheet, names)
    unused = None if options.unit else unused_variables(assay, sheet, names)
    if exclusions.unmatched:
        assay = selection.without_units(assay, variables[options.unit], exclusions.unmatched)
    assay = _choose_features(assay, used + choosers, exclusions.features)
    values = selection.take_values(assay)
    if isinstance(values, np.ndarray):
        assay, values = selection.without_empty_samples(assay, values)
    # Dropping the file's own array here keeps the peak at two copies of the matrix.
    assay = replace(assay, values=np.broadcast_to(np.nan, assay.values.shape))
    rows = assay.samples.index
    variables = variables.loc[rows].assign(**dict.fromkeys(unreadable, np.nan))
    matched = {name: unreadable.get(name) for name in optional}
    return Joined(
        assay,
        values,
        Variables.by_name(variables, roles, options.unit),
        others.loc[rows],
        roles,
        read_kinship(roles.kinship, options, notices) if roles.kinship else None,
        matcher.spellings if matcher else {},
        matched,
        None if unused is None else unused.loc[rows],
    )


def _check_orders(source: Source, variables: pd.DataFrame, roles: Roles) -> None:
    """Doubt a response of two levels whose order the file has lost, unless a key says which is the case."""
    lost = {name.casefold() for name in source.lost_orders}
    for name in variables.columns.intersection(roles.responses):
        if (
            name.casefold() in lost
            and variables[name].nunique() == 2
            and name not in roles.case | roles.reference
        ):
            source.tell(LostOrder(name))


def _likely_matches(responses: Sequence[str], table: Grid | Assay, sheet: Sheet | None) -> list[str]:
    """Guess which variables the patterns will match, before it is known which way the tables lie."""
    found = []
    for pattern in filter(is_pattern, responses):
        in_sheet = matching(pattern, sheet.names[1:]) if sheet else []
        found += in_sheet or (
            matching(pattern, [*table.header[1:], *table.text(0)]) if isinstance(table, Grid) else []
        )
    return found


def read_sheet_table(source: Source) -> pd.DataFrame:
    """Read a small table as text cells, with None for gaps and with decimal points in its numbers."""
    sheet = read_sheet_file(source)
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


def _choose_samples(
    assay: Assay, matcher: Matcher | None
) -> tuple[Assay, Sheet | None, selection.Exclusions]:
    """Settle which rows are samples, and join the sheet to them. Also return what `exclude` names."""
    excluded = selection.excluded(assay)
    assay = selection.without_samples(assay, selection.totals(assay.samples), "totals")
    sheet: Sheet | None = None
    # Labels that go by position must be attached before any sample is taken away.
    if matcher and matcher.sheet.by_position:
        assay, sheet = matcher.join(assay)
    assay = selection.without_samples(assay, excluded.samples, "excluded")
    selection.check_sample_ids(assay)
    if matcher and sheet is None:
        assay, sheet = matcher.join(assay)
    return assay, sheet, excluded


def _choose_features(assay: Assay, variables: list[int], excluded: list[int]) -> Assay:
    """Leave out the columns that are used as `variables`, are `excluded`, or are plainly no features."""
    if variables or excluded:
        assay = with_names_kept(assay, [*variables, *excluded])
    assay = selection.without_features(assay, variables, "variables")
    assay = selection.without_features(assay, excluded, "excluded")
    assay = selection.without_features(assay, selection.totals(assay.features["original_name"]), "totals")
    assay = selection.without_features(assay, selection.blank_features(assay), "blank")
    assay = selection.without_features(assay, selection.donor_columns(assay), "ids")
    assay = selection.with_truths_as_numbers(assay)
    assay = selection.without_features(assay, selection.text_features(assay), "text")
    return selection.without_features(assay, selection.label_rows(assay), "labels")
