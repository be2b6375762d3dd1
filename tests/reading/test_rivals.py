"""A second column, file or row that fits too must not win in silence."""

import anndata
import numpy as np
import pandas as pd
import pytest
from small_files import IDS, Y, lines, matrix_of, said, sheet_of, warned

from defpipe import InputError

OUTCOMES, NUMBERS = [*Y.values()], range(1, 9)


def sheet_with(**columns):
    columns["y"] = columns.get("y", OUTCOMES)
    return lines(columns, *zip(*columns.values(), strict=True))


@pytest.mark.parametrize("name", ["Order", "Lane", "Cage no"])
def test_a_counter_of_any_name_does_not_join_by_an_affix(load, name):
    sheet = sheet_with(**{name: NUMBERS}, tag=[f"m{9 - k}" for k in NUMBERS])
    with pytest.raises(InputError, match="no samples in common"):
        load(matrix_of([f"Mouse_{k}" for k in NUMBERS]), sheet, ["y"])


@pytest.mark.parametrize("name", ["Order", "No"])
def test_an_exact_counter_gives_way_to_ids_with_an_affix(load, name):
    sheet = sheet_with(**{name: NUMBERS}, mouse=[f"M{9 - k}" for k in NUMBERS])
    assert list(load(matrix_of(NUMBERS), sheet, ["y"]).responses["y"]) == OUTCOMES[::-1]


@pytest.mark.parametrize(
    "columns",
    [
        {"sample": [f"{own}.fastq.gz" for own in IDS], "well": IDS[::-1]},
        {"sample": IDS * 2, "tube": IDS[::-1] + [""] * 8, "y": OUTCOMES * 2},
    ],
)
def test_a_column_of_the_same_labels_in_another_order(load, columns):
    with pytest.raises(InputError, match="Set `id_column`"):
        load(matrix_of(), sheet_with(**columns), ["y"])


@pytest.mark.parametrize("suffix", ["", "_counts"])
def test_a_patient_does_not_lend_one_visit_the_row_of_another(load, suffix):
    matrix = matrix_of([f"{own}_V{1 + (k > 5)}{suffix}" for k, own in enumerate(IDS)])
    study = load(matrix, sheet_with(sample=[f"{own}_V1" for own in IDS], patient=IDS), ["y"])
    assert list(study.responses["y"]) == OUTCOMES[:6]
    assert "Left out 2 of the matrix's 8 samples" in warned(study)


def test_signs_belong_to_ids(load):
    ids = [f"D{k}_CD4{sign}" for k in range(4) for sign in "+-"]
    matrix = matrix_of([f"{own}.fastq.gz" for own in ids])
    assert list(load(matrix, sheet_of(ids), ["y"]).responses["y"]) == OUTCOMES
    with pytest.raises(InputError, match="no samples in common"):
        load(matrix_of([f"{own}+_tpm" for own in IDS]), sheet_of([f"{own}-" for own in IDS]), ["y"])


@pytest.mark.parametrize(
    "ids",
    [
        [*(f"{own}_count" for own in IDS[:-1]), IDS[-1]],
        [f"GSM40000{k}_{own}" for k, own in enumerate(IDS)],
        [f"/data/{own}/star/Aligned.out.bam" for own in IDS],
    ],
)
def test_affixes_that_vary(load, ids):
    sheet = sheet_with(**{"Source Name": IDS * 2}, sex=["M"] * 8 + ["m"] * 8, y=OUTCOMES * 2)
    assert list(load(matrix_of(ids), sheet, ["y", "sex"]).responses["y"]) == OUTCOMES


def test_subset_chooses_among_a_samples_rows(load):
    sheet = sheet_with(patient=IDS * 2, visit=["first"] * 8 + ["last"] * 8, y=[0] * 8 + OUTCOMES)
    assert list(load(matrix_of(), sheet, ["y"], subset={"visit": ["last"]}).responses["y"]) == OUTCOMES


def test_an_index_that_only_counts(load, tmp_path):
    ids = [f"S{k}" for k in NUMBERS]
    obs = pd.DataFrame({"sample": ids}, [*map(str, range(8))])
    anndata.AnnData(np.eye(8), obs).write_h5ad(path := tmp_path / "a.h5ad")
    assert list(load(path, sheet_of(ids), ["y"]).responses["y"]) == OUTCOMES
    anndata.AnnData(np.eye(8), obs[[]]).write_h5ad(path)
    with pytest.raises(InputError, match="no samples in common"):
        load(path, sheet_of(ids), ["y"])


@pytest.mark.parametrize("extra", [("t", "P.Value", "B"), ("Mean_WT", "WT_SD"), ("Fold change", "%CV")])
def test_statistics_are_not_samples(load, extra):
    assert list(load(matrix_of([*IDS, *extra])).matrix.index) == IDS


def test_samples_named_like_statistics(load):
    assert len(load(matrix_of([*IDS, "B", "liver_SD"])).matrix) == 10
    assert "If they are samples" in warned(load(matrix_of([*IDS, "median_nerve_1"])))


def test_a_rank_before_the_ids_is_no_sample(load):
    assert list(load("Rank,gene,s1,s2\n7,A,1.5,2\n3,B,3,4\n").matrix.index) == ["s1", "s2"]


def folder_of(write, texts):
    files = [write(text, f"d/{own}.txt") for own, text in zip(IDS, texts, strict=False)]
    return files[0].parent


@pytest.mark.parametrize(
    "texts",
    [
        [",gene_id,count\n0,A,1\n1,B,2\n", ",gene_id,count\n0,B,4\n1,A,3\n"],
        ["Chr,gene_id,count\nchr1,A,1\nchr1,B,2\n", "Chr,gene_id,count\nchr1,B,4\nchr1,A,3\n"],
        ["gene\t101\nA\t1\nB\t2\n", "gene\t102\nA\t3\nB\t4\n"],
    ],
)
def test_files_of_a_folder_are_merged_by_their_ids(load, write, texts):
    assert load(folder_of(write, texts)).matrix.to_dict("list") == {"A": [1, 3], "B": [2, 4]}


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["A\t900\t1\t0.5\nB\t800\t2\t0.7\n"] * 2, "set `layer` to one of 'column 2'"),
        (["gene,count\nA,1\n"] * 2 + ["gene,FPKM\nA,1.5\n"], "different things"),
    ],
)
def test_files_whose_counts_are_in_doubt(load, write, texts, message):
    with pytest.raises(InputError, match=message):
        load(folder_of(write, texts))


def test_folders_within_each_samples(load, write, tmp_path):
    for k, name in enumerate(["P1/salmon/quant.genes.sf", "P1/salmon/quant.sf", "P2/salmon/quant.sf"]):
        write(f"Name\tTPM\tNumReads\nA\t0.5\t{k}\n", f"d/{name}")
    study = load(tmp_path / "d")
    assert study.matrix["A"].to_dict() == {"P1": 1, "P2": 2}
    assert "like quant.sf" in said(study)
