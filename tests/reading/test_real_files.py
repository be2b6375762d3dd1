"""The real files beside the checkout give the answers that are listed with them."""

import csv

import pytest

from defpipe._errors import InputError

REFUSED = {"geo_": "empty table", "htseq_": "one sample's counts", "xlsx_": "several worksheets"}


@pytest.fixture(scope="module")
def answers(shared):
    with (shared / "formats" / "SOURCES.tsv").open() as file:
        return {row["file"]: row for row in csv.DictReader(file, delimiter="\t")}


def test_matrices(load, shared, answers):
    matrices = {name: row for name, row in answers.items() if row["role"] == "matrix"}
    assert matrices
    for name, answer in matrices.items():
        path = shared / "formats" / name
        if cause := next((cause for start, cause in REFUSED.items() if name.startswith(start)), None):
            with pytest.raises(InputError, match=cause):
                load(path)
            continue
        matrix = load(path).matrix
        assert matrix.shape == (int(answer["n_samples"]), int(answer["n_features"])), name
        assert (matrix.index[0], matrix.columns[0]) == (answer["first_sample"], answer["first_feature"])
        assert matrix.iat[0, 0] == pytest.approx(float(answer["value"])), name


@pytest.mark.parametrize(
    ("matrix", "sheet"),
    [
        ("gct12_all_aml_test.gct", "gct12_all_aml_test.cls"),
        ("qtl_phenotypes.bed.gz", "qtl_covariates.txt.gz"),
        ("featurecounts_GSE60450_counts.txt", "featurecounts_GSE60450_targets.txt"),
        ("r_write_csv_pydeseq2_counts.csv", "r_write_csv_pydeseq2_metadata.csv"),
        ("cbio_brca_data_expression_median.txt", "cbio_brca_data_clinical_samples.txt"),
        ("cbio_prad_data_RNA_Seq_expression_median.txt", "cbio_prad_data_clinical_sample.txt"),
        ("depmap_expression_entrez.csv", "depmap_model_reference.csv"),
    ],
)
def test_every_sample_is_matched_in_its_sheet(load, shared, answers, matrix, sheet):
    name = answers[sheet]["first_feature"]
    study = load(shared / "formats" / matrix, shared / "formats" / sheet, [name])
    assert study.matrix.shape == (int(answers[matrix]["n_samples"]), int(answers[matrix]["n_features"]))
    assert answers[sheet]["value"] in {str(value).removesuffix(".0") for value in study.responses[name]}


def test_sheets(load, shared, answers):
    """Each sheet is joined to a matrix of its first sample alone."""
    for name, answer in answers.items():
        if answer["role"] == "sheet" and not name.endswith(".cls"):
            matrix = f"gene\t{answer['first_sample']}\nx\t1.5\n"
            study = load(matrix, shared / "formats" / name, [answer["first_feature"]])
            assert str(study.responses.iat[0, 0]) == answer["value"], name


def test_the_empty_geo_series_serves_as_a_sheet(load, shared, answers):
    name = next(name for name in answers if name.startswith("geo_"))
    study = load(f"gene\t{answers[name]['first_sample']}\nx\t1.5\n", shared / "formats" / name, ["treatment"])
    assert study.responses["treatment"].notna().all()


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("riboflavin.csv.gz", (71, 4089)),
        ("golub.csv.gz", (38, 3052)),
        ("all_expression.tsv.gz", (123, 12625)),
    ],
)
def test_studies_need_no_settings(load, shared, name, shape):
    assert load(shared / "data" / name).matrix.shape == shape
