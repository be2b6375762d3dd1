"""Files that can be read in two ways get the right one, a warning, or a refusal that names the key."""

import random

import numpy as np
import pandas as pd
import pytest
from small_files import IDS, Y, lines, matrix_of, said, sheet_of, warned

from defpipe import InputError
from defpipe._cli.flags import configuration
from defpipe._config.model import Config
from defpipe._pipeline.check import check_study


@pytest.mark.parametrize("counter", ["", "No", "#", "X", "row", "Unnamed: 0"])
def test_a_row_counter_gives_way_to_real_ids(load, counter):
    sheet = lines([counter, "tag", "y"], *([k, 5 - k, 10 * (5 - k)] for k in range(1, 5)))
    assert list(load(matrix_of([1, 2, 3, 4]), sheet, ["y"]).responses["y"]) == [10, 20, 30, 40]


@pytest.mark.parametrize("name", ["sample", "id"])
def test_row_numbers_that_were_filtered_and_sorted(load, name):
    def matrix(ids):
        rows = zip([5, 2, 6, 3], ids, [0.5, 1.5, 2.5, 4.5], [3.5, 1.5, 0.5, 2.5], strict=True)
        return lines(["", name, "TP53", "EGFR"], *rows)

    sheet = lines(["sample", "y"], *([k, 1.5 * k] for k in range(1, 7)))
    study = load(matrix([1, 3, 4, 6]), sheet, ["y"])
    assert list(study.responses["y"]) == [1.5, 4.5, 6, 9]
    assert f"taken from column {name!r}" in warned(study)
    # Where the sheet knows only the numbers, they are the ids.
    study = load(matrix("abcd"), sheet, ["y"])
    assert list(study.responses["y"]) == [7.5, 3, 9, 4.5]
    assert "could be in" not in warned(study)
    assert f"could be in column {name!r}" in warned(load(matrix("abcd"), None, ["TP53"]))


def test_rival_columns_and_lone_counters(load):
    rows = [[k, 5 - k, 1.5 * k] for k in range(1, 5)]
    with pytest.raises(InputError, match="Set `id_column`"):
        load(matrix_of([1, 2, 3, 4]), lines(["id", "mouse", "y"], *rows), ["y"])
    assert "`id_column: rank`" in warned(
        load(matrix_of([1, 2, 3, 4]), lines(["sample", "rank", "y"], *rows), ["y"])
    )
    assert "only counts the rows" in warned(
        load(matrix_of([1, 2, 3, 4]), lines(["No", "x", "y"], *rows), ["x", "y"])
    )


@pytest.mark.parametrize(
    ("in_matrix", "in_sheet"),
    [
        ("LFQ intensity {}", "{}"),
        ("{}", "{}_R1.fastq.gz"),
        ("run7_{}_counts", "{}"),
        ("{}.bam", "{}.fq.gz"),
        ("TCGA-AB-{}-01A-11R", "TCGA-AB-{}"),
        ("TCGA.AB.{}.01A", "tcga-ab-{}"),
        ("TCGA-AB-{}-01", "TCGA-AB-{}-01A"),
    ],
)
def test_ids_that_hold_each_other(load, in_matrix, in_sheet):
    study = load(
        matrix_of([*map(in_matrix.format, IDS[::-1])], ""), sheet_of([*map(in_sheet.format, IDS)]), ["y"]
    )
    assert study.responses["y"].to_dict() == {in_matrix.format(name): y for name, y in Y.items()}
    assert "8 ids matched after repair" in said(study)


@pytest.mark.parametrize(
    ("first", "second", "replicates"),
    [
        ("{}-01A", "{}-11A", False),
        ("T_{}", "N_{}", False),
        ("{}_tpm", "{}_reads", False),
        ("{}_rep1", "{}_rep2", True),
        ("{}_a", "{}_b", True),
    ],
)
def test_a_patient_with_several_samples(load, first, second, replicates):
    matrix = matrix_of([*map(first.format, IDS), *map(second.format, IDS[:3])])
    with pytest.raises(InputError, match="`exclude`") as refusal:
        load(matrix, sheet_of(), ["y"])
    assert ("`unit`" in str(refusal.value)) == replicates
    assert len(load(matrix, sheet_of(), ["y"], exclude=[second.format("*")]).matrix) == 8
    combined = load(matrix, sheet_of(), ["y"], unit="sample")
    assert combined.responses["y"].to_dict() == Y
    assert ("not replicates" in warned(combined)) != replicates


