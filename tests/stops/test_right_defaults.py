"""Where only one thing is right, a run does it. A sound study does not stop."""

import numpy as np
import pandas as pd
import pytest
from runs import command_here, in_process, summary_of
from studies import assert_same, censored, frames, log_cpm, toeplitz

import defpipe
from defpipe._config.model import Config
from defpipe._config.validation import validate
from defpipe._pipeline.inputs import digest_inputs
from defpipe._pipeline.plan import make_plan
from defpipe._results.manifest import read_manifest

pytestmark = pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")

MATRIX, Y, _ = frames(0, n=60, p=12)
PLACE = pd.Series(np.arange(60), Y.index)


def saved(folder, matrix, sheet, **keys):
    folder.mkdir(exist_ok=True)
    matrix.to_csv(folder / "matrix.csv", index_label="sample")
    pd.DataFrame(sheet).to_csv(folder / "sheet.csv", index_label="sample")
    files = {"matrix": folder / "matrix.csv", "samples": folder / "sheet.csv"}
    return files | {"responses": ["y"], "output": folder / "out"} | keys


def run(folder, matrix, sheet, **keys):
    keys = saved(folder, matrix, sheet, signals=False, **keys)
    return pd.read_parquet(in_process(keys, keys["output"]) / "results.parquet")


def plan(keys):
    config = validate(Config, keys)
    return make_plan(config, digest_inputs(config))


@pytest.mark.parametrize(
    ("name", "spelt"), [("batch", "{}"), ("Plate_ID", "{}"), ("patient", "{}"), ("kit", "00{}")]
)
def test_codes_that_are_named_or_padded_like_labels_are_levels(name, spelt, tmp_path):
    codes = PLACE % 6 + 1
    expected = defpipe.screen(MATRIX, Y, codes.astype("category"))
    assert_same(run(tmp_path, MATRIX, {"y": Y, name: codes.map(spelt.format)}, covariates=[name]), expected)
    assert_same(defpipe.screen(MATRIX, Y, codes.map(spelt.format).rename(name)), expected)


def test_a_few_whole_numbers_that_a_slope_fits_stay_a_slope():
    stage = (PLACE % 4).rename("stage")
    matrix, y = MATRIX.add(stage, axis=0), Y + stage
    assert_same(defpipe.screen(matrix, y, stage), defpipe.screen(matrix, y, stage + 0.5))


@pytest.mark.parametrize("baseline", ["mock", "vehicle", "sham", "DMSO", "Controls", "Solid Tissue Normal"])
def test_a_level_that_sounds_like_the_baseline_is_the_reference(baseline, tmp_path):
    y = pd.Series(np.where(Y > 2, "Activated", baseline), Y.index, name="y")
    tables = [run(tmp_path, MATRIX, {"y": y}, intervals=False)]
    tables += [defpipe.screen(MATRIX, own, intervals=False) for own in (y, y.astype("category"))]
    for table in tables:
        assert set(table["case"]) == {"Activated"}
        assert_same(table, defpipe.screen(MATRIX, (Y > 2).rename("y"), intervals=False))
    assert set(pd.read_csv(tmp_path / "out/top_hits.tsv", sep="\t")["case"]) == {"Activated"}


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("columns", [["g3"], list(MATRIX)], ids=["one feature", "all"])
def test_true_and_false_are_1_and_0(ending, columns, tmp_path):
    truths = MATRIX.assign(**{name: MATRIX[name] > MATRIX[name].median() for name in columns}).rename_axis(
        "sample"
    )
    getattr(truths, f"to_{ending}")(tmp_path / f"matrix.{ending}")
    read = defpipe.read_matrix(tmp_path / f"matrix.{ending}")
    np.testing.assert_allclose(read, truths.astype(float))


@pytest.mark.parametrize(
    ("dead", "alive", "name"), [("0:Dead", "1:Alive", "status"), ("Dead", "Alive", "censored")]
)
def test_the_words_of_an_indicator_decide(dead, alive, name):
    time, died = censored(Y)
    words = died.map({True: dead, False: alive}).rename(name)
    screens = (defpipe.screen(MATRIX, time, event=event, intervals=False) for event in (words, died))
    assert_same(*screens)


def test_gaps_names_codes_among_numbers_and_among_labels(tmp_path):
    age = (50 + MATRIX["g7"]).round(2)
    sex = pd.Series(np.resize(["F", "M"], 60), Y.index)
    coded = {"y": Y, "age": age.mask(PLACE < 3, -999.0), "sex": sex.mask(PLACE == 9, "Refused")}
    expected = defpipe.screen(
        MATRIX, Y, pd.DataFrame({"age": age.mask(PLACE < 3), "sex": sex.mask(PLACE == 9)})
    )
    assert_same(run(tmp_path, MATRIX, coded, covariates=["age", "sex"], gaps=[-999, "refused"]), expected)


