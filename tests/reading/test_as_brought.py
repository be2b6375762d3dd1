"""Files as particular programs and databases write them."""

import numpy as np
import pandas as pd
import pytest
from runs import in_process
from small_files import IDS, lines, matrix_of, said, sheet_of, warned
from studies import frames, in_words, load_study

import defpipe
from defpipe import InputError
from defpipe._config.inputs import InputOptions, Roles
from defpipe._config.patterns import matching
from defpipe._reading.formats.source import Source
from defpipe._reading.gene_sets import read_gene_sets

LOGS = pd.DataFrame(np.random.default_rng(0).normal(8, 1, (8, 40)).round(2), IDS).add_prefix("GENE")


@pytest.fixture
def study(write):
    def study(sheet, options=None, **roles):
        files = {"matrix": write(matrix_of()), "samples": write(sheet, "sheet.txt")}
        return load_study(InputOptions(**files, **options or {}), Roles(**roles))

    return study


SURVIVAL = {"responses": ["death"], "event": {"death": "status"}, "follow_up": {"death": "last"}}
STATUS = ["Dead", "Alive"] * 4


@pytest.mark.parametrize("placeholder", [0, -1])
def test_the_living_are_censored_at_their_follow_up_whatever_stands_for_no_death(study, placeholder):
    sheet = sheet_of(status=STATUS, death=[0, placeholder, *[50, placeholder] * 3], last=["", 70] * 4)
    assert list(study(sheet, **SURVIVAL).responses["death"]) == [0, 70, *[50, 70] * 3]


def test_with_no_follow_up_such_a_placeholder_is_refused():
    matrix, y, _ = frames(0)
    died = y > y.median()
    with pytest.raises(InputError, match=r"censored samples.*placeholder"):
        defpipe.screen(matrix, y.abs().where(died, 0), event=died)


def clinical(*more):
    header = ["case_id", "status", "death", "last", "diagnoses.diagnosis_is_primary_disease"]
    rows = [
        [name, status, *((90, "'--") if status == "Dead" else ("'--", 100 + k)), "true"]
        for k, (name, status) in enumerate(zip(IDS, STATUS, strict=True))
    ]
    return lines(header, *more, *rows, separator="\t")


def test_gdc_s_rows_for_each_diagnosis_and_visit(study):
    sheet = clinical(
        ["P02", "Alive", "'--", 999, "false"],
        ["P04", "Alive", "'--", "'--", "true"],
        ["P06", "Alive", "'--", 40, "true"],
        ["P08", "Alive", "'--", 400, "true"],
    )
    assert list(study(sheet, **SURVIVAL).responses["death"]) == [90, 101, 90, 103, 90, 105, 90, 400]
    with pytest.raises(InputError, match=r"line 3: .*'P01' has both '80', '90'.*`subset`"):
        study(clinical(["P01", "Dead", 80, "'--", "true"]), **SURVIVAL)


def test_an_empty_follow_up_is_called_empty(study):
    with pytest.raises(InputError, match=r"'last' is empty in every sample.*days_to_follow_up"):
        study(sheet_of(status=STATUS, death=[50, ""] * 4, last=["'--"] * 8), **SURVIVAL)


@pytest.mark.parametrize("word", ["unknown", "Not Reported", "?", "-"])
def test_unknown_donors_are_never_one_person(study, word):
    sheet = sheet_of(y=[1, 1, 2, 2, 3, 3, 3, 3], donor=[*"aabbc", word, word, word])
    grouped = study(sheet, responses=["y"], groups=["donor"])
    assert list(grouped.relatedness.groups["donor"]) == [0, 0, 1, 1, 2, -1, -1, -1]
    assert f"3 samples whose 'donor' is {word!r}" in " ".join(in_words(grouped.notices)["warnings"])
    assert list(study(sheet, {"unit": "donor"}, responses=["y"]).matrix.index) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("reference", "case"),
    [
        ("mock", "infected"),
        ("pre", "post"),
        ("Pre-treatment", "On-treatment"),
        ("low", "high"),
        ("unaffected", "pre-eclampsia"),
        ("normal", "low"),
    ],
)
@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
def test_the_earlier_or_lower_level_is_the_reference(reference, case):
    matrix, y, _ = frames(0)
    levels = pd.Series(np.where(y > y.median(), case, reference), y.index, name="y")
    for response in (levels, levels.astype("category")):
        assert defpipe.screen(matrix, response, intervals=False).attrs["case"] == {"y": case}


@pytest.mark.parametrize(
    ("name", "values"), [("IDS", range(50, 58)), ("Ids", LOGS["GENE0"] + 1), ("Index", LOGS["GENE0"] + 1)]
)
def test_measurements_that_are_named_like_ids_are_features(load, name, values):
    table = LOGS.assign(**{name: values, "id": range(8)})
    assert load(table.to_csv(index_label="sample"), sheet_of()).names == [*LOGS, name]


def test_initials_that_spell_a_statistic_are_samples_if_their_values_are_like_the_others(load):
    table = LOGS.set_axis(["GC", "SD", "AB", "CV", "JK", "LM", "TW", "PR"]).T
    assert list(load(table.to_csv(index_label="gene")).matrix.index) == list(table)
    summarised = table.assign(SD=table.std(axis=1), AVG=table.mean(axis=1))
    assert list(load(summarised.to_csv(index_label="gene")).matrix.index) == list(table.drop(columns="SD"))


