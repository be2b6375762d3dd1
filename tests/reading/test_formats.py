"""A small file of every format gives the same three genes in the same two samples."""

import bz2
import gzip
import io
import lzma
import zipfile

import anndata
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse
from studies import side_file

from defpipe._api.reading import read_matrix
from defpipe._errors import InputError, StudyWarning
from defpipe._reading.formats.files import input_files
from defpipe._reading.load import read_sheet_table

EXPECTED = pd.DataFrame([[1.5, 3, 5], [2, 4, 6.25]], ["a", "b"], ["11", "22", "33"])
PLAIN = "gene\ta\tb\n11\t1.5\t2\n22\t3\t4\n33\t5\t6.25\n"
GCT_12 = "#1.2\n3\t2\nName\tDescription\ta\tb\n11\tA1\t1.5\t2\n22\tB2\t3\t4\n33\tC3\t5\t6.25\n"
GCT_13 = (
    "#1.3\n3\t2\t2\t2\nid\tpr_gene_symbol\trank\ta\tb\ndose\tna\tna\t10\t-666\ndrug\tna\tna\tx\ty\n"
    "11\tA1\t7\t1.5\t2\n22\tB2\t8\t3\t4\n33\tC3\t9\t5\t6.25\n"
)
GEO = (
    '!Series_title\t"A "study""\n\n!Sample_title\t"one"\t"two"\n!Sample_geo_accession\t"a"\t"b"\n'
    '!Sample_characteristics_ch1\t"sex: F"\t"age: 50"\n!Sample_characteristics_ch1\t"age: 40"\t""\n'
    '!series_matrix_table_begin\n"ID_REF"\t"a"\t"b"\n"11"\t1.5\t2\n"22"\t3\t4\n"33"\t5\t6.25\n'
    "!series_matrix_table_end\n"
)
FEATURECOUNTS = (
    '# Program:featureCounts; Command:"featureCounts" "-a" "x.gtf"\n'
    "Geneid\tChr\tStart\tEnd\tStrand\tLength\ta\tb\n"
    "11\t1;1\t90;10\t99;20\t+;+\t21\t1.5\t2\n22\t2\t5\t9\t-\t5\t3\t4\n33\tX\t7\t9\t+\t3\t5\t6.25\n"
)
BED = "#chr\tstart\tend\tx\ta\tb\n1\t9\t10\tg1\t1.5\t2\n2\t4\t5\tg2\t3\t4\nX\t6\t7\tg3\t5\t6.25\n"
SALMON = "gene_id\tgene_name\ta\tb\n11\tA1\t1.5\t2\n22\tB2\t3\t4\n33\tC3\t5\t6.25\n"
TEXT_FORMATS = {
    "plain": PLAIN,
    "gct 1.2": GCT_12,
    "gct 1.3": GCT_13,
    "gct padded by Excel": GCT_12.replace("#1.2\n3\t2\n", "#1.2\t\t\t\n3\t2\t\t\n"),
    "geo": GEO,
    "featureCounts": FEATURECOUNTS,
    "salmon": SALMON,
    "qtltools": "#Chr\tstart\tend\tpid\tgid\tstrand\ta\tb\n"
    "1\t9\t10\t11\t1\t+\t1.5\t2\n2\t4\t5\t22\t2\t-\t3\t4\n3\t6\t7\t33\t3\t+\t5\t6.25\n",
    "cBioPortal": "Hugo_Symbol\tEntrez_Gene_Id\ta\tb\n11\t1\t1.5\t2\n\t22\t3\t4\n33\t\t5\t6.25\n",
    "DepMap": ",ModelID,IsDefault,11,22,33\n0,a,Yes,1.5,3,5\n1,b,Yes,2,4,6.25\n",
    "write.table": '"a" "b"\n"11" 1.5 2\n"22" 3 4\n"33" 5 6.25\n',
    "write.table, numbered": '"gene"\t"a"\t"b"\n"1"\t11\t1.5\t2\n"2"\t22\t3\t4\n"3"\t33\t5\t6.25\n',
    "write.csv2, numbered": '"";"gene";"a";"b"\n"1";"11";1,5;2\n"2";"22";3;4\n"3";"33";5;6,25\n',
    "merged HTSeq": PLAIN + "__no_feature\t90\t80\n",
    "totals": "gene,a,b,Total\n11,1.5,2,3.5\n22,3,4,7\n33,5,6.25,11.25\nTotal,9.5,12.25,21.75\n",
    "units": PLAIN.replace("\n", "\n\tng\tng\n", 1),
    "two header rows": "\tcase\tcontrol\n" + PLAIN,
    "export details": "Exported by\tAnn\nDate\ttoday\n\n" + PLAIN,
    "ids last": "a,b,gene\n1.5,2,11\n3,4,22\n5,6.25,33\n",
}