def test_a_factor_that_begins_the_ids_is_no_id(load):
    with pytest.raises(InputError, match="no samples in common"):
        load(
            matrix_of(["ctrl_a", "ctrl_b", "drug_a", "drug_b"]),
            "run,group\nr1,ctrl\nr2,ctrl\nr3,drug\nr4,drug\n",
        )


def test_rows_that_agree_are_one(load):
    sheet = lines(["sample", "lane", "y"], *([name, lane, y] for lane in "ab" for name, y in Y.items()))
    assert load(matrix_of(), sheet, ["y"]).responses["y"].to_dict() == Y
    with pytest.raises(InputError, match=r"line 10: .*'P01' has both 'a', 'b' for 'lane'"):
        load(matrix_of(), sheet, ["y", "lane"])


def test_quotation_marks(load):
    stray = sheet_of(note=["ok", '"fatty', "ok", "ok", 'slice 2"', "ok", "ok", "ok"])
    with pytest.raises(InputError, match="line 3: a quotation mark here closes only on line 6"):
        load(matrix_of(), stray, ["y"])
    broken = sheet_of(site=['"North Wing\nsecond, line"', *["South Wing"] * 7], age=range(8))
    assert load(matrix_of(), broken, ["y"]).responses["y"].to_dict() == Y


@pytest.mark.parametrize(
    "matrix",
    [
        matrix_of(corner="", genes=["miRNA", "piRNA", "snoRNA"]),
        lines(["Group", *"aaaabbbb"]) + matrix_of(),
        lines(["", "Control", *[""] * 3, "Treated", *[""] * 3], ["Batch", *"xyxyxyxy"]) + matrix_of(),
        "".join(
            f"{k},{row}\n" for k, row in zip(["", 3, 7, 80], matrix_of(corner="gene_id").split(), strict=True)
        ),
        "".join(
            f"{row},{more}\n"
            for row, more in zip(matrix_of().split(), ["mean,SD", *["1,2"] * 3], strict=True)
        ),
        matrix_of([own for name in IDS for own in (name, "Detection Pval")]),
        matrix_of() + lines(["Label", *"00001111"], ["X__no_feature", *"99999999"]),
    ],
    ids=["miRNA", "band", "two bands", "row numbers", "statistics", "detection", "labels"],
)
def test_the_table_is_found_among_what_surrounds_it(load, matrix):
    study = load(matrix)
    assert (list(study.matrix.index), study.matrix.shape[1]) == (IDS, 3)
    assert not any(map(str.isdigit, study.names))


@pytest.mark.parametrize("top", ["Sample,Clinical,\n", "[Header],,\nDate,today,\n[Data],,\n"])
def test_a_sheet_below_a_band(load, top):
    assert load(matrix_of(), top + sheet_of(sex="MFMFMFMF"), ["y"]).responses["y"].to_dict() == Y


def test_a_corner_that_may_name_the_columns(load):
    matrix = matrix_of(corner="sample", genes=["IL6", "TNF", "IFNG", "CD4"])
    with pytest.raises(InputError, match="Set `orientation`"):
        load(matrix)
    assert load(matrix, sheet_of()).matrix.shape == (8, 4)


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ("40 y|50 y|60 y|40 y", "numbers with a unit"),
        ("<0.5|<0.5|<0.5|<0.5|<0.5|<0.5|1.2|3.4", "numbers with some words"),
        ("2021-03-01|2021-03-08|2021-04-12|2021-04-12", "dates"),
        ("1|2|-9|2", "is -9 in 2 of 8"),
        ("41|57|999|60", "is 999 in 2 of 8"),
        ("01|02|03|04|05|06|07|08", "`categorical`"),
    ],
)
def test_variables_that_may_be_of_another_type(load, cells, warning):
    assert warning in warned(load(matrix_of(), sheet_of(x=(cells.split("|") * 2)[:8]), ["x"]))


