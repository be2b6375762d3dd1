"""Symbols and positions for the features, from a table or a GTF or GFF3 file."""

from collections.abc import Mapping, Sequence

import pandas as pd

from defpipe._errors import listing
from defpipe._notices.files import (
    AnnotationIdsFound,
    AnnotationIdsRepaired,
    AnnotationMatched,
    OtherSpecies,
    SparseAnnotation,
)
from defpipe._notices.notice import some
from defpipe._reading.feature_ids import (
    SEVERAL,
    match_by_affix,
    match_features,
    match_plainly,
    without_version,
)
from defpipe._reading.formats.detect import read_sheet_file
from defpipe._reading.formats.gtf import is_gtf, read_gtf
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.tables import describe_features
from defpipe._reading.formats.vocabulary import Role, are_row_numbers, in_order, is_counter, role_of

_DETAILS = ["symbol", "chromosome", "position"]


def annotate(features: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Give the features the file's symbols and positions, in place of any that came with the matrix."""
    ids = list(features["original_name"])
    table, keys_by_kind = read_gtf(source) if is_gtf(source) else _read_table(source, ids)
    matches = _match(ids, keys_by_kind)
    if not matches:
        raise source.error(
            f"it describes no feature of the matrix: it has {listing(table['original_name'], 3) or 'none'}, "
            f"and the matrix has {listing(ids, 3)}. Give an `annotation` that has the matrix's kind of id, "
            "for this platform or genome."
        )
    parts = [
        _by_key(table, keys_by_kind[kind], kind == "name").loc[list(keys.values())].set_axis(list(keys))
        for kind, keys in matches.items()
    ]
    found = pd.concat(parts).reindex(ids).set_axis(features.index)
    _report(source, found, matches)
    return features.assign(
        **{name: found[name].where(found[name].notna(), features[name]) for name in _DETAILS}
    )


def _match(ids: Sequence[str], keys_by_kind: Mapping[str, Sequence[str]]) -> dict[str, dict[str, str]]:
    """Find each feature's key, by the kind of key. Every plain match comes before any repair."""
    matches: dict[str, dict[str, str]] = {}
    unmatched = list(ids)
    for match in (match_plainly, match_features, match_by_affix):
        if matches and match is match_by_affix:
            break
        for kind, keys in keys_by_kind.items():
            if not unmatched:
                break
            taken = set(matches.get(kind, {}).values())
            if found := match(unmatched, [key for key in keys if key not in taken]):
                matches.setdefault(kind, {}).update(found)
                unmatched = [name for name in unmatched if name not in found]
    return matches


def _by_key(table: pd.DataFrame, keys: Sequence[str], are_names: bool) -> pd.DataFrame:
    """Make one row for each key, with all its symbols and its first position."""
    rows = table[_DETAILS].set_axis(pd.Index(keys, dtype=object)).drop("", errors="ignore")
    first = rows[~rows.index.duplicated()].copy()
    repeated = rows[rows.index.duplicated(keep=False)]
    joined = (
        repeated["symbol"].dropna().groupby(level=0).agg(lambda symbols: SEVERAL.join(dict.fromkeys(symbols)))
    )
    first.loc[joined.index, "symbol"] = joined
    if are_names:  # several genes are called U6, and nothing says which is meant
        first.loc[repeated.index.unique(), ["chromosome", "position"]] = None
    return first


def _report(source: Source, found: pd.DataFrame, matches: Mapping[str, Mapping[str, str]]) -> None:
    """Note how the ids matched, and warn of signs that the file is for another platform or species."""
    count = int(found.notna().any(axis=1).sum())
    pairs = [pair for keys in matches.values() for pair in keys.items()]
    changed = [(name, key) for name, key in pairs if name != key]
    repairs = [f"{name} = {key}" for name, key in changed if without_version(name) != without_version(key)]
    source.tell(
        AnnotationMatched(
            count, len(found), tuple(matches), len(changed) > len(repairs), found["symbol"].count()
        )
    )
    if repairs:
        source.tell(AnnotationIdsRepaired(some(repairs)))

    by_case = [f"{name} = {key}" for name, key in changed if _is_of_other_species(name, key)]
    if len(by_case) > len(pairs) / 2:
        source.tell(OtherSpecies(some(by_case)))
    elif count < len(found) / 2:
        source.tell(SparseAnnotation(source.path.name, count, len(found)))


def _is_of_other_species(name: str, key: str) -> bool:
    """Whether two symbols differ as a mouse's Trp53 would from a human's TRP53."""
    return {name, key} == {name.upper(), name.capitalize()}


def _read_table(source: Source, ids: Sequence[str]) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Read an annotation table, with its keys: the column that holds most of the matrix's ids."""
    sheet = read_sheet_file(source)
    columns = [(name, sheet.text(at)) for at, name in enumerate(sheet.names)]
    # R's row numbers would match Entrez ids.
    first = sheet.names[0], in_order(columns[0][1])
    has_ids = {Role.FEATURE_ID, Role.ENTREZ_ID} & {*map(role_of, sheet.names)}
    if len(columns) > 1 and (are_row_numbers(*first) or (has_ids and is_counter(*first))):
        del columns[0]
    heading, keys = columns.pop(_id_column(columns, ids))
    source.tell(AnnotationIdsFound(heading))

    # Bioconductor's GENENAME is a description, so a column called symbol comes first.
    details = sorted(columns, key=lambda column: "symbol" not in column[0].lower())
    if role_of(heading) is Role.SYMBOL:
        details.insert(0 if "symbol" in heading.lower() else len(details), (heading, keys))
    if not {Role.SYMBOL, Role.CHROMOSOME} & {role_of(name) for name, _ in details}:
        if len(details) != 1 or role_of(details[0][0]) not in (Role.FEATURE_ID, Role.ANY_ID):
            raise source.error(
                f"its columns are {listing(sheet.names, 12)}. Beside the ids, name one `symbol`, or two "
                "`chromosome` and `start`."
            )
        details = [("symbol", details[0][1])]  # a second column called gene or name
    details = [(name, ["" if cell == "---" else cell for cell in cells]) for name, cells in details]
    return describe_features(keys, details, source), {"id": keys}


def _id_column(columns: Sequence[tuple[str, list[str]]], ids: Sequence[str]) -> int:
    """Choose the column that matches most features. The slower repairs are tried only if they are needed."""
    counts = [0] * len(columns)
    for match, enough in ((match_plainly, len(ids) / 2), (match_features, 1), (match_by_affix, 1)):
        counts = [len(match(ids, cells)) for _, cells in columns]
        if max(counts) >= enough:
            break
    best = [cells if count == max(counts) else [] for count, (_, cells) in zip(counts, columns, strict=True)]
    # Of 'TP53|7157' both halves may match, and the whole id is the surest.
    spelt_alike = [len(set(ids).intersection(cells)) if cells else -1 for cells in best]
    return spelt_alike.index(max(spelt_alike))