def assert_expected(matrix):
    assert matrix.to_dict("split") == EXPECTED.to_dict("split")


def zipped(content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("inner.txt", content)
    return archive.getvalue()


def write_h5ad(path, convert=np.asarray):
    obs = pd.DataFrame({"age": [40, 50], "cluster": pd.Categorical(["0", "1"])}, EXPECTED.index)
    var = pd.DataFrame({"gene_symbols": ["A1", "B2", "C3"]}, EXPECTED.columns)
    values = EXPECTED.to_numpy("float32")
    data = anndata.AnnData(convert(values), obs, var, layers={"counts": convert(2 * values)})
    data.raw = anndata.AnnData(convert(values[:, :2] + 1), var=var[:2], obs=obs)
    with anndata.settings.override(allow_write_nullable_strings=True):
        data.write_h5ad(path)
    return path


def write_tenx(write, prefix="", entries="1 1 1.5\n2 1 3\n3 1 5\n1 2 2\n2 2 4\n3 2 6.25\n4 2 99\n"):
    features = "".join(f"{n}{n}\tG{n}\tGene Expression\n" for n in "123") + "44\tCD3\tAntibody Capture\n"
    write(gzip.compress(features.encode()), f"tenx/{prefix}features.tsv.gz")
    write("a\nb\n", f"tenx/{prefix}barcodes.tsv")
    matrix = f"%%MatrixMarket matrix coordinate real general\n4 2 7\n{entries}"
    return write(gzip.compress(matrix.encode()), f"tenx/{prefix}matrix.mtx.gz")


@pytest.mark.parametrize("name", TEXT_FORMATS)
def test_text_formats(load, name):
    assert_expected(load(TEXT_FORMATS[name]).matrix)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zipped, lambda data: pa.compress(data, "zstd", True)]
)
def test_compression_is_recognised_by_content(load, pack):
    assert_expected(load(pack(GCT_12.encode())).matrix)
    assert_expected(load(pack(EXPECTED.rename_axis("sample").to_parquet())).matrix)
    with pytest.raises(InputError, match="truncated"):
        load(pack(PLAIN.encode())[:-12])


@pytest.mark.parametrize("content", [SALMON, GCT_12, GCT_13, "id,A1 (1),B2 (2),C3 (3)\na,1,2,3\nb,4,5,6\n"])
def test_symbols_follow_the_features(load, content):
    assert list(load(content).features["symbol"]) == ["A1", "B2", "C3"]


@pytest.mark.parametrize("content", [BED, FEATURECOUNTS])
def test_positions_follow_the_features_and_count_from_one(load, content):
    features = load(content).features
    assert list(features["chromosome"]) == ["1", "2", "X"]
    assert list(features["position"]) == [10, 5, 7]
    assert features["position"].dtype == "Int64"
    assert list(features["symbol"]) == [None] * 3


def test_gct_annotations_are_variables(load):
    variables = load(GCT_13, names=["dose", "drug"]).responses
    np.testing.assert_equal(variables["dose"].to_numpy(), [10, np.nan])
    assert list(variables["drug"]) == ["x", "y"]


@pytest.mark.parametrize("files", [(GEO, None), (PLAIN, GEO)])
def test_geo_characteristics_go_by_name_not_by_line(load, files):
    variables = load(*files, names=["age", "sex", "title"]).responses
    assert variables.to_dict("list") == {"age": [40, 50], "sex": ["F", None], "title": ["one", "two"]}


@pytest.mark.parametrize(
    ("content", "name", "expected"),
    [
        ("2 2 1\n# tumour normal\n0 1\n", "class", [0, 1]),
        ("2 2 1\n#x y\nx\ty\n", "class", ["x", "y"]),
        ("2 3 1\n# low mid high\n0 2\n", "class", ["low", "high"]),
        ("#numeric\n#time\n1 2\n#dose\n0.5\n7\n", "dose", [0.5, 7]),
    ],
)
def test_cls(load, content, name, expected):
    assert list(load(GCT_12, content, [name]).responses[name]) == expected


def test_cls_labels_stay_with_their_samples_when_one_is_excluded(load):
    assert load(GCT_12, "2 2 1\n# x y\n0 1\n", ["class"], exclude=["a"]).responses["class"].to_dict() == {
        "b": 1
    }


