"""Symbols and positions for the features, from a table or a GTF or GFF3 file."""

import re

import pandas as pd

from defpipe._errors import listing
from defpipe._reading.formats.detect import read_sheet_file
from defpipe._reading.formats.gtf import is_gtf, read_gtf
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.tables import describe_features
from defpipe._reading.formats.vocabulary import Role, are_row_numbers, in_order, is_counter, role_of
from defpipe._terminal import counted

SEVERAL = " /// "  # between the symbols of a probe that has more than one, as Affymetrix writes them
_VERSION = re.compile(r"^((?:ENS[A-Z]*|[NX][MR]_)\d+)\.\d+")
_DETAILS = ["symbol", "chromosome", "position"]


def annotate(features: pd.DataFrame, source: Source) -> pd.DataFrame:
    """The file's entries take the place of any that came with the matrix."""
    ids = features["original_name"]
    bare = set(map(without_version, ids))
    table = read_gtf(source) if is_gtf(source) else _from_table(source, bare)
    exact, loose = _by_id(table, table["original_name"]), _by_id(table, _unversioned(table["original_name"]))
    known = ids.isin(exact.index)
    found = pd.concat([exact, loose[~loose.index.isin(exact.index)]]).reindex(
        ids.where(known, _unversioned(ids))
    )
    found = found.set_axis(features.index)
    if not (count := int(found.notna().any(axis=1).sum())):
        raise source.error(
            f"it describes no feature of the matrix: it has {listing(table['original_name'], 3) or 'none'}, "
            f"and the matrix has {listing(ids, 3)}. Give the `annotation` of this platform or genome."
        )
    described = f"{source.path.name} describes {count:,} of {counted(len(ids), 'feature')}"
    versions = ", with the ids' versions ignored" * bool(count > known.sum())
    source.account.note("Annotation", f"{described}{versions}; {found['symbol'].count():,} get a symbol.")
    if count < len(ids) / 2:
        source.account.warn(f"{described}. Check that it is for this platform or genome.")
    return features.assign(
        **{name: found[name].where(found[name].notna(), features[name]) for name in _DETAILS}
    )


def without_version(name: str) -> str:
    return _VERSION.sub(r"\1", name)


def _unversioned(ids: pd.Series) -> pd.Series:
    return ids.str.replace(_VERSION, r"\1", regex=True)


def _by_id(table: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """One row for each id, with all its symbols and its first position."""
    rows = table[_DETAILS].set_axis(pd.Index(ids, dtype=object))
    first, symbols = rows[~rows.index.duplicated()].copy(), rows["symbol"].dropna()
    symbols = symbols[symbols.index.isin(rows.index[rows.index.duplicated()])]
    joined = symbols.groupby(level=0).agg(lambda own: SEVERAL.join(dict.fromkeys(own)))
    first.loc[joined.index, "symbol"] = joined
    return first


def _from_table(source: Source, bare: set[str]) -> pd.DataFrame:
    """The ids are in the column that holds most of the matrix's."""
    sheet = read_sheet_file(source)
    columns = [(name, sheet.text(at)) for at, name in enumerate(sheet.names)]
    # R's row numbers would match Entrez ids.
    first, has_ids = (
        (sheet.names[0], in_order(columns[0][1])),
        {Role.FEATURE_ID, Role.ENTREZ_ID} & {*map(role_of, sheet.names)},
    )
    if len(columns) > 1 and (are_row_numbers(*first) or (has_ids and is_counter(*first))):
        del columns[0]
    heading, ids = max(columns, key=lambda own: len(bare.intersection(map(without_version, own[1]))))
    source.account.note("Annotation", f"The ids are in its column {heading!r}.")
    details = [(name, cells) for name, cells in columns if cells is not ids]
    details.sort(key=lambda own: "symbol" not in own[0].lower())  # Bioconductor's GENENAME is a description
    if role_of(heading) is Role.SYMBOL:
        details.insert(0 if "symbol" in heading.lower() else len(details), (heading, ids))
    if not {Role.SYMBOL, Role.CHROMOSOME} & {role_of(name) for name, _ in details}:
        if len(details) != 1 or role_of(details[0][0]) not in (Role.FEATURE_ID, Role.ANY_ID):
            raise source.error(
                f"its columns are {listing(sheet.names, 12)}. Beside the ids, name one `symbol`, or two "
                "`chromosome` and `start`."
            )
        details = [("symbol", details[0][1])]  # a second column called gene or name
    return describe_features(
        ids, [(name, ["" if cell == "---" else cell for cell in cells]) for name, cells in details]
    )
