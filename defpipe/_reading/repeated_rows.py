"""A sheet with several rows for a sample, such as its lanes or a patient's diagnoses, made one row each."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from defpipe._errors import listing
from defpipe._notices.files import RepeatedRowsAgree
from defpipe._reading.formats.numbers import is_gap, is_number
from defpipe._reading.formats.tables import Sheet
from defpipe._reading.id_columns import Pairing
from defpipe._reading.levels import find_level, number_in

_PRIMARY = "diagnosis_is_primary_disease"  # GDC's mark on the rows of the disease that was studied


def one_row_each(
    sheet: Sheet, chosen: Pairing, samples: pd.Series, wanted: Collection[str], follow_ups: Collection[str]
) -> Sheet:
    """Give each of the `samples` a row. Its `wanted` variables must agree, but for their gaps.

    Of several `follow_ups`, the latest counts. The names are in lower case.
    """
    rows_of = _rows_of(sheet, chosen)
    firsts = [rows_of[name][0] for name in samples]
    table = sheet.table.iloc[firsts].set_axis(samples.index).copy()
    lines = np.broadcast_to(sheet.lines, sheet.table.shape)[firsts]
    several = {place: name for place, name in enumerate(samples) if len(rows_of[name]) > 1}
    if not several:
        return Sheet(sheet.source, table, lines)
    for at, variable in enumerate(sheet.names):
        if variable.casefold() not in wanted:
            continue
        cells = sheet.text(at)
        for place, name in several.items():
            filled = [row for row in rows_of[name] if not is_gap(cells[row])] or [firsts[place]]
            if variable.casefold() in follow_ups and all(is_number(cells[row]) for row in filled):
                filled = [max(filled, key=lambda row: number_in(cells[row]))]
            row = filled[0]
            for other in filled:
                if cells[other].casefold() != cells[row].casefold():
                    raise sheet.source.error(
                        f"sample ids are repeated: {name!r} has both {listing([cells[row], cells[other]])} "
                        f"for {variable!r}. Keep one entry for each sample, choose its rows with `subset`, "
                        "or set `id_column`.",
                        sheet.lines_of(at)[other],
                    )
            if row != firsts[place]:
                table.iat[place, at] = sheet.table.iat[row, at]
                lines[place, at] = sheet.lines_of(at)[row]
    sheet.source.tell(RepeatedRowsAgree(len(several)))
    return Sheet(sheet.source, table, lines)


def _rows_of(sheet: Sheet, chosen: Pairing) -> dict[str, list[int]]:
    """Find each sample's rows in the sheet.

    Of several, such as a patient's visits, only those that `subset` keeps count; or the first, if it keeps
    none. Of those, the rows of a primary disease come before the others.
    """
    places = defaultdict(list)
    for at, name in enumerate(chosen.candidate.ids):
        places[name].append(at)
    rows_of: dict[str, list[int]] = defaultdict(list)
    for here, there in chosen.pairs:
        rows_of[here] += places[there]
    subset = {name.casefold(): values for name, values in sheet.source.options.subset.items()}
    for at, variable in enumerate(sheet.names):
        if variable.casefold() not in subset:
            continue
        cells = sheet.text(at)
        levels = {find_level(value, set(cells)) for value in subset[variable.casefold()]}
        folded = {str(level).casefold() for level in levels if level is not None}
        for name, rows in rows_of.items():
            rows_of[name] = [row for row in rows if cells[row].casefold() in folded] or rows[:1]
    for at, variable in enumerate(sheet.names):
        if variable.endswith(_PRIMARY):
            cells = sheet.text(at)
            for name, rows in rows_of.items():
                rows_of[name] = [row for row in rows if cells[row].casefold() == "true"] or rows
    return dict(rows_of)
