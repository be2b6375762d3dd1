"""Each reader against its format's own rules, and the formats that are only named."""

import gzip

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from scipy import sparse

from defpipe import InputError
from defpipe._config.model import Config
from defpipe._pipeline.inputs import digest_inputs
from defpipe._study.variables import levels_of

VALUES = pd.DataFrame([[1, 0], [3, 4], [0, 6]], ["a", "b", "c"], ["x", "y"], float)
MATRIX = VALUES.T.to_csv(index_label="gene")
HEADERS = {
    "{}.htseq.txt": (None, "{0}\t{1}", "__no_feature\t9\n"),
    "{}_ReadsPerGene.out.tab": ("N_unmapped\t7\t7\t7", "{0}\t{1}\t8\t9", ""),
    "{}/quant.sf": ("Name\tLength\tEffectiveLength\tTPM\tNumReads", "{0}\t9\t8\t7\t{1}", ""),
    "{}/abundance.tsv": ("target_id\tlength\teff_length\test_counts\ttpm", "{0}\t9\t8\t{1}\t7", ""),
    "{}.genes.results": ("gene_id\ttranscript_id(s)\tlength\texpected_count\tTPM", "{0}\tt\t9\t{1}\t7", ""),
    "id-{0}/{0}.rna_seq.augmented_star_gene_counts.tsv": (
        "# gene-model: v36\ngene_id\tgene_name\tunstranded\ttpm_unstranded\nN_unmapped\t\t5\t",
        "{0}\tS{0}\t{1}\t7",
        "",
    ),
    "{}.counts.gz": ("# Program:featureCounts\nGeneid\tChr\tLength\t/data/s.bam", "{0}\t1\t9\t{1}", ""),
}


def assert_values(study):
    assert study.matrix.to_dict() == VALUES.to_dict()


def sample_folder(write, pattern):
    header, row, end = HEADERS[pattern]
    for step, (name, counts) in zip((1, -1, 1), VALUES.iterrows(), strict=True):
        text = (
            "".join(
                f"{line}\n"
                for line in [header, *(row.format(*own) for own in counts[::step].items())]
                if line
            )
            + end
        )
        folder = write("notes", "counts/README.txt").parent
        write(
            gzip.compress(text.encode()) if pattern.endswith("gz") else text, f"counts/{pattern.format(name)}"
        )
    return folder


@pytest.mark.parametrize("pattern", HEADERS)
def test_a_folder_with_a_file_for_each_sample(load, write, pattern):
    assert_values(study := load(sample_folder(write, pattern)))
    assert " column" in dict(study.reading)["Matrix"]


def test_such_a_folder_s_columns_names_and_faults(load, write):
    folder = sample_folder(write, "{}/quant.sf")
    assert (load(folder, layer="TPM").matrix == 7).all(axis=None)
    before = digest_inputs(Config(matrix=folder, network=True))
    (folder / "c").rename(folder / "d")
    assert digest_inputs(Config(matrix=folder, network=True)) != before
    (folder / "b/quant.sf").write_text((folder / "b/quant.sf").read_text().replace("\ny", "\nz"))
    with pytest.raises(InputError, match=r"b/quant.sf: its genes differ.*'y', 'z'"):
        load(folder)


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("kind", ["h5ad", "sheet", "matrix"])
def test_a_categorical_keeps_its_order(load, tmp_path, kind, ordered):
    arm = pd.DataFrame(
        {"arm": pd.Categorical(["drug", "vehicle", "drug"], ["vehicle", "drug"], ordered)}, VALUES.index
    )
    anndata.AnnData(VALUES, arm).write_h5ad(tmp_path / "m.h5ad")
    files = {
        "h5ad": [tmp_path / "m.h5ad"],
        "sheet": [MATRIX, arm.to_parquet()],
        "matrix": [VALUES.join(arm).to_parquet()],
    }
    assert levels_of(load(*files[kind], names=["arm"]).responses["arm"]) == ["vehicle", "drug"]


