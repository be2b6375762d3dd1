"""Recognise a file by its content, and hand it to its reader. Heavy libraries load only when needed."""

from contextlib import closing
from dataclasses import replace
from typing import Literal

from defpipe._reading.formats import cls, gct, geo
from defpipe._reading.formats.delimited import read_delimited
from defpipe._reading.formats.files import input_files, is_sample_folder, kinship_id_file
from defpipe._reading.formats.grid import Grid, to_grid, to_sheet
from defpipe._reading.formats.per_sample import read_sample_folder
from defpipe._reading.formats.source import Source
from defpipe._reading.formats.streams import ZIP, first_bytes, read_lines
from defpipe._reading.formats.tables import Assay, Sheet
from defpipe._reading.formats.unsupported import refuse_unsupported

Format = Literal["folder", "10x", "h5ad", "parquet", "workbook", "gct", "geo", "cls", "delimited"]

_BINARY: dict[bytes, Format] = {
    b"\x89HDF": "h5ad",
    b"PAR1\x15": "parquet",
    ZIP: "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
}


def read_matrix_file(source: Source) -> Assay | Grid:
    """Read a matrix in any format: as an assay if the format fixes the orientation, or else as a grid."""
    kind = file_format(source)
    for key, kinds in (("layer", ("h5ad", "folder")), ("worksheet", ("workbook",))):
        if getattr(source.options, key) and kind not in kinds:
            raise source.error(f"`{key}` is set, but only {kinds[0]} files have one. Remove the key.")
    match kind:
        case "folder":
            return read_sample_folder(source, input_files(source.path))
        case "10x":
            from defpipe._reading.formats.tenx import read_tenx

            return read_tenx(source, *input_files(source.path))
        case "h5ad":
            from defpipe._reading.formats.h5ad import read_h5ad
            from defpipe._reading.formats.tenx import read_tenx_hdf5

            return read_tenx_hdf5(source) or read_h5ad(source)
        case "parquet":
            from defpipe._reading.formats.parquet import read_parquet

            return read_parquet(source)
        case "workbook":
            from defpipe._reading.formats.workbook import read_workbook

            return to_grid(source, read_workbook(source, source.options.worksheet))
        case "cls":
            raise source.error("a CLS file holds no expression values. Give it as `samples`.")
    with closing(read_lines(source)) as lines:
        if kind == "gct":
            return gct.read_gct(source, lines)
        if kind == "geo":
            return geo.read_geo(source, lines)
        return to_grid(source, read_delimited(source, lines))


def read_sheet_file(source: Source) -> Sheet:
    """Read a sample sheet, or another table of variables, in any format."""
    kind = file_format(source)
    match kind:
        case "h5ad":
            from defpipe._reading.formats.h5ad import read_h5ad_sheet

            return read_h5ad_sheet(source)
        case "parquet":
            from defpipe._reading.formats.parquet import read_parquet_sheet

            return read_parquet_sheet(source)
        case "workbook":
            from defpipe._reading.formats.workbook import read_workbook

            return to_sheet(source, read_workbook(source, source.options.samples_worksheet))
        case "folder" | "10x" | "gct":
            raise source.error("this is an expression matrix, not a sheet. Give it as `matrix`.")
    with closing(read_lines(source)) as lines:
        if kind == "cls":
            return cls.read_cls(source, lines)
        if kind == "geo":
            return geo.read_geo_sheet(source, lines)
        return to_sheet(source, read_delimited(source, lines))


def file_format(source: Source) -> Format:
    """Recognise a file's format by its first bytes or its first line. Refuse one that is not read."""
    if kinship_id_file(source.path):
        raise source.error("this is a kinship. Give it as `kinship`.")
    if len(input_files(source.path)) > 1 or source.path.is_dir():
        return "folder" if is_sample_folder(source.path) else "10x"
    start = first_bytes(source)
    for signature, kind in _BINARY.items():
        if start.startswith(signature):
            return kind
    refuse_unsupported(source, start)
    # A separate list keeps this glance from warning about what the reader will meet again.
    with closing(read_lines(replace(source, notices=[]))) as lines:
        first = next((text for _, text in lines if text.strip()), None)
    if first is None:
        raise source.error("the file is empty. Export it again.")
    if gct.SIGNATURE.match(first):
        return "gct"
    if first.startswith(geo.SIGNATURE):
        return "geo"
    return "cls" if cls.SIGNATURE.match(first) else "delimited"
