"""Formats that are recognised only to be named, with the way to one that is read."""

import re
from collections.abc import Container

from defpipe._reading.formats.source import Source

_KRAKEN_REPORT = re.compile(rb" *\d+\.\d+(\t\d+){2,4}\t[UR-]\t[01]\t(unclassified|root)")
_AS_TABLE = "Export the table as CSV."
_BY_START = {
    (b"X\n\0", b"RDX2", b"RDX3"): "an R data file. Save the table from R with write.csv.",
    (b"%%MatrixMarket",): "a Matrix Market file. Name it matrix.mtx, beside its features and barcodes.",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "a web page, not a table. Download the raw file.",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data. Fetch it with `git lfs pull`.",
    (b"^DATABASE", b"^DATASET", b"^SERIES", b"^PLATFORM", b"^SAMPLE"): (
        "a GEO SOFT file. Download the series matrix file of the same study."
    ),
    (b"!Checksum", b"^HEADER"): "a SomaScan ADAT file. Read it with SomaDataIO, and save the table as CSV.",
    (
        b"[CEL]",
        b"@\0\0\0\4\0",
        b";\1\0\0",
    ): "an Affymetrix CEL file. Normalise all the arrays, with RMA say, into one table.",
    (b"IDAT",): "an Illumina IDAT file. Process all the arrays into one table.",
    (b"<Header>",): "a NanoString RCC file. Merge all the lanes into one table.",
    (
        b"BAM\1",
        b"CRAM",
        b"@HD\t",
        b"@SQ\t",
    ): "a file of aligned reads. Count them first, with featureCounts say.",
    (b"##fileformat=VCF",): "a VCF file. Export a table of dosages.",
    (b"ARROW1", b"FEA1"): "a Feather file. Save the table as Parquet.",
    (b"$FL2", b"$FL3"): f"an SPSS file. {_AS_TABLE}",
    (b"<stata_dta>",): f"a Stata file. {_AS_TABLE}",
    (b"\0" * 12 + b"\xc2\xea\x81\x60", b"HEADER RECORD*"): f"a SAS file. {_AS_TABLE}",
    (b"MATLAB ",): f"a MATLAB file. {_AS_TABLE}",
    (
        b"\x93NUMPY",
        b"\x80\4\x95",
        b"\x80\5\x95",
    ): "a NumPy or pickle file. Save the table, with its ids, as Parquet.",
    (b"SQLite format",): f"an SQLite database. {_AS_TABLE}",
    (
        b"<?xml",
    ): "an XML file. For a GEO study, download its series matrix file; otherwise export the table as CSV.",
    (b'{"', b"{\n", b"[{", b"[\n"): f"a JSON file. {_AS_TABLE}",
    (b"%PDF",): "a PDF. Find the table as a spreadsheet or as text.",
    (b"7z\xbc\xaf", b"Rar!"): "a 7z or RAR archive. Unpack it and give the file or folder to read.",
}
# By a name at the top of the file.
_BY_HDF5_KEY = {
    "col_attrs": "a loom file. Load it with scanpy, and save it as h5ad.",
    "0/DATA": "a GCTX file. Convert the samples that you need to GCT, with cmapPy's gctx2gct or with cmapR.",
    "est_counts": "kallisto's output for one sample. Give the folder with every sample's abundance.tsv.",
    "observation": "a BIOM table. Convert it with `biom convert --to-tsv`.",
    "assays": "an h5Seurat file. Convert it to h5ad with SeuratDisk.",
}


def describe_hdf5(keys: Container[str]) -> str:
    """Say what an HDF5 file that cannot be read is, and what to do with it."""
    unknown = f"an HDF5 file, but neither h5ad nor 10x's matrix. {_AS_TABLE}"
    return next((message for key, message in _BY_HDF5_KEY.items() if key in keys), unknown)


def refuse_unsupported(source: Source, start: bytes) -> None:
    """Refuse a file whose first bytes show a format that is not read, and say what to do with it."""
    for signatures, message in _BY_START.items():
        if start.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(signatures):
            raise source.error(f"this is {message}")
    if _KRAKEN_REPORT.match(start):
        raise source.error(
            "this is one sample's Kraken report, which has every rank. Run Bracken on each sample's at one "
            "rank, merge the outputs with its combine_bracken_outputs.py, and give that table."
        )
    if start[257:262] == b"ustar":
        raise source.error("this is a tar archive. Unpack it and give the file or folder to read.")