def test_h5ad_from_r(load, tmp_path):
    anndata.AnnData(
        VALUES, pd.DataFrame({"age": np.int32([4, -(2**31), 6]), "arm": [1, 0, 1]}, VALUES.index)
    ).write_h5ad(path := tmp_path / "m.h5ad")
    with h5py.File(path, "a") as file:
        file["obs/__categories/arm"] = [b"low", b"high"]
        file["raw/X"], file["raw/var/_index"] = VALUES.to_numpy(), [b"x", b"y"]
    assert_values(study := load(path, names=["age", "arm"], layer="raw"))
    assert (list(study.responses["arm"]), study.responses["age"].count()) == (["high", "low", "high"], 2)


def write_sparse(group, matrix):
    group.update({name: getattr(matrix, name) for name in ("data", "indices", "indptr")})


def test_h5ad_before_anndata_0_7(load, tmp_path):
    with h5py.File(path := tmp_path / "m.h5ad", "w") as file:
        write_sparse(file.create_group("X"), sparse.csr_matrix(VALUES))
        file["X"].attrs.update(h5sparse_format="csr", h5sparse_shape=VALUES.shape)
        file["obs"] = np.array([(b"a", 0), (b"b", 1), (b"c", -1)], [("index", "S1"), ("arm", "i1")])
        file["var"], file["uns/arm_categories"] = (
            np.array([(b"x",), (b"y",)], [("index", "S1")]),
            [b"A", b"B"],
        )
    assert_values(study := load(path, names=["arm"]))
    assert list(study.responses["arm"]) == ["A", "B", None]


@pytest.mark.parametrize(
    "names", [("matrix", "features/id", "features/name"), ("hg19", "genes", "gene_names")]
)
def test_10x_hdf5(load, tmp_path, names):
    with h5py.File(path := tmp_path / "m.h5", "w") as file:
        write_sparse(group := file.create_group(names[0]), sparse.csc_matrix(VALUES.T))
        group.update(
            {"shape": [2, 3], "barcodes": [b"a", b"b", b"c"], names[1]: [b"x", b"y"], names[2]: [b"X", b"Y"]}
        )
    assert_values(study := load(path))
    assert list(study.features["symbol"]) == ["X", "Y"]


@pytest.mark.parametrize(("name", "field"), [("matrix.mtx", "integer"), ("UniqueAndMult-EM.mtx", "float")])
def test_matrix_market(load, write, name, field):
    write("a\nb\n", "t/barcodes.tsv"), write("x\n", "t/features.tsv")
    text = f"%%MatrixMarket matrix coordinate {field} general\n%\n1 2 2\n1 1 1e+05\n1  2\t2.75\n"
    assert list(load(write(text, f"t/{name}")).matrix["x"]) == [100_000, 2.75]
    assert "cut short" in load(write(text[:-2], f"t/{name}")).warnings[0]
    with pytest.raises(InputError, match="declares 2 entries, and has 1"):
        load(write(text[: text.index("1  2")], f"t/{name}"))


def test_parquet_ids(load, tmp_path):
    whole = pa.Table.from_pandas(pd.DataFrame({"y": [1.0, 2, 3]}, pd.RangeIndex(1, 4, name="sample")))
    pq.write_table(whole.slice(1), path := tmp_path / "s.parquet")
    with pytest.raises(InputError, match="no samples in common"):
        load("gene,1,2,3\nx,1,2,3\n", path, ["y"])
    assert_values(load(VALUES.T.assign(gene=[b"x", b"y"]).set_index("gene").to_parquet()))


def test_workbooks(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "arm", "dose"], ["a", "ctl", 1], ["b", None, "=C2+1"], ["c", "drug", 3]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.active["XFD1000000"].number_format = "0.0"
    hidden = book.create_sheet("macros")
    hidden["A1"], hidden["B2"], hidden.sheet_state = 1, 2, "veryHidden"
    book.save(path := tmp_path / "s.xlsx")
    study = load(MATRIX, path, ["arm"])
    assert list(study.responses["arm"]) == ["ctl", "ctl", "drug"]
    assert "recalculate" in study.warnings[0]
    for result, warnings in ((0, 1), (2, 0)):
        with xlsxwriter.Workbook(path) as other:
            (sheet := other.add_worksheet()).write_column(0, 0, ["id", *"abc"])
            sheet.write_column(0, 1, ["dose", 1, 2])
            sheet.write_formula(3, 1, "=B2+1", value=result)
        assert sum("recalculate" in own for own in load(MATRIX, path, ["dose"]).warnings) == warnings


