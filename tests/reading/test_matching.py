"""Orientation, sample ids and variables."""

import numpy as np
import pytest

from defpipe import InputError, read_matrix

SQUARE = "id,a,b\nc,1.5,2\nd,3,4\n"
CLINICAL = "id,age,sex,site,TP53,MYC\np,40,F,1,1.5,2\nq,50,M,2,3,4\nr,60,F,1,5,6\n"


def matrix_of(*samples):
    return f"gene\t{chr(9).join(samples)}\nx" + "".join(f"\t{at}.5" for at in range(len(samples)))


def said(study, label):
    return " ".join(sentence for key, sentence in study.reading if key == label)


@pytest.mark.parametrize(
    ("matrix", "settings", "samples"),
    [
        (SQUARE, {"orientation": "samples-in-rows"}, ["c", "d"]),
        (SQUARE, {"orientation": "features-in-rows"}, ["a", "b"]),
        (SQUARE, {"sheet": "id,y\nd,1\nc,2\n"}, ["c", "d"]),
        (SQUARE, {"sheet": "id,y\nb,1\na,2\n"}, ["a", "b"]),
        (SQUARE, {"names": ["A"]}, ["c", "d"]),
        (SQUARE, {"names": ["c"]}, ["a", "b"]),
        (SQUARE.replace("id", "Patient ID"), {}, ["c", "d"]),
        (SQUARE.replace("id", "probe"), {}, ["a", "b"]),
        ("sample,GSM1,GSM2\nc,1,2\nd,3,4\n", {}, ["GSM1", "GSM2"]),
        ("gene,ENSG00000001,ENSG00000002\nc,1,2\nd,3,4\n", {}, ["c", "d"]),
        (",ACTB,RPL3,ZNF10,x\nc,1,2,3,4\nd,3,4,5,6\n", {}, ["c", "d"]),
        ("y,u,v\n0.5,1,2\n0.7,3,4\n", {"names": ["y"]}, ["1", "2"]),
    ],
)
def test_orientation(load, matrix, settings, samples):
    assert list(load(matrix, **settings).matrix.index) == samples


@pytest.mark.parametrize("shape", [(2, 50), (50, 2)])
def test_shape_is_no_evidence(load, shape):
    rows = [
        ["", *(f"u{at}" for at in range(shape[1]))],
        *([f"v{at}", *"1" * shape[1]] for at in range(shape[0])),
    ]
    with pytest.raises(InputError, match="Set `orientation`"):
        load("\n".join(map(",".join, rows)))


def test_ids_that_match_both_ways_settle_nothing(load):
    with pytest.raises(InputError, match="Set `orientation`"):
        load("id,1,2\n1,5,6\n2,7,8\n", "id,y\n1,1\n2,2\n")


def test_the_convention_of_r_is_followed_aloud(load):
    assert "`orientation: features-in-rows`" in load("a b\nc 1.5 2\nd 3 4\n").warnings[0]


def test_ids_are_text_and_one_sided_samples_are_listed(load):
    study = load(matrix_of("007", "7", "08"), "y,sample\n1,7\n2,8\n3,007\n", ["y"])
    assert study.responses["y"].to_dict() == {"007": 3, "7": 1}
    assert "'08'" in said(study, "Only in the matrix")
    assert "'8'" in said(study, "Only in the sheet")
    assert "'08'" in study.warnings[0]


@pytest.mark.parametrize(
    ("in_matrix", "in_sheet"),
    [
        (["X1.a", "b.2"], ["1-a", "b 2"]),
        (["1-a", "b-2"], ["X1.a", "b.2"]),
        (["/data/a.sorted.bam", "C:\\x\\b_Aligned.sortedByCoord.out.bam"], ["a", "b"]),
        (["out/a/hits.bam", "out/b/hits.bam"], ["a", "b"]),
        (["X.data.a.1.bam", "X.data.b.1.bam"], ["a-1", "b-1"]),
        (["660", "661"], ["660.0", "661.0"]),
    ],
)
def test_repairs(load, in_matrix, in_sheet):
    study = load(matrix_of(*in_matrix), f"id,y\n{in_sheet[1]},2\n{in_sheet[0]},1\n", ["y"])
    assert study.responses["y"].to_dict() == dict(zip(in_matrix, [1, 2], strict=True))
    assert "2 ids" in said(study, "Repairs")


@pytest.mark.parametrize(
    ("in_matrix", "rows"), [("a.1", "a-1,1\na+1,2\n"), ("a-1", "a+1,1\n"), ("Xa", "a,1\n")]
)
def test_no_doubtful_repair(load, in_matrix, rows):
    assert list(load(matrix_of(in_matrix, "b"), f"id,y\n{rows}b,3\n").matrix.index) == ["b"]


@pytest.mark.parametrize(
    "sheet",
    [
        ",id,y\n1,3,30\n2,1,10\n3,2,20\n",
        "batch,y,id\n1,30,3\n1,10,1\n2,20,2\n",
        "id\t3\t1\t2\ny\t30\t10\t20\n",
    ],
)
def test_other_numbers_are_not_taken_for_ids(load, sheet):
    assert list(load(matrix_of("1", "2", "3"), sheet, ["y"]).responses["y"]) == [10, 20, 30]