@pytest.mark.parametrize(
    "frame", [EXPECTED.rename_axis("sample"), EXPECTED.T.rename_axis("gene").reset_index()]
)
def test_parquet(load, frame):
    sheet = pd.DataFrame({"age": [50.0, 40.0], "arm": pd.Categorical([2, 1])}, ["b", "a"])
    study = load(frame.to_parquet(), sheet.to_parquet(), ["age", "arm"])
    assert_expected(study.matrix)
    assert study.responses.to_dict("list") == {"age": [40, 50], "arm": ["1", "2"]}


def test_parquet_ids_stored_as_a_range(load):
    frame = EXPECTED.set_axis(pd.RangeIndex(7, 9, name="sample"))
    assert list(load(frame.to_parquet()).matrix.index) == ["7", "8"]


def test_workbook(load, tmp_path):
    path = tmp_path / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["this", "study"]}).to_excel(book, sheet_name="Notes", index=False)
        EXPECTED.T.rename(index=int).rename_axis("gene").to_excel(
            book, sheet_name="Data", startrow=2, startcol=1
        )
        pd.DataFrame({"age": [50, 40]}, ["b", "a"]).to_excel(book, sheet_name="Samples")
    study = load(path, path, ["age"], worksheet="data", samples_worksheet="Samples")
    assert_expected(study.matrix)
    assert list(study.responses["age"]) == [40, 50]
    with pytest.raises(
        InputError, match=r"several worksheets hold tables: 'Data', 'Samples'\. Set `worksheet`"
    ):
        load(path)
    with pytest.raises(InputError, match="Did you mean 'Data'"):
        load(path, worksheet="Dta")


@pytest.mark.parametrize("convert", [np.asarray, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
def test_h5ad(load, tmp_path, convert):
    path = write_h5ad(tmp_path / "cells.h5ad", convert)
    study = load(path, names=["age", "cluster"])
    assert_expected(study.matrix)
    assert study.responses.to_dict("list") == {"age": [40, 50], "cluster": ["0", "1"]}
    assert list(study.features["symbol"]) == ["A1", "B2", "C3"]
    assert_expected(load(path, layer="counts").matrix / 2)
    assert load(path, layer="raw").matrix.to_dict() == (EXPECTED[["11", "22"]] + 1).to_dict()
    assert list(load(PLAIN, path, ["age"]).responses["age"]) == [40, 50]
    with pytest.raises(InputError, match="'X', 'raw', 'counts'"):
        load(path, layer="spliced")


@pytest.mark.parametrize("prefix", ["", "GSM1_"])
def test_tenx(load, write, prefix):
    matrix = write_tenx(write, prefix)
    assert len(input_files(matrix.parent)) == 3
    for path in (matrix.parent, *input_files(matrix)):
        study = load(path)
        assert_expected(study.matrix)
        assert list(study.features["symbol"]) == ["G1", "G2", "G3"]


def test_tenx_faults(load, write):
    with pytest.raises(InputError, match="truncated"):
        load(write_tenx(write, entries="1 1 1\n"))
    folder = write_tenx(write).parent
    barcodes = write("a\n", "tenx/barcodes.tsv")
    with pytest.raises(InputError, match="1 line where the matrix needs 2"):
        load(folder)
    barcodes.unlink()
    with pytest.raises(InputError, match=r"no barcodes\.tsv"):
        load(folder)


def test_read_matrix_takes_options_and_warns(write):
    path = str(write("gene,a,b\nx,10,200\ny,3,40\n"))
    with pytest.warns(StudyWarning, match="raw counts"):
        assert read_matrix(path, exclude="y").to_dict() == {"x": {"a": 10, "b": 200}}
    with pytest.raises(InputError, match="Did you mean 'worksheet'"):
        read_matrix(path, workshet="x")
    with pytest.raises(InputError, match="`orientation`"):
        read_matrix(path, orientation="sideways")


def test_read_sheet_table(write):
    table = read_sheet_table(side_file(write("contrast;feature;weight\nup;007;0,5\nup;a,b;NA\n")))
    assert table.to_dict("list") == {
        "contrast": ["up", "up"],
        "feature": ["007", "a,b"],
        "weight": ["0.5", None],
    }


def test_ods(load, tmp_path):
    def cell(value):
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        return f'<table:table-cell office:value-type="{kind}><text:p>{value}</text:p></table:table-cell>'

    table = [["gene", "s1", "s2"], ["TP53", 1.5, 2], ["MYC", 3, 4.25]]
    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in table)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="one">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    np.testing.assert_array_equal(load(tmp_path / "book.ods").values, [[1.5, 3], [2, 4.25]])