def test_an_event_without_a_time_is_dropped_and_not_put_at_the_follow_up(tmp_path):
    time, died = censored(Y)
    undated = died & (PLACE < 4)
    sheet = {"y": time.where(died & ~undated), "dead": died, "seen": time.where(~died, time / 2)}
    table = run(tmp_path, MATRIX, sheet, event="dead", follow_up="seen", intervals=False)
    assert undated.any()
    assert_same(table, defpipe.screen(MATRIX, time.mask(undated).rename("y"), event=died, intervals=False))


@pytest.mark.parametrize("transform", ["log-cpm", "log-tmm"])
def test_gaps_in_large_counts_do_not_raise_a_sample_s_others(transform, tmp_path):
    counts = pd.DataFrame(np.random.default_rng(0).poisson([9e4] * 3 + [5e3] * 40, (30, 43)), dtype=float)
    counts = counts.add_prefix("g").rename(index="s{}".format)
    counts.to_csv(tmp_path / "whole.csv")
    counts.iloc[0, :3] = np.nan
    counts.to_csv(tmp_path / "gapped.csv")
    whole, gapped = (
        defpipe.read_matrix(tmp_path / f"{name}.csv", transform=transform) for name in ("whole", "gapped")
    )
    np.testing.assert_allclose(gapped.iloc[:, 3:], whole.iloc[:, 3:], atol=0.02)


def test_a_gmt_file_without_descriptions_keeps_each_first_gene(tmp_path):
    (tmp_path / "bare.gmt").write_text("one\tg0\tg5\ntwo\tg6\tg7\ng8\tg8\tg9\n")
    sets = {"one": ["g0", "g5"], "two": ["g6", "g7"], "g8": ["g9"]}
    pd.testing.assert_frame_equal(
        *(defpipe.gene_sets(MATRIX, Y, own) for own in (tmp_path / "bare.gmt", sets))
    )


def test_the_first_of_a_repeated_id_can_be_named(tmp_path):
    MATRIX.rename(columns={"g0": "U6", "g5": "U6"}).to_csv(tmp_path / "matrix.csv", index_label="sample")
    _, study = plan({"matrix": tmp_path / "matrix.csv", "responses": ["U6#1"], "output": tmp_path / "out"})
    np.testing.assert_allclose(study.responses["U6#1"], MATRIX["g0"])
    np.testing.assert_allclose(study.matrix["U6#2"], MATRIX["g5"])


def test_one_gapped_gene_that_is_beside_the_point_stops_nothing_and_the_claim_says_so(tmp_path):
    run(tmp_path, MATRIX.assign(g9=MATRIX["g9"].mask(PLACE < 30)), {"y": Y + 2 * MATRIX["g0"]})
    said = summary_of(tmp_path / "out")
    assert "It matters, given the 11 features that have few or no gaps" in said
    assert "all the others" not in said


def test_a_run_that_tested_nothing_does_not_say_no_finding(tmp_path):
    for responses in (["y"], ["y", "z"]):
        run(tmp_path, MATRIX.assign(flat=1.0), {"y": Y, "z": -Y}, features=["flat"], responses=responses)
        said = summary_of(tmp_path / "out")
        assert "no feature could be tested" in said
        assert "no finding" not in said.lower()


def test_a_cohort_that_the_default_discounts_is_named_and_stops_nothing(tmp_path):
    matrix, y, _ = frames(1, n=60, p=120)
    is_second = 3.0 * (PLACE % 2)
    sheet = {"y": y + is_second, "origin": np.resize(["north", "south"], 60), "sex": ["F"] * 30 + ["M"] * 30}
    run(tmp_path, matrix.add(is_second, axis=0), sheet, intervals=False)
    (warning,) = read_manifest(tmp_path / "out").warnings
    assert warning.startswith("'origin' is not in the model")
    assert "`covariates: [origin]`" in warning