def test_fragpipe_s_contaminants_and_decoys_are_left_out(load):
    proteins = ["sp|P1|A_HUMAN", "contam_sp|P2|TRYP_PIG", "rev_sp|P3|B_HUMAN", "sp|P4|C_HUMAN"]
    found = load(matrix_of([f"{name} MaxLFQ Intensity" for name in IDS], "Protein", proteins), sheet_of())
    assert found.names == [proteins[0], proteins[3]]
    assert "2 marked as decoys or contaminants" in said(found)


def test_olink_s_wide_export_is_named(load):
    top = [
        ["Panel", *["Olink CVD"] * 3],
        ["Assay", "IL6", "IL8", "QC Warning"],
        ["OlinkID", "OID1", "OID2", ""],
    ]
    with pytest.raises(InputError, match=r"Olink's wide NPX export.*Assay row"):
        load(lines(*top, *([name, 1.5, 2.5, "Pass"] for name in IDS)), sheet_of())


def test_kraken_s_reports_are_named_and_bracken_s_table_gives_its_counts(load, write):
    report = "  4.00\t4\t4\tU\t0\tunclassified\n 96.00\t96\t0\tR\t1\troot\n"
    files = [write(report, f"reports/{name}.kreport") for name in IDS]
    for path in (files[0], files[0].parent):
        with pytest.raises(InputError, match=r"one sample's Kraken report.*Bracken"):
            load(path)
    header = [
        "name",
        "taxonomy_id",
        "taxonomy_lvl",
        *(f"{name}.bracken_{kind}" for name in IDS for kind in ("num", "frac")),
    ]
    table = lines(header, ["E. coli", 562, "S", *[3, 0.3] * 8], ["B. subtilis", 1423, "S", *[7, 0.7] * 8])
    for sheet in (None, sheet_of()):
        assert load(table, sheet, orientation="features-in-rows").values.tolist() == [[3, 7]] * 8


@pytest.mark.parametrize("joint", "_:")
def test_plink_s_phenotypes_join_by_both_ids(load, joint):
    rows = [[f"F{k // 2}", k % 2 + 1, k + 0.5] for k in range(8)]
    matrix = matrix_of([f"{family}{joint}{member}" for family, member, _ in rows[::-1]])
    found = load(matrix, lines(["FID", "IID", "y"], *rows, separator=" "), ["y"])
    assert list(found.responses["y"]) == [row[2] for row in rows[::-1]]
    assert not warned(found)


def test_a_sheet_with_no_header_is_told_so(load):
    with pytest.raises(InputError, match="it has no header"):
        load(matrix_of(), lines(*([0, name, 1.5] for name in IDS), separator=" "), ["y"])


def test_brackets_in_a_pattern_are_text_where_that_matches():
    names = ["IC50 [uM] A", "IC50 [uM] B", "IC50 u", "g1", "g2", "g3"]
    assert matching("IC50 [uM]*", names) == names[:2]
    assert matching("g[12]", names) == ["g1", "g2"]


def test_a_gene_set_s_names_are_as_written(write):
    path = write('Odpověď\tna\t"TP53"\tHb 5"\n'.encode("cp1250"), "sets.gmt")
    source = Source.beside(path, "gene_sets", InputOptions(encoding="cp1250"), [])
    assert read_gene_sets(source) == {"Odpověď": ["TP53", 'Hb 5"']}


def test_parquet_s_truths_are_features(load):
    calls = LOGS.assign(TP53=np.arange(8) % 2 == 0).rename_axis("sample")
    assert list(load(calls.to_parquet()).matrix["TP53"]) == [1, 0] * 4


def test_parquet_s_ordered_numbers_ask_for_the_case(tmp_path):
    matrix, y, _ = frames(0)
    matrix.to_csv(tmp_path / "matrix.csv", index_label="sample")
    sheet = pd.DataFrame({"y": pd.Categorical(1 + (y > y.median()), [2, 1], ordered=True)}, y.index)
    sheet.rename_axis("sample").to_parquet(tmp_path / "sheet.parquet")
    keys = {"matrix": tmp_path / "matrix.csv", "samples": tmp_path / "sheet.parquet", "responses": ["y"]}
    with pytest.raises(InputError, match=r"(?s)does not keep the order.*--case y=LEVEL"):
        in_process(keys, tmp_path / "out")
    output = in_process(keys | {"case": {"y": 1}, "intervals": False, "signals": False}, tmp_path / "out")
    assert pd.read_parquet(output / "results.parquet").set_index("feature").at["g0", "statistic"] < 0


@pytest.mark.filterwarnings("ignore::defpipe.StudyWarning")
def test_a_replication_matches_epic_s_new_ids_and_a_response_in_another_case():
    def cohort(seed, name, probe):
        matrix, y, _ = frames(seed, n=120)
        matrix = matrix.set_axis([probe.format(j) for j in range(matrix.shape[1])], axis=1)
        return matrix.add_prefix(f"cohort{seed}", axis=0), pd.DataFrame({name: y, "other": -y}).add_prefix(
            f"cohort{seed}", axis=0
        )

    earlier = defpipe.signals(*cohort(0, "BMI", "cg{:08}"))
    found = defpipe.replicate(earlier, *cohort(1, "bmi", "cg{:08}_TC21"))
    assert len(found) == len(earlier) > 0
    assert set(found["response"]) == {"bmi", "other"}
    assert found["p_value"].notna().all()
