"""Bad input gets a message with the place and the cause."""

import gzip

import h5py
import openpyxl
import pandas as pd
import pytest

from defpipe._errors import InputError
from defpipe._reading.formats import limits

GOOD = "gene,a,b,c\nx,1,2,3\ny,4,5,6\n"
GEO = '!Series_title\t"t"\n!Sample_geo_accession\t"a"\t"b"\n!series_matrix_table_begin\n"ID_REF"\t"a"\t"b"\n'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("gene,a,b\n", "no rows"),
        ("just a sentence\n", "no rows"),
        (b"\x01\x02\x00\x00\x07\xff", "binary data"),
        ("<!DOCTYPE html>\n<p>a, b</p>", "web page"),
        (gzip.compress(b"X\n\0\0\0\3", mtime=0), "R data file"),
        (b"PAR1\x15 and no more", "as Parquet"),
        (b"\x89HDF\r\n\x1a\n and no more", "as h5ad"),
        (GOOD + "z,7,8", "line 4: this row has 3 cells, not 4"),
        (GOOD + "z,7,8,9,10\n", "line 4: this row has 5 cells, not 4"),
        (GOOD + '"z,7,8,9\nw,1,2,3\n', "line 4: a quotation mark is never closed"),
        (GOOD.replace(",b", ""), "line 1: the header has 3 cells and the rows have 4"),
        (GOOD.replace(",b,c", ""), "line 2: this row has 4 cells, not 2"),
        ("a,b\nx,1,\ny,2,\n", "line 1: the header has 2 cells and the rows have 3"),
        ("gene,a,b\nx,1,#DIV/0!\ny,2,#DIV/0!\n", "line 2, column 3: .* is '#DIV/0!'"),
        (GOOD.replace("5", "oops"), "line 3, column 3: 'y' of sample 'b' is 'oops', not a number"),
        (GOOD.replace("2", "<2").replace("5", "5%"), "line 2, column 3: 'x' of sample 'b' is '<2'"),
        ("sample,x,y\na,1,2\nb,oops,4\n", "line 3, column 2: 'x' of sample 'b' is 'oops'"),
        (GOOD.replace("5", "-Inf"), "line 3, column 3: 'y' of sample 'b' is infinite"),
        (GOOD.replace("5", "1e999"), "line 3, column 3: 'y' of sample 'b' is infinite"),
        ("gene;a;b\nx;1,5;2,5\ny;3.5;4\n", r"'3\.5', not a number\. Set `decimal`"),
        (GOOD.replace("c", "a"), "column 4: sample ids are repeated: 'a'"),
        (GOOD.replace("b", ""), "column 3: this sample has no id"),
        ("sample,x\na,1\nb,2\na,3\n", "line 4: sample ids are repeated"),
        ("ENSG00000001,5,6\nENSG00000002,7,8\n", "no header"),
        ("A,0.5,NA\nB,7,8\n", "no header"),
        ("chr,start,end,s1,s2\nchr1,1,2,30,40\nchr1,5,6,70,80\n", "no column holds the features' ids"),
        ("A\t5\nB\t7\n__no_feature\t9\n", "one sample's counts"),
        ("N_unmapped\t5\t5\t5\nA\t7\t3\t4\n", "one sample's counts"),
        ("Name\tLength\tEffectiveLength\tTPM\tNumReads\nA\t1\t2\t3\t4\n", "salmon's output for one sample"),
        (GEO + "!series_matrix_table_end\n", "empty table.*RNA-seq"),
        (GEO + "x\t1\t2\n", "truncated"),
        ("#1.2\n2\t2\nName\tDescription\ta\tb\nx\tx\t1\t2\n", "declares 2 features but has 1"),
        ("#1.2\n1\t3\nName\tDescription\ta\tb\nx\tx\t1\t2\n", "declares 3 samples but its header has 2"),
        ("#1.2\nName\tDescription\ta\tb\n", "line 2: a GCT file must give"),
        ("2 2 1\n# a b\n0 1\n", "Give it as `samples`"),
    ],
)
def test_bad_matrix(load, content, message):
    with pytest.raises(InputError, match=message) as raised:
        load(content)
    assert "matrix.txt" in str(raised.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,age\n", "no samples"),
        ("id,age\np,1\nq,2\n", "no samples in common.*'a', 'b', 'c'.*'p', 'q'"),
        ("id,age\na,1\nb,2\na,3\n", "line 4: sample ids are repeated: 'a'"),
        ("id,age\nc,40\nb,>89\na,50\n", "line 3: 'age' of sample 'b' is '>89'"),
        ("id,a,b,c\nsex,F,M,F\nage,1,unknown,3\n", "line 3: 'age' of sample 'b' is 'unknown'"),
        ("id\tage\na\t1,200.5\nb\t3,400.5\nc\t2,000.0\n", "line 2: .* Set `decimal`"),
        ("id,age\na,1\nb,inf\n", "line 3: 'age' of sample 'b' is infinite"),
        ("id,ages\na,1\nb,2\n", "no variable 'age'.*Did you mean 'ages'"),
        ("id,Age,AGE\na,1,2\nb,2,3\n", "could be any of 'Age', 'AGE'"),
        ("2 2 1\n# a b\n0 1\n", "2 labels but the matrix has 3 samples"),
        ("3 2 1\n# a b\n0 1\n", "declares 3 samples"),
    ],
)
def test_bad_sheet(load, content, message):
    with pytest.raises(InputError, match=message) as raised:
        load(GOOD, content, ["age"])
    assert "sheet.txt" in str(raised.value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layer": "counts"}, "only h5ad files"),
        ({"exclude": ["xx"]}, "Did you mean 'x'"),
        ({"exclude": ["x", "y"]}, "no features"),
        ({"min_expression": 99}, "no feature reaches 99"),
        ({"sheet": "id,y\na,1\n", "id_column": "idd"}, "Did you mean 'id'"),
    ],
)
def test_bad_options(load, options, message):
    with pytest.raises(InputError, match=message):
        load(GOOD, **options)


