"""Decide which way a table lies. Its shape is never evidence."""

from collections.abc import Iterator, Sequence

import numpy as np

from defpipe._errors import listing
from defpipe._notices.files import (
    Clue,
    Column,
    DetailColumns,
    FeatureIdsFound,
    FixedOrientation,
    KnownTable,
    NumbersTakenForIds,
    OrientationGuessed,
    Oriented,
    PossibleSamples,
    RivalSampleIds,
    SampleIdsFound,
)
from defpipe._notices.notice import some
from defpipe._reading.formats import layout, proteomics
from defpipe._reading.formats.grid import Grid
from defpipe._reading.formats.tables import Assay
from defpipe._reading.formats.vocabulary import (
    ID_ROLES,
    Role,
    are_numbered_like_samples,
    could_be_symbols,
    in_order,
    is_counter,
    is_counter_name,
    is_donor_name,
    look_like_features,
    look_like_samples,
    statistics_among,
)
from defpipe._reading.matching import Matcher
from defpipe._reading.selection import without_features

_FEATURE_ROLES = {Role.FEATURE_ID, Role.SYMBOL, Role.ENTREZ_ID, Role.CHROMOSOME}
_NEARLY_AS_WELL = 0.8


def orient(table: Grid | Assay, matcher: Matcher | None, names: Sequence[str]) -> Assay:
    """Turn a table into an assay with its samples in rows. `names` are the variables that were asked for."""
    source = table.source
    if isinstance(table, Assay):
        source.tell(FixedOrientation(ignores_key=source.options.orientation != "auto"))
        return table
    text = layout.text_columns(table)
    layout.check_is_matrix(table, text)
    if kind := layout.known_kind(table):
        source.tell(KnownTable(kind))
    wanted = {name.casefold() for name in names}
    columns = [at for at in layout.id_columns(table, text) if table.header[at].casefold() not in wanted]
    matched = _best_matched(table, columns, matcher)
    row_ids = table.text(matched if matched is not None else columns[0]) if columns else []
    column_ids = [name for at, name in enumerate(table.header) if at not in columns[:1] and at not in text]
    for samples_in_rows, samples_in_columns, clue in _clues(table, row_ids, column_ids, wanted, matcher):
        if samples_in_rows and not samples_in_columns:
            source.tell(Oriented(True, clue))
            return _samples_in_rows(table, columns, matched, wanted)
        if samples_in_columns and not samples_in_rows:
            source.tell(Oriented(False, clue))
            return _features_in_rows(table, columns, text, matcher)
    no_help = f" The ids in {matcher.sheet.source.path} do not settle it." if matcher else ""
    raise source.error(
        f"nothing shows whether the samples are the rows ({listing(row_ids, 3)}) or the columns "
        f"({listing(column_ids, 3)}).{no_help} Set `orientation` to features-in-rows or samples-in-rows."
    )


def _best_matched(grid: Grid, columns: list[int], matcher: Matcher | None) -> int | None:
    """Find which of the columns best matches the sheet's ids, if any does."""
    if matcher is None:
        return None
    # Row numbers would join by position, so they count only where there are no other ids.
    real = [at for at in columns if at == columns[0] or not is_counter(grid.header[at], grid.text(at))]
    scores = {at: score for at in real if (score := matcher.score(grid.text(at)))}
    close = [at for at in _rivals(grid) if scores.get(at, 0) >= _NEARLY_AS_WELL * scores.get(0, np.inf)]
    if close:
        used = max(close, key=scores.__getitem__)
        _warn_of_rival(grid, used, 0)
        return used
    return max(scores, key=scores.__getitem__, default=None)


def _rivals(grid: Grid) -> list[int]:
    """Find the columns named like sample ids, if the first could be row numbers, filtered and sorted."""
    named = [at for at, role in enumerate(grid.roles) if at and role in (Role.SAMPLE_ID, Role.ANY_ID)]
    if not named:
        return []
    first = grid.text(0)
    if not is_counter(grid.header[0], in_order(first)):
        return []
    columns = {at: grid.text(at) for at in named}
    return [at for at, cells in columns.items() if cells != first and len(set(cells)) == len(cells)]


def _warn_of_rival(grid: Grid, used: int, other: int) -> None:
    """Warn that the sample ids were taken from the column `used`, but could be in `other`."""
    grid.source.tell(RivalSampleIds(_column_name(grid, used), _column_name(grid, other)))


def _clues(
    grid: Grid, row_ids: list[str], column_ids: list[str], wanted: set[str], matcher: Matcher | None
) -> Iterator[tuple[bool, bool, Clue]]:
    """Yield the clues to the orientation, strongest first.

    Each says whether it speaks for samples in rows, whether for samples in columns, and which it is.
    """
    setting = grid.source.options.orientation
    yield setting == "samples-in-rows", setting == "features-in-rows", "key"
    yield False, layout.is_bed(grid), "bed"
    if matcher:
        yield _clue_from_sheet(matcher, row_ids, column_ids)
        wanted = wanted - {name.casefold() for name in matcher.sheet.names}
    yield (
        not wanted.isdisjoint(name.casefold() for name in grid.header),
        not wanted.isdisjoint(name.casefold() for name in row_ids),
        "variables",
    )
    yield look_like_features(column_ids), look_like_features(row_ids), "gene_ids"
    yield look_like_samples(row_ids), look_like_samples(column_ids), "sample_ids"
    if matcher:
        yield matcher.near_match(row_ids).share > 0, matcher.near_match(column_ids).share > 0, "sheet_nearly"
    # A corner cell can name what stands beside it, as UCSC Xena's `sample` does, and not what stands below.
    beside = (
        grid.roles[0] is Role.SAMPLE_ID and could_be_symbols(row_ids) and not could_be_symbols(column_ids)
    )
    yield (
        Role.SAMPLE_ID in grid.roles,
        beside or not _FEATURE_ROLES.isdisjoint(grid.roles),
        "header",
    )
    numbered = are_numbered_like_samples(column_ids) and not any(map(str.isdigit, row_ids))
    if grid.short_header or (numbered and not grid.header[0] and not are_numbered_like_samples(row_ids)):
        grid.source.tell(OrientationGuessed())
        yield False, True, "r"