def test_row_numbers_never_join(load):
    with pytest.raises(InputError, match="no samples in common"):
        load(matrix_of("1", "2"), ",mouse,y\n1,m7,3\n2,m9,4\n", ["y"])


def test_rival_id_columns(load):
    sheet = "case,twin,y\na,b,1\nb,a,2\n"
    with pytest.raises(InputError, match="Set `id_column`"):
        load(matrix_of("a", "b"), sheet)
    assert list(load(matrix_of("a", "b"), sheet, ["y"], id_column="Twin").responses["y"]) == [2, 1]


def test_cbioportal_clinical_file(load):
    sheet = "#Patient\tSample\tAge\n#STRING\tSTRING\tNUMBER\n#1\t1\t1\nPATIENT_ID\tSAMPLE_ID\tAGE\n"
    sheet += "a\ta\t40\nb\tb\t[Not Available]\nb\tb2\t60\n"
    np.testing.assert_equal(
        load(matrix_of("a", "b"), sheet, ["age"]).responses["age"].to_numpy(), [40, np.nan]
    )


def test_repeated_features_are_kept_apart(load):
    study = load("gene,a,b\nU6,1,2\nU6,3,4\nU6#2,5,6\n,7,8\n")
    assert study.matrix.loc["a"].to_dict() == {"U6": 1, "U6#3": 3, "U6#2": 5, "unnamed#1": 7}
    assert list(study.features["original_name"]) == ["U6", "U6", "U6#2", ""]


@pytest.mark.parametrize("transposed", [False, True])
def test_clinical_columns_and_genes_in_one_file(load, transposed):
    rows = [line.split(",") for line in CLINICAL.split()]
    content = "\n".join(map(",".join, zip(*rows, strict=True) if transposed else rows))
    study = load(content, names=["SEX"])
    assert list(study.matrix.columns) == ["age", "site", "TP53", "MYC"]
    assert list(study.responses["SEX"]) == ["F", "M", "F"]
    assert "clinical variables: 'age'" in study.warnings[-1]
    study = load(content, names=["age"], exclude=["si*"], transform="log2")
    assert list(study.matrix.columns) == ["TP53", "MYC"]
    assert list(study.responses["age"]) == [40, 50, 60]
    assert all(name in said(study, "Not features") for name in ("age", "sex", "site"))


@pytest.mark.parametrize("header", [",a,b", "a,b"])
def test_a_row_of_words_is_not_the_header(load, header):
    study = load(f"{header}\nsex,M,F\nx,1.5,2\ny,3,4\n", names=["sex"])
    assert study.responses["sex"].to_dict() == {"a": "M", "b": "F"}


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("gene,a,b,c\nx,1.5,NA,3\ny,1,oops,2\nz,1,NA,3\n", "b"),
        ("gene,a,b,c\nx,1.5,2,3\ny,NA,oops,NA\nz,1,2,3\n", "y"),
        ("gene,Neg,Pos\nx,1.5,2\n", "Pos"),
    ],
)
def test_doubtful_annotations_are_left_out_aloud(load, content, name):
    assert repr(name) in load(content).warnings[0]
    assert not load(content, exclude=[name]).warnings


def test_the_sheet_comes_first_and_its_copy_is_no_feature(load):
    study = load(CLINICAL, "id,age,MYC\np,40,7\nq,50,8\nr,60,9\n", ["age", "MYC"])
    assert list(study.responses["MYC"]) == [7, 8, 9]
    assert list(study.matrix.columns) == ["site", "TP53", "MYC"]


def test_a_gene_is_found_by_its_symbol(load):
    study = load("gene_id,gene_name,a,b\ne1,TP53,1,2\ne2,MYC,3,4\n", names=["tp53"], exclude=["gene_name"])
    assert (list(study.responses["tp53"]), list(study.matrix.columns)) == ([1, 2], ["e2"])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1.5|NA|-", [1.5, np.nan, np.nan]),
        ("1,5|2|0,25", [1.5, 2, 0.25]),
        ("+|-|n/a", ["+", "-", None]),
        ("None|drug|", ["None", "drug", None]),
        ("<50|>=50|<50", ["<50", ">=50", "<50"]),
    ],
)
def test_types_of_variables(load, cells, expected):
    sheet = "id\ty\n" + "".join(
        f"{name}\t{cell}\n" for name, cell in zip("abc", cells.split("|"), strict=True)
    )
    variable = load(matrix_of(*"abc"), sheet, ["y"]).responses["y"]
    assert variable.dtype == (float if isinstance(expected[0], float) else object)
    np.testing.assert_equal(list(variable), expected)


def test_read_matrix_spells_repaired_ids_as_the_sheet_does(write):
    matrix = write(matrix_of("X1.a", "/bams/b.bam", "007"), "matrix.txt")
    sheet = write("id,age\n007,1\nb,2\n1-a,3\n", "sheet.txt")
    assert read_matrix(matrix, sheet)["x"].to_dict() == {"1-a": 0.5, "b": 1.5, "007": 2.5}