@pytest.mark.parametrize(
    ("form", "message"), [("0{}.03.2021", "a date"), ("4{} yrs", "'x' is text.*with a unit")]
)
def test_variables_that_cannot_be_levels(load, form, message):
    with pytest.raises(InputError, match=message):
        load(matrix_of(), sheet_of(x=[form.format(k) for k in range(1, 9)]), ["x"])


@pytest.mark.parametrize(
    ("cells", "levels"),
    [
        ("Male|male|male|female", ["female", "male"]),
        ("I|'--|II|I", ["I", "II"]),
        ("AA|Aa|aa|aa", ["AA", "Aa", "aa"]),
    ],
)
def test_levels(load, cells, levels):
    study = load(matrix_of(), sheet_of(x=cells.split("|") * 2), ["x"])
    assert (sorted(study.responses["x"].dropna().unique()), study.warnings) == (levels, [])


def test_check_shows_the_join_the_ranges_and_the_case(write):
    files = {
        "matrix": write(matrix_of(), "m.csv"),
        "samples": write(sheet_of(x=["Mock", "Infected"] * 4), "s.csv"),
    }
    text = " ".join(
        " ".join(check_study(Config(**files, responses=["y", "x"], accept="response-copy"))).split()
    )
    assert "P02: y = 1.5, x = Infected, AAA1 = 1.25" in text
    assert "from 0.5 to 7.5" in text
    assert "the case is 'Infected'" in text


@pytest.mark.parametrize(
    ("content", "message"), [(b"# nothing\n", "is empty"), (b"a: 1\nb: \xe9t\n", "line 2.*cp1252")]
)
def test_configuration_files(write, content, message):
    with pytest.raises(InputError, match=message):
        configuration(write(content, "c.yaml"), {})


@pytest.mark.parametrize("seed", range(300))
def test_a_study_in_disguise_comes_back_or_is_refused(load, seed):
    rng = random.Random(seed)
    n, numeric = rng.randint(5, 12), rng.random() < 0.3
    ids = [str(k) if numeric else f"Pt{k}" for k in rng.sample(range(1, n + 1), n)]
    y, genes = [round(rng.uniform(0, 9), 3) for _ in ids], [f"ENSG{k:011}" for k in range(4)]
    values = np.random.default_rng(seed).uniform(1, 9, (4, n)).round(3)
    affixes = ["{}"] if numeric else ["{}", "{}", "{}.fastq.gz", "LFQ {}", "{}_S1_L001", "{}-01A"]
    spelt = [[*map(form.format, ids)] for form in rng.sample(["{}", rng.choice(affixes)], 2)]
    spelt[1] = [rng.choice([str, str.upper, str.lower])(name) for name in spelt[1]]
    matrix = [["gene_id", *spelt[0]], *([name, *row] for name, row in zip(genes, values, strict=True))]
    rows = [
        [name, value, rng.choice(["ctl", "Ctl", "drug"])] for name, value in zip(spelt[1], y, strict=True)
    ]
    rows += rng.sample(rows, rng.choice([0, 0, 2, n]))
    sheet = [[rng.choice(["id", "sample", "mouse"]), "y", "arm"], *rng.sample(rows, len(rows))]
    for table in (matrix, sheet):
        if rng.random() < 0.5:
            step, name = rng.choice([1, 1, 3]), rng.choice(["", "No"] if table is sheet else [""])
            table[:] = [[k * step or name, *row] for k, row in enumerate(table)]
        elif rng.random() < 0.5:
            table.insert(0, ["Group", *(rng.choice(["A", "A", ""]) for _ in table[0][2:]), ""])
    try:
        study = load(lines(*matrix), lines(*sheet), ["y", "arm"])
    except InputError as error:
        assert ".txt" in str(error)
        assert numeric, "only ids that are numbers leave room for doubt"
        return
    pd.testing.assert_frame_equal(
        study.matrix, pd.DataFrame(values.T, spelt[0], genes), check_index_type=False, check_column_type=False
    )
    assert list(study.responses["y"]) == y
    assert study.responses["arm"].nunique() <= 2
