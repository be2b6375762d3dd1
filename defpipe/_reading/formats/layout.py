"""Tell a grid's ids and annotations from its values, once its orientation is known."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from defpipe._errors import listing
from defpipe._notices.files import NumericHeader, TableKind
from defpipe._notices.notice import some
from defpipe._reading.formats.grid import Grid
from defpipe._reading.formats.numbers import GAPS_AMONG_NUMBERS, is_formatted_number, is_gap, is_number
from defpipe._reading.formats.tables import Assay, describe_features
from defpipe._reading.formats.vocabulary import (
    ID_ROLES,
    Role,
    are_row_numbers,
    in_order,
    is_counter,
    is_feature_like,
    is_summary,
)

_TEXT_SHARE = 0.9
_OLINK_BANDS = 8  # rows above the first sample
_ONE_SAMPLE_HEADERS = {
    "NumReads": "salmon",
    "est_counts": "kallisto",
    "expected_count": "RSEM",
    "tpm_unstranded": "GDC",
    "FPKM_conf_lo": "Cufflinks",
}
_MEASURE = re.compile(
    r"(?i)((raw|read|norm|normali[sz]ed|est|scaled)[\W_]?)?(counts?|reads|estimate|tpm|[fr]pkm|[cr]pm"
    r"|cov(erage)?|abundance|conf[\W_](lo|hi))([\W_]uq)?|reads_per_million.*|median_length_normalized"
)
_INITIALS = re.compile(r"(?!AVG|MIN|MAX|SUM)[A-Z]{2,3}")
_ROWS_COMPARED = 1000
_MERGE = "Give the folder that holds every sample's file as `matrix`."


def is_bed(grid: Grid) -> bool:
    """Whether the columns are a chromosome, a start, an end and an id, and then more."""
    if grid.roles[:3] != [Role.CHROMOSOME, Role.START, Role.FEATURE_DETAIL] or len(grid.header) < 5:
        return False
    return grid.roles[3] in ID_ROLES or (grid.roles[3] is None and (grid.words["column"] == 3).any())


def known_kind(grid: Grid) -> TableKind | None:
    """Say what the table is usually called, for the account alone: no rule depends on it."""
    kinds: dict[TableKind, bool] = {
        "bed": is_bed(grid),
        "featurecounts": "Length" in grid.header[1:6],
        "salmon": grid.header[:2] in (["gene_id", "gene_name"], ["tx", "gene_id"]),
        "cbioportal": grid.header[0] in ("Hugo_Symbol", "Entrez_Gene_Id"),
        "depmap": grid.text(0)[0].startswith("ACH-"),
        "write_table": grid.short_header,
    }
    return next((kind for kind, fits in kinds.items() if fits), None)


def mostly_text(
    words: pd.Series, owners: pd.Series, values: np.ndarray, rows: np.ndarray | slice
) -> list[int]:
    """Find the columns of `values` that hold text rather than numbers with stray cells.

    `words` are the cells of `rows` that are not numbers, and `owners` their columns.
    """
    text = []
    for column, cells in words.groupby(owners):
        numbers = np.count_nonzero(~np.isnan(values[rows, column]))
        if len(cells) > numbers:
            real = [cell for cell in cells if cell.lower() not in GAPS_AMONG_NUMBERS]
            plain = len(real) - sum(map(_is_spoilt_number, real))
            if plain and plain >= _TEXT_SHARE * (len(real) + numbers):
                text.append(int(column))
    return text


def _is_spoilt_number(cell: str) -> bool:
    """Whether a cell is like '>89', '12%' or '#DIV/0!'."""
    return is_formatted_number(cell.lstrip("<>=~≤≥")) or (cell.startswith("#") and cell.endswith(("!", "?")))


def text_columns(grid: Grid) -> list[int]:
    """Find the grid's columns that hold text rather than numbers."""
    return mostly_text(grid.words["text"], grid.words["column"], grid.values, slice(None))


def id_columns(grid: Grid, text: Sequence[int]) -> list[int]:
    """List the columns that could name the rows, the likeliest first. `text` are the columns of text."""
    if is_bed(grid):
        return [3]
    named = [at for role in ID_ROLES for at, found in enumerate(grid.roles) if found is role]
    distinct = [at for at in _distinct(grid, text) if grid.roles[at] is None]
    first = grid.text(0)
    # Sorting shuffles row numbers, which then give way only to a column that is named as the ids.
    shuffled = not grid.header[0] and all(map(str.isdigit, first)) and len(named) > 1
    shuffled = shuffled and (Role.FEATURE_ID in grid.roles or are_row_numbers("", in_order(first)))
    if shuffled or is_counter(grid.header[0], first):
        order = [*(at for at in named if at), *distinct, 0]
    elif 0 in named or 0 in distinct:
        order = [0, *named, *distinct]
    else:
        whole_numbers = all(map(str.isdigit, first)) and len(set(first)) == len(first)
        last_resort = grid.roles[0] is None and (whole_numbers or 0 in text)
        order = [*named, *distinct, *([0] if last_resort else [])]
    return [at for at in dict.fromkeys(order) if any(grid.text(at))]


def _distinct(grid: Grid, columns: Sequence[int]) -> list[int]:
    """Keep the columns in which most cells differ. Ids may repeat, but not as the levels of a factor do."""
    return [at for at in columns if len(set(grid.text(at))) > len(grid.values) / 2]


