"""Layouts in which something else can pass for the samples, the header or the values."""

import re

import h5py
import numpy as np
import pytest
from small_files import IDS, Y, lines, matrix_of, sheet_of, warned

from defpipe import InputError

GENES = [f"KO{letter}1" for letter in "ABCDEFGH"]


@pytest.mark.parametrize("knocked_out", [1, 5, 8])
def test_gene_names_in_the_sheet_do_not_turn_the_matrix(load, knocked_out):
    sheet = sheet_of(target=[*GENES[:knocked_out], *["none"] * (8 - knocked_out)])
    study = load(matrix_of([f"{name}.reads" for name in IDS], "", GENES), sheet, ["y"])
    assert list(study.matrix.columns) == GENES
    assert list(study.responses["y"]) == list(Y.values())


@pytest.mark.parametrize("column", ["gene", "name", "knockout"])
def test_the_sheet_s_own_ids_decide_whichever_side_needs_repairs(load, column):
    sheet = lines(["lib", "y", column], *zip(IDS, Y.values(), GENES, strict=True))
    for samples, genes in (
        ([f"{name}_counts" for name in IDS], [*GENES, "OTHER1"]),
        (IDS, [f"{name}_HUMAN" for name in (*GENES, "OTHER1")]),
    ):
        assert list(load(matrix_of(samples, "", genes), sheet, ["y"]).matrix.index) == samples


def fragpipe(*measures):
    header = ["Protein", "Protein Probability", "Combined Spectral Count"]
    header += [f"{name} {measure}" for measure in measures for name in IDS]
    values = [100 * (k + 1) + sample for k in range(len(measures)) for sample in range(8)]
    rows = [["sp|Q1", 0.9, 7, *values], ["sp|Q2", 0.9, 7, *(value * bool(value % 100) for value in values)]]
    return lines(header, *rows, separator="\t")


@pytest.mark.parametrize(
    ("exclude", "first", "zero"),
    [([], 300, np.nan), (["*Count"], 300, np.nan), (["*MaxLFQ*"], 200, np.nan), (["*Intensity"], 100, 0)],
)
def test_fragpipe_s_best_measure_is_read(load, exclude, first, zero):
    table = fragpipe("Spectral Count", "Intensity", "MaxLFQ Intensity")
    study = load(table, sheet_of(), ["y"], exclude=exclude)
    assert study.matrix.shape == (8, 2)
    np.testing.assert_equal(study.values[0], [first, zero])


@pytest.mark.parametrize(
    "header",
    [
        ["tracking_id", "FPKM", "FPKM_conf_lo", "FPKM_conf_hi"],
        ["Gene ID", "Coverage", "FPKM", "TPM"],
        ["gene_id", "num_exons", "cov", "FPKM"],
        ["gene", "raw_counts", "median_length_normalized", "RPKM"],
    ],
)
def test_one_sample_s_measures_are_no_samples(load, header):
    with pytest.raises(InputError, match="one sample"):
        load(lines(header, ["A1", 1.5, 2, 3], ["B2", 4, 5, 6]))


@pytest.mark.parametrize("corner", ["#SampleID", "#Sample ID", "sample-id"])
@pytest.mark.parametrize(
    "second", [["#q2:types", "numeric", "categorical"], ["# soil cores"], ["#cores", "", ""]], ids=str
)
def test_qiime_s_sheets(load, corner, second):
    sheet = lines([corner, "y", "plot"], second, *([name, y, "a"] for name, y in Y.items()), separator="\t")
    study = load(matrix_of(), sheet, ["y", "plot"])
    assert study.responses["y"].to_dict() == Y
    assert "q2" not in str(study.reading)


def test_repeated_ids_are_variables_and_exclusions_under_the_names_that_a_run_gives(load):
    matrix = matrix_of(genes=["U6", "U6", "U6", "TP53"])
    for name, left, first_value in (("U6", ["U6#2", "U6#3"], 0.25), ("U6#2", ["U6", "U6#3"], 1.25)):
        study = load(matrix, names=[name])
        assert (study.names, study.responses.iat[0, 0]) == ([*left, "TP53"], first_value)
        assert ("'U6#1', 'U6#2', 'U6#3'" in warned(study)) == (name == "U6")
    assert load(matrix, exclude=["U6#2"]).matrix.iloc[0].to_dict() == {"U6": 0.25, "U6#3": 2.25, "TP53": 3.25}
    assert load(matrix, exclude=["U6"]).names == ["TP53"]


def test_a_symbol_of_several_probes_lists_them(load):
    with pytest.raises(InputError, match="'ABL1' could be any of 'p1', 'p2'"):
        load("probe_id,symbol,a,b\np1,ABL1,1.5,2\np2,ABL1,3,4\n", names=["ABL1"])


@pytest.mark.parametrize(
    ("name", "feature", "warns"),
    [
        ("{}/quant.sf", "ENST0000000{}.1", True),
        ("{}/quant.sf", "TRINITY_DN{}_c0_g1_i1", True),
        ("{}/quant.genes.sf", "ABC{}", False),
        ("{}/quant.sf", "ENSG0000000{}", False),
    ],
)
def test_a_folder_of_transcripts(load, write, tmp_path, name, feature, warns):
    for sample in "ab":
        rows = ([feature.format(k), 9, 1, 2] for k in range(3))
        write(
            lines(["Name", "Length", "TPM", "NumReads"], *rows, separator="\t"), f"in/{name.format(sample)}"
        )
    study = load(tmp_path / "in")
    assert ("given its siblings" in warned(study), "quant.genes.sf" in warned(study)) == (warns, warns)
    assert "no correction for transcript length" in warned(study) + str(study.reading)


@pytest.mark.parametrize(
    ("reads", "layer", "advice"),
    [
        ((980, 20, 970), "stranded_first", "only 2% of the reads.*`layer: stranded_second`"),
        ((980, 500, 490), "stranded_second", "only 50% of the reads.*`layer: unstranded`"),
        ((980, 20, 970), "stranded_second", None),
        ((980, 20, 970), None, None),
    ],
)
def test_star_s_strands(load, write, tmp_path, reads, layer, advice):
    for sample in "ab":
        rows = [["N_unmapped", 900, 900, 900], ["N_noFeature", *(1000 - np.array(reads))], ["A1", *reads]]
        write(lines(*rows, separator="\t"), f"in/{sample}_ReadsPerGene.out.tab")
    warnings = load(tmp_path / "in", layer=layer, transform="log2").warnings
    assert [bool(re.search(advice, warning)) for warning in warnings] == ([True] if advice else [])


@pytest.mark.parametrize(
    ("key", "advice"),
    [("0/DATA/0/matrix", "GCTX.*cmapPy"), ("col_attrs/x", "scanpy"), ("x", "Export the table")],
)
def test_other_hdf5_files_get_the_advice_that_fits(load, tmp_path, key, advice):
    with h5py.File(tmp_path / "values.h5", "w") as file:
        file[key] = np.ones((2, 2))
    with pytest.raises(InputError, match=advice):
        load(tmp_path / "values.h5")
