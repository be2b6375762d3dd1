"""Named sets of genes: a GMT file, or a table of set and feature."""

from dataclasses import replace

import pandas as pd

from defpipe._errors import InputError, listing
from defpipe._reading.formats.delimited import without_quotes
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import read_lines
from defpipe._reading.levels import check_one_spelling
from defpipe._reading.load import read_sheet_table

_SET_COLUMNS = ("set", "gene_set", "geneset", "gs_name", "term", "pathway")
_MEMBER_COLUMNS = ("feature", "gene", "gene_symbol", "symbol", "gene_id", "id", "member")


def read_gene_sets(source: Source) -> dict[str, list[str]]:
    """Read each set's genes, by the set's name, from a GMT file or a table."""
    if not is_gmt(source):
        return _from_table(source)
    sets: dict[str, list[str]] = {}
    for number, (name, *rest) in _rows(source):
        if name in sets or not name:
            problem = f"the set {name!r} is repeated" if name else "this set has no name"
            raise source.error(f"{problem}. Give each set a name of its own.", number)
        sets[name] = [*filter(None, rest[1:])]  # the second cell describes the set
    return sets


def read_descriptions(source: Source) -> dict[str, str]:
    """Read the second cell of each row of a GMT file, which describes the set. A table has none."""
    return {cells[0]: cell for _, cells in _rows(source) for cell in cells[1:2]} if is_gmt(source) else {}


def is_gmt(source: Source) -> bool:
    """Whether a file is GMT, by its name, by rows of many lengths, or by MSigDB's links as descriptions."""
    if ".gmt" in source.path.name.lower():
        return True
    try:
        rows = [cells for _, cells in _rows(replace(source, notices=[]))]
    except InputError:  # a workbook, say, which the table reader knows
        return False
    if len({*map(len, rows)}) > 2:
        return True
    first = rows[0] if rows else []
    return len(first) > 1 and first[1].startswith("http")


def _rows(source: Source) -> list[tuple[int, list[str]]]:
    """Read the line number and the tab-separated cells of each line that is not blank."""
    with source.parsing("GMT"):
        lines = list(read_lines(source))
    return [
        (number, [without_quotes(cell.strip()) for cell in line.rstrip().split("\t")])
        for number, line in lines
        if line.strip()
    ]


def _from_table(source: Source) -> dict[str, list[str]]:
    """Read gene sets from a table that has a row for each set and member."""
    table = read_sheet_table(source)
    names = [str(name).casefold() for name in table.columns]
    found = [
        next((names.index(heading) for heading in known if heading in names), None)
        for known in (_SET_COLUMNS, _MEMBER_COLUMNS)
    ]
    if None in found:
        raise source.error(
            f"its columns are {listing(table.columns)}. Name two of them `set` and `feature`, or "
            "give a GMT file whose name ends in .gmt."
        )
    sets: dict[str, list[str]] = {}
    for name, member in table.iloc[:, found].dropna(how="all").itertuples(index=False):
        if pd.isna(name):
            raise source.error(f"the feature {member!r} has no set. Fill it in, or remove the row.")
        sets.setdefault(name, []).extend([] if pd.isna(member) else [member])
    check_one_spelling(source, "set", sets)
    return sets