def test_missing_file(load, write):
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'counts\.tsv'"):
        load(write(GOOD, "counts.tsv").with_name("count.tsv"))


def test_a_sample_of_the_sheet_is_never_an_annotation(load):
    with pytest.raises(InputError, match="of sample 'b' is 'failed'"):
        load("gene,a,b,c\nx,1,failed,3\ny,4,failed,6\n", "id,z\na,1\nb,2\nc,3\n")


def test_text_in_what_is_left_out_does_no_harm(load):
    content = GOOD.replace("5", "oops")
    assert load(content, exclude=["y"]).matrix.shape == (3, 1)
    assert load(content, "id,z\na,1\nc,3\n").matrix.shape == (2, 2)


def test_declared_sizes_are_refused(load, write, tmp_path):
    write("a\n", "tenx/barcodes.tsv")
    write("x\n", "tenx/genes.tsv")
    tenx = write(
        "%%MatrixMarket matrix coordinate integer general\n900000 900000 1\n1 1 1\n", "tenx/matrix.mtx"
    )
    with h5py.File(tmp_path / "huge.h5ad", "w") as file:
        file.create_group("obs")
        file.create_dataset("X", (900_000, 900_000), "f4", chunks=True)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "huge.xlsx")
    for huge in ("#1.2\n900000\t900000\n", tenx, tmp_path / "huge.h5ad", tmp_path / "huge.xlsx"):
        with pytest.raises(InputError, match="too large"):
            load(huge)


@pytest.mark.parametrize("start", [b"gene,a\n", b"PAR1\x15"])
def test_a_file_that_unpacks_too_far_is_refused(load, monkeypatch, start):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 100_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        load(gzip.compress(start + (b"x," + b"0" * 999 + b"\n") * 3000))


def test_the_size_of_text_is_foretold_from_its_start(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 2_000_000)
    rows = ("x" + ",1.25" * 999 + "\n") * 3000
    header = ",".join(["gene", *(f"s{at}" for at in range(999))])
    # The limit is met long before the ragged row, and before as many values have been read.
    with pytest.raises(InputError, match="too large"):
        load(f"{header}\n{rows[: len(rows) // 3]}ragged\n{rows}")


def test_parquet_names_the_row(load):
    frame = pd.DataFrame({"sample": ["a", "b", "c"], "x": ["1", "oops", "3"], "y": [1.0, 2.0, 3.0]})
    with pytest.raises(InputError, match="row 2, column 2: 'x' of sample 'b' is 'oops'"):
        load(frame.to_parquet())
