"""How groups and a kinship are read, joined and refused."""

import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from studies import assert_same

import defpipe
from defpipe import InputError
from defpipe._config.inputs import InputOptions
from defpipe._reading.kinship_files import read_kinship

N = 36
RNG = np.random.default_rng(0)
IDS = [f"s{k}" for k in range(N)]
FAMILY = np.arange(N) // 3
KINSHIP = np.kron(np.eye(N // 3), [[1, 0.5, 0.25], [0.5, 1.125, 0.0625], [0.25, 0.0625, 0.875]])
SHEET = pd.DataFrame({"y": 3 * np.linalg.cholesky(KINSHIP) @ RNG.normal(size=N), "family": FAMILY}, IDS)
SHEET["y"] += 3 * RNG.normal(size=N)[FAMILY]
SQUARE = pd.DataFrame(KINSHIP, IDS, IDS)
LOWER = np.tril_indices(N)
PLINK_1 = "".join(f"f{family} {name}\n" for family, name in zip(FAMILY, IDS, strict=True))
PLINK_2 = "#IID\n" + "\n".join(IDS)


def lines(rows):
    return "".join("\t".join(f"{cell:g}" for cell in row) + "\n" for row in rows)


TRIANGLE = lines(row[: k + 1] for k, row in enumerate(KINSHIP))
PAIRS = lines((a, b, KINSHIP[a, b]) for a, b in zip(*LOWER, strict=True) if KINSHIP[a, b])
# The file's name, its content, and that of its id file.
FILES = {
    "table": ("k.csv", SQUARE.to_csv(), None),
    "R's table": ("k.txt", SQUARE.to_csv(sep=" ", index_label=False, quoting=2), None),
    "decimal commas": ("k.csv", SQUARE.to_csv(sep=";", decimal=","), None),
    "columns in another order": ("k.tsv", SQUARE[IDS[::-1]].to_csv(sep="\t", index_label="id"), None),
    "parquet": ("k.parquet", SQUARE.rename_axis("id").reset_index().to_parquet(), None),
    "triangle": ("k.rel", TRIANGLE, PLINK_1),
    "square": ("k.rel", lines(KINSHIP), PLINK_2),
    "square0": ("k.rel", lines(np.tril(KINSHIP)), "#FID\tIID\n" + PLINK_1),
    "gz": ("k.rel.gz", gzip.compress(TRIANGLE.encode()), PLINK_1),
    "double square": ("k.rel.bin", KINSHIP.tobytes(), PLINK_1),
    "GCTA": ("k.grm.bin", KINSHIP[LOWER].astype("<f4").tobytes(), PLINK_1),
    "fastGWA": ("k.grm.sp", PAIRS, PLINK_1),
}


def write(folder, name, content, ids=None):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    if ids:
        (folder / ("k.grm.id" if "grm" in name else "k.rel.id")).write_text(ids)
    return folder / name


def read(path):
    kinship = read_kinship(path, InputOptions(), [])
    return pd.DataFrame(sparse.csr_array(kinship.values).toarray(), kinship.ids, kinship.ids)


@pytest.mark.parametrize("kind", FILES)
def test_each_format_gives_the_same_kinship_and_the_same_tau(check, tmp_path, kind):
    path = write(tmp_path, *FILES[kind])
    pd.testing.assert_frame_equal(read(path), SQUARE)
    mixed = SHEET.sample(frac=1, random_state=0)[3:]
    (response,) = check(mixed, kinship=path).responses
    expected = defpipe.screen(np.eye(N - 3)[:, :2], mixed["y"], kinship=SQUARE).attrs["relatedness"]["y"]
    assert expected["tau"] > 0
    assert (response.resemblance.tau, response.resemblance.share) == pytest.approx(
        (expected["tau"], expected["share"])
    )


@pytest.mark.skipif(
    not (shutil.which("plink2") and shutil.which("plink1.9")), reason="PLINK is not installed"
)
@pytest.mark.parametrize(
    ("program", "flags", "ending"),
    [
        ("plink1.9", "--make-rel", ".rel"),
        ("plink1.9", "--make-rel square0 gz", ".rel.gz"),
        ("plink1.9", "--make-rel triangle bin4", ".rel.bin"),
        ("plink1.9", "--make-grm-bin", ".grm.bin"),
        ("plink2", "--make-rel square zs", ".rel.zst"),
        ("plink2", "--make-rel bin", ".rel.bin"),
        ("plink2", "--make-grm-bin id-header", ".grm.bin"),
    ],
)
def test_what_plink_itself_writes(tmp_path, program, flags, ending):
    def plink(name, words):
        subprocess.run([name, *words.split(), "--out", "k"], cwd=tmp_path, check=True, capture_output=True)

    plink("plink2", "--dummy 60 200 --seed 1 --make-bed --export A")
    plink(program, f"--bfile k {flags}")
    genotypes = pd.read_csv(tmp_path / "k.raw", sep="\t", index_col="IID").iloc[:, 5:]
    frequency = genotypes.mean() / 2
    scores = ((genotypes - 2 * frequency) / np.sqrt(2 * frequency * (1 - frequency))).fillna(0)
    found = read(tmp_path / f"k{ending}")
    assert list(found.index) == list(scores.index)
    np.testing.assert_allclose(found, scores @ scores.T / 200, atol=1e-5)


@pytest.mark.parametrize(
    ("ids", "samples"),
    [
        ("{}-a", "X{}.a"),  # as R spells it
        ("mouse{}", "mouse{}_liver"),
        ("f{} 1", "f{}_1"),  # the individuals' ids repeat between families
    ],
)
def test_ids_join_as_a_sheet_s_do(check, tmp_path, ids, samples):
    order = RNG.permutation(N)
    path = write(tmp_path, "k.rel", lines(KINSHIP[np.ix_(order, order)]), "\n".join(map(ids.format, order)))
    setup = check(SHEET.set_axis([*map(samples.format, range(N))]), kinship=path)
    assert list(order[setup.study.relatedness.individuals]) == list(range(N))


def test_a_kinship_of_donors_serves_their_visits(check, tmp_path):
    donor = np.repeat(IDS, 2)
    sheet = pd.DataFrame({"y": SHEET["y"][donor].to_numpy() + RNG.normal(size=2 * N), "donor": donor})
    setup = check(
        sheet.rename(index="visit{}".format), groups=["donor"], kinship=write(tmp_path, *FILES["GCTA"])
    )
    assert list(setup.study.relatedness.individuals) == list(np.arange(2 * N) // 2)
    assert (setup.warnings, "by 'donor'" in setup.said) == ([], True)


def changed(value, *places):
    values = KINSHIP.copy()
    for place in places:
        values[place] = value
    return pd.DataFrame(values, IDS, IDS).to_csv()


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (("k.csv", SQUARE.iloc[:, 1:].to_csv()), "not square: it has 36 rows and 35 columns"),
        (("k.csv", changed(0.9, (0, 1))), "not symmetric: it gives 0.9 for 's0' and 's1', but 0.5"),
        (("k.csv", changed(np.nan, (4, 20))), "has a gap: it gives no number for 's4' and 's20'"),
        (("k.csv", changed(np.inf, (2, 2))), "has a gap: it gives no number for 's2' and itself"),
        (("k.csv", changed(1.5, (3, 4), (4, 3))), "clearly negative eigenvalue.*'s[34]', 's[34]'"),
        (("k.csv", (1 - SQUARE).clip(lower=0).to_csv()), "'s0' a relatedness of 0 with itself"),
        (("k.csv", SQUARE.iloc[2:, 2:].to_csv()), "lacks 2 of the 36 samples that are analysed: 's0', 's1'"),
        (("k.csv", SQUARE.add_prefix("x").to_csv()), "a row but no column for 's0'"),
        (("k.csv", SQUARE.rename(index={"s1": "s0"}).to_csv()), "repeats the ids 's0'"),
        (("k.txt", lines(KINSHIP)), "it has no ids"),
        (("k.rel", TRIANGLE), "has no k.rel.id beside it"),
        (("k.rel", TRIANGLE, PLINK_1 + "f s99\n"), "36 lines, but the id file has 37"),
        (("k.rel", lines(KINSHIP[:, 1:]), PLINK_1), "line 1: this line has 35 values"),
        (("k.rel", TRIANGLE.replace("0.875", "high", 1), PLINK_1), "line 3: 'high' is not a number"),
        (("k.grm.bin", FILES["GCTA"][1][:-4], PLINK_1), "2,660 bytes, but the 36 individuals"),
        (
            ("k.grm.sp", PAIRS + "36 0 0.5", PLINK_1),
            "line 73: each line should have two whole numbers from 0 to 35",
        ),
        (("k.grm.sp", PAIRS + "0 1 0.2", PLINK_1), "line 73: it is not symmetric"),
        (("k.grm.sp", PAIRS.partition("\n")[2], PLINK_1), "no number for 's0' and itself"),
        (("k.grm.id", PLINK_1), "does not hold the kinship"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_faulty_kinship_is_refused_with_its_file(check, tmp_path, file, message):
    with pytest.raises(InputError, match=message) as refusal:
        check(SHEET, kinship=write(tmp_path, *file))
    assert str(refusal.value).startswith(str(tmp_path / file[0]))


def test_what_concerns_no_analysed_sample_is_no_fault(check, tmp_path):
    sheet = SHEET.assign(y=SHEET["y"].mask(FAMILY < 2))
    gapped = SQUARE.iloc[3:, 3:].mask(lambda square: square.index.to_numpy()[:, None] == np.full(N - 3, "s4"))
    assert len(check(sheet, kinship=write(tmp_path, "k.csv", gapped.to_csv())).cohorts[0].rows) == N - 6


@pytest.mark.parametrize("decimals", [2, 4])
def test_rounding_below_zero_is_ordinary(decimals):
    markers = RNG.normal(size=(300, 20))
    kinship = (markers @ markers.T / 20).round(decimals)
    assert np.linalg.eigvalsh(kinship)[0] < -(10.0**-decimals)
    table = defpipe.screen(markers[:, :3], markers.sum(axis=1) + RNG.normal(size=300), kinship=kinship)
    assert (table["status"] == "ok").all()


@pytest.mark.parametrize("kind", ["table", "GCTA", "triangle"])
def test_a_large_dense_kinship_is_refused_before_its_values_are_read(tmp_path, monkeypatch, kind):
    monkeypatch.setattr("defpipe._reading.kinship.MOST_RELATED", N - 1)
    for reader in ("tables.to_grid", "files._read_rows", "files._read_binary"):
        monkeypatch.delattr(f"defpipe._reading.kinship_{reader}")
    with pytest.raises(InputError, match="has 36 individuals, and the limit for a dense kinship is 35"):
        read(write(tmp_path, *FILES[kind]))
    assert len(read(write(tmp_path, *FILES["fastGWA"]))) == N


@pytest.mark.parametrize(
    ("columns", "keys", "message"),
    [
        ({"family": "one"}, {}, "'family' puts all 36 samples in one group"),
        ({"family": np.arange(N)}, {}, "'family' gives each of the 36 samples a group of its own"),
        ({"family": np.nan}, {}, "'family' is empty"),
        ({}, {"covariates": ["Family"]}, "'family' is in both `groups` and `covariates`"),
        (
            {"litter": FAMILY + 7},
            {"covariates": ["litter"], "categorical": ["litter"]},
            "both a group and a cov",
        ),
        ({}, {"responses": ["family"]}, "cannot be part of a response"),
        ({}, {"unit": "family"}, "'family' is the `unit`"),
        ({}, {"method": "robust"}, "`groups` cannot be combined with method robust"),
        ({}, {"feature_family": "auto"}, "`groups` cannot be combined with feature_family auto"),
        ({"w": np.arange(1, N + 1)}, {"weights": "w"}, "`groups` cannot be combined with `weights`"),
    ],
)
def test_faulty_groups_and_combinations_are_refused(check, columns, keys, message):
    with pytest.raises(InputError, match=message):
        check(SHEET.assign(**columns), **{"groups": ["family"]} | keys)


def test_a_gap_in_a_group_drops_the_sample(check):
    setup = check(SHEET.assign(family=SHEET["family"].mask(np.arange(N) == 7)), groups=["family"])
    assert "35 samples, after 1 with a gap in it or in a covariate or group" in setup.said


def test_the_warnings_name_the_better_tool(check):
    visits = SHEET.rename(columns={"family": "donor"})
    steady = visits.assign(y=np.cos(FAMILY))
    assert "`groups: [donor]`" in check(visits).warned
    assert "`unit: donor`" in check(steady).warned
    assert check(visits, groups=["donor"]).warnings == []
    assert "in place of `groups`, set `unit: donor`" in check(steady, groups=["donor"]).warned
    assert "safer in `covariates`" in check(visits.assign(donor=FAMILY // 3), groups=["donor"]).warned


def test_a_kinship_that_relates_nobody_changes_nothing_and_says_so():
    genes = RNG.normal(size=(N, 4))
    with pytest.warns(defpipe.StudyWarning, match="No samples of the response 'y' are related"):
        table = defpipe.screen(genes, SHEET["y"], kinship=np.eye(N))
    assert_same(table, defpipe.screen(genes, SHEET["y"]))


def test_python_takes_a_kinship_in_any_form_and_groups_as_labels(tmp_path):
    genes = pd.DataFrame(RNG.normal(size=(N, 4)), IDS)
    expected = defpipe.screen(genes, SHEET["y"], kinship=SQUARE.iloc[::-1])
    for kinship in (KINSHIP, sparse.csr_matrix(KINSHIP), write(tmp_path, *FILES["fastGWA"])):
        assert_same(defpipe.screen(genes, SHEET["y"], kinship=kinship), expected)
    labels = np.array(["7", "007", "7.0", "7b", *map(str, range(10, 18))])[FAMILY]
    assert_same(
        defpipe.screen(genes, SHEET["y"], groups=labels), defpipe.screen(genes, SHEET["y"], groups=FAMILY)
    )
    with pytest.raises(InputError, match=r"shape \(35, 36\), but should be square"):
        defpipe.screen(genes, SHEET["y"], kinship=KINSHIP[1:])
    with pytest.raises(InputError, match="index_col=0"):
        defpipe.screen(genes, SHEET["y"], kinship=SQUARE.reset_index())
    with pytest.raises(InputError, match="`kinship` cannot be combined with `new_samples`"):
        defpipe.contrast(genes, SHEET["y"], new_samples=genes[:1], kinship=SQUARE)