def _clue_from_sheet(matcher: Matcher, row_ids: list[str], column_ids: list[str]) -> tuple[bool, bool, Clue]:
    """Choose the side whose ids match the sheet, unless the other side's match better once repaired.

    A sheet's column of knocked-out genes matches some features exactly, and must not make them the samples.
    """
    rows = matcher.exact_match(row_ids)
    columns = matcher.exact_match(column_ids)
    in_rows = rows.share > 2 * columns.share
    in_columns = columns.share > 2 * rows.share
    if in_rows or in_columns:
        repaired = matcher.near_match(column_ids if in_rows else row_ids)
        if repaired.beats(rows if in_rows else columns):
            return in_columns, in_rows, "sheet_nearly"
    return in_rows, in_columns, "sheet"


def _samples_in_rows(grid: Grid, id_columns: list[int], matched: int | None, wanted: set[str]) -> Assay:
    """Make the assay of a grid whose rows are samples. `matched` is the column with the sheet's ids."""
    source = grid.source
    id_column = next(iter(id_columns), None) if matched is None else matched
    if id_column is None:
        source.tell(SampleIdsFound(None))
        if source.options.samples:
            raise source.error("no column holds sample ids to match the sheet by. Add one, named 'sample'.")
    else:
        source.tell(SampleIdsFound(_column_name(grid, id_column)))
        numeric = not np.isnan(grid.values[:, id_column]).any()
        if id_column == 0 and matched is None and (rivals := _rivals(grid)):
            _warn_of_rival(grid, 0, rivals[0])
        elif numeric and matched is None and grid.roles[id_column] not in ID_ROLES:
            source.tell(NumbersTakenForIds(_column_name(grid, id_column)))
    assay = layout.samples_in_rows(grid, id_column)
    # Spare ids and row numbers are not features, even when they are numbers.
    spare = [at for at, role in enumerate(grid.roles) if role in (Role.SAMPLE_ID, Role.ANY_ID)]
    spare = [at for at in spare if grid.header[at].casefold() not in wanted]
    # Those of donors are left out later, once it is known whether they repeat.
    spare = [at for at in spare if not is_donor_name(grid.header[at])]
    return without_features(assay, spare, "ids")


def _features_in_rows(grid: Grid, id_columns: list[int], text: list[int], matcher: Matcher | None) -> Assay:
    """Make the assay of a grid whose rows are features, telling the columns of samples from annotations."""
    if not id_columns:
        raise grid.source.error("no column holds the features' ids. Add one, named 'gene'.")
    id_column = id_columns[0]
    grid.source.tell(FeatureIdsFound(_column_name(grid, id_column)))

    counter = is_counter(grid.header[0], grid.text(0))
    statistics = statistics_among(grid.header)
    spare = proteomics.spare_columns(grid)
    # If nearly every column is a mean, the means are the samples.
    if len(statistics) < len(grid.header) - len(text) - 1:
        spare = spare | statistics

    initialled = set() if matcher else layout.named_like_the_samples(grid, {id_column, *text}, spare)

    def is_detail(at: int) -> bool:
        """Whether a column is no sample: it describes the features, or is empty or spare."""
        name = grid.header[at]
        if not name and at:
            return bool(np.isnan(grid.values[:, at]).all())
        if at in initialled or (matcher and matcher.knows(name)):
            return False
        if (not at and counter) or (at < id_column and is_counter_name(name)):
            return True
        return at in text or grid.roles[at] not in (None, Role.SAMPLE_ID) or at in spare

    details = [at for at in range(len(grid.header)) if at != id_column and is_detail(at)]
    assay = layout.features_in_rows(grid, id_column, details)
    layout.check_several_samples(grid, list(assay.samples))
    assay = without_features(assay, proteomics.decoys(grid), "decoys")
    proteomics.zeros_to_gaps(grid, assay.samples.index)
    if details:
        headings = some(dict.fromkeys(grid.header[at] for at in details))
        grid.source.tell(DetailColumns(len(details), headings))
    # Annotations usually come first. Later on, unknown text or numbers called 'Pos' may be a sample.
    first_sample = min(assay.samples.index, default=len(grid.header))
    late = [
        grid.header[at]
        for at in details
        if at > first_sample and at not in spare and (at in text) == (grid.roles[at] is None)
    ]
    # Samples are numbered, as in median_nerve_1, and their means are not.
    late += [grid.header[at] for at in details if at in statistics and grid.header[at][-1].isdigit()]
    late = [name for name in late if name and name not in grid.source.options.exclude]
    if late and not matcher:
        columns = [grid.header.index(name) for name in late]
        grid.source.tell(
            PossibleSamples(some(late), hold_numbers=not np.isnan(grid.values[:, columns]).all())
        )
    return assay


def _column_name(grid: Grid, column: int) -> Column:
    """Name a column: by its heading or, if it has none, by its number."""
    return grid.header[column] or column + 1