def test_among_several_responses_one_that_groups_do_not_suit_gets_a_status(tmp_path):
    sheet = {"y": Y, "steady": np.cos(PLACE // 3), "donor": PLACE // 3}
    table = run(tmp_path, MATRIX, sheet, responses=["steady", "y"], groups=["donor"])
    assert_same(table, defpipe.screen(MATRIX, Y, groups=PLACE // 3))
    row = pd.read_parquet(tmp_path / "out/responses.parquet").set_index("response").loc["steady"]
    assert (row["status"], "`unit`" in row["note"]) == ("not_analysed", True)


def clean_study(seed):
    """A sound study, of a design that the seed chooses. Returns the matrix, the sheet and the keys."""
    rng = np.random.default_rng([seed, 9])
    n, p = 2 * rng.integers(15, 50), rng.integers(20, 60)
    W = toeplitz(rng, n, p, rng.uniform(0, 0.8)) + np.outer(rng.normal(size=n), rng.normal(size=p) / 2)
    sheet = pd.DataFrame(
        {
            "age": rng.integers(20, 100, n),
            "sex": rng.choice(["F", "M"], n),
            "stage": rng.integers(1, 5, n),
            "batch": rng.integers(1, 4, n),
            "smoking_status": rng.choice(["yes", "no"], n),
            "site": rng.choice(["north", "south", "east"], n),
            "patient": [f"P{k}" for k in range(n)],
        },
        [f"A{k:03d}" for k in rng.permutation(900)[:n]],
    )
    keys = {"covariates": [name for name in ("age", "sex", "stage", "batch") if rng.random() < 0.5]}
    if "stage" in keys["covariates"]:
        W += np.outer(sheet["stage"], rng.normal(size=p) / 2)
    eta = W[:, :2].sum(axis=1) + sheet["stage"] / 2 + rng.normal(size=n)
    time, died = censored(eta, seed)
    kind = seed % 8
    outcomes = [eta, np.where(eta > eta.median(), "case", "control"), rng.poisson(np.exp(eta / 4)), time]
    outcomes += [pd.qcut(eta, 3, labels=[*"abc"]), pd.qcut(eta, 5, labels=False), eta, eta]
    sheet = sheet.assign(y=outcomes[kind], dead=died)
    keys |= {"event": "dead"} if kind == 3 else {}
    if kind >= 6:
        sheet["patient"] = np.arange(n) // 2
        sheet["sex"] = sheet["sex"].to_numpy()[sheet["patient"]]
        keys |= {"groups": ["patient"]} if kind == 6 else {"covariates": ["patient"]}
    sheet["age"] = sheet["age"].mask(rng.random(n) < 0.05)

    counts = rng.poisson(np.exp(4 + W / 2))
    values, scale = [
        (8 + W, {}),
        (W, {}),
        (counts, {"transform": "log-tmm"}),
        (log_cpm(counts), {}),
        (2 ** (12 + W), {"transform": "log2"}),
        (np.digitize(W, [0, 1]), {}),
        (100 / (1 + np.exp(-W)), {}),
    ][seed % 7]
    matrix = pd.DataFrame(values, sheet.index, dtype=float).add_prefix("GENE")
    matrix = matrix.mask(rng.random(W.shape) < (0.005 if seed % 7 < 2 else 0))
    return (
        matrix.iloc[rng.integers(3) :],
        sheet.iloc[: n - rng.integers(3)].sample(frac=1, random_state=seed),
        keys | scale,
    )


def test_clean_studies_seldom_stop(tmp_path):
    stopped = []
    for seed in range(200):
        matrix, sheet, keys = clean_study(seed)
        try:
            plan(saved(tmp_path, matrix, sheet, **keys))
        except defpipe.InputError as error:
            stopped.append(f"{seed}: {error}")
    assert len(stopped) <= 2, stopped


@pytest.mark.parametrize(
    "flags",
    [
        "data/golub.csv.gz --response y",
        "data/tcga_mrna.csv.gz --samples data/tcga_samples.csv --response subtype",
        "data/tcga_protein.csv.gz --samples data/tcga_samples.csv --response subtype",
        "data/tcga_mirna.csv.gz --samples data/tcga_samples.csv --response subtype",
        "data/vdx.csv.gz --samples data/vdx_samples.csv --response t.dmfs --event e.dmfs --covariate grade",
        "data/vdx.csv.gz --samples data/vdx_samples.csv --response grade --covariate age "
        "--annotation data/vdx_symbols.csv --gene-sets data/hallmark.gmt",
        "data/nki.csv.gz --samples data/nki_samples.csv --response er --covariate grade --covariate age",
        "data/mice_genotypes.csv.gz --samples data/mice_samples.csv --response hdl --response weight "
        "--covariate sex",
        "formats/gct12_all_aml_test.gct --samples formats/gct12_all_aml_test.cls --response class "
        "--transform rank-normal",
        "formats/gct13_l1000.gct --network",
        "formats/featurecounts_GSE60450_counts.txt --samples formats/featurecounts_GSE60450_targets.txt "
        "--response CellType --transform log-tmm",
        "formats/r_write_table_space.txt --network --transform log2",
        "formats/r_write_table_tab_trailing_name.txt --network --transform log2",
        "formats/r_write_csv_pydeseq2_counts.csv --samples formats/r_write_csv_pydeseq2_metadata.csv "
        "--response condition --transform log-tmm",
        "formats/cbio_brca_data_expression_median.txt --samples formats/cbio_brca_data_clinical_samples.txt "
        "--network",
        "formats/cbio_prad_data_RNA_Seq_expression_median.txt --samples "
        "formats/cbio_prad_data_clinical_sample.txt --network --transform log2",
        "formats/depmap_expression_entrez.csv --samples formats/depmap_model_reference.csv --network",
        "formats/qtl_phenotypes.bed.gz --samples formats/qtl_covariates.txt.gz --response PC1",
        "formats/h5ad_pbmc68k_reduced.h5ad --response n_genes",
        "formats/tenx_v3 --network --transform log2",
    ],
    ids=lambda flags: flags.split()[0],
)
def test_real_studies_and_files_need_no_accept(flags, shared, tmp_path, monkeypatch):
    """The manual's sessions cover the other studies."""
    monkeypatch.setattr("defpipe._pipeline.check.slowness", lambda: 1)
    said = command_here("check", "--matrix", *flags.split(), "--output", tmp_path, cwd=shared)
    assert "Expected CPU time" in said