def check_is_matrix(grid: Grid, text: Sequence[int]) -> None:
    """Stop at one sample's output, and at a table that has no header."""
    source = grid.source
    header = grid.header
    for name, program in _ONE_SAMPLE_HEADERS.items():
        if name in header:
            raise source.error(f"this is {program}'s output for one sample, not a matrix. {_MERGE}")
    if "OlinkID" in grid.text(0)[:_OLINK_BANDS]:
        raise source.error(
            "this is Olink's wide NPX export, whose rows and columns are not all samples and proteins. Keep "
            "the Assay row as the header, and the samples' rows below it. Delete the other rows, such as "
            "OlinkID and LOD, and the QC columns."
        )
    _check_is_wide(grid, text)
    numeric = [name for at, name in enumerate(header) if at and at not in text and not is_gap(name)]

    if grid.roles[0] in (*ID_ROLES, Role.CHROMOSOME) or not numeric or not all(map(is_number, numeric)):
        return
    if is_summary(header[0]) or (len(numeric) == 1 and any(map(is_summary, grid.text(0)))):
        raise source.error(
            f"these are one sample's counts, as HTSeq or STAR writes them, not a matrix. {_MERGE}"
        )
    all_differ = len(set(numeric)) == len(numeric)
    like_ids = all(name.isdigit() and int(name[:18]) for name in numeric) and all_differ
    if not like_ids or is_feature_like(header[0]) or is_number(header[0]):
        raise source.error(
            f"there is no header: the table begins {listing(header, 3)}. "
            "Add a row that names the columns; if this is one, name the first column 'id'."
        )
    source.tell(NumericHeader(some(numeric)))


def check_several_samples(grid: Grid, names: Sequence[str]) -> None:
    """Stop where the columns that would be samples are named for measures, such as FPKM and TPM."""
    if "test_stat" in names:
        raise grid.source.error("this is cuffdiff's table of tests, not a matrix. Give genes.fpkm_tracking.")
    measures = [name for name in names if _MEASURE.fullmatch(name)]
    if len(measures) >= max(2, len(names) / 2):
        raise grid.source.error(
            f"this is one sample's output, not a matrix: {listing(measures)} are measures, not samples. "
            f"{_MERGE}"
        )


def _check_is_wide(grid: Grid, text: Sequence[int]) -> None:
    """Refuse a long table, in which the samples repeat, once for each value of another column."""
    for at, role in enumerate(grid.roles):
        if role is not Role.SAMPLE_ID:
            continue
        samples = grid.text(at)
        if not 1 < len(set(samples)) <= len(samples) / 2 or _distinct(grid, text):
            continue
        for other in text:
            if other == at:
                continue
            features = grid.text(other)
            pairs = {*zip(samples, features, strict=True)}
            if len(pairs) >= 0.8 * max(len(samples), len({*samples}) * len({*features})):
                sample = grid.header[at]
                feature = grid.header[other]
                raise grid.source.error(
                    f"this is a long table, with a row for each {sample!r} and {feature!r}. Pivot it so that "
                    f"each sample has one row: in pandas, table.pivot(index={sample!r}, columns={feature!r}, "
                    f"values={grid.header[-1]!r}); in R, tidyr::pivot_wider."
                )


def named_like_the_samples(grid: Grid, labels: Collection[int], statistics: Collection[int]) -> set[int]:
    """Find the columns such as SD or GC that are samples, by names and values that are like the others'."""
    numeric = [at for at in range(len(grid.header)) if at not in labels]
    doubtful = {at for at in numeric if at in statistics or grid.roles[at] is not None}
    plain = [at for at in numeric if at not in doubtful]
    initials = [at for at in doubtful if _INITIALS.fullmatch(grid.header[at])]
    if not initials or sum(bool(_INITIALS.fullmatch(grid.header[at])) for at in plain) <= len(plain) / 2:
        return set()
    quartiles = pd.DataFrame(grid.values[:_ROWS_COMPARED]).quantile([0.25, 0.5, 0.75])
    usual = quartiles[plain].median(axis=1)
    spread = usual[0.75] - usual[0.25]
    return {at for at in initials if (quartiles[at] - usual).abs().max() <= spread}


def features_in_rows(grid: Grid, id_column: int, details: Collection[int]) -> Assay:
    """Make an assay in which every column is a sample, but for the ids and the features' `details`."""
    described = sorted({id_column, *details})
    columns = [(grid.header[at], grid.text(at)) for at in described]
    # cBioPortal leaves the symbol empty where a gene has only an Entrez id.
    ids = grid.text(id_column)
    for at in details:
        if grid.roles[at] in ID_ROLES:
            ids = [
                other if is_gap(name) and not is_gap(other) else name
                for name, other in zip(ids, grid.text(at), strict=True)
            ]
    features = describe_features(ids, columns, grid.source)
    if is_bed(grid):
        features["position"] += 1
    return Assay(
        grid.source,
        grid.values.T,
        pd.Series(grid.header, dtype=object).drop(described),
        features,
        words=grid.words.rename(columns={"column": "sample", "row": "feature"}),
        lines=grid.lines[np.newaxis],
        columns=np.arange(1, len(grid.header) + 1)[:, np.newaxis],
        set_aside=tuple(name for name, _ in columns),
        features_in_rows=True,
    )


def samples_in_rows(grid: Grid, id_column: int | None) -> Assay:
    """Make an assay in which every row is a sample, numbered from 1 if there is no `id_column`."""
    numbered = [str(number) for number in range(1, len(grid.values) + 1)]
    assay = Assay(
        grid.source,
        grid.values,
        pd.Series(numbered if id_column is None else grid.text(id_column), dtype=object),
        describe_features(grid.header),
        words=grid.words.rename(columns={"row": "sample", "column": "feature"}),
        lines=grid.lines[:, np.newaxis],
        columns=np.arange(1, len(grid.header) + 1)[np.newaxis],
    )
    return assay if id_column is None else replace(assay, features=assay.features.drop(id_column))