def test_geo_characteristics(load):
    rows = {
        "Sample_geo_accession": "abc",
        "Sample_status": ["Public"] * 3,
        "Sample_description": ['a 5" dish', 'size 5"', "x"],
        "Sample_characteristics_ch1": ["status: ill; Age: 4", "status: well, age: 5", "age: 6; status: ill"],
    }
    head = "".join(
        "\t".join([f"!{name}", *(f'"{cell}"' for cell in cells)]) + "\n" for name, cells in rows.items()
    )
    text = f"{head}!series_matrix_table_begin\n{MATRIX.replace(',', chr(9))}!series_matrix_table_end\n"
    found = load(text, names=["status", "age", "Sample_status", "description"]).responses
    assert found.loc["b"].tolist() == ["well", 5, "Public", 'size 5"']
    assert found["age"].tolist() == [4, 5, 6]


def test_gct_gap(load):
    text = "#1.3\n1\t2\t0\t1\nid\ta\tb\ndose\t-666.0\t2\nx\t1\t2\n"
    assert load(text, names=["dose"]).responses["dose"].isna().tolist() == [True, False]


@pytest.mark.parametrize(
    ("labels", "coding", "doubt"),
    [
        ("1 1 0", "1 = KO, 0 = WT", True),
        ("1 2 2", "1 = KO, 2 = WT", False),
        ("0 1 0", "0 = KO, 1 = WT", False),
    ],
)
def test_cls_names_go_by_first_appearance(load, labels, coding, doubt):
    study = load(MATRIX, f"3 2 1\n# KO WT\n{labels}\n", ["class"])
    assert coding in " ".join(text for _, text in study.reading)
    assert any("GenePattern" in own for own in study.warnings) == doubt


@pytest.mark.parametrize("first", ["# numeric", "#NUMERIC"])
def test_numeric_cls(load, first):
    assert list(load(MATRIX, f"{first}\n#dose\n1 2 3\n", ["dose"]).responses["dose"]) == [1, 2, 3]


def test_maxquant(load):
    header = [
        "Protein IDs",
        "Score",
        *(f"{kind} {name}" for kind in ("Intensity", "LFQ intensity") for name in "ab"),
        "Reverse",
    ]
    rows = [
        header,
        ["Q0", 9, 8, 8, 3, 4, ""],
        ["Q1", 9, 8, 8, 0, 5, ""],
        ["Q2", 9, 8, 8, 1, 2, "+"],
        ["CON__Q3", 9, 8, 8, 1, 2, ""],
    ]
    study = load("".join("\t".join(map(str, row)) + "\n" for row in rows), "id,y\na,1\nb,2\n")
    np.testing.assert_equal(study.matrix.to_numpy(), [[3, np.nan], [4, 5]])
    assert "1 zero became gaps" in study.warnings[0]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("^SERIES = GSE1\n!Series_title = t\n", "m", "GEO SOFT"),
        ("!Checksum\t0\n^HEADER\n", "m", "SomaScan"),
        (b"ARROW1\0\0", "m", "Feather"),
        ("{}", "store/.zgroup", "Zarr"),
        (b"PAR1", "parts/k=1/part-0.parquet", "partitioned Parquet"),
        (
            "gene,sample,count\n" + "".join(f"{g},{s},1\n" for g in "xyz" for s in "ab"),
            "m",
            "long table.*pivot",
        ),
        ("gene_id\tunstranded\ttpm_unstranded\nx\t1\t2\n", "m", "one sample.*folder"),
    ],
)
def test_what_is_not_read_is_named(load, write, tmp_path, content, name, message):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    write(content, name)
    with pytest.raises(InputError, match=message) as raised:
        load(tmp_path / name.split("/")[0])
    assert "truncated" not in str(raised.value)
